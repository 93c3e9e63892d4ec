import os
import shutil
import subprocess
import sys

import pytest
import support

# Whatever ties this process to its own ROS must not reach the environments under test.
INHERITED = ("_ROS_WHEELS", "AMENT_", "CMAKE_", "COLCON_", "LD_LIBRARY", "PYTHONPATH", "MAKE")


class Venv:
    """A new virtual environment, outside the checkout."""

    def __init__(self, folder):
        self.folder = folder
        self.environment = {k: v for k, v in os.environ.items() if not k.startswith(INHERITED)}
        self.environment["PATH"] = f"{folder / 'bin'}:{os.environ['PATH']}"
        self.run(sys._base_executable, "-m", "venv", folder)

    def run(self, *command, cwd=None, expect=0, **variables):
        result = subprocess.run(
            list(map(str, command)),
            cwd=cwd or self.folder.parent,
            env=self.environment | variables,
            capture_output=True,
            text=True,
        )
        assert result.returncode == expect, result.stdout[-5000:] + result.stderr[-5000:]
        return result

    def install(self, *requirements, **variables):
        self.run("pip", "install", "--no-compile", *requirements, **variables)


@pytest.fixture(scope="session")
def new_venv(tmp_path_factory):
    return lambda name: Venv(tmp_path_factory.mktemp(name) / "venv")


@pytest.fixture(scope="session")
def source(tmp_path_factory):
    """A git repository of the checkout's files as they are now, with nothing that git ignores."""
    folder = tmp_path_factory.mktemp("source") / "resilient_consensus"
    listing = ["git", "ls-files", "--cached", "--others", "--exclude-standard"]
    for name in subprocess.check_output(listing, cwd=support.ROOT, text=True).splitlines():
        if (support.ROOT / name).exists():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(support.ROOT / name, folder / name)
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@localhost"]
    for step in (["init", "-q"], ["add", "."], ["commit", "-qm", "Test"]):
        subprocess.run([*git, *step], cwd=folder, check=True)
    return folder


@pytest.fixture(scope="session")
def distributions(source, tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    build = [sys.executable, "-m", "build", "--outdir", folder, source]
    subprocess.run(build, check=True, capture_output=True)
    return {
        "wheel": next(folder.glob("*.whl")).as_uri(),
        "sdist": next(folder.glob("*.tar.gz")).as_uri(),
        "git": f"git+file://localhost{source}",
    }


@pytest.fixture(scope="session")
def kilted(new_venv):
    return new_venv("kilted")
