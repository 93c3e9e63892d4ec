import json
from pathlib import Path

import pytest
import support

pytestmark = pytest.mark.timeout(1200)


@pytest.fixture(scope="module")
def bare(new_venv, distributions):
    """No ROS, no compiler, and the NumPy of ROS 2 Jazzy and Kilted."""
    venv = new_venv("bare")
    venv.environment["PATH"] = str(venv.folder / "bin")
    venv.install(f"resilient-consensus @ {distributions['sdist']}", "numpy==1.26.*")
    return venv


def command(venv, *arguments):
    return json.loads(venv.run("resilient-consensus", *arguments, "--json").stdout)


def test_without_ros_or_a_compiler_all_but_the_nodes_work(bare):
    assert command(bare, "study", "benchmark", "--runs", 4)["cells"][0]["runs"] == 4
    assert command(bare, "plan", "benchmark", "--risk", 0.01)["window"] == pytest.approx(88, abs=2)
    capture = support.shared("csi/wsr/los_a_01.dat")
    assert len(command(bare, "csi", "score", capture)["transmitters"]) == 3
    bag = next(support.ROOT.glob("test/**/metadata.yaml")).parent
    assert Path(command(bare, "analyze", bag)["report"]).is_file()
    assert "pip install '.[ros]'" in bare.run("resilient-consensus", "simulate", expect=1).stderr


def test_the_tests_that_need_no_ros_pass_under_numpy_1_26(bare, distributions):
    path = f"{bare.folder / 'bin'}:/usr/bin:/bin"
    bare.install(
        f"resilient-consensus[test] @ {distributions['wheel']}", "numpy==1.26.*", PATH=path
    )
    tests = ["pytest", support.ROOT / "test", "-m", "not ros and not system", "-q"]
    assert " passed" in bare.run(*tests, "-p", "no:cacheprovider", PATH=path).stdout


@pytest.mark.parametrize("route", ["wheel", "sdist", "git"])
def test_with_the_ros_extra_a_simulation_runs_and_is_reported(kilted, distributions, route):
    kilted.run("pip", "uninstall", "--yes", "resilient-consensus")
    kilted.install(f"resilient-consensus[ros] @ {distributions[route]}")
    result = command(kilted, "simulate", "--set=rounds=80", "--set=robots.count=5")
    assert result["deviation"] < 0.01
    assert Path(result["report"]).is_file()
    assert command(kilted, "simulate", "benchmark", "--set", "rounds=5")["rounds"] == 5
