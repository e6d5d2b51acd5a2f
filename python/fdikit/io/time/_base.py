"""What turns a table's rows into evenly spaced samples, with a word to the user."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fdikit._common.checks import Array
from fdikit.errors import FileFormatError
from fdikit.io._table import ReadOptions, Table
from fdikit.log.internal import Times, periods_differ


@dataclass(frozen=True)
class Samples:
    """Consecutive rows, and those of them that do not follow the one before."""

    values: Array
    gaps: list[int]
    times: Times | None
    share_read: float


class TimeBase(ABC):
    """Follows a log's time.

    `owner` tells an error whose period `options.dt` is, as in "the monitor has". A `quiet` one
    does not warn of gaps.
    """

    def __init__(self, table: Table, options: ReadOptions, owner: str, quiet: bool) -> None:
        self._table, self._options, self._owner, self._quiet = table, options, owner, quiet
        self._said: set[str] = set()
        self._last_time = np.inf
        self.dt = options.dt
        # These are known once the first rows have come.
        self.column: int | None = None
        self.description = ""  # where the time came from, if anywhere

    @abstractmethod
    def samples(self) -> Iterator[Samples]:
        """Read the rows."""

    def _set_period(self, period: float, uncertainty: float, source: str) -> None:
        period, expected = float(f"{period:.9g}"), self._options.dt
        if periods_differ(period, expected, uncertainty):
            raise FileFormatError(
                f"{self._table.label}: {source} a sampling period of {period:g} s, but "
                f"{self._owner} {expected:g} s. Resample the log, or correct the time column with "
                "--time or --time-unit (time=, time_unit=)"
            )
        self.dt = expected or period

    def _with_dropouts(self, gaps: list[int], seconds: Array) -> list[int]:
        """Add the rows after each dropout that the logger noted, if it could hold a sample."""
        if not self._table.dropouts or not len(seconds) or self.dt is None:
            return gaps
        before, self._last_time = np.r_[self._last_time, seconds[:-1]], seconds[-1]
        rows = set(gaps)
        for start, length in self._table.dropouts:
            after = np.flatnonzero((before <= start) & (start < seconds))
            if length >= self.dt and len(after) and after[0] not in rows:
                rows.add(int(after[0]))
                self._warn_once(
                    "dropout",
                    f"the logger lost {length:g} s at {start:.3f} s. This is a gap, as is any "
                    "later dropout.",
                )
        return sorted(rows)

    def _warn_of_overwriting(self) -> None:
        self._warn_once(
            "twice", "where a channel reports twice in a cycle, the later value counts."
        )

    def _warn_once(self, kind: str, message: str, place: int | None = None) -> None:
        if kind not in self._said and not self._quiet:
            self._said.add(kind)
            self._table.warn(place, message)
