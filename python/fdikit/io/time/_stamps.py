"""Turns date-times, however they are written, into seconds."""

import contextlib
import re
from datetime import datetime
from typing import Any

import numpy as np

from fdikit._common.checks import Array

_DAY = 86400.0
_STAMP = (
    r"^(?P<date>.*?)[ T_,]*(?:(?P<first>\d{1,4}):(?P<second>\d\d)(?::(?P<third>\d\d))?"
    r"(?:[.,:](?P<fraction>\d{1,18}))? ?(?P<half>[AaPp][Mm])? ?(?:Z|UTC|[A-Z]{2,3}T)?"
    r"(?:(?P<zone>[+-]\d\d):?(?P<zone_minutes>\d\d)?)?)?$"
)
# IRIG and CCSDS count the days of the year, with or without the year.
_DAY_OF_YEAR = r"^((?:\d{4}[-/:. ]?|\d\d[-/:])?\d{3})[-/:_ ](\d\d:\d\d:\d\d)"
_ZONE = re.compile(r":\d\d(?:[.,]\d+)? ?(?:UTC|GMT)?([+-])(\d\d):?(\d\d)?(?: [A-Z]{3,4})?$")
_ORDINAL_OF_1970 = 719163
_DURATION_WORDS = {"sec": 1.0, "min": 60.0, "hr": 3600.0}  # as MATLAB writes them
_DATE_ORDERS = ("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%Y%m%d")
_WORDED_ORDERS = ("%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y")
# As C's ctime writes it: Sun Mar  1 10:00:00 2026.
_YEAR_LAST = r"^(?:[A-Za-z]{3} )?([A-Za-z]{3} +\d+) (\d+:\S+)(?: [A-Z]+)? (\d{4})$"
# Other spellings, each with what makes it one that _STAMP reads.
_RESPELLINGS = (
    (_DAY_OF_YEAR, r"\1T\2"),
    (_YEAR_LAST, r"\1 \3 \2"),
    (r"^(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)[a-z]*,? +", ""),
    (r"^(\d{4}-\d\d-\d\d|\d{8})[-T_ ](\d\d)[-_.]?(\d\d)[-_.]?(\d\d)", r"\1 \2:\3:\4"),
    (r"^(\d{4}-\d\d-\d\d)-(\d\d:)", r"\1 \2"),
    (r"^(\d\d?:\d\d:[\d.]+(?: ?[AP]M)?),? +(\d+[-/.]\w+[-/.]\d+)$", r"\2 \1"),
    (r"^(.*[-+]\d{4}) [A-Z]{3,4}$", r"\1"),
)


class BadStampError(Exception):
    """The stamp at this index of its block is no date-time."""


class StampReader:
    """Reads the blocks of one time column in order, as seconds after `origin`."""

    def __init__(self) -> None:
        self.origin: np.generic = np.float64(0)
        self._midnight: np.datetime64 | None = None  # before the first stamp
        self._zone: np.timedelta64 | None = None  # the first stamp's, in which all are given
        self._day_numbers: dict[str, int] = {}  # the last date, in each order that fits it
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
        if stamps.dtype.kind == "m":
            return np.asarray(stamps / np.timedelta64(1, "s"))
        if self._midnight is None and not len(known):
            self.origin = np.datetime64(0, "us")
            return np.full(len(stamps), np.nan)
        if self._midnight is None:
            self._midnight = known[0].astype("M8[D]")
            self._set_origin(self._midnight)
        return np.asarray((stamps - self._midnight) / np.timedelta64(1, "s"))

    def _set_origin(self, midnight: Any) -> None:  # noqa: ANN401
        self.origin = midnight + (self._zone or np.timedelta64(0, "us"))

    def _from_text(self, stamps: Any) -> Array:  # noqa: ANN401
        import pyarrow
        import pyarrow.compute

        if self._zone is None:
            found = _ZONE.search(stamps[0].as_py())
            sign, hours, rest = found.groups("0") if found else ("+", "0", "0")
            minutes = int(sign + "1") * (60 * int(hours) + int(rest))
            self._zone = np.timedelta64(60_000_000 * minutes, "us")
        for region in (None, "UTC") if not self._day_numbers and np.isnan(self._last_clock) else ():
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
        for form, standard_form in _RESPELLINGS:
            if re.match(form, stamps[0].as_py()):
                stamps = pyarrow.compute.replace_substring_regex(stamps, form, standard_form)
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
            self._set_origin(np.timedelta64(0, "us"))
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
        if self._midnight is not None and not self._day_numbers:  # Arrow read the blocks before
            self._day_numbers = _day_numbers(str(self._midnight))
        for start in starts:
            day_numbers = _day_numbers(dates.dictionary[codes[start]].as_py())
            # Whether 01/02 is in January matters only for the step to the next date, so the order
            # that gives the shortest step is taken.
            steps = [
                _step(order, self._day_numbers[order], day_numbers[order])
                for order in day_numbers
                if order in self._day_numbers
            ]
            if not day_numbers or (self._day_numbers and not steps):
                raise BadStampError(int(start))
            if not self._day_numbers:
                self._set_origin(_midnight(day_numbers))
            self._day += min(steps, key=abs, default=0)
            self._day_numbers = day_numbers
            days.append(self._day)
        return np.repeat(np.array(days, float), np.diff(starts, append=len(codes)))


def _step(order: str, before: int, after: int) -> int:
    new_year = order == "day of year" and before - after > 300
    return after - before + max(before, 365) * new_year


def _midnight(day_numbers: dict[str, int]) -> np.generic:
    """Return the first day. A date that reads two ways is not reported as either."""
    days = set(day_numbers.values())
    if day_numbers.keys() & {"elapsed", "day of year"}:
        return np.timedelta64(min(days.pop(), 10**6), "D")
    is_clear = len(days) == 1
    return np.datetime64(days.pop() - _ORDINAL_OF_1970, "D") if is_clear else np.timedelta64(0, "D")


def _day_numbers(date: str) -> dict[str, int]:
    """Return a date's day number in each order that fits it."""
    if elapsed := re.fullmatch(r"(\d{1,9}) days?", date):
        return {"elapsed": int(elapsed[1])}
    if ordinal := re.fullmatch(r"(?:(\d{4})[-/:. ]?|(\d\d)[-/:])?(\d{3})", date):
        year, day = int(ordinal[1] or 0) or 2000 + int(ordinal[2] or 0), int(ordinal[3])
        if not ordinal[1] and not ordinal[2]:
            return {"day of year": day} if day <= 366 else {}
        return {"ordinal": datetime(year, 1, 1).toordinal() + day - 1} if 0 < day <= 366 else {}
    if re.fullmatch(r"[A-Za-z]{3} +\d\d?", date):  # a system log's, with no year
        number = next(iter(_day_numbers(f"{date} 2001").values()), None)
        return (
            {} if number is None else {"day of year": number - datetime(2000, 12, 31).toordinal()}
        )
    words, found = " ".join(re.split(r"[-/., ]+", date.strip("[]., "))), {}
    for order in _WORDED_ORDERS if re.search("[A-Za-z]", words) else _DATE_ORDERS:
        try:
            found[order] = datetime.strptime(words, order).toordinal()
        except ValueError:
            continue
    return found
