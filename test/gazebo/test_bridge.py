"""The bridge against a real gzserver."""

import contextlib
import socket

import numpy as np
import pytest
from gazebo.runs import BRIDGE, SMALL, wait_until

from resilient_consensus.gazebo.bridge import MAX_TURN_RATE, Bridge
from resilient_consensus.gazebo.simulator import Simulator
from resilient_consensus.sim.layout import Layout
from resilient_consensus.sim.scenario import load_scenario

pytestmark = pytest.mark.system


class World:
    def __init__(self, stack, *overrides):
        scenario = load_scenario("rendezvous", [*BRIDGE, *SMALL, *overrides])
        self.layout = layout = Layout(scenario)
        self.simulator = Simulator(scenario, layout, "bridge")
        stack.callback(self.simulator.close)
        self.bridge = Bridge(self.simulator.port, layout.names + layout.attackers)
        stack.callback(self.bridge.close)
        self.run_for(0.1)

    def run_for(self, seconds):
        self.bridge.advance(self.bridge.time + seconds)
        wait_until(lambda: self.simulator.check() or self.bridge.poll())
        return self.bridge.poses.copy()


@pytest.fixture
def start(classic):
    with contextlib.ExitStack() as stack:
        yield lambda *overrides: World(stack, *overrides)


@pytest.mark.parametrize("radius", [0.05, 0.5])
def test_robots_of_any_size_stand_where_they_were_put_and_move_as_told(start, radius):
    world = start(f"driver.radius={radius}")
    placed = np.concatenate([world.layout.poses, world.layout.attacker_poses])
    assert world.run_for(1)[:, :2] == pytest.approx(placed[:, :2], abs=0.002)

    for body, command in enumerate([(0.4, 0), (0, 1), (0, -10)]):
        world.bridge.drive(body, *command)
    before, started = world.run_for(0.5), world.bridge.time
    change = world.run_for(0.5) - before
    seconds = world.bridge.time - started

    heading = np.array([np.cos(before[0, 2]), np.sin(before[0, 2])])
    assert change[0, :2] / seconds == pytest.approx(0.4 * heading, abs=0.01)
    turn_rates = np.angle(np.exp(1j * change[:, 2])) / seconds
    assert turn_rates == pytest.approx([0, 1, -MAX_TURN_RATE, 0], abs=0.05)


def test_robots_are_solid_and_one_that_hits_another_is_near_enough_to_be_scored(start):
    # A robot's heading depends on the seed alone, so the second can be put in the first's way.
    yaw = Layout(load_scenario("rendezvous", SMALL)).poses[0, 2]
    world = start(f"robots.initial=[[0, 0], [{np.cos(yaw)}, {np.sin(yaw)}], [4, 4]]")
    world.bridge.drive(0, 0.5, 0)
    gaps = [np.linalg.norm(np.diff(world.run_for(0.1)[:2, :2], axis=0)) for _ in range(20)]
    assert 1.8 * 0.15 < min(gaps) < 1.95 * 0.15


def test_the_physics_waits_and_gzserver_answers_only_this_machine(start):
    world = start()
    rested_at = world.bridge.time
    master = ("127.0.0.1", world.simulator.port)

    def greeting(source):
        with socket.create_connection(master, timeout=60, source_address=(source, 0)) as peer:
            return peer.recv(4096)

    # Any address but 127.0.0.1 is a stranger's, so a second one on loopback can play one.
    assert greeting("127.0.0.2") == b""
    assert b"version_init" in greeting("127.0.0.1")
    assert world.bridge.poll()
    assert world.bridge.time == rested_at
