"""What `colcon test` runs: the installed package, found as ROS finds it."""

import json
import os
import subprocess
from pathlib import Path

import pytest
from ament_index_python import get_package_prefix

PREFIX = Path(get_package_prefix("resilient_consensus"))
PROGRAMS = PREFIX / "lib" / "resilient_consensus"


def test_the_messages_are_those_that_colcon_built():
    from resilient_consensus import msg

    assert PREFIX in Path(msg.__file__).parents


def test_the_launch_files_are_installed():
    files = {path.name for path in PREFIX.glob("share/resilient_consensus/launch/*.launch.py")}
    assert files == {"simulation.launch.py", "robot.launch.py", "replay.launch.py"}


def test_a_swarm_agrees_and_is_reported(tmp_path):
    command = [
        "resilient-consensus",
        "simulate",
        "--set=rounds=80",
        "--set=robots.count=5",
        "--json",
    ]
    result = json.loads(subprocess.check_output(command, cwd=tmp_path))
    assert result["deviation"] < 0.01
    assert Path(result["report"]).is_file()


@pytest.mark.parametrize(
    ("node", "key"),
    [("consensus", "consensus.window"), ("driver", "driver.radius"), ("recorder", "csi")],
)
def test_a_node_runs_alone_and_checks_its_parameters(node, key, loopback):
    command = [PROGRAMS / node, "--ros-args", "-p", f"{key}:=-1"]
    result = subprocess.run(command, env=os.environ | loopback, capture_output=True, text=True)
    assert result.returncode == 2
    assert f"parameter {key} must be" in result.stderr
