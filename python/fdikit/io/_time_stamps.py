"""Turns date-times, however they are written, into seconds from the first."""

import contextlib
import re
from datetime import datetime
from typing import Any

import numpy as np

from fdikit._checks import Array

_DAY = 86400.0
_STAMP = (
    r"^(?P<date>.*?)[ T_,]*(?:(?P<first>\d{1,4}):(?P<second>\d\d)(?::(?P<third>\d\d))?"
    r"(?:[.,:](?P<fraction>\d{1,18}))? ?(?P<half>[AaPp][Mm])? ?(?:Z|UTC|GMT)?"
    r"(?:(?P<zone>[+-]\d\d):?(?P<zone_minutes>\d\d)?)?)?$"
)
_DURATION_WORDS = {"sec": 1.0, "min": 60.0, "hr": 3600.0}  # as MATLAB writes them
_DATE_ORDERS = ("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%Y%m%d")
_WORDED_ORDERS = ("%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y")


class BadStampError(Exception):
    """The stamp at this index of its block is no date-time."""


class StampReader:
    """Reads the blocks of one time column in order. Only differences between stamps are kept."""

    def __init__(self) -> None:
        self._origin: np.datetime64 | None = None
        self._readings: dict[str, int] = {}  # the last date, in each order that fits it
        self._day = 0
        self._last_clock = np.nan

    def seconds(self, stamps: Any) -> Array:  # noqa: ANN401
        """Return seconds, with NaN for a blank stamp."""
        if isinstance(stamps, np.ndarray):
            return self._from_date_times(stamps)
        import pyarrow
        import pyarrow.compute

        stamps = pyarrow.compute.utf8_trim_whitespace(stamps.fill_null(""))
        present = pyarrow.compute.invert(
            pyarrow.compute.is_in(
                stamps, pyarrow.array(["", "NaT", "NaN", "nan", "NA"], stamps.type)
            )
        )
        rows = np.flatnonzero(present.to_numpy(zero_copy_only=False))
        seconds = np.full(len(stamps), np.nan)
        try:
            seconds[rows] = self._from_text(stamps.filter(present)) if len(rows) else []
        except BadStampError as error:
            raise BadStampError(int(rows[error.args[0]])) from None
        return seconds

    def _from_date_times(self, stamps: Any) -> Array:  # noqa: ANN401
        known = stamps[~np.isnat(stamps)]
        if self._origin is None and not len(known):
            return np.full(len(stamps), np.nan)
        self._origin = known[0] if self._origin is None else self._origin
        return np.asarray((stamps - self._origin) / np.timedelta64(1, "s"))

    def _from_text(self, stamps: Any) -> Array:  # noqa: ANN401
        import pyarrow
        import pyarrow.compute

        for region in (None, "UTC") if not self._readings and np.isnan(self._last_clock) else ():
            # Arrow reads ISO 8601 ten times as fast as the pattern does.
            with contextlib.suppress(pyarrow.ArrowInvalid):
                standard = pyarrow.timestamp("ns", region)
                stamps[:1].cast(standard)  # failing on every row would be slow
                return self._from_date_times(stamps.cast(standard).to_numpy())
        for word, seconds in _DURATION_WORDS.items():
            if (
                pyarrow.compute.match_substring_regex(
                    stamps, rf"^-?\d+(\.\d+)?(e[-+]\d+)? {word}$"
                ).false_count
                == 0
            ):
                numbers = pyarrow.compute.utf8_slice_codeunits(stamps, 0, -len(word) - 1)
                return np.asarray(seconds * numbers.cast(pyarrow.float64()).to_numpy())
        parts = pyarrow.compute.extract_regex(stamps, _STAMP)
        if parts.null_count:
            raise BadStampError(int(parts.is_null().to_numpy(zero_copy_only=False).argmax()))

        def holds(name: str, pattern: str) -> Any:  # noqa: ANN401
            found = pyarrow.compute.match_substring_regex(parts.field(name), pattern)
            return found.to_numpy(zero_copy_only=False)

        def number(name: str, before: str = "0", after: str = "") -> Array:
            text = pyarrow.compute.binary_join_element_wise(
                before, parts.field(name).cast(pyarrow.string()), after, ""
            )
            return np.asarray(text.cast(pyarrow.float64()).to_numpy())

        first, fraction = number("first"), number("fraction", "0.")
        first = np.where(holds("half", "."), first % 12 + 12 * holds("half", "^[Pp]"), first)
        clock = 3600 * first + 60 * number("second") + number("third")
        # Spreadsheets show a time with a fraction as minutes and seconds.
        short = holds("fraction", ".") & ~holds("third", ".")
        clock = np.where(short, clock / 60, clock) + fraction
        zone = 3600 * np.abs(number("zone", "", "0") / 10) + 60 * number("zone_minutes")
        clock -= np.where(holds("zone", "^-"), -zone, zone)
        dated = holds("date", ".")
        if (dated != dated[0]).any():
            raise BadStampError(int(np.argmax(dated != dated[0])))
        if not dated[0]:
            return self._unwrapped(clock, 3600.0 if short.all() else _DAY)
        return clock + _DAY * self._days(parts.field("date").dictionary_encode())

    def _unwrapped(self, clock: Array, cycle: float) -> Array:
        """Count the midnights of a clock that has no date."""
        turns = self._day + np.cumsum(np.diff(clock, prepend=self._last_clock) < -cycle / 2)
        self._last_clock, self._day = clock[-1], int(turns[-1])
        return np.asarray(clock + cycle * turns)

    def _days(self, dates: Any) -> Array:  # noqa: ANN401
        codes = dates.indices.to_numpy()
        starts = np.flatnonzero(np.diff(codes, prepend=-1))
        days = []
        for start in starts:
            readings = _readings(dates.dictionary[codes[start]].as_py())
            # Whether 01/02 is in January matters only for the step to the next date: take the
            # least.
            steps = [
                readings[order] - self._readings[order]
                for order in readings
                if order in self._readings
            ]
            if not readings or (self._readings and not steps):
                raise BadStampError(int(start))
            self._day += min(steps, key=abs, default=0)
            self._readings = readings
            days.append(self._day)
        return np.repeat(np.array(days, float), np.diff(starts, append=len(codes)))


def _readings(date: str) -> dict[str, int]:
    """Return a date's day number in each order that fits it."""
    if elapsed := re.fullmatch(r"(\d{1,9}) days?", date):
        return {"elapsed": int(elapsed[1])}
    words, found = " ".join(re.split(r"[-/., ]+", date.strip("[]., "))), {}
    for order in _WORDED_ORDERS if re.search("[A-Za-z]", words) else _DATE_ORDERS:
        try:
            found[order] = datetime.strptime(words, order).toordinal()
        except ValueError:
            continue
    return found
