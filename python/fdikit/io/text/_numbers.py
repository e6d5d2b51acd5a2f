"""Says what a number or a missing value looks like. Arrow turns the digits into doubles."""

import contextlib
import re

import numpy as np

from fdikit._common.checks import Array, Mask
from fdikit.io._arrow import ArrowArray, as_floats, cells_from, chosen, matches, parts_of

# Stands for the decimal mark while there have been only whole numbers.
NO_MARK = "\x7f"

# These are patterns of bytes, which both Python and Arrow read.
_SPACE = r"(?:[ \t]|\xc2?\xa0)*"
_MINUS = r"\xe2\x88\x92"
_SIGN = rf"(?:[-+]|{_MINUS})?"
_DIGITS = rf"{_SIGN}(?:\d+(?:MARK\d*)?|MARK\d+)(?:[ed]{_SIGN}\d+)?"
# After the spreadsheets' errors comes what Microsoft's C library prints, such as 1.#QNAN0.
_MISSING = (
    r"|na|#?n/a|null|none|nil|<na>|nat|missing|-{1,3}|#{3,}|#nv|#name\?|"
    rf"#(?:div/0|num|value|ref|null|spill)!|{_SIGN}(?:nan|inf|infinity|nan\(.*|1[.,]#.*)"
)
_KINDS = re.compile(
    f"(?is){_SPACE}(?:({_DIGITS.replace('MARK', '[.,]')}|true|false)|{_MISSING}){_SPACE}".encode()
)
NUMBER, MISSING, TEXT = "nmt"


def kind_of(cell: bytes) -> str:
    """Return a letter for a number with either decimal mark, a missing value, or other text."""
    found = _KINDS.fullmatch(cell) if len(cell) < 1000 else None
    return TEXT if found is None else NUMBER if found[1] else MISSING


def is_missing(cells: ArrowArray) -> Mask:
    """Return which cells are blank, or a usual spelling of a missing value."""
    return matches(cells, f"{_SPACE}(?:{_MISSING}){_SPACE}")


def read_numbers(cells: ArrowArray, decimal: str) -> tuple[Array, Mask]:
    """Return the cells' values, with NaN where there is none, and which cells hold other text."""
    import pyarrow
    import pyarrow.compute

    if not len(cells):
        return np.empty(0), np.empty(0, bool)
    with contextlib.suppress(pyarrow.ArrowInvalid):
        return _converted(cells, decimal), np.zeros(len(cells), bool)
    values = np.full(len(cells), np.nan)
    mark = f"\\x{ord(decimal):02x}"
    numeric = matches(cells, _SPACE + _DIGITS.replace("MARK", mark) + _SPACE)
    if numeric.any():
        plain = pyarrow.compute.replace_substring_regex(chosen(cells, numeric), _MINUS, "-")
        plain = pyarrow.compute.replace_substring_regex(plain, r"[ \t\xc2\xa0+]", "")
        values[numeric] = _converted(plain, decimal)
    rest = chosen(cells, ~numeric)
    true, false = (matches(rest, _SPACE + word + _SPACE) for word in ("true", "false"))
    values[~numeric] = np.where(true | false, true, np.nan)
    wrong = ~numeric
    wrong[~numeric] = ~(true | false | is_missing(rest))
    return values, wrong


def _converted(cells: ArrowArray, decimal: str) -> Array:
    """Read cells that are all plain numbers or blank. Fortran writes an exponent with a D."""
    import pyarrow

    offsets, content = parts_of(cells)
    marks = bytes.maketrans(f".{decimal}dD".encode(), b"!.ee")
    plain = cells_from(offsets, content.translate(marks), np.diff(offsets) > 0)
    return as_floats(plain.cast(pyarrow.float64()))
