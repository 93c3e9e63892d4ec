"""Whole swarms in a real gzserver."""

import signal
import socket
import time
from pathlib import Path

import numpy as np
import pytest
import support
from gazebo.runs import BRIDGE, SMALL, Run, failure, is_running, misses, sets, wait_until
from rosbags.highlevel import AnyReader

pytestmark = [pytest.mark.ros, pytest.mark.system, pytest.mark.usefixtures("classic")]

ENDLESS = [*BRIDGE, *SMALL, "rounds=1000000"]


def topics(bag):
    with AnyReader([Path(bag)]) as reader:
        return {(connection.topic, connection.msgtype) for connection in reader.connections}


def gzserver(children):
    (server,) = [child for child in children if child.name().startswith("gzserver")]
    return server


def test_fifteen_robots_gather_around_the_nominal_point_among_thirty_sybils(tmp_path):
    result = support.run_json("simulate", *sets(BRIDGE), "--out", tmp_path)

    assert len(result["positions"]) == 15
    assert misses(result, BRIDGE, result["nominal"]).max() < 0.1
    assert result["collisions"] == 0
    assert result["misclassified_links"] == 0
    assert "<html" in Path(result["report"]).read_text()


def test_without_the_defence_they_drive_to_the_attackers_point():
    overrides = [*BRIDGE, "consensus.protocol=plain", "rounds=500"]
    result = support.run_json("simulate", *sets(overrides), "--no-record")

    corner = -5 * np.sign(result["nominal"])
    assert misses(result, overrides, corner).max() < 0.1
    assert result["collisions"] == 0


def test_two_runs_share_a_machine_and_record_what_the_built_in_world_does(tmp_path):
    here = [*BRIDGE, *SMALL, "rounds=120"]
    there = [*here, "robots.initial=[[2, 2], [4, 4], [4, 1]]"]
    with Run(here, tmp_path / "here") as first, Run(there, tmp_path / "there") as second:
        results = first.result(), second.result()
    built_in = support.run_json("simulate", *sets([*SMALL, "rounds=10"]), "--out", tmp_path / "own")

    for result, overrides in zip(results, (here, there), strict=True):
        assert misses(result, overrides, result["nominal"]).max() < 0.1
    assert results[0].keys() == built_in.keys()
    assert topics(results[0]["bag"]) == topics(built_in["bag"])


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_no_child_survives_a_signal(number, tmp_path):
    with Run(ENDLESS, tmp_path) as run:
        children = run.under_way()
        assert is_running(gzserver(children))
        run.process.send_signal(number)
        sent = time.monotonic()
        _, errors = run.process.communicate()
        wait_until(lambda: not any(map(is_running, children)), seconds=3)

    assert time.monotonic() - sent < 3
    assert "Traceback" not in errors


def test_a_gzserver_that_dies_ends_the_run_and_the_bag_is_kept(tmp_path):
    with Run(ENDLESS, tmp_path) as run:
        gzserver(run.under_way()).kill()
        _, errors = run.process.communicate()

    assert run.process.returncode == 1
    assert errors.splitlines()[-1] == "error: gzserver ended by signal 9 (Killed)"
    assert support.run_json("analyze", tmp_path / "bag", "--out", tmp_path / "again")["rounds"] > 0


def test_a_busy_port_is_named():
    with socket.create_server(("127.0.0.1", 0)) as squatter:
        port = squatter.getsockname()[1]
        assert f"gazebo.port {port} is busy" in failure([*BRIDGE, *SMALL, f"gazebo.port={port}"])


def test_a_missing_gazebo_says_how_to_get_one(no_gazebo):
    assert "resilient-consensus gazebo install" in failure([*BRIDGE, *SMALL])
    assert "install ros_gz with Gazebo Harmonic" in failure(["world=gz", *SMALL])


def test_a_window_that_cannot_open_does_not_cost_the_run(monkeypatch, tmp_path):
    monkeypatch.setenv("DISPLAY", ":4321")
    monkeypatch.setenv("HOME", str(tmp_path))
    with Run([*ENDLESS, "gazebo.gui=true", "speed=10"], tmp_path / "out") as run:
        assert "going on without the window" in run.process.stderr.readline()
        assert is_running(gzserver(run.under_way()))


def test_the_window_needs_a_display(monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    assert "gazebo.gui needs a display" in failure([*BRIDGE, *SMALL, "gazebo.gui=true"])
