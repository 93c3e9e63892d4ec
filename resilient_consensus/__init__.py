"""Consensus for robot swarms that Sybil attackers outnumber."""

# Keep this file free of code: in a colcon workspace, rosidl installs its own in its place.
