"""Gazebo as the world: its files, its processes and the bridge to them. No ROS here."""
