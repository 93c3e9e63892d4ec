"""Find the Gazebo that this machine has, and the environment that its programs need."""

import importlib.util
import os
import shutil
from dataclasses import dataclass
from pathlib import Path

from resilient_consensus.errors import RunError
from resilient_consensus.resources import share
from resilient_consensus.settings import expand_home

FOLDER_VARIABLE = "RESILIENT_CONSENSUS_GAZEBO"


@dataclass(frozen=True)
class Classic:
    """A Gazebo Classic: the folder of `gzserver`, and the environment to start it in."""

    programs: Path
    environment: dict[str, str]


def unpack_folder() -> Path:
    """Where Debian's Gazebo is unpacked: in a checkout's cache, or else in the user's."""
    if chosen := os.environ.get(FOLDER_VARIABLE):
        return expand_home(chosen).absolute()
    if (share() / "setup.py").exists():
        return share() / ".cache" / "gazebo"
    cache = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return Path(cache, "resilient_consensus", "gazebo")


def find_classic() -> Classic | None:
    """The installed Gazebo Classic if there is one, or else the unpacked one."""
    if installed := shutil.which("gzserver"):
        return Classic(Path(installed).parent, _installed_environment(Path(installed)))
    prefix = unpack_folder() / "usr"
    if (prefix / "bin/gzserver").exists():
        return Classic(prefix / "bin", _unpacked_environment(prefix))
    return None


def require_classic() -> Classic:
    if classic := find_classic():
        return classic
    raise RunError(
        "Gazebo Classic is missing: there is no gzserver on PATH; install Gazebo 11, "
        "or run: resilient-consensus gazebo install"
    )


def ros_prefix(package: str) -> Path | None:
    """Where a package of the sourced ROS 2 is installed."""
    for prefix in filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)):
        if Path(prefix, "share/ament_index/resource_index/packages", package).exists():
            return Path(prefix)
    return None


def missing_for_gazebo_ros() -> list[str]:
    """The ROS packages that the back end `gazebo_ros` needs and lacks."""
    missing = [name for name in ("gazebo_ros", "gazebo_plugins") if not ros_prefix(name)]
    return missing if importlib.util.find_spec("gazebo_msgs") else [*missing, "gazebo_msgs"]


def _installed_environment(server: Path) -> dict[str, str]:
    """The user's environment, and what Gazebo's `setup.sh` would add had it been sourced."""
    prefix = server.resolve().parent.parent
    additions = {
        "GAZEBO_RESOURCE_PATH": list(prefix.glob("share/gazebo-*")),
        "GAZEBO_PLUGIN_PATH": _plugin_folders(prefix),
        "LD_LIBRARY_PATH": _plugin_folders(prefix),
    }
    return dict(os.environ) | {
        name: _search_path(os.environ.get(name), *folders) for name, folders in additions.items()
    }


def _unpacked_environment(prefix: Path) -> dict[str, str]:
    libraries = next(prefix.glob("lib/*-linux-*"))
    private = [libraries / name for name in ("blas", "lapack", "pulseaudio")]
    return dict(os.environ) | {
        "LD_LIBRARY_PATH": _search_path(
            libraries,
            prefix.parent / "lib" / libraries.name,
            prefix / "lib",
            *private,
            *_plugin_folders(prefix),
            os.environ.get("LD_LIBRARY_PATH"),
        ),
        "GAZEBO_PLUGIN_PATH": _search_path(*_plugin_folders(prefix)),
        "GAZEBO_RESOURCE_PATH": _search_path(*prefix.glob("share/gazebo-*")),
        "OGRE_RESOURCE_PATH": _search_path(*libraries.glob("OGRE-*")),
        "SDF_PATH": _search_path(*prefix.glob("share/sdformat*/*")),
        "LIBGL_DRIVERS_PATH": str(libraries / "dri"),
        "QT_PLUGIN_PATH": str(libraries / "qt5/plugins"),
    }


def _plugin_folders(prefix: Path) -> list[Path]:
    return [*prefix.glob("lib*/gazebo-*/plugins"), *prefix.glob("lib/*/gazebo-*/plugins")]


def _search_path(*folders: Path | str | None) -> str:
    return os.pathsep.join(str(folder) for folder in folders if folder)
