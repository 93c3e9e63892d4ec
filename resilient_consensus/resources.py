"""Find the files that lie at the top of the repository, wherever the package is installed."""

from pathlib import Path

from resilient_consensus.errors import RunError


def share(name: str = "") -> Path:
    """The folder that holds `package.xml`, or `config`, `launch` or `msg` within it."""
    package = Path(__file__).resolve().parent
    in_wheel, in_checkout = package / "share", package.parent
    in_workspace = [prefix / "share" / package.name for prefix in package.parents]
    for folder in (in_wheel, in_checkout, *in_workspace):
        if (folder / "package.xml").is_file():
            return folder / name
    raise RunError(f"the installation in {package} lacks its data files; install it again")
