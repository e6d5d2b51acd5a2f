"""Checks the framing of a MATLAB file, since SciPy's reader trusts it and crashes on damage."""

import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

from fdikit._common.limits import LARGEST_UNPACKED, check_unpacked

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CONTAINERS, _CHARACTERS, _SPARSE, _LAST_NUMERIC = {1, 2, 3}, 4, 5, 15
_COMPLEX_FLAG = 0x800
_UNPACKED_AT_ONCE = 1 << 24


def check_matlab_file(path: Path) -> None:
    """Raise ValueError unless every element has a known type and lies inside its parent."""
    check_unpacked(path.stat().st_size, path)
    content = memoryview(path.read_bytes())
    if 0 in content[:4]:
        return  # version 4, whose reader is plain Python
    order = "<" if bytes(content[_HEADER_BYTES - 2 : _HEADER_BYTES]) == b"IM" else ">"
    variables = list(_elements(content[_HEADER_BYTES:], order))
    size = 0
    for kind, body in variables:
        size += _unpacked_size(body, LARGEST_UNPACKED - size) if kind == _COMPRESSED else len(body)
        check_unpacked(size, path)
    for kind, body in variables:
        unpacked = (
            _elements(memoryview(zlib.decompress(body)), order)
            if kind == _COMPRESSED
            else [(kind, body)]
        )
        for _, matrix in unpacked:
            _check_matrix(matrix, order)


def _elements(content: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    while len(content):
        kind, size = struct.unpack(order + "II", content[:8])
        start, end = 8, 8 + size + (0 if kind == _COMPRESSED else -size % 8)
        if kind >> 16:  # a small element, which holds its data in its tag
            kind, size, start, end = kind & 0xFFFF, kind >> 16, 4, 8
        if start + size > min(len(content), end):
            raise ValueError("it is cut short or damaged")
        yield kind, content[start : start + size]
        content = content[end:]


def _unpacked_size(body: memoryview, most: int) -> int:
    stream, size = zlib.decompressobj(), 0
    for start in range(0, len(body), _UNPACKED_AT_ONCE // 1000):  # the most that zlib can gain
        size += len(stream.decompress(body[start : start + _UNPACKED_AT_ONCE // 1000]))
        if size > most:
            break
    return size


def _check_matrix(body: memoryview, order: str) -> None:
    parts = list(_elements(body, order))
    if not parts:
        return
    flags, _ = struct.unpack(order + "II", parts[0][1])
    category, imaginary = flags & 0xFF, bool(flags & _COMPLEX_FLAG)
    sound = all(kind in _PLAIN_TYPES or kind == _MATRIX for kind, _ in parts)
    if _CHARACTERS <= category <= _LAST_NUMERIC:
        count = 4 + 2 * (category == _SPARSE) + imaginary
        sound = len(parts) == count and all(kind in _PLAIN_TYPES for kind, _ in parts)
    if category in _CONTAINERS or category == _CHARACTERS:
        shape = struct.unpack(f"{order}{len(parts[1][1]) // 4}i", parts[1][1])
        sound = sound and len(shape) > 1 and 0 <= math.prod(shape) <= len(body)
    if not sound:
        raise ValueError("a variable is damaged")
    for kind, part in parts:
        if kind == _MATRIX:
            _check_matrix(part, order)
