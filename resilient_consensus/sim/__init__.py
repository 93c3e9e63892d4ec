"""A simulated swarm, with no ROS in it: scenarios, attacks, the radio channel and motion."""
