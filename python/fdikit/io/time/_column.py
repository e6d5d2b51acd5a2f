"""Finds a table's time column, or the several columns that together tell the time."""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np

from fdikit._common.checks import Array
from fdikit.io._table import Key, Table, holds_numbers
from fdikit.io.time._clock import measure_rhythm
from fdikit.io.time._units import Title, split_title, unit_seconds

_TIME = "(times?|time ?stamps?|zeit(stempel)?|temps|tiempo|tempo|tijd|czas|время|时间)"
_SURE = re.compile(
    r"((elapsed|unix|epoch|relative|rel|sim|system|utc|date|packet) ?)?"
    r"(time|time ?stamps?|zeit(stempel)?|temps)( utc)?|elapsed|x value|tout|uhrzeit"
)
# These may also be a temperature, a duration, or a date beside a clock.
_POSSIBLE = re.compile(
    rf"t|ts|date|datum|epoch|utc|met|sclk|obt|clock|(.* )?stamp|(.* )?(up|run)?{_TIME}( .*)?|"
    r"(.* )?(elapsed|since) ?.*|t (rel|abs|sim|boot|utc|unix|gps)|"
    r"time\d+|scet|ert|(gps )?i?tow|(.* )?hhmmss( s+)?"
)
_INDEX = re.compile(r"|index|unnamed 0|index level 0")
_DATE = re.compile(r"(?i)date|datum|fecha|day|doy")
_DAY_OF_YEAR = re.compile(r"(?i)doy|yday|day.?of.?year")
_TEMPERATURE = re.compile(r"T(?![A-Za-z])|T[a-z]$")
_TEMPERATURE_UNIT = re.compile(r"(?i)[\[(]?\W?(deg ?)?[ckf][\])]?|°.*|deg.*|kelvin|celsius")
_WHOLE_SECONDS = re.compile(r"(?i)(.*?)(?<![a-z])sec(?:s|onds)?")
_PART_SECONDS = {
    "n(?:ano)?_?sec(?:s|onds)?|nanos": 1e-9,
    "(?:u|micro)_?sec(?:s|onds)?": 1e-6,
    "(?:m|milli)_?sec(?:s|onds)?": 1e-3,
}
_CALENDAR = ("year|yr", "month|mon?", "day|dy", "hours?|hr", "minutes?|min?", "seconds?|sec")
_PACKED = re.compile(
    r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([01]\d|2[0-3])([0-5]\d){1,2}"
)
_COLUMNS_TO_TRY = 8
# Unix time from 1998 to 2096, in seconds.
UNIX_SECONDS = (9e8, 4e9)


@dataclass(frozen=True)
class TimeColumn:
    """The columns that hold the time. The first stands for them all."""

    parts: tuple[int, ...]
    sure: bool  # or else it is time only if it keeps a steady rhythm
    form: Literal[
        "plain", "date and clock", "seconds and fraction", "calendar", "packed", "packed clock"
    ] = "plain"
    fraction: float = 0.0  # the seconds in a unit of the second part

    def stamps(self, keys: list[Key]) -> Key:
        """Join the parts."""
        if self.form == "seconds and fraction":
            return keys[0] + self.fraction * keys[1]
        if self.form == "calendar":
            return _from_calendar(np.array(keys[::-1]))
        if self.form == "packed":
            return _from_calendar(_unpacked(keys[0]))
        if self.form == "packed clock":
            return _from_calendar(_clock_parts(keys[0]))
        return _dated(*keys) if self.form == "date and clock" else keys[0]


def find_time_column(table: Table, free: list[int]) -> TimeColumn | None:
    """Return the likeliest of the columns that are no channels."""
    named = [column for column in free if table.names is not None and column < len(table.names)]
    titles = {column: title_of(table, column) for column in named}
    sure = [column for column in named if _SURE.fullmatch(titles[column].stem)]
    # A frame may hold its stamps as text, in its first columns or in its index, which comes last.
    ends = {*free[:_COLUMNS_TO_TRY], *free[-1:]}
    likely = [one for one in free if one in table.dated or (one in ends and _is_stamp(table, one))]
    likely += [column for column in named if _is_possible(table, column, titles[column])]
    for column in (*sure, *likely):
        found = with_other_parts(table, column, free, column in sure)
        if len(found.parts) > 1 or _advances(table.head(column)):
            return found
    # What is wrong with these is worth a word, and a coarse clock may yet advance.
    for column in (*sure, *likely):
        if column in sure or table.name(column) == "t" or _is_still(table.head(column)):
            return TimeColumn((column,), column in sure)
    unix = (one for one in steady_columns(table, free) if is_unix_time(table.head(one)[0]))
    return next((TimeColumn((column,), False) for column in unix), None)


def with_other_parts(table: Table, column: int, free: list[int], sure: bool) -> TimeColumn:
    """Return a time column together with any date or fraction of a second that belongs to it."""
    others = {one: table.name(one) for one in free if one != column}
    every = others | {column: table.name(column)}
    calendar = [
        next((one for one, name in every.items() if re.fullmatch(part, name.lower())), None)
        for part in _CALENDAR
    ]
    if None in calendar[:3]:
        days = [one for one, name in every.items() if _DAY_OF_YEAR.fullmatch(name)]
        calendar[:3] = [calendar[0], days[0]] if days else []
    if column in calendar and None not in calendar[-3:]:
        parts = tuple(one for one in reversed(calendar) if one is not None)
        if all(holds_numbers(table.head(one)) for one in parts):
            return TimeColumn(parts, True, "calendar")
    head = table.head(column)
    if holds_numbers(head):
        if _is_packed(head):
            return TimeColumn((column,), sure, "packed")
        if "hhmmss" in (table.name(column) + table.units[column]).lower() or _turns_at_60(head):
            return TimeColumn((column,), sure, "packed clock")
        whole = _WHOLE_SECONDS.fullmatch(table.name(column))
        for pattern, size in _PART_SECONDS.items() if whole else ():
            for one, name in others.items():
                belongs = whole and re.fullmatch(f"(?i){re.escape(whole[1])}(?:{pattern})", name)
                if (
                    belongs
                    and _is_fraction(table.head(one), size)
                    and not np.any(np.floor(head) < head)
                ):
                    return TimeColumn((column, one), True, "seconds and fraction", size)
        return TimeColumn((column,), sure)
    is_clock = _is_clock(head)
    for one in others if is_clock or _is_date(head) else ():
        is_titled = _DATE.search(others[one]) if table.names else one == column - 1
        if is_clock and is_titled and _is_date(table.head(one), others[one]):
            return TimeColumn((column, one), sure, "date and clock")
        if not is_clock and one in table.dated and _is_clock(table.head(one)):
            return TimeColumn((one, column), sure, "date and clock")
    return TimeColumn((column,), sure)


def rival_time(table: Table, time: int, channels: list[int], free: list[int]) -> int | None:
    """Return a column of other times that a channel seems to have to itself.

    Exports of several clocks pair them up, as in `Time,a,Time,b` or `a_time,a,b_time,b`.
    """
    stem = title_of(table, time).stem.rstrip(" 0123456789")
    for column in (one - 1 for one in channels if one - 1 in free and one - 1 != time):
        title, channel = title_of(table, column), title_of(table, column + 1).stem
        is_own = title.stem.rstrip(" 0123456789") == stem or channel in title.stem.split()
        is_alike = is_own and title.seconds == title_of(table, time).seconds
        is_time = is_alike and may_be_time_name(_own_name(table, column))
        if is_time and _are_other_times(table.head(time), table.head(column)):
            return column
    return None


def steady_columns(table: Table, free: list[int]) -> list[int]:
    """Return those of the first few columns that rise as evenly as a clock."""
    heads = {
        column: table.head(column) for column in free[:_COLUMNS_TO_TRY] if not table.is_text(column)
    }
    return [column for column, head in heads.items() if _is_steady(head)]


def is_time_name(name: str) -> bool:
    """Tell whether a title can only be a time column's."""
    return bool(_SURE.fullmatch(split_title(name).stem))


def is_no_channel(table: Table, column: int) -> bool:
    """Tell whether a column is text, a time or a frame's index, and so is not picked unasked."""
    title = title_of(table, column)
    is_index = table.names and _INDEX.fullmatch(
        re.sub(r"[\W_]+", " ", table.name(column)).strip().lower()
    )
    return bool(is_index or _SURE.fullmatch(title.stem) or table.is_text(column))


def may_be_time_name(name: str) -> bool:
    """Tell whether a title could well be a time column's."""
    stem = split_title(name).stem
    return bool(
        _SURE.fullmatch(stem) or (_POSSIBLE.fullmatch(stem) and not _TEMPERATURE.match(name))
    )


def is_unix_time(stamp: float) -> bool:
    """Tell whether it could be a recent date, in seconds or any finer unit."""
    return any(UNIX_SECONDS[0] < stamp / scale < UNIX_SECONDS[1] for scale in (1, 1e3, 1e6, 1e9))


def title_of(table: Table, column: int) -> Title:
    """Take apart a column's name, without its path."""
    return split_title(_own_name(table, column))


def _own_name(table: Table, column: int) -> str:
    return table.name(column).rpartition(".")[2] if table.is_nested else table.name(column)


def _is_possible(table: Table, column: int, title: Title) -> bool:
    name, unit = _own_name(table, column), title.bracketed or table.units[column]
    if _TEMPERATURE_UNIT.fullmatch(unit):
        return False
    if _INDEX.fullmatch(title.stem) and not title.seconds:
        # A frame's index. Whole numbers only count the rows.
        return _is_steady(head := table.head(column)) and bool((head % 1 > 0).any())
    if not _POSSIBLE.fullmatch(title.stem) and not (title.seconds and not title.stem):
        return False
    # T_min, T_s and T_h are temperatures more often than times.
    is_timed = unit_seconds(unit) or 0 < (title.seconds or 0) < 1 or "sec" in name.lower()
    if _TEMPERATURE.match(name) and not is_timed:
        # A temperature may climb steadily, but hardly from exactly zero.
        return _is_steady(head := table.head(column)) and abs(head[0]) <= head[1] - head[0]
    return True


def _is_steady(head: Key) -> bool:
    if not holds_numbers(head) or len(head) < 3 or not (np.abs(head) < 1e100).all():
        return False
    rhythm = measure_rhythm(head)
    return bool(rhythm and not rhythm.hides_lost_samples and np.mean(np.diff(head) > 0) > 0.9)


def _advances(head: Key) -> bool:
    if holds_numbers(head):
        return measure_rhythm(np.where(np.abs(head) < 1e100, head, np.nan)) is not None
    cells = head.astype(str).tolist() if isinstance(head, np.ndarray) else head.to_pylist()
    return len({cell for cell in cells if cell and re.search(r"\d", cell)}) > 1


def _are_other_times(ours: Key, theirs: Key) -> bool:
    if not (_is_steady(ours) and holds_numbers(theirs) and len(theirs) == len(ours)):
        return False
    return _advances(theirs) and bool((np.abs(theirs - ours) > np.median(np.diff(ours)) / 2).any())


def _is_fraction(head: Key, unit: float) -> bool:
    return holds_numbers(head) and not (head * unit >= 1).any()


def _is_still(head: Key) -> bool:
    return not holds_numbers(head) or len(np.unique(head[np.isfinite(head)])) < 2


def _first_text(head: Key) -> str:
    cells = [] if isinstance(head, np.ndarray) else head.to_pylist()
    return next((str(cell).strip() for cell in cells if cell), "")


def _is_stamp(table: Table, column: int) -> bool:
    text = _first_text(table.head(column)) if table.is_text(column) else ""
    return bool(re.search(r"(?<![\w:])(\d+T)?\d\d?:\d\d:\d\d(?!:)", text))


def _is_packed(head: Array) -> bool:
    """Tell date-times that are written as one number, such as 20260301100000."""
    known = head[np.isfinite(head)].tolist()
    return bool(known) and all(_PACKED.fullmatch(str(int(stamp))) for stamp in known)


def _turns_at_60(head: Array) -> bool:
    """Tell a clock that is written as one number by its steps, as from 101559 to 101600."""
    known = head[np.isfinite(head)]
    parts = _clock_parts(known)
    if len(known) < 3 or not ((parts >= 0) & (parts.T < (24, 60, 60)).T).all():
        return False
    steps, turns = np.diff(_from_calendar(parts)), np.diff(parts[1]) != 0
    # Steps of a whole minute say nothing, since seconds may as well go up by a hundred.
    if turns.all() or not turns.any():
        return False
    return bool(np.median(steps[turns]) <= 1.5 * steps[~turns].max() and steps[turns].min() > 0)


def _clock_parts(stamps: Array) -> Array:
    minutes, seconds = np.divmod(np.where(np.isfinite(stamps), stamps, np.nan), 100)
    return np.array([*np.divmod(minutes, 100), seconds])


def _is_clock(head: Key) -> bool:
    return bool(re.match(r"\d\d?:\d\d", _first_text(head)))


def _is_date(head: Key, name: str = "") -> bool:
    if holds_numbers(head):
        low, high = (1, 366) if _DAY_OF_YEAR.search(name) else (19_000_101, 21_001_231)
        return bool(name and ((head >= low) & (head <= high)).all())
    if isinstance(head, np.ndarray):
        return head.dtype.kind == "M" and bool((head == head.astype("M8[D]")).all())
    return bool(re.fullmatch(r"\w+([-/., ]+\w+){1,2}( 00:00:00)?", _first_text(head)))


def _dated(clock: Key, date: Key) -> Key:
    import pyarrow
    import pyarrow.compute

    if isinstance(date, np.ndarray):
        date = pyarrow.array(date.astype("M8[D]") if date.dtype.kind == "M" else date)
    if isinstance(clock, np.ndarray):
        return clock
    date, clock = (one.cast(pyarrow.string()).fill_null("") for one in (date, clock))
    # A spreadsheet's date comes with a midnight of its own.
    date = pyarrow.compute.replace_substring(date, " 00:00:00", "")
    date = pyarrow.compute.utf8_lpad(date, 3, "0")  # a day of the year
    joined = pyarrow.compute.binary_join_element_wise(date, clock, " ")
    return pyarrow.compute.if_else(pyarrow.compute.equal(clock, ""), "", joined)


def _unpacked(stamps: Array) -> Array:
    hours, minutes, seconds = _clock_parts(np.where(stamps < 1e12, 100 * stamps, stamps))
    dates, hours = np.divmod(hours, 100)
    # A date is packed as a clock is. So long a number has room for only two decimals.
    return np.array([*_clock_parts(dates), hours, minutes, np.round(seconds, 2)])


def _from_calendar(parts: Array) -> Key:
    """Join a clock's three parts to any day of the year, year and day, or year, month and day."""
    known = (np.abs(parts) < 1e4).all(axis=0)
    *date, hour, minute, second = np.where(known, parts, 1)
    seconds = 3600 * hour + 60 * minute + second
    if len(date) < 2:
        return np.where(known, seconds + 86400 * sum(date), np.nan)
    year, month, day = date if len(date) == 3 else (date[0], 1, date[1])
    months = (12 * (year + 2000 * (year < 100) - 1970) + month - 1).astype(np.int64).astype("M8[M]")
    seconds += 86400 * (day - 1)
    stamps = months.astype("M8[us]") + np.round(1e6 * seconds).astype("m8[us]")
    return np.where(known, stamps, np.datetime64("NaT", "us"))
