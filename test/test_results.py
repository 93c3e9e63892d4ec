from resilient_consensus.results import fresh_folder


def test_an_earlier_result_is_never_overwritten(tmp_path):
    first = fresh_folder(tmp_path / "out", "run")
    (first / "report.html").write_text("first")
    later = {fresh_folder(tmp_path / "out", "run") for _ in range(3)}
    assert first == tmp_path / "out"
    assert len(later) == 3
    assert not any(list(folder.iterdir()) for folder in later)
    assert (first / "report.html").read_text() == "first"
