"""Decode CDR, the encoding of ROS 2 messages, by definitions that `rosbags` has parsed.

The decoder of `rosbags` spends most of its time on lists of names, which seldom change
from one message to the next. This one remembers the last list of each field.
"""

import struct
from collections.abc import Callable, Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np
from rosbags.interfaces import Nodetype

# Takes a message's body and a position in it. Gives a value and the position after it.
Reader = Callable[[bytes, int], tuple[Any, int]]

_CODES = {
    "bool": "?",
    "byte": "B",
    "char": "B",
    "float32": "f",
    "float64": "d",
    "int8": "b",
    "int16": "h",
    "int32": "i",
    "int64": "q",
    "uint8": "B",
    "uint16": "H",
    "uint32": "I",
    "uint64": "Q",
}


class Decoder:
    """Makes objects with a message's fields, or raises ValueError. Arrays are read-only.

    Args:
        types: From `rosbags.typesys.get_types_from_msg`.
        until: The last field to decode, if not all are needed.
    """

    def __init__(self, types: Mapping[str, Any], kind: str, until: str = "") -> None:
        self._readers = {
            b"\0\0": _Readers(types, ">").message(kind, until),
            b"\0\1": _Readers(types, "<").message(kind, until),
        }

    def __call__(self, data: bytes) -> Any:
        try:
            # Numbers are aligned from the end of the header.
            return self._readers[data[:2]](data[4:], 0)[0]
        except (KeyError, struct.error) as error:
            raise ValueError(f"not a whole message: {error}") from None


class _Readers:
    """Builds a reader for each field, in one byte order."""

    def __init__(self, types: Mapping[str, Any], order: str) -> None:
        self._types, self._order = types, order
        self._length = self._number("uint32")

    def message(self, kind: str, until: str = "") -> Reader:
        fields = self._types[kind][1]
        if until:
            fields = fields[: [name for name, _ in fields].index(until) + 1]
        readers = [(name, self._field(*description)) for name, description in fields]

        def read(body: bytes, at: int) -> tuple[Any, int]:
            values = {}
            for name, reader in readers:
                values[name], at = reader(body, at)
            return SimpleNamespace(**values), at

        return read

    def _field(self, node: Nodetype, detail: Any) -> Reader:
        if node == Nodetype.NAME:
            return self.message(detail)
        if node == Nodetype.BASE:
            return self._string if detail[0] == "string" else self._number(detail[0])
        (item_node, item), size = detail
        length = self._length if node == Nodetype.SEQUENCE else lambda _, at: (size, at)
        if item_node == Nodetype.NAME:
            return _list(length, self.message(item))
        if item[0] == "string":
            return _Strings(length, self._order)
        return _array(length, np.dtype(self._order + _CODES[item[0]]))

    def _number(self, kind: str) -> Reader:
        number = struct.Struct(self._order + _CODES[kind])
        unpack, size = number.unpack_from, number.size

        def read(body: bytes, at: int) -> tuple[Any, int]:
            at += -at % size
            return unpack(body, at)[0], at + size

        return read

    def _string(self, body: bytes, at: int) -> tuple[str, int]:
        length, at = self._length(body, at)
        if at + length > len(body):
            raise ValueError("a string runs past the end of the message")
        return body[at : at + length - 1].decode(errors="replace"), at + length


def _array(length: Reader, dtype: np.dtype) -> Reader:
    size, empty = dtype.itemsize, np.frombuffer(b"", dtype)

    def read(body: bytes, at: int) -> tuple[Any, int]:
        count, at = length(body, at)
        if not count:
            return empty, at
        at += -at % size
        return np.frombuffer(body, dtype, count, at), at + count * size

    return read


def _list(length: Reader, item: Reader) -> Reader:
    def read(body: bytes, at: int) -> tuple[Any, int]:
        count, at = length(body, at)
        if count > len(body):
            raise ValueError("a list runs past the end of the message")
        values = []
        for _ in range(count):
            value, at = item(body, at)
            values.append(value)
        return values, at

    return read


class _Strings:
    """Reads a list of strings, and knows the last one again by its bytes.

    DDS leaves whatever was in its buffer between one string and the next, so that is masked out.
    """

    def __init__(self, length: Reader, order: str) -> None:
        self._length, self._unpack = length, struct.Struct(order + "I").unpack_from
        self._strings: list[str] = []
        self._size = self._mask = self._bits = 0

    def __call__(self, body: bytes, at: int) -> tuple[Any, int]:
        count, at = self._length(body, at)
        if not count:
            return [], at
        at += -at % 4
        if count != len(self._strings) or self._masked(body, at) != self._bits:
            self._decode(body, at, count)
        return self._strings.copy(), at + self._size

    def _masked(self, body: bytes, at: int) -> int:
        return int.from_bytes(body[at : at + self._size], "little") & self._mask

    def _decode(self, body: bytes, start: int, count: int) -> None:
        strings, mask, end = [], [], start
        for _ in range(count):
            at = end + -end % 4
            (length,) = self._unpack(body, at)
            if length > len(body):
                raise ValueError("a string runs past the end of the message")
            mask.append(b"\0" * (at - end) + b"\xff" * (4 + length))
            end = at + 4 + length
            strings.append(body[at + 4 : end - 1].decode(errors="replace"))
        self._strings, self._size = strings, end - start
        self._mask = int.from_bytes(b"".join(mask), "little")
        self._bits = self._masked(body, start)
