# The tests' own definition, with the fields that gazebo_ros publishes.

string[] name                # One for each model
geometry_msgs/Pose[] pose    # In the world's frame [m]
geometry_msgs/Twist[] twist  # In the world's frame [m/s, rad/s]
