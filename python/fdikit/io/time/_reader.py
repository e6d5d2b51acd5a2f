"""Reads a time column as numbers, and settles the unit that they are in."""

import re

import numpy as np

from fdikit._common.checks import Array
from fdikit.io._table import SECONDS, Block, ReadOptions, Table, holds_numbers
from fdikit.io.time._column import UNIX_SECONDS, TimeColumn, title_of
from fdikit.io.time._stamps import BadStampError, StampReader
from fdikit.io.time._units import unit_seconds, unit_text
from fdikit.log.internal import Times, periods_differ, times_after

# Unix time of this century, in each finer unit, is above these.
_EPOCH_UNITS = ((9e17, 1e-9), (9e14, 1e-6), (9e11, 1e-3))
# Excel and MATLAB count days, from 1900 and from the year 0. Each has its number for 1970.
_SERIAL_DATES = ((3e4, 7e4, 25569), (7.2e5, 7.7e5, 719529))
# A logger that counts in a fine unit takes at least this many of them between rows.
_FEWEST_TICKS, _FEWEST_NANOSECONDS = 100, 50_000
# A longer step than this could as well be in milliseconds as in seconds, and draws a warning.
_LONGEST_PLAIN = 1.5
_NO_UNIT = re.compile(r"(?i)\W*(|1|utc|gmt|local|unix|epoch|u?int\d*|float\d*|double)\W*")
_COUNTS = re.compile(r"\b(?:ticks?|counts?|cycles|steps|samples|frames)$")


class TimeReader:
    """Follows one time column from block to block."""

    def __init__(self, table: Table, column: TimeColumn, options: ReadOptions) -> None:
        self._table, self.column, self._options = table, column, options
        self._stamps = StampReader()
        self._are_numbers = True
        self._days_in_1970 = 0
        self.unit = 1.0  # in seconds
        self._basis = ""

    @property
    def title(self) -> str:
        """Its name for a message."""
        parts = self.column.parts
        ordered = parts if self.column.form == "seconds and fraction" else parts[::-1]
        return " with ".join(map(self._table.title, ordered))

    @property
    def description(self) -> str:
        """Which column it is, and in what unit."""
        unit = f"in {unit_text(self.unit)}{self._basis}" if self._are_numbers else "as date-times"
        return f"{self.title}, {unit}"

    def again(self) -> "TimeReader":
        """Return a reader that starts from the top."""
        return TimeReader(self._table, self.column, self._options)

    def numbers(self, block: Block) -> Array:
        """Return the block's stamps in the column's own unit, with NaN for a blank."""
        stamps = self.column.stamps(block.keys)
        self._are_numbers = holds_numbers(stamps)
        try:
            times = stamps if self._are_numbers else self._stamps.seconds(stamps)
        except BadStampError as error:
            (row,) = error.args
            raise self._table.error(
                block.places[row],
                f"{str(stamps[row])[:60]!r} is no date-time: mend it, or ignore the time "
                "column with --time none (time=False)",
            ) from None
        return np.where(np.abs(times) < 1e100, times, np.nan)

    def own(self, numbers: Array) -> Times:
        """Return the log's own times for what `numbers` gave."""
        if self._days_in_1970:
            seconds = np.round((numbers - self._days_in_1970) * self.unit, 4)
            return times_after(np.datetime64(0, "us"), seconds)
        if not self._are_numbers:
            return times_after(self._stamps.origin, numbers)
        # Dividing by a million is exact where multiplying by a millionth is not.
        return numbers / round(1 / self.unit, 6) if self.unit < 1 else numbers * self.unit

    def turns_a_minute(self, block: Block, row: int) -> bool:
        """Tell whether plain numbers go from a 59th second to a round hundred at this row."""
        if self.column.form != "plain" or not holds_numbers(block.keys[0]) or not row:
            return False
        before, after = block.keys[0][row - 1 : row + 1]
        return bool(before % 100 // 1 == 59 and after % 100 < 1)

    def settle_unit(self, block: Block, period: float, uncertainty: float) -> None:
        """Choose the unit, given the first rows and their period."""
        self._are_numbers = holds_numbers(self.column.stamps(block.keys))
        if not self._are_numbers:
            return
        stamps = self.numbers(block)
        stamps = stamps[np.isfinite(stamps)]
        size = float(np.median(stamps)) if len(stamps) else 0.0
        epoch = next((unit for least, unit in _EPOCH_UNITS if size > least), None)
        if stated := self._stated_unit():
            self.unit = stated
        elif epoch and not self._is_ros_time(size, period):
            self.unit, self._basis = epoch, " of Unix time"
        else:
            self._guess_unit(size, period, uncertainty, bool((stamps % 1 == 0).all()))
        if self.unit == SECONDS["d"]:
            self._days_in_1970 = _days_in_1970(size)

    def _stated_unit(self) -> float | None:
        if self.column.form != "plain":
            return 1.0
        column = self.column.parts[0]
        in_file = unit_seconds(self._table.units[column]) or title_of(self._table, column).seconds
        return SECONDS[self._options.time_unit] if self._options.time_unit else in_file

    def _is_ros_time(self, size: float, period: float) -> bool:
        """Tell simulated nanoseconds, which soon pass for a Unix time in a coarser unit."""
        table, column = self._table, self.column.parts[0]
        is_echoed = column == 0 and table.header_start.startswith(b"%time")
        is_stamp = table.name(column).lower() == "%time" or table.name(column).endswith(
            "header.stamp"
        )
        return (
            size < _EPOCH_UNITS[0][0] and period >= _FEWEST_NANOSECONDS and (is_echoed or is_stamp)
        )

    def _guess_unit(self, size: float, period: float, uncertainty: float, whole: bool) -> None:
        column, expected = self.column.parts[0], self._options.dt
        unknown = title_of(self._table, column).bracketed or self._table.units[column]
        unknown = "" if _NO_UNIT.fullmatch(unknown) else unknown
        unknown = unknown or "".join(_COUNTS.findall(title_of(self._table, column).stem)[-1:])
        # A slow process is logged on the hour, or a whole number of times in one.
        in_minutes = period >= 60 and (3600 % period == 0 or period % 3600 == 0)
        if expected:
            units = ("s", "ms", "us", "ns", "d")
            fits = (
                one
                for one in units
                if not periods_differ(period * SECONDS[one], expected, uncertainty)
            )
            guess, doubtful = next(fits, "s"), False
        else:
            guess = self._usual_unit(size, period, in_minutes) if whole else "s"
            if _days_in_1970(size) and _is_round(period * SECONDS["d"]) and not _is_round(period):
                guess = "d"
            is_unix = UNIX_SECONDS[0] < size < UNIX_SECONDS[1]
            is_long = period >= _FEWEST_TICKS and not (is_unix and in_minutes)
            doubtful = bool(unknown) or is_long or (period > _LONGEST_PLAIN and not is_unix)
        self.unit, self._basis = SECONDS[guess], " (it states no unit)"
        if guess != "s" or doubtful:
            says = f"has the unknown unit {unknown!r}" if unknown else "states no unit"
            self._table.warn(
                None,
                f"{self.title} {says}, and is taken to be in {guess!r}, so a row lasts "
                f"{period * self.unit:.6g} s. If that is wrong, give --time-unit (time_unit=).",
            )

    def _usual_unit(self, size: float, period: float, in_minutes: bool) -> str:
        """Return the unit that ROS, PX4 or Betaflight gives a column of this name."""
        name = self._table.name(self.column.parts[0]).lower()
        if period < _FEWEST_TICKS:
            return "s"
        if self._is_ros_time(size, period):
            return "ns"
        is_blackbox = name == "time" and "loopIteration" in map(str.strip, self._table.names or ())
        is_px4 = name in ("timestamp", "timestamp_sample") and not in_minutes and period > 1000
        return "us" if is_blackbox or is_px4 else "s"


def _days_in_1970(size: float) -> int:
    return next((days for low, high, days in _SERIAL_DATES if low < size < high), 0)


def _is_round(period: float) -> bool:
    return period > 0 and abs(float(f"{period:.2g}") / period - 1) < 1e-4
