"""Writes any configuration of the flight core as the table that table.hpp reads."""

import struct
import sys
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from enum import IntEnum
from typing import Any

import numpy as np

from fdikit._common.archive import FORMAT_VERSION
from fdikit._common.checks import Array
from fdikit.export._config import Members

MAGIC = b"FDKT"
_LAYOUT_VERSION = 1
# The saved format's version rises whenever a parameter changes its meaning.
VERSION = _LAYOUT_VERSION << 16 | FORMAT_VERSION
FEATURES = ("RATES", "TERMS")  # the switches of features.hpp, by their bits

_HEADER, _ENTRY = "4s5IfI", "7I"
_BYTE_ORDER_MARK = 0x01020304
_ALIGNMENT, _AXES, _LARGEST_WORD = 8, 4, 2**32 - 1
_COUNTED = ("inputs", "outputs", "faults")  # names, of which the core asks only how many


class Kind(IntEnum):
    """See EntryKind in table.hpp."""

    LENGTH = 0
    COUNT = 1
    REALS = 2
    INDICES = 3
    PART = 4
    LIST = 5


@dataclass(frozen=True)
class Entry:
    """One parameter. Its path holds names, and the indices of items in lists."""

    path: tuple[str | int, ...]
    kind: Kind
    shape: tuple[int, ...] = ()
    value: Any = 0


@dataclass(frozen=True)
class Table:
    """A monitor's or a filter's constants, and what they need of the code that runs them."""

    entries: tuple[Entry, ...]
    interface: tuple[object, ...]  # all that the C interface shows of them
    features: tuple[str, ...]
    period: float | None

    @property
    def feature_bits(self) -> int:
        """The features, as in `TableFit`."""
        return sum(1 << FEATURES.index(name) for name in self.features)

    def interface_hash(self, single: bool) -> int:
        """Return the number that a table must share with the code that takes it."""
        return zlib.crc32(ascii((self.interface, single)).encode())

    def pack(self, single: bool, byte_order: str = sys.byteorder) -> bytes:
        """Return the table's bytes."""
        order = "<" if byte_order == "little" else ">"
        keys = [_key(entry.path) for entry in self.entries]
        assert len(set(keys)) == len(keys), "two parameters have the same hash: rename one"
        start = struct.calcsize(order + _HEADER) + len(keys) * struct.calcsize(order + _ENTRY)
        directory, data = bytearray(), bytearray()
        for key, entry in zip(keys, self.entries, strict=True):
            # No run is long enough to tell a larger count from this one.
            word = min(entry.value, _LARGEST_WORD) if entry.kind == Kind.COUNT else 0
            if entry.kind in (Kind.REALS, Kind.INDICES):
                data += bytes(-(start + len(data)) % _ALIGNMENT)
                word = start + len(data)
                codes = ("u8", "u4") if entry.kind == Kind.INDICES else ("f4" if single else "f8",)
                data += b"".join(np.asarray(entry.value, order + one).tobytes() for one in codes)
            shape = entry.shape + (1,) * (_AXES - len(entry.shape))
            directory += struct.pack(order + _ENTRY, key, entry.kind, word, *shape)
        seal = (MAGIC, _BYTE_ORDER_MARK, VERSION, start + len(data) + 4)
        needs = (self.interface_hash(single), self.feature_bits, self.period or 0)
        body = struct.pack(order + _HEADER, *seal, *needs, len(keys)) + directory + data
        return body + struct.pack(order + "I", zlib.crc32(body))

    def dithered(self, share: float, seed: int, part: str | None = None) -> "Table":
        """Move each number by up to this share of itself, in all of the table or in one part."""
        entries = (
            replace(entry, value=_dithered(entry.value, share, seed))
            if entry.kind == Kind.REALS and part in (None, entry.path[0])
            else entry
            for entry in self.entries
        )
        return replace(self, entries=tuple(entries))


def entries_of(
    parameters: Any,  # noqa: ANN401
    members: Members,
    start: tuple[str | int, ...] = (),
) -> Iterator[Entry]:
    """List the fields of a dataclass that the core has read. `members` tells it as what."""
    for field in fields(parameters):
        value, path = getattr(parameters, field.name), (*start, field.name)
        member = members.get(field.name)
        if field.name in getattr(parameters, "PYTHON_ONLY", ()):
            if field.name in _COUNTED:
                yield Entry(path, Kind.LENGTH, (len(value),))
        elif isinstance(member, dict):
            yield Entry(path, Kind.PART)
            yield from entries_of(value, member, path)
        elif isinstance(member, list):
            yield Entry(path, Kind.LIST, (len(value),))
            for index, (item, read) in enumerate(zip(value, member, strict=True)):
                yield from entries_of(item, read, (*path, index))
        elif isinstance(member, int):
            yield Entry(path, Kind.COUNT, (), member)
        elif field.type == tuple[int, ...]:
            yield Entry(path, Kind.INDICES, (len(value),), value)
        elif isinstance(value, tuple):
            yield Entry(path, Kind.LIST, (0,))
        elif value is not None:
            yield Entry(path, Kind.REALS, np.shape(value), np.asarray(value, dtype=float))


def _key(path: tuple[str | int, ...]) -> int:
    """Return the path's FNV-1a hash, as `key_of` in table.hpp does."""
    key = 2166136261
    for step in path:
        for symbol in [step] if isinstance(step, int) else f".{step}".encode():
            key = (key ^ symbol) * 16777619 % 2**32
    return key


def _dithered(values: Array, share: float, seed: int) -> Array:
    """Leave whole numbers, which may be flags, and keep equal numbers equal."""
    flat = np.ravel(values)
    # Hashing each number's own bits gives it a draw from −1 to 1.
    multiplier = np.uint64((2 * seed + 1) * 0x9E3779B97F4A7C15 % 2**64)
    draws = (flat.view(np.uint64) * multiplier >> np.uint64(40)) / 2**23 - 1
    return np.where(flat == np.round(flat), flat, flat * (1 + share * draws)).reshape(values.shape)
