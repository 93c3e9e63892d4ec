# Where one robot stands after one round.

std_msgs/Header header  # As in Heard
uint64 round            # As in Heard
float64[] pose          # As in Heard
string name             # This robot
uint64 epoch            # Of the state that this round produced
uint64 sequence         # Of the state that this round produced: 1 in the first round after a start
float64[] value         # x after the round, in the unit of the agreed quantity
float64[] input         # The robot's own input in this round, in the same unit
bool ready              # Whether the robot is past its observation window

# One row for each identity heard within the last consensus.expiry rounds.
string[] names          # The identities
float64[] beta          # The sum of (alpha - 1/2)
float64[] weights       # The weight in this round's update
uint8[] trusted         # 1 if the protocol trusts the identity, else 0
uint32[] ages           # Since it was last heard [rounds]
float32[] positions     # names x 2: the last claimed (x, y) [m], NaN if unknown
