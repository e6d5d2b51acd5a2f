"""Reads the unit of time from a column's name or its row of units, however it is spelled."""

import re
import unicodedata
from dataclasses import dataclass

from fdikit.io._table import SECONDS

_UNIT_NAMES = {
    "s": "seconds",
    "ms": "milliseconds",
    "us": "microseconds",
    "ns": "nanoseconds",
    "min": "minutes",
    "h": "hours",
    "d": "days",
}

_SECOND = "(?:s|se[ckg]s?|se[ck][ou]nd(?:s|e|es|en|er|o|i)?|segundos?)"
_SPELLINGS = {
    "s": f"{_SECOND}|с|сек|秒",  # noqa: RUF001
    "ms": f"(?:m|mill?i){_SECOND}|millis?|мс|毫秒",
    "us": f"(?:[uμ]|mu|mi[ck]ro){_SECOND}|micros?|мкс|微秒",
    "ns": f"(?:n|nano){_SECOND}|nanos?",
    "min": "mins?|mn|minut(?:es?|en|os?|i)",
    "h": "h|hrs?|hours?|std|stunden?|heures?|horas?",
    "d": "d|days?|tage?|jours?|dias?",
}
_RARE_UNITS = {"ds": 0.1, "deciseconds": 0.1, "cs": 0.01, "centiseconds": 0.01}
_ANY = "|".join(_SPELLINGS.values())
_NUMBER = r"\d+(?:\.\d+)?(?:e[-+]?\d{1,2})?"
_SCALED = re.compile(
    rf"(?:[x*×]? ?(?P<before>{_NUMBER})(?:/(?P<over>{_NUMBER}))? ?[x*×]? ?)?(?P<unit>\D+?)"
    rf"(?: ?(?P<operator>[x*×/]) ?(?P<after>{_NUMBER}))?"
)
_BRACKETS = re.compile(r"[\[({<]([^\])}>]*)[\])}>]")
_JOINED = re.compile(rf"(time ?stamps?|time|zeit|^t)(?=(?:{_ANY})$)")


@dataclass(frozen=True)
class Title:
    """A column's name taken apart."""

    stem: str  # its words in lower case, without the unit
    seconds: float | None  # per unit
    bracketed: str  # what stands where a unit would


def split_title(name: str) -> Title:
    """Take apart "Time [ms]", "time_ms", "timeMs" or "ms since boot"."""
    bracketed = "".join(_BRACKETS.findall(name)[-1:]).strip()
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", _BRACKETS.sub(" ", name))
    words = _words(spaced)
    if words and words[-1] not in ("ts", "timestamps", "times"):
        words[-1:] = _JOINED.sub(r"\1 ", words[-1], count=1).split()
    seconds = unit_seconds(bracketed)
    if len(words) > 1 and words[-1][0].isdigit() and (scaled := unit_seconds(words[-1])):
        # In time_0.1s the point has split the number.
        scaled = unit_seconds(".".join(words[-2:])) if words[-2].isdigit() else scaled
        seconds, words = seconds or scaled, words[: -1 - words[-2].isdigit()]
    for start, end in _spans(len(words)):
        unit = "".join(words[start:end])
        # A single letter is a unit only at the end, and after something else.
        if (len(unit) > 1 or 0 < start == len(words) - 1) and (found := _spelled(unit)):
            seconds, words = seconds or found, words[:start] + words[end:]
            break
    return Title(" ".join(words).removesuffix(" in"), seconds, bracketed)


def unit_seconds(text: str) -> float | None:
    """Return the seconds in a unit such as "ms", "[milli-seconds]", "10 ms" or "s since boot"."""
    text = _plain(text).strip("[](){}<> ").replace(",", ".").replace("10^", "1e")
    found = _SCALED.fullmatch(re.sub(r"^in |[ .]+(?:since|from|after|elapsed|utc)\b.*", "", text))
    seconds = _spelled("".join(_words(found["unit"]))) if found else None
    if not found or not seconds:
        return None
    before, over, after = (float(found[part] or 1) for part in ("before", "over", "after"))
    above, below = (before, over * after) if found["operator"] == "/" else (before * after, over)
    return seconds * above / below if above and below else None


def unit_text(seconds: float) -> str:
    """Name a unit for a message."""
    names = (_UNIT_NAMES[unit] for unit, size in SECONDS.items() if size == seconds)
    return next(names, f"units of {seconds:g} s")


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold()


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", _plain(text))


def _spans(count: int) -> list[tuple[int, int]]:
    """Return where a unit of two words or of one may stand, from the end."""
    return [(end - size, end) for end in range(count, 0, -1) for size in (2, 1) if size <= end]


def _spelled(word: str) -> float | None:
    units = (unit for unit, pattern in _SPELLINGS.items() if re.fullmatch(pattern, word))
    return next((SECONDS[unit] for unit in units), _RARE_UNITS.get(word))
