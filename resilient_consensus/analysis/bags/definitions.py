"""Message definitions: ours, for writing into a bag, and a bag's own, for decoding it."""

import functools
import struct
from collections.abc import Callable
from typing import Any

from rosbags.typesys import Stores, TypesysError, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from resilient_consensus.resources import share

PACKAGE = "resilient_consensus/msg/"
STRING = "std_msgs/msg/String"

_SEPARATOR = "=" * 80
_STANDARD = {
    "builtin_interfaces/msg/Time": "int32 sec\nuint32 nanosec\n",
    "std_msgs/msg/Header": "builtin_interfaces/Time stamp\nstring frame_id\n",
    STRING: "string data\n",
}


@functools.cache
def definition(kind: str) -> str:
    """A type's text followed by that of every type within it, as rosbag2 stores them."""
    nested = (f"MSG: {name.replace('/msg/', '/')}\n{_text(name)}" for name in _within(kind))
    return f"\n{_SEPARATOR}\n".join([_text(kind), *nested])


def type_hash(kind: str) -> str:
    """The hash by which ROS 2, from Iron on, tells one version of a type from another."""
    return _store(kind, definition(kind)).hash_rihs01(kind)


def decoder(kind: str, recorded: str = "") -> Callable[[bytes], Any]:
    """Decode by the recorded definition, so that a bag outlives changes to our messages.

    Older SQLite bags hold no definitions. Ours then stand in.
    """
    try:
        store = _store(kind, recorded or definition(kind))
        store.get_msgdef(kind)
    except (TypesysError, KeyError, SyntaxError):
        store = _store(kind, definition(kind))
    return functools.partial(store.deserialize_cdr, typename=kind)


def encode_string(text: str) -> bytes:
    """A serialised `std_msgs/String`."""
    store = _store(STRING, definition(STRING))
    return bytes(store.serialize_cdr(store.types[STRING](text), STRING))


def peek_round(data: bytes) -> tuple[int, int]:
    """The stamp in nanoseconds and the round, with which Heard, Trust, Status and Truth begin."""
    stamp, round_, _ = _peek(data)
    return stamp, round_


def peek_status(data: bytes) -> tuple[int, int, str, int, int]:
    """A Status's stamp, round, name, epoch and sequence, much faster than by decoding it.

    So the fields of Status up to `sequence` must keep their places in every release.
    """
    stamp, round_, at = _peek(data)
    order = "<" if data[1] else ">"
    (pose,) = struct.unpack_from(order + "I", data, at)
    at += 8 + 8 * pose if pose else 4
    (length,) = struct.unpack_from(order + "I", data, at)
    name = data[at + 4 : at + 3 + length].decode()
    epoch, sequence = struct.unpack_from(order + "QQ", data, _aligned(at + 4 + length))
    return stamp, round_, name, epoch, sequence


def _peek(data: bytes) -> tuple[int, int, int]:
    order = ">" if data[1:2] == b"\0" else "<"
    seconds, nanoseconds, frame_id = struct.unpack_from(order + "iII", data, 4)
    at = _aligned(16 + frame_id)
    return seconds * 10**9 + nanoseconds, struct.unpack_from(order + "Q", data, at)[0], at + 8


def _aligned(at: int) -> int:
    """CDR aligns 8-byte numbers from the end of its 4-byte header."""
    return at + (4 - at) % 8


@functools.cache
def _text(kind: str) -> str:
    if kind in _STANDARD:
        return _STANDARD[kind]
    return (share("msg") / f"{kind.removeprefix(PACKAGE)}.msg").read_text(encoding="utf-8")


def _within(kind: str) -> list[str]:
    found: list[str] = []
    for line in _text(kind).splitlines():
        package, _, name = line.partition(" ")[0].partition("[")[0].rpartition("/")
        if name[:1].isupper():
            inner = f"{package}/msg/{name}" if package else PACKAGE + name
            found += [inner, *_within(inner)]
    return list(dict.fromkeys(found))


@functools.lru_cache(maxsize=32)
def _store(kind: str, text: str) -> Typestore:
    store = get_typestore(Stores.EMPTY)
    store.register(get_types_from_msg(text, kind))
    return store
