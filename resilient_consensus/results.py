"""Where a command puts its results."""

import itertools
import time
from pathlib import Path

from resilient_consensus.errors import InputError


def fresh_folder(out: str | Path | None, label: str) -> Path:
    """Make the folder for one run's results, without touching an earlier run's.

    That is `out` if it is new or empty. Otherwise it is a new folder, named after `label` and
    the time, in `out` or in `results`.
    """
    parent = Path(out or "results").expanduser().absolute()
    stem = f"{label}-{time.strftime('%Y%m%d-%H%M%S')}"
    try:
        parent.mkdir(parents=True, exist_ok=True)
        if out and not any(parent.iterdir()):
            return parent
        for attempt in itertools.count(1):
            folder = parent / (stem if attempt == 1 else f"{stem}-{attempt}")
            try:
                folder.mkdir()
                break
            except FileExistsError:
                continue
    except OSError as error:
        raise InputError(f"{parent}: cannot hold the results: {error.strerror}") from None
    return folder
