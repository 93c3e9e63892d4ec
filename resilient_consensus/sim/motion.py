"""The built-in world's physics: ideal differential-drive robots."""

import numpy as np

from resilient_consensus.arrays import FloatArray
from resilient_consensus.control.settings import BaseSettings


def move(poses: FloatArray, commands: FloatArray, seconds: float, base: BaseSettings) -> FloatArray:
    """The poses after each robot has held its command, and so driven an arc.

    Args:
        poses: Shape (robots, 3): x, y and yaw.
        commands: Shape (robots, 2): forward speed and turn rate.
    """
    limits = np.array([base.max_speed, base.max_turn_rate])
    distance, turn = (np.clip(np.nan_to_num(commands), -limits, limits) * seconds).T
    chord, bearing = distance * np.sinc(turn / (2 * np.pi)), poses[:, 2] + turn / 2
    return poses + np.column_stack([chord * np.cos(bearing), chord * np.sin(bearing), turn])
