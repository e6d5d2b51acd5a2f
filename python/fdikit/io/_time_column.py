"""Finds a table's time column, and the unit that it states."""

import re

from fdikit.io._table import SECONDS, Table

_UNITS = {
    "s": "s|secs?|seconds?",
    "ms": "ms|msecs?|millis|milliseconds?",
    "us": "[uµμ]s|usecs?|micros|microseconds?",
    "ns": "ns|nsecs?|nanos|nanoseconds?",
    "min": "min|minutes?",
    "h": "h|hrs?|hours?",
    "d": "days?",
}
_SURE = re.compile(
    r"((elapsed|unix|epoch|relative|rel|sim|system|utc|date) ?)?(time|time ?stamp|zeit|temps)"
    r"( utc)?|elapsed|x value|tout|uhrzeit"
)
# These may also be a temperature, or a date beside a clock.
_POSSIBLE = re.compile(
    r"t|ts|date|epoch|secs?|seconds|ms|millis|milliseconds|micros|(.* )?(up)?time( .*)?"
)


def find_time_column(table: Table, taken: list[int]) -> tuple[int | None, bool]:
    """Return the likeliest column that is no channel, and whether its name leaves no doubt."""
    stems = [_split(name)[0] for name in table.names or ()]
    free = [column for column in range(len(stems)) if column not in taken]
    for found, sure in (
        ([column for column in free if _SURE.fullmatch(stems[column])], True),
        ([column for column in table.dated if column not in taken], False),
        ([column for column in free if _POSSIBLE.fullmatch(stems[column])], False),
    ):
        if found:
            return found[0], sure
    return None, False


def is_time_name(name: str) -> bool:
    """Tell whether a title can only be a time column's."""
    return bool(_SURE.fullmatch(_split(name)[0]))


def stated_unit(table: Table, column: int) -> float | None:
    """Return the seconds per unit that the column's name or the row of units gives."""
    name = table.names[column] if table.names and column < len(table.names) else ""
    stem, unit = _split(name)
    unit = unit or _unit(" ".join(_words(table.units[column]))) or _unit(stem)
    return SECONDS[unit] if unit else None


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-zA-Z]*$)", " ", text).lower())


def _unit(word: str) -> str | None:
    return next((unit for unit, pattern in _UNITS.items() if re.fullmatch(pattern, word)), None)


def _split(name: str) -> tuple[str, str | None]:
    """Split "Time [ms]", "time_ms" or "timeMs" into its stem and its unit."""
    words = _words(re.sub(r"(?i)(?<=time)(?=[mun]?s$)", " ", name))
    unit = _unit(words[-1]) if len(words) > 1 else None
    return " ".join(words[:-1] if unit else words).removesuffix(" in"), unit
