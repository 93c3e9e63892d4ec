import os
import time

import psutil
import pytest
from gazebo.runs import is_running, wait_until

from resilient_consensus.errors import RunError
from resilient_consensus.gazebo.processes import Child, end_all


def shell(script, folder):
    return Child("server", ["sh", "-c", script], os.environ, folder)


def test_a_child_that_ignores_the_request_to_end_is_killed_with_its_own_children(tmp_path):
    child = shell(f"trap '' INT TERM; sleep 600 & echo $! > {tmp_path}/pid; wait", tmp_path)
    pid = wait_until(lambda: (tmp_path / "pid").exists() and (tmp_path / "pid").read_text())
    grandchild = psutil.Process(int(pid))
    assert child.failure() is None

    started = time.monotonic()
    end_all([child])
    wait_until(lambda: not is_running(grandchild), seconds=3)
    assert time.monotonic() - started < 3
    assert child.failure() == "server ended by signal 9 (Killed)"


def test_a_failure_quotes_the_last_error_that_matters(tmp_path):
    lines = r"\033[1;31m[Err] [Master.cc] no way\033[0m\n[Err] [OpenAL.cc] no sound\nbye\n"
    child = shell(f"printf '{lines}'; exit 3", tmp_path)
    assert wait_until(child.failure) == "server ended with code 3: [Err] [Master.cc] no way"
    end_all([child])


def test_a_program_that_cannot_start_is_named(tmp_path):
    with pytest.raises(RunError, match=r"cannot start .*absent: No such file"):
        Child("server", [tmp_path / "absent"], os.environ, tmp_path)
