"""A capture file as a stream of frames."""

import os
from collections.abc import Iterator
from pathlib import Path

from resilient_consensus.csi.formats.decoder import Decoder
from resilient_consensus.csi.formats.intel import IntelDecoder
from resilient_consensus.csi.frames import Frame
from resilient_consensus.errors import InputError


class Capture:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.format = "intel"
        self.skipped_bytes = 0

    def __iter__(self) -> Iterator[Frame]:
        decoder: Decoder = IntelDecoder()
        try:
            with self.path.open("rb") as file:
                while data := file.read(1 << 16):
                    yield from decoder.feed(data)
        except OSError as error:
            raise InputError(f"{self.path}: {error.strerror}") from None
        yield from decoder.finish()
        self.skipped_bytes = decoder.skipped_bytes


def read_capture(
    path: str | os.PathLike[str], format: str | None = None, chip: str | None = None
) -> Capture:
    """Open a capture."""
    return Capture(Path(path))
