# What one identity tells the swarm in one round.

string name                # The sender's name
uint64 epoch               # New at every start of the sender, and never 0
uint64 sequence            # Rounds that the sender has run since it started
float64[] value            # x, in the unit of the agreed quantity
bool ready                 # Whether the sender is past its observation window

# Only under the exact protocol; otherwise empty.
float64[] share            # s = (y..., z): len(value) + 1 numbers
string[] recipients        # The neighbours that the sender has given to
uint64[] recipient_epochs  # Each recipient's epoch, as the sender knows it
float64[] totals           # sigma, row by row: recipients x len(share)

# Filled in by the radio.
string address             # The MAC address of the sender's frames, as aa:bb:cc:dd:ee:ff
float32[] position         # Claimed (x, y) in the common frame [m]; empty if unknown
string settings            # The consensus settings that the whole swarm must share, as text
