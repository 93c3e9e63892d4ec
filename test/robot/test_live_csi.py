"""Real captures reach a running robot as they would from its radio.

Each mixes two recordings, with only addresses and times changed: one is an honest neighbour's, and
the other is dealt to two identities. The robot's rounds do not begin where those of `csi score` do,
so it picks other frames, and the mean alpha agrees only closely. The tests of `csi.sources` show
that the same frames give the same alpha.
"""

import os
import sys
import time
import tty

import csi_writers
import pytest
import support
from robot.hosts import Network
from robot.lab import HERE, Robot, attack, open_environment
from robot.states import address

pytestmark = [pytest.mark.ros, pytest.mark.system]

NAMES = {"honest": address(1), "twin_a": address(2), "twin_b": address(3)}
SECONDS = 5


def nexmon_packets():
    packets = []
    for file, sources in ("4366c0", [address(1)]), ("4339", [address(2), address(3)]):
        data = support.shared(f"csi/csikit/example_{file}.pcap").read_bytes()
        recorded = list(csi_writers.pcap_payloads(data))
        streams = 3 if file == "4339" else 1
        for number, (at, payload) in enumerate(recorded):
            source = csi_writers.address(sources[number // streams % len(sources)])
            packets.append((at - recorded[0][0], payload[:4] + source + payload[10:]))
    return sorted((packet for packet in packets if packet[0] < SECONDS), key=lambda one: one[0])


def esp32_rows():
    mac, ticks, seconds, rows = 2, 18, 23, []
    twins = "fast_100hz_pitraffic", [address(2), address(3)], 0.01
    for file, sources, period in ("data", [address(1)], 0.1), twins:
        lines = support.shared(f"csi/csikit/example_{file}.csv").read_text().splitlines()[1:]
        for number, line in enumerate(lines[: round(SECONDS / period)]):
            cells, at = line.split(","), number * period + 0.005 * len(sources)
            cells[mac] = sources[number % len(sources)]
            cells[ticks], cells[seconds] = str(round(at * 1e6)), f"{at:.6f}"
            rows.append((at, ",".join(cells).encode() + b"\r\n"))
    return sorted(rows)


@pytest.fixture
def start_robot(tmp_path):
    """A robot that hears the three names' states, and has said that it has no CSI."""

    def start(csi):
        roster = (f"{name},{mac}\n" for name, mac in (NAMES | {"ada": address(0)}).items())
        (tmp_path / "roster.csv").write_text("".join(roster))
        config = {"csi": csi, "roster": "roster.csv", "consensus.protocol": "exact"}
        robot = Robot(network.add_host(), tmp_path, "ada", config).start().start_base()
        attack(network.add_host(), tmp_path, "sybils", *(f"{name}=" for name in [*NAMES, "eve"]))
        robot.wait(lambda seen: seen["beta"] == dict.fromkeys(NAMES, 0))
        robot.wait_until_it_says("csi", "no CSI, so no one new can be trusted")
        robot.wait_until_it_says("identities", "not in the roster: eve")
        assert robot.seen["trusted"] == []
        return robot

    with Network() as network:
        yield start


def assert_same_as_csi_score(robot, capture):
    scores = support.run_json("csi", "score", capture)["transmitters"]
    robot.wait_rounds(3)
    seen = robot.seen
    for name, mac in NAMES.items():
        total, count = seen["alpha"][name]
        print(f"{name}: alpha {total / count:.3f} live, {scores[mac]['alpha']:.3f} scored")
        assert total / count == pytest.approx(scores[mac]["alpha"], abs=0.05)
    assert seen["trusted"] == [name for name in NAMES if scores[NAMES[name]]["trusted"]]
    assert seen["trusted"] == ["honest"]


def test_nexmon_over_udp_gives_the_alpha_of_csi_score(start_robot, tmp_path):
    packets = [(at, csi_writers.ethernet(payload)) for at, payload in nexmon_packets()]
    (capture := tmp_path / "mixed.pcap").write_bytes(csi_writers.pcap(packets))
    robot = start_robot({"source": "nexmon", "interface": "lo"})
    environment = open_environment(PYTHONPATH=str(HERE.parent))
    replay = robot.host.start(sys.executable, HERE / "nexmon_replay.py", capture, env=environment)
    assert replay.wait(timeout=120) == 0
    assert_same_as_csi_score(robot, capture)


def test_an_esp32_gives_the_alpha_of_csi_score_once_it_is_plugged_in_again(start_robot, tmp_path):
    rows, port = esp32_rows(), tmp_path / "ttyUSB0"
    (capture := tmp_path / "mixed.csv").write_bytes(b"".join(row for _, row in rows))

    def plug_in():
        board, device = os.openpty()
        tty.setraw(device)
        port.symlink_to(os.ttyname(device))
        os.close(device)
        return os.fdopen(board, "wb", buffering=0)

    with plug_in():
        robot = start_robot({"source": "serial", "path": str(port)})
        port.unlink()
    robot.wait_until_it_says("csi", "No such file")
    with plug_in() as board:
        robot.wait(lambda seen: "No such file" not in seen["diagnostics"]["csi"]["message"])
        started = time.monotonic()
        for at, row in rows:
            time.sleep(max(0, started + at - time.monotonic()))
            board.write(row)
        assert_same_as_csi_score(robot, capture)
