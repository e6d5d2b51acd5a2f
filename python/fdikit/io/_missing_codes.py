"""Numbers that stand for a missing value: those that are declared, and those that look it."""

import numbers
import re
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fdikit._common.checks import Array
from fdikit.errors import InputError
from fdikit.log.internal import row_ranges

# A code lies this many times the range of the other values away from them.
_FAR = 10
_FEWEST_OTHERS = 8  # values, before their range is believed
# A code is -1, or at least the first of these in size. Any past the second counts as a usual one.
_SMALLEST_CODE, _HUGE = 99, 1e30
_MOST_CODES = 4  # in one channel and block
# Nines, the ends of integer types, and those ends with a decimal point moved.
_USUAL_CODE = re.compile(r"9{3,}|99925|3276[78]|65535|838860[78]|16777215|214748364[78]|4294967295")
_NEGATIVE_NINES = re.compile(r"-9{4,}(\.9+)?|-999\.(9+|25)")
# One digit over and over, or a large power of ten.
_MADE_UP = re.compile(r"(\d)(\.?\1){3,}|10{4,}|1e\+\d+")


def declared_codes(codes: Any) -> tuple[float, ...]:  # noqa: ANN401
    """Return one code or several as checked numbers."""
    several = isinstance(codes, Iterable) and not isinstance(codes, str | bytes | dict)
    given = [] if codes is None else list(codes) if several else [codes]
    if not all(isinstance(code, numbers.Real) and not isinstance(code, bool) for code in given):
        raise InputError(f"missing must be a list of numbers, such as [-9999], not {codes!r}")
    return tuple(dict.fromkeys(float(code) for code in given if abs(code) <= sys.float_info.max))


def without_codes(values: Array, codes: tuple[float, ...]) -> Array:
    """Return the values with NaN for each code, also as single precision would have stored it."""
    if not codes:
        return values
    with np.errstate(over="ignore"):
        return np.where(
            np.isin(values, [*codes, *np.array(codes, np.float32).tolist()]), np.nan, values
        )


@dataclass(frozen=True)
class SuspectedCode:
    """A value that is probably a code, and the first rows that hold it."""

    channel: int
    value: float
    rows: tuple[int, int]
    is_usual: bool  # it is one that loggers are known to write
    others: tuple[float, float]  # the range of the channel's other values

    def message(self, name: str, is_set_aside: bool) -> str:
        """Return the warning."""
        start, end = self.rows
        rows = f"rows {start} to {end - 1}" if end - start > 1 else f"row {start}"
        code = repr(self.value).removesuffix(".0")
        remedy = (
            "It is taken for a code that means missing. Declare it"
            if is_set_aside
            else "If it is a code that means missing, declare it"
        )
        low, high = self.others
        others = "" if low > high else f", far outside its other values ({low:.4g} to {high:.4g})"
        return (
            f"{name!r} holds {code}, first in {rows}{others}. {remedy} with --missing {code} "
            f"(missing=[{code}])."
        )


class CodeFinder:
    """Looks through a log's blocks for codes that nobody declared."""

    def __init__(self, channels: int) -> None:
        self.suspects: list[SuspectedCode] = []
        self._low, self._high = np.full(channels, np.inf), np.full(channels, -np.inf)
        self._rows = 0

    def feed(self, values: Array) -> list[SuspectedCode]:
        """Return the suspects that are new in the next rows."""
        known = len(self.suspects)
        columns = np.ascontiguousarray(values.T)
        low, high = columns.min(axis=1, initial=np.inf), columns.max(axis=1, initial=-np.inf)
        if self.suspects or not np.isfinite([low, high]).all():
            columns = np.where(np.isinf(columns), np.nan, columns)
            for one in self.suspects:
                columns[one.channel, columns[one.channel] == one.value] = np.nan
            low = np.fmin.reduce(columns, axis=1, initial=np.inf)
            high = np.fmax.reduce(columns, axis=1, initial=-np.inf)
        may_hold = (np.maximum(-low, high) >= _SMALLEST_CODE) | (low == -1)
        for channel in np.flatnonzero(may_hold).tolist():
            if low[channel] < self._low[channel] or high[channel] > self._high[channel]:
                low[channel], high[channel] = self._search(channel, columns[channel])
        self._low, self._high = np.minimum(self._low, low), np.maximum(self._high, high)
        self._rows += len(values)
        return self.suspects[known:]

    def _search(self, channel: int, column: Array) -> tuple[float, float]:
        """Note the codes at either end of a column, and return the range of what is left."""
        rest, removed = column[np.isfinite(column)], list[float]()
        whole = float(rest.min()), float(rest.max())
        # One code may hide another, so all that could be one go before any is judged.
        while len(removed) < _MOST_CODES and len(rest):
            ends = sorted({float(rest.min()), float(rest.max())}, key=abs, reverse=True)
            end = next((one for one in ends if _could_be_code(one, rest)), None)
            if end is None:
                break
            removed.append(end)
            rest = rest[rest != end]
        while removed:
            low = min(self._low[channel], rest.min(initial=np.inf))
            high = max(self._high[channel], rest.max(initial=-np.inf))
            enough = self._rows + len(rest) >= _FEWEST_OTHERS and low <= high
            near = [one for one in removed if not _is_far(one, low, high, enough)]
            if not near:
                for code in removed:
                    rows = row_ranges(column == code, self._rows)[0]
                    self.suspects.append(
                        SuspectedCode(channel, code, rows, _is_usual(code), (low, high))
                    )
                return low, high
            removed.remove(near[-1])
            rest = np.r_[rest, column[column == near[-1]]]
        return whole


def _is_usual(value: float) -> bool:
    digits = (f"{abs(value):.{precision}g}".replace(".", "") for precision in (10, 7))
    return abs(value) >= _HUGE or (
        abs(value) >= _SMALLEST_CODE and any(map(_USUAL_CODE.fullmatch, digits))
    )


def _could_be_code(value: float, column: Array) -> bool:
    if abs(value) < _SMALLEST_CODE and value != -1:
        return False
    is_made_up = _MADE_UP.fullmatch(f"{abs(value):.7g}") and abs(value) >= _SMALLEST_CODE
    return _is_usual(value) or bool(is_made_up or np.sum(column == value) > 1)


def _is_far(value: float, low: float, high: float, is_range_known: bool) -> bool:
    """Tell a code from a switch between two levels, which is a signal."""
    spread = float(high) - float(low)
    if _NEGATIVE_NINES.fullmatch(f"{value:.7g}") and not (is_range_known and spread):
        # No plant rests at -9999, so this needs few other values, or none.
        return bool(low > high or abs(value) > _FAR * max(abs(low), abs(high)))
    if not is_range_known:
        return False
    if not spread:
        return _is_usual(value) and abs(value) > _FAR * abs(low) > 0
    return max(float(low) - value, value - float(high)) > _FAR * spread
