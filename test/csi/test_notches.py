"""A transmit filter can do more than colour a channel: it can erase part of it."""

import numpy as np
import pytest
from csi.room import Room, verdicts

from resilient_consensus.csi import Estimator


def erasing(parts):
    def erase(heard):
        for identity, subcarriers in parts.items():
            heard.frames[0].csi[identity, :, subcarriers] *= 0.01
            np.round(heard.frames[0].csi, out=heard.frames[0].csi)

    return erase


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("antennas", [2, 3])
@pytest.mark.parametrize(
    "parts",
    [{0: slice(0, 1)}, {0: slice(0, 2), 1: slice(7, 9)}, {0: slice(0, 8), 1: slice(8, 16)}],
    ids=["an edge", "two notches", "a half each"],
)
def test_a_notch_wins_no_trust_and_frames_no_honest_robot(parts, antennas, seed):
    room = Room([0, 0, 0, 0, 1, 2], seed=seed, settings={"channel.antennas": antennas})
    found = verdicts(room.alphas(Estimator(), change=erasing(parts)))
    assert "+" not in found[:2]
    assert found[2:] == "--++"
