# One physical robot: `resilient-consensus robot config/robot.yaml`. See docs/deployment.md.
# This file starts as it is, with no radio and no base. Paths are relative to it.

name: robot_0       # Unique in the swarm, and the namespace of this robot's topics
rate: 10            # Rounds a second

# Neighbours match this robot's states to its CSI by the MAC address that its frames come from.
# Give that address, or better a roster of every robot's: then nobody can borrow one.
# address: dc:a6:32:00:00:00
# roster: roster.csv

csi:
  source: none      # none, nexmon, serial, log, wiros or capture. With none, nobody is trusted
  # interface: wlan0    # nexmon: the only interface that CSI is taken from
  # path: /dev/ttyUSB0  # serial: the ESP32's port. log and capture: the file

alpha: csi          # Or topic, to publish alpha from a sensor of your own

# trust:
#   calibration: lab/fit/calibration.json  # From `resilient-consensus csi calibrate`

consensus:          # The same on every robot
  protocol: exact   # Undoes what lost packets and early mistakes do to the average
  window: 30        # Observations of a neighbour before it gets any weight; see `plan`
  kappa: 10         # At least the number of robots, for a plain average
  bound: 5          # Every value lies within plus or minus this: metres, for a meeting point
  memory: 10        # Caps trust, so that a neighbour that turns is soon expelled

input:
  source: parameter # Or odom, the position at the start, or topic
  value: [0, 0]

driver:
  offset: [0, 0]    # This robot's place, in metres from the agreed point. Give each its own
  max_speed: 0.2    # m/s
  stamped: false    # true for a base that takes TwistStamped

onboard:
  # domain: 0       # The ROS domain of the robot's own topics; by default ROS_DOMAIN_ID
  odom: odom        # Without a leading slash, a topic is in the robot's namespace
  cmd_vel: cmd_vel  # Most bases want /cmd_vel, and /odom above. With none, nothing is driven
  origin: [0, 0, 0] # Where the odometry's zero lies in the swarm's common frame: x, y, yaw

swarm:
  domain: 71        # The same on every robot, and not the on-board domain
  peers: []         # The other robots' IPv4 addresses, if the network drops multicast

record:
  csi: true         # false makes the bag far smaller
