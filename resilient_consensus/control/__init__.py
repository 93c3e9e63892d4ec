"""What a robot does with the agreed value, and where its own input comes from. No ROS."""
