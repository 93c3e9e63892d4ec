# Simulation only: where every body truly stands. The world tells the channel.

std_msgs/Header header  # World time
string[] names          # The legitimate robots, then the attackers' bodies
float64[] poses         # names x (x [m], y [m], yaw [rad])
