"""Real captures through real devices give the trust that `csi score` gives on the file."""

import itertools
import time

import csi_writers as write
import numpy as np
import pytest
import support

from resilient_consensus.csi import score
from resilient_consensus.csi.formats import read_capture

SYBILS = ["02:00:00:00:00:01", "02:00:00:00:00:02"]


def assert_scores_like(frames, path, tolerance=1e-6):
    expected = support.run_json("csi", "score", path, cwd=path.parent)["transmitters"]
    live = score(frames).transmitters
    assert live.keys() == expected.keys()
    assert sum(one.observations for one in live.values()) > 20
    for mac, one in live.items():
        assert (one.frames, one.trusted) == (expected[mac]["frames"], expected[mac]["trusted"])
        if one.observations or expected[mac]["alpha"] is not None:
            assert one.alpha == pytest.approx(expected[mac]["alpha"], abs=tolerance)
    return {mac: one.trusted for mac, one in live.items()}


def test_through_a_pseudo_terminal(opened, clock, terminal, wait_for, tmp_path):
    lines = support.shared("csi/csikit/example_fast_100hz_pitraffic.csv").read_bytes()
    names = itertools.cycle(SYBILS)
    rows = [
        row.replace(b"11:22:33:44:55:66", next(names).encode()) for row in lines.splitlines(True)
    ]
    (tmp_path / "capture").write_bytes(b"".join(rows))
    terminal.plug_in()
    source = opened("serial", path=terminal.path)
    frames = []
    for row, sent in zip(rows[1:], read_capture(tmp_path / "capture"), strict=True):
        clock.now = 5000 + sent.time
        terminal.write(row)
        frames += wait_for(source, 1)
    trusted = assert_scores_like(frames, tmp_path / "capture")
    assert not any(trusted[mac] for mac in SYBILS)


def test_through_a_udp_socket(opened, port, send, wait_for, tmp_path):
    real = write.pcap_payloads(support.shared("csi/csikit/example_4339.pcap").read_bytes())
    source = opened("nexmon", time.time, interface="lo", port=port)
    packets, moments, frames, delay = [], [], [], None
    for number, (sent_at, payload) in enumerate(itertools.islice(real, 300)):
        delay = delay or time.time() - sent_at
        time.sleep(max(0, sent_at + delay - time.time()))
        packets.append(payload[:4] + write.address(SYBILS[number // 3 % 2]) + payload[10:])
        before = time.time()
        send(packets[-1])
        moments.append((before, time.time()))
        if number % 30 == 29:  # Ten frames of three streams each.
            frames += wait_for(source, 10)
    before, after = np.transpose(moments)
    times = np.array([frame.time for frame in frames])
    # Linux may start to stamp packets only after the first few.
    assert np.mean((before[::3] - 1e-4 < times) & (times < after[2::3] + 1e-4)) > 0.8
    # The file that tcpdump would have written beside the sender.
    recorded = zip(before - before[0], map(write.ethernet, packets), strict=True)
    (tmp_path / "capture").write_bytes(write.pcap(recorded, resolution=10**9))
    trusted = assert_scores_like(frames, tmp_path / "capture", tolerance=0.02)
    assert trusted == dict.fromkeys(SYBILS, False)
    original = read_capture(support.shared("csi/csikit/example_4339.pcap"))
    assert all(np.array_equal(a.csi, b.csi) for a, b in zip(frames, original, strict=False))


def test_through_a_log_written_in_blocks_and_polled_once_a_round(opened, clock, tmp_path):
    data = support.shared("csi/wsr/los_a_01.dat").read_bytes()
    (tmp_path / "capture").write_bytes(data)
    sent = list(read_capture(tmp_path / "capture"))
    times = np.array([frame.time for frame in sent])
    (tmp_path / "log").touch()
    source = opened("log", path=tmp_path / "log")
    frames, record_size = [], len(data) // len(sent)
    with (tmp_path / "log").open("ab", buffering=0) as log:
        for now in np.arange(times[0], times[-1] + 0.3, 0.1):
            logged = np.searchsorted(times, now) * record_size
            log.write(data[log.tell() : logged // 4096 * 4096 if now < times[-1] else None])
            clock.now = 5000 + now
            frames += source.poll()
    errors = abs(np.diff([frame.time for frame in frames]) - np.diff(times))
    assert np.percentile(errors, 99) < 1e-4
    assert all(assert_scores_like(frames, tmp_path / "capture", tolerance=0.01).values())


def test_through_playback(opened, clock, tmp_path):
    path = tmp_path / "capture"
    path.write_bytes(support.shared("csi/wsr/nlos_a_01.dat").read_bytes())
    source, frames = opened("capture", path=path), []
    for _ in range(150):
        clock.now += 0.1
        frames += source.poll()
    assert all(assert_scores_like(frames, path).values())
