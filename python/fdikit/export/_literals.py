"""Numbers and text as C and C++ source."""

import textwrap
import zlib
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from fdikit.errors import InputError


class Constants:
    """Collects the arrays that a configuration points to."""

    def __init__(self, single: bool) -> None:
        self.single = single
        self.definitions: list[str] = []
        self.bytes = 0
        # For the check of the constants in flight: each array with the bytes that count of a value.
        self.spans: list[tuple[str, int]] = []
        self.checksum = 0

    def number(self, value: float) -> str:
        """Return a literal that reads back as the same number in this precision."""
        if not np.isfinite(value):
            return "NAN" if np.isnan(value) else ("INFINITY" if value > 0 else "-INFINITY")
        if not self.single:
            return repr(float(value))
        if abs(value) > float(np.finfo(np.float32).max):
            raise InputError(
                f"{value:g} is too large for single precision: export in double, or change the "
                "units"
            )
        return np.format_float_scientific(np.float32(value), trim="0") + "f"

    def numbers(self, values: ArrayLike) -> str:
        """Return the wrapped contents of an initialiser."""
        return wrapped(map(self.number, np.ravel(values).tolist()))

    def array(self, name: str, values: ArrayLike) -> str:
        """Define an array, and return the pointer to it."""
        pointer = self.define("Real", name, self.numbers(values))
        # A NaN's sign and payload do not survive as a literal.
        plain = np.where(np.isnan(values), np.nan, values)
        return self._counted(pointer, plain.astype("<f4" if self.single else "<f8"))

    def indices(self, name: str, values: tuple[int, ...]) -> str:
        """Define an array of whole numbers, and return the pointer to it."""
        pointer = self.define("std::size_t", name, wrapped(map(str, values)))
        return self._counted(pointer, np.array(values, "<u4"))

    def define(self, kind: str, name: str, contents: str) -> str:
        """Define an array of any type. C++ has no empty arrays, so those become null."""
        if not contents:
            return "nullptr"
        self.definitions.append(f"constexpr {kind} k{name}[] = {{\n{contents}}};")
        return f"k{name}"

    def _counted(self, pointer: str, values: np.ndarray) -> str:
        if values.size:
            self.bytes += values.nbytes
            self.spans.append((pointer, values.itemsize))
            self.checksum = zlib.crc32(values.tobytes(), self.checksum)
        return pointer


def wrapped(literals: Iterable[str]) -> str:
    """Return the contents of an initialiser. No literal may hold a space."""
    return textwrap.fill(
        ", ".join(literals),
        100,
        initial_indent="    ",
        subsequent_indent="    ",
        break_on_hyphens=False,
    )


def c_string(text: str) -> str:
    """Return a UTF-8 literal in which nothing ends the string or starts a comment or trigraph."""
    plain = b"abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789 _-+.,()[]"
    encoded = text.encode("utf-8", "replace")
    return '"' + "".join(chr(byte) if byte in plain else f"\\{byte:03o}" for byte in encoded) + '"'
