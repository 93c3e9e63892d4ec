"""Run by test_udp.py in an empty network namespace: a robot with a radio and a swarm interface.

Each interface is one end of a veth pair, and packets are written to the other end.
"""

import json
import socket
import subprocess
import time
from pathlib import Path

import csi_writers as write
import numpy as np

from resilient_consensus.csi.sources import SourceSettings, open_source

BINS = write.channel(np.random.default_rng(0), 64)
GENUINE, FORGED = (write.ethernet(write.nexmon(BINS, f"02:00:00:00:00:0{n}")) for n in (1, 2))


def ip(command):
    subprocess.run(["ip", *command.split()], check=True)


def plug_in(name):
    ip(f"link add {name} up type veth peer name {name}far")
    ip(f"link set {name}far up")
    # A new namespace inherits the machine's filter, which would drop the firmware's packets.
    for scope in ("all", name):
        Path(f"/proc/sys/net/ipv4/conf/{scope}/rp_filter").write_text("0")


def arrive(name, packet, count=1):
    with socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as wire:
        wire.bind((f"{name}far", 0))
        for _ in range(count):
            wire.send(packet)


def main():
    skipped_time, report = 0, {}
    source = open_source(SourceSettings("nexmon"), lambda: time.time() + skipped_time)

    def step(name, *arrivals):
        nonlocal skipped_time
        for _ in range(2):  # One poll to notice a change, and one to reopen.
            skipped_time += 0.6
            source.poll()
        before = source.rejected
        for arrival in arrivals:
            arrive(*arrival)
        time.sleep(0.1)
        senders = [frame.source[-1] for frame in source.poll()]
        report[name] = [senders, source.rejected - before, source.problem]

    step("missing")
    plug_in("wlan0")
    plug_in("swarm")
    ip("address add 192.0.2.1/24 dev swarm")
    step("genuine", ("wlan0", GENUINE))
    step("from the swarm", ("swarm", FORGED, 3), ("wlan0", GENUINE))
    step("other port", ("wlan0", FORGED[:34] + b"\x10\x00" + FORGED[36:]), ("wlan0", GENUINE))
    step("flood", ("swarm", FORGED, 5000), ("wlan0", GENUINE))
    ip("address add 198.51.100.1/24 dev wlan0")
    step("on a network", ("wlan0", FORGED))
    ip("link delete wlan0")
    step("unplugged")
    plug_in("wlan0")
    step("plugged in again", ("wlan0", GENUINE))
    print(json.dumps(report))


if __name__ == "__main__":
    main()
