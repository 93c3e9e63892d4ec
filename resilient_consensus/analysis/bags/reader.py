"""Find bags and read them: MCAP or SQLite, split or compressed, whole or not.

The files say what they are, so `metadata.yaml` only serves to notice that one is missing.
"""

import logging
import re
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path

import yaml
import zstandard

from resilient_consensus.analysis.bags import mcap_file, sqlite_file
from resilient_consensus.analysis.bags.topic import Message, Topic
from resilient_consensus.errors import InputError

logger = logging.getLogger(__name__)

_ZSTD = b"\x28\xb5\x2f\xfd"
_STORAGE = re.compile(r"(?P<series>.*?)(_(?P<part>\d+))?(\.(mcap|db3))(\.zstd?)?", re.IGNORECASE)


class Bag:
    """The files of one recording, in order. It can be read any number of times.

    Attributes:
        warnings: What was found to be wrong so far, each once.
    """

    def __init__(self, path: Path, files: list[Path]) -> None:
        self.path, self.files = path, files
        self.warnings: list[str] = []
        self._unpacked: dict[Path, Path] = {}
        self._scratch = ExitStack()

    def messages(self, wanted: Callable[[Topic], bool]) -> Iterator[Message]:
        """Every whole message on the wanted topics. `wanted` is shown every topic of the bag."""
        for file in self.files:
            try:
                yield from self._read(file, wanted)
            except OSError as error:
                raise InputError(f"{file}: cannot be read: {error.strerror}") from None

    def warn(self, text: str, file: Path | None = None) -> None:
        line = f"{file or self.path} {text}"
        if line not in self.warnings:
            self.warnings.append(line)
            logger.warning("%s", line)

    def close(self) -> None:
        """Remove the unpacked copies of compressed files."""
        self._scratch.close()

    def _read(self, file: Path, wanted: Callable[[Topic], bool]) -> Iterator[Message]:
        source = self._unpack(file) if _start(file).startswith(_ZSTD) else file
        start = _start(source)
        if mcap_file.MAGIC.startswith(start[: len(mcap_file.MAGIC)]):
            read = mcap_file.read_mcap
        elif sqlite_file.MAGIC.startswith(start):
            read = sqlite_file.read_sqlite
        elif len(self.files) > 1:
            self.warn("is neither MCAP nor SQLite, and is left out", file)
            return
        elif start.startswith(b"#ROSBAG"):
            raise InputError(f"{file}: is a bag of ROS 1, and only those of ROS 2 can be read")
        else:
            raise InputError(f"{file}: is not a bag: it is neither MCAP nor SQLite")
        for topic, time, data in read(source, wanted, lambda text: self.warn(text, file)):
            try:
                yield topic, time, zstandard.decompress(data) if data.startswith(_ZSTD) else data
            except zstandard.ZstdError:
                self.warn("holds messages that cannot be unpacked, which are left out", file)

    def _unpack(self, file: Path) -> Path:
        if file not in self._unpacked:
            copy = Path(self._scratch.enter_context(tempfile.TemporaryDirectory())) / "bag"
            with file.open("rb") as packed, copy.open("wb") as plain:
                reader = zstandard.ZstdDecompressor().stream_reader(packed, read_across_frames=True)
                try:
                    while block := reader.read(zstandard.BLOCKSIZE_MAX):
                        plain.write(block)
                except zstandard.ZstdError:
                    self.warn("can be unpacked only in part", file)
            self._unpacked[file] = copy
        return self._unpacked[file]


def find_bags(paths: Iterable[Path]) -> list[Bag]:
    """The bags at these paths: each a file, a bag's folder, or a folder with bags below it."""
    folders: list[Path] = []
    files: list[Path] = []
    for path in paths:
        if not path.exists():
            raise InputError(f"{path}: no such file or folder")
        if path.is_dir() or path.name == "metadata.yaml":
            folder = path if path.is_dir() else path.parent
            found = _storage_files(folder)
            if not found:
                raise InputError(f"{folder}: holds no bag (no .mcap or .db3 file)")
            folders += [file.parent for file in found]
            files += found
        else:
            files.append(path)

    series: dict[tuple[Path, str], dict[int, Path]] = {}
    # Where a file lies beside its compressed copy, the shorter name comes first and is kept.
    for file in sorted(files):
        name = _STORAGE.fullmatch(file.name)
        parts = series.setdefault(
            (file.parent.resolve(), name["series"] if name else file.name), {}
        )
        parts.setdefault(int(name["part"] or -1) if name else -1, file)

    bags = []
    for parts in series.values():
        ordered = [parts[number] for number in sorted(parts)]
        bag = Bag(ordered[0].parent if ordered[0].parent in folders else ordered[0], ordered)
        if bag.path.is_dir():
            _check_metadata(bag)
        bags.append(bag)
    return bags


def _storage_files(folder: Path, depth: int = 3) -> list[Path]:
    """Those in a folder or else, as in a run's results, those in the folders below it."""
    try:
        entries = [entry for entry in folder.iterdir() if not entry.name.startswith(".")]
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror}") from None
    files = [entry for entry in entries if _STORAGE.fullmatch(entry.name) and entry.is_file()]
    if files or not depth:
        return files
    return [
        file for entry in entries if entry.is_dir() for file in _storage_files(entry, depth - 1)
    ]


def _check_metadata(bag: Bag) -> None:
    try:
        text = (bag.path / "metadata.yaml").read_bytes()
        information = yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
        listed = information["rosbag2_bagfile_information"]["relative_file_paths"]
        names = [Path(name).name for name in listed]
    except FileNotFoundError:
        bag.warn("has no metadata.yaml, so its recording may not have ended properly")
    except (OSError, yaml.YAMLError, LookupError, TypeError, ValueError):
        bag.warn("has a damaged metadata.yaml, which is ignored")
    else:
        present = {file.name.removesuffix(".zstd") for file in bag.path.iterdir()}
        for name in names:
            if name.removesuffix(".zstd") not in present:
                bag.warn(f"lacks {name!r}, which its metadata.yaml lists")


def _start(file: Path) -> bytes:
    with file.open("rb") as stream:
        return stream.read(len(sqlite_file.MAGIC))
