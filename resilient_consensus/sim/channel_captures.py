"""Captures made by the simulated channel, to calibrate the estimator for an antenna array."""

from collections.abc import Iterator

import numpy as np

from resilient_consensus.arrays import FloatArray
from resilient_consensus.csi.calibration import Calibration
from resilient_consensus.csi.fingerprints import Receiver
from resilient_consensus.csi.fitting import calibrate
from resilient_consensus.csi.frames import Frame
from resilient_consensus.sim.channel import Channel
from resilient_consensus.sim.scenario import Scenario

CAPTURES = 50
RADIOS = 5
FRAMES_PER_ROUND = 12  # From each radio
ROUNDS = 120
STILL_ROUNDS = 50
SECTOR = 0.15  # rad to either side


def simulated_calibration() -> Calibration:
    """Models for two or more working antennas. The other kinds are left for real captures."""
    return calibrate(_varied_captures, None, [Receiver.PAIR, Receiver.ARRAY])[0]


def _varied_captures() -> Iterator[list[Frame]]:
    """Captures from rooms and receivers of many kinds."""
    rng = np.random.default_rng(0)
    for index in range(CAPTURES):
        changes = {
            "channel.antennas": (3, 2, 3, 2, 4)[index % 5],
            "channel.subcarriers": int(rng.choice([16, 30, 56])),
            "channel.snr": rng.uniform(20, 45),
            "channel.line_of_sight": rng.uniform(-10, 10),
            "channel.delay_spread": rng.uniform(20, 70),
            "attackers.vary_power": bool(rng.random() < 0.5),
        }
        yield capture(Scenario().changed(changes), rng.uniform(0.1, 0.6), rng)


def capture(scenario: Scenario, speed: float, rng: np.random.Generator) -> list[Frame]:
    """What one robot hears, standing still at first and then driving along a curve at `speed`.

    The radios stand nearly in line with it. That is the hardest case, and it keeps a calibration
    from taking a shared bearing for a shared radio.
    """
    scenario = scenario.changed({"robots.count": 1, "robots.initial": "random"})
    channel = Channel(scenario, rng)
    poses = _places(rng)
    origins = np.append(0, np.repeat(np.arange(1, RADIOS + 1), FRAMES_PER_ROUND))
    links = np.zeros(len(origins) - 1, np.intp), np.arange(1, len(origins))
    turn = speed * rng.uniform(-2, 2)
    frames = []
    for number in range(ROUNDS):
        before, yaw = poses.copy(), poses[0, 2]
        if number >= STILL_ROUNDS:
            poses[0] += np.array([speed * np.cos(yaw), speed * np.sin(yaw), turn]) / scenario.rate
        [heard] = channel.frames((number + 1) / scenario.rate, before, poses, origins, links)
        frames += [
            Frame(time, f"radio_{origin}", csi, heard.subcarriers, np.nan)
            for time, origin, csi in zip(heard.times.tolist(), origins[1:], heard.csi, strict=True)
        ]
    return sorted(frames, key=lambda frame: frame.time)


def _places(rng: np.random.Generator) -> FloatArray:
    """The robot at the origin, then the radios."""
    distances = rng.uniform(2, 7) * rng.uniform(0.7, 1.4, RADIOS)
    bearings = rng.uniform(-np.pi, np.pi) + rng.uniform(-SECTOR, SECTOR, RADIOS)
    poses = np.zeros((RADIOS + 1, 3))
    poses[1:, 0], poses[1:, 1] = distances * np.cos(bearings), distances * np.sin(bearings)
    return poses
