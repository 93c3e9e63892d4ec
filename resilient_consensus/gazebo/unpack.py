"""Unpack Debian 11's Gazebo Classic into a folder, without installing anything.

Debian 11 was the last release to ship Gazebo. apt runs here with a state of its own, so it checks
the archive's signatures as always, but reads none of the system's package lists and needs no root.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tqdm import tqdm

from resilient_consensus.errors import RunError

RELEASE = "bullseye"
PACKAGES = ("gazebo", "gazebo-plugin-base")
KEYRING = Path("/usr/share/keyrings/debian-archive-keyring.gpg")
NEEDED_BYTES = 1_200_000_000

# These must match the system's own dynamic loader, and a newer one serves older programs.
_RUNTIME = ("libc6", "libcrypt1", "libgcc-s1", "libstdc++6")


def unpack(folder: Path, mirror: str | None = None) -> None:
    """Fill `folder` with Gazebo and its libraries. It appears whole or not at all.

    Args:
        mirror: The address of a Debian mirror. By default it is the one that apt uses.
    """
    if not (shutil.which("apt-get") and shutil.which("dpkg-deb")):
        raise RunError("unpacking Gazebo needs apt-get and dpkg-deb; install Gazebo Classic 11")
    mirror = mirror or _configured_mirror()
    if not KEYRING.exists():
        raise RunError(f"{KEYRING} is missing; install the package debian-archive-keyring")
    if folder.exists() and any(folder.iterdir()):
        raise RunError(f"{folder} holds files but no Gazebo; empty it, or choose another folder")
    folder.parent.mkdir(parents=True, exist_ok=True)
    if shutil.disk_usage(folder.parent).free < NEEDED_BYTES:
        raise RunError(f"{folder.parent}: Gazebo needs {NEEDED_BYTES / 1e9:.1f} GB of free space")

    with tempfile.TemporaryDirectory(prefix=".unpacking-", dir=folder.parent) as scratch:
        tree = Path(scratch, "tree")
        _extract(_download(Path(scratch), mirror), tree)
        try:
            tree.rename(folder)
        except OSError:
            if not (folder / "usr/bin/gzserver").exists():  # Else another process was quicker.
                raise


def _configured_mirror() -> str:
    query = ["--format", "$(REPO_URI)", "Label: Debian", "Component: main"]
    mirrors = _run(["apt-get", "indextargets", *query], "apt cannot list its sources").split()
    if not mirrors:
        raise RunError(
            "there is no Gazebo Classic, and apt knows no Debian mirror to get it from; on Debian "
            "run apt-get update, elsewhere name one with --mirror, or use ros_gz and world=gz"
        )
    return mirrors[0]


def _download(state: Path, mirror: str) -> list[Path]:
    apt = ["apt-get", "--config-file", str(_private_state(state, mirror)), "--quiet", "--yes"]
    advice = "if Debian 11 has left this mirror, name Debian's archive with --mirror"
    _run([*apt, "update"], "cannot get a signed list of Debian 11's packages", advice)
    sys.stderr.write("Downloading Gazebo and its libraries, about 260 MB.\n")
    _run(
        [*apt, "install", "--download-only", "--no-install-recommends", *PACKAGES],
        "cannot download Debian 11's Gazebo",
        advice,
    )
    archives = sorted((state / "cache/archives").glob("*.deb"))
    return [archive for archive in archives if archive.name.partition("_")[0] not in _RUNTIME]


def _private_state(state: Path, mirror: str) -> Path:
    """Write the configuration of an apt that believes nothing is installed."""
    state.chmod(0o755)  # Under root, apt downloads as a user of its own.
    for name in ("lists/partial", "cache/archives/partial", "empty"):
        (state / name).mkdir(parents=True)
    (state / "status").touch()
    (state / "sources.list").write_text(f"deb [signed-by={KEYRING}] {mirror} {RELEASE} main\n")
    options = {
        "Dir::State": state,
        "Dir::State::lists": state / "lists",
        "Dir::State::status": state / "status",
        "Dir::Cache": state / "cache",
        "Dir::Cache::archives": state / "cache/archives",
        "Dir::Log": state,
        "Dir::Etc::sourcelist": state / "sources.list",
        "Dir::Etc::sourceparts": state / "empty",
        "Dir::Etc::preferences": state / "none",
        "Dir::Etc::preferencesparts": state / "empty",
        "APT::Default-Release": "",
        "APT::Update::Error-Mode": "any",
        "APT::Get::AllowUnauthenticated": "false",
        "Acquire::AllowInsecureRepositories": "false",
        "Acquire::Languages": "none",
    }
    # The system's proxies and credentials still apply. Its hooks would touch the system's caches.
    hooks = ("Pre-Invoke", "Post-Invoke", "Post-Invoke-Success")
    lines = [f'{key} "{value}";' for key, value in options.items()]
    lines += [f"#clear APT::Update::{hook};" for hook in hooks]
    (state / "apt.conf").write_text("\n".join(lines) + "\n")
    return state / "apt.conf"


def _extract(archives: list[Path], tree: Path) -> None:
    def extract(archive: Path) -> None:
        _run(["dpkg-deb", "--extract", str(archive), str(tree)], f"cannot unpack {archive.name}")

    tree.mkdir()
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        done = pool.map(extract, archives)
        list(tqdm(done, "Unpacking Gazebo", len(archives), unit="package", disable=None))


def _run(command: list[str], failure: str, advice: str = "") -> str:
    environment = {**os.environ, "LC_ALL": "C"}
    result = subprocess.run(command, capture_output=True, text=True, env=environment, check=False)
    if result.returncode:
        lines = result.stderr.splitlines() or [f"exit code {result.returncode}"]
        cause = next((line[3:] for line in lines if line.startswith("E: ")), lines[-1])
        raise RunError("; ".join(filter(None, [f"{failure}: {cause.rstrip('.')}", advice])))
    return result.stdout
