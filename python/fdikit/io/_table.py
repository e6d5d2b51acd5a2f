"""What every kind of log file is turned into: named columns, read a block of rows at a time."""

import numbers
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

from fdikit._channels import Channel
from fdikit._checks import Array, Indices, positive_number
from fdikit.errors import FileFormatError, InputError

TimeUnit: TypeAlias = Literal["s", "ms", "us", "ns", "min", "h", "d"]

SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "d": 86400.0}
SEPARATORS = ("\t", ";", "|", ",", " ")


@dataclass(frozen=True)
class ReadOptions:
    """What the user says of a file. `read_log` explains each."""

    dt: float | None = None
    time: Channel | Literal[False] | None = None
    time_unit: TimeUnit | None = None
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        if self.dt is not None:
            positive_number(self.dt, "dt")
        for name, choices in (
            ("time_unit", tuple(SECONDS)),
            ("separator", SEPARATORS),
            ("decimal", (".", ",")),
        ):
            if getattr(self, name) not in (None, *choices):
                raise InputError(f"{name} must be one of {choices}, not {getattr(self, name)!r}")
        try:
            "".encode(self.encoding or "ascii")
        except (LookupError, TypeError, ValueError):
            raise InputError(
                f"{self.encoding!r} is no text encoding: give one such as 'cp1250' or 'utf-16'"
            ) from None


@dataclass(frozen=True)
class Wanted:
    """What the picks say of a table: names that it holds, and its least number of columns."""

    names: list[str]
    width: int

    @classmethod
    def of(cls, picks: list[object]) -> "Wanted":
        """Sort columns that are picked by name from those picked by number."""
        numbers = [column_number(one) for one in picks]
        names = [one for one in picks if isinstance(one, str) and column_number(one) is None]
        return cls(names, max((one + 1 for one in numbers if one is not None), default=0))


@dataclass(frozen=True)
class Block:
    """Consecutive rows of the chosen columns."""

    values: Array
    stamps: Any  # the time column: floats, NumPy date-times, an Arrow array of text, or None
    places: Indices  # each row's line or row number, for messages
    share_read: float
    rows_after_empty: tuple[int, ...] = ()


class Table(ABC):
    """The columns of a file or a frame."""

    PLACE = "row"

    def __init__(self, label: str, width: int, names: list[str] | None) -> None:
        self.label = label
        self.width = width
        self.names = names
        self.units = [""] * width
        self.dated: list[int] = []  # the columns that hold date-times
        self.groups: dict[str, list[int]] = {}  # the columns of each matrix variable
        self.guessed_names: set[str] = set()  # whose accents depend on a guessed code page
        self.period: float | None = None  # if the file states one

    @abstractmethod
    def blocks(self, columns: list[int], time: int | None) -> Iterator[Block]:
        """Read the rows."""

    def title(self, column: int) -> str:
        """Name a column for a message."""
        named = self.names is not None and column < len(self.names) and self.names[column]
        return f"column {self.names[column]!r}" if self.names and named else f"column {column}"

    def error(self, place: int, cause: str) -> FileFormatError:
        """Return an error that names the file and the line."""
        return FileFormatError(f"{self.label}, {self.PLACE} {place}: {cause}")


def column_number(column: object) -> int | None:
    """Return the index that a column is picked by, or None if it is picked by name."""
    if isinstance(column, str):
        digits = column.strip()
        return int(digits) if digits.isascii() and digits.isdigit() and len(digits) < 10 else None
    return int(column) if isinstance(column, numbers.Integral) else None
