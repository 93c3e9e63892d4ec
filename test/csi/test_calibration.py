import json
from pathlib import Path

import numpy as np
import pytest
from csi.room import Room, verdicts

from resilient_consensus.csi import Estimator, EstimatorSettings, load_calibration
from resilient_consensus.csi.calibration import parse_calibration
from resilient_consensus.errors import InputError

VERSION_1 = Path(__file__).with_name("data") / "calibration_1.json"


def test_a_file_of_version_1_still_catches_sybils():
    estimator = Estimator(EstimatorSettings(calibration=str(VERSION_1)))
    assert verdicts(Room([0, 1, 2, 2]).alphas(estimator)) == "++--"
    assert estimator.calibration.measured.legitimate.mean > 0.9


def test_the_estimator_follows_the_weights_that_it_is_given():
    content = json.loads(load_calibration().text)
    content["models"]["array"]["weights"] = np.zeros((1, 7, 4)).tolist()
    estimator = Estimator(calibration=parse_calibration(json.dumps(content)))
    assert verdicts(Room([0, 1, 2, 2]).alphas(estimator)) == "????"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_that_an_editor_has_saved_again_reads_the_same(tmp_path, encoding):
    text = VERSION_1.read_text().replace("\n", "\r\n")
    (tmp_path / "calibration.json").write_bytes(text.encode(encoding))
    assert load_calibration(tmp_path).text == load_calibration(VERSION_1).text


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("format", "other", "is not a file from `csi calibrate`"),
        ("version", 2, "has version 2, and this release reads version 1"),
        ("receiver", ["big"], "receiver must be one of single, weak, pair, array"),
        ("rate", "fast", "rate must be a number"),
        ("models", [], "models.single.weights is missing"),
        ("models.weak.weights", [[1, 2]], "weights must be 2 x 7 x 4 numbers"),
        ("models.weak.weights", [[1, 2], [3]], "models.weak.weights"),
        ("models.pair.legitimate.mean", float("nan"), "mean must be a number from 0 to 1"),
        ("models.array.malicious.histogram", [0.5, 0.2], "histogram must sum to 1"),
    ],
)
def test_a_damaged_file_is_refused_with_the_key(tmp_path, key, value, cause):
    part = content = json.loads(VERSION_1.read_text())
    *parents, last = key.split(".")
    for parent in parents:
        part = part[parent]
    part[last] = value
    (path := tmp_path / "lab.json").write_text(json.dumps(content))
    with pytest.raises(InputError, match=f"lab.json: .*{cause}"):
        load_calibration(path)


@pytest.mark.parametrize(
    "text", ["", "window: 3", '{"format": ', "[" * 100_000, "[]"], ids=range(5)
)
def test_another_file_is_refused(tmp_path, text):
    (path := tmp_path / "lab.json").write_text(text)
    with pytest.raises(InputError, match="is not a file from `csi calibrate`"):
        load_calibration(path)
