# The channel state information (CSI) of WiFi frames that have the same shape.

uint16[] senders     # For each frame, an index into Heard.states.names followed by Heard.silent
float64[] times      # For each frame, when it arrived [s], on the clock of Heard.header
int16[] subcarriers  # Offset of each subcarrier from the centre [312.5 kHz]
uint8 antennas       # Receive antennas
float32[] csi        # frames x antennas x subcarriers x (real, imaginary) [any gain]
