"""What the tests of every folder share."""

import importlib.util
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
COMMAND = [sys.executable, "-m", "resilient_consensus"]


def require(available, what):
    """Skip on a machine that lacks something. CI must have everything, so there it fails."""
    if not available:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")


def shared(path):
    """A file or folder of the reference data, which lies beside the checkout."""
    found = ROOT.parent / "shared" / "data" / path
    require(found.exists(), f"the reference data {path}")
    return found


def run(*arguments, **options):
    """Run the real command line."""
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False, **options)


def run_json(*arguments, **options):
    """Run a command that must succeed, and return what it prints with --json."""
    result = run(*arguments, "--json", **options)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


def refusal(*arguments, **options):
    """Run a command that must refuse its input, and return its one line."""
    result = run(*arguments, **options)
    assert result.returncode == 2, result.stderr
    assert len(result.stderr.splitlines()) == 1, result.stderr
    return result.stderr


def require_ros():
    require(importlib.util.find_spec("rclpy"), "ROS 2")


def await_message(topic, condition=lambda message: True, domain=None):
    """The first message on one of our topics that meets the condition, heard from this process."""
    import rclpy
    from rclpy.executors import SingleThreadedExecutor

    from resilient_consensus import msg

    context, found = rclpy.Context(), []
    context.init([], domain_id=domain)
    node, executor = (
        rclpy.create_node("probe", context=context),
        SingleThreadedExecutor(context=context),
    )
    kind = getattr(msg, topic.rpartition("/")[2].title())
    node.create_subscription(kind, topic, lambda m: condition(m) and found.append(m), 10)
    executor.add_node(node)
    deadline = time.monotonic() + 120
    while not found and time.monotonic() < deadline:
        executor.spin_once(timeout_sec=0.1)
    node.destroy_node()
    context.shutdown()
    assert found, f"nothing on {topic}"
    return found[0]
