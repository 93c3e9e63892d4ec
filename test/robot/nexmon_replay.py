"""Send the packets of a Nexmon capture to this host's UDP port 5500, at their own pace."""

import socket
import sys
import time
from pathlib import Path

import csi_writers

if __name__ == "__main__":
    packets = list(csi_writers.pcap_payloads(Path(sys.argv[1]).read_bytes()))
    offset = time.monotonic() - packets[0][0]
    with socket.socket(type=socket.SOCK_DGRAM) as radio:
        for at, payload in packets:
            time.sleep(max(0, at + offset - time.monotonic()))
            radio.sendto(payload, ("127.0.0.1", 5500))
