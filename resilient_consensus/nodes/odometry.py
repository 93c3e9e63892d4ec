"""Between `geometry_msgs/Pose` and a pose in the plane."""

import math
from typing import Any


def read_pose(pose: Any) -> tuple[float, float, float]:
    """(x, y, yaw)."""
    position, q = pose.position, pose.orientation
    yaw = math.atan2(2 * (q.w * q.z + q.x * q.y), 1 - 2 * (q.y**2 + q.z**2))
    return position.x, position.y, yaw


def fill_pose(pose: Any, x: float, y: float, yaw: float) -> None:
    pose.position.x, pose.position.y = x, y
    pose.orientation.z, pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
