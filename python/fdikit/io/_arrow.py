"""Moves arrays between Arrow and NumPy by their buffers.

Arrow's own conversions import pandas if it is installed, which costs more than most logs do.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fdikit._common.checks import Array, Indices, Mask

ArrowArray: TypeAlias = Any


def as_floats(array: ArrowArray) -> Array:
    """Return an array of doubles, with NaN for a null."""
    if not len(array):
        return np.empty(0)
    values = np.frombuffer(array.buffers()[1], np.float64, len(array), 8 * array.offset)
    return np.where(_bits(array, 0), values, np.nan) if array.null_count else values


def as_mask(array: ArrowArray) -> Mask:
    """Return an array of booleans that has no nulls."""
    return _bits(array, 1) if len(array) else np.empty(0, bool)


def matches(cells: ArrowArray, pattern: str) -> Mask:
    """Return which cells are this regular expression from end to end, in any case."""
    import pyarrow.compute

    return as_mask(pyarrow.compute.match_substring_regex(cells, f"(?is)^(?:{pattern})$"))


def chosen(array: ArrowArray, kept: Mask) -> ArrowArray:
    """Return some of an array's entries."""
    import pyarrow

    return array.filter(
        pyarrow.Array.from_buffers(pyarrow.bool_(), len(kept), [None, _packed(kept)])
    )


def cells_from(offsets: Indices, content: bytes, valid: Mask | None = None) -> ArrowArray:
    """Return an array of byte strings."""
    import pyarrow

    buffers = [
        None if valid is None else _packed(valid),
        *map(pyarrow.py_buffer, (offsets, content)),
    ]
    return pyarrow.Array.from_buffers(pyarrow.large_binary(), len(offsets) - 1, buffers)


def parts_of(cells: ArrowArray) -> tuple[NDArray[np.int64], bytes]:
    """Undo `cells_from`."""
    _, offsets, content = cells.buffers()
    ends = np.frombuffer(offsets, np.int64, len(cells) + 1, 8 * cells.offset)
    return ends, content.to_pybytes() if content else b""


def _packed(mask: Mask) -> object:
    import pyarrow

    return pyarrow.py_buffer(np.packbits(mask, bitorder="little"))


def _bits(array: ArrowArray, buffer: int) -> Mask:
    bits = np.unpackbits(np.frombuffer(array.buffers()[buffer], np.uint8), bitorder="little")
    return bits[array.offset : array.offset + len(array)].view(bool)
