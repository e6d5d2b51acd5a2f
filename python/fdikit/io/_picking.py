"""Finds the columns that a name, a path's end, a pattern or a number stands for."""

import re
from collections.abc import Hashable, Iterable
from functools import cached_property

from fdikit._common.channels import Channel, find_channel, folded, listed
from fdikit.errors import InputError
from fdikit.io._table import Table, column_number
from fdikit.io.time._column import find_time_column, is_no_channel

# A column, and its channel's name or else a blank.
Found = list[tuple[int, str]]

INSTANCE_PICK = re.compile(r"(?P<column>.+?)\[(?P<label>[^\]]+)\]\.(?P<name>.+)")
_PATH_START = r"(?:.*[./])?"
_ELEMENT = r"\[[^\]]*\]"


def is_pattern(pick: str) -> bool:
    """Tell whether it has a wildcard. Brackets are none, since they number an array's elements."""
    return "*" in pick or "?" in pick


def might_pick(pick: str, names: Iterable[str]) -> bool:
    """Tell whether a pick could stand for any of these folded names."""
    instance = INSTANCE_PICK.fullmatch(pick)
    forms = "|".join(map(_expression, [pick, instance["name"]] if instance else [pick]))
    return any(map(re.compile(f"{_PATH_START}(?:{forms})(?:{_ELEMENT})?").fullmatch, names))


class Picker:
    """Looks picks up in one table."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._names = {column: table.name(column) for column in range(len(table.names or ()))}

    def find(self, pick: Channel) -> Found:
        """Return the columns of one pick."""
        if not isinstance(pick, str):
            return self._by_number(pick)
        if found := self._by_name(pick.strip()) or self._by_slashed_path(pick.strip()):
            return found
        if (number := column_number(pick)) is not None:
            return self._by_number(number)
        unread = "".join(f" {name!r} {why}." for name, why in list(self._table.unread.items())[:4])
        if not self._names:
            raise InputError(
                f"there is no header that holds {listed([pick])}: pick the columns by number, "
                f"from 0 (--inputs and --outputs).{unread}"
            )
        try:
            return [(find_channel(pick, self._suggestions(pick), "column"), pick.strip())]
        except InputError as error:
            raise InputError(f"{error}{unread}") from None

    @cached_property
    def _folded(self) -> dict[str, list[int]]:
        columns: dict[str, list[int]] = {}
        for column, name in self._names.items():
            columns.setdefault(folded(name), []).append(column)
        return columns

    def _by_name(self, pick: str) -> Found:
        table = self._table
        if same := self._folded.get(folded(pick)):
            return [(same[find_channel(pick, [self._names[one] for one in same], "column")], pick)]
        if column_number(pick) is not None:
            return []
        if found := self._group(pick, "") or self._aliased(pick, re.escape(folded(pick))):
            return found if len(found) > 1 else [(found[0][0], pick)]
        ending = _PATH_START + re.escape(folded(pick))
        if columns := _matching(ending, self._names):
            exact = [one for one in columns if self._names[one].endswith(pick)]
            return [(self._only(pick, exact or columns), pick)]
        if found := self._group(pick, _PATH_START):
            return found
        if columns := _matching(ending + _ELEMENT, self._names):
            starts = {self._names[one].rpartition("[")[0]: one for one in reversed(columns)}
            if len(starts) == 1:
                return [(column, self._names[column]) for column in columns]
            if found := self._aliased(pick, re.escape(folded(pick)) + _ELEMENT):
                return found
            self._only(pick, sorted(starts.values()))
        if not is_pattern(pick):
            return []
        found = [(one, self._names[one]) for one in self._wild(_expression(pick))]
        found = found or self._aliased(pick, _expression(pick))
        times = self._times({table.topics[column] for column, _ in found})
        return [
            (column, name)
            for column, name in found
            if column % table.own_width not in times and not is_no_channel(table, column)
        ]

    def _by_slashed_path(self, pick: str) -> Found:
        """Take `/imu/rate`, as HDF5 and PlotJuggler write it, for `imu.rate`."""
        if not self._table.is_nested or "/" not in pick:
            return []
        paths = [one for one in (*self._names.values(), *self._table.groups) if _same(one, pick)]
        found = self._by_name(paths[0]) if len(paths) == 1 else []
        return [(found[0][0], pick)] if len(found) == 1 else found

    def _times(self, topics: set[Hashable]) -> set[int]:
        table, times = self._table, set[int]()
        for topic in topics:
            own = [column for column in range(table.own_width) if table.topics[column] == topic]
            found = None if topic in table.clocks else find_time_column(table, own)
            times.update(found.parts if found else table.clocks.get(topic, ()))
        return times

    def _wild(self, expression: str) -> list[int]:
        return _matching(expression, self._names) or _matching(
            _PATH_START + expression, self._names
        )

    def _group(self, pick: str, start: str) -> Found:
        groups = self._table.groups
        paths = [
            one for one in groups if re.fullmatch(start + re.escape(folded(pick)), folded(one))
        ]
        paths = [one for one in paths if one.endswith(pick)] or paths
        if not paths:
            return []
        self._only(pick, [groups[one][0] for one in paths])
        unsaid = paths[0][: len(paths[0]) - len(pick)]
        return [(one, self._names.get(one, "").removeprefix(unsaid)) for one in groups[paths[0]]]

    def _aliased(self, pick: str, expression: str) -> Found:
        """Take a topic that is given no instance for its first, as PX4 and ArduPilot do."""
        aliases, first = self._table.aliases, dict[str, int]()
        columns = _matching(expression, aliases)
        for column in columns:
            first.setdefault(aliases[column], column)
        if others := [self._names[one] for one in columns if one not in first.values()]:
            self._table.warn(
                None,
                f"{pick!r} has several instances, and is taken for the first, "
                f"{self._names[columns[0]]!r}. Name that, or another such as {others[0]!r}.",
            )
        return [(column, alias) for alias, column in first.items()]

    def _only(self, pick: str, columns: list[int]) -> int:
        if len(columns) > 1:
            choices = listed(self._names[one] for one in columns)
            raise InputError(f"{pick!r} is in more than one place: pick one of {choices}")
        return columns[0]

    def _by_number(self, pick: int) -> Found:
        table = self._table
        column = find_channel(pick, [""] * table.width, "column")
        name = table.name(column)
        if name in table.guessed_names:
            table.warn(
                None,
                f"it is not UTF-8, so a name is read as Western European: {name!r}. If that is "
                "wrong, give --encoding (encoding=).",
            )
        bare = name.rpartition(".")[2]
        if (
            table.is_nested
            and len(_matching(_PATH_START + re.escape(folded(bare)), self._names)) == 1
        ):
            return [(column, bare)]
        return [(column, name if list(self._names.values()).count(name) == 1 else "")]

    def _suggestions(self, pick: str) -> list[str]:
        """Return the names, cut to as many parts as the pick has."""
        if not self._table.is_nested:
            return list(self._names.values())
        parts = pick.count(".") + 1
        return list(
            dict.fromkeys(".".join(one.split(".")[-parts:]) for one in self._names.values())
        )


def _expression(pick: str) -> str:
    """Return a pattern as a regular expression that cannot backtrack for long."""
    first, *rest = (re.escape(part).replace(r"\?", ".") for part in folded(pick).split("*"))
    middle = "".join(f"(?>.*?{part})" for part in rest[:-1])
    return first + middle + "".join(f".*{part}" for part in rest[-1:])


def _same(path: str, other: str) -> bool:
    return len({folded(one).replace("/", ".").lstrip(".") for one in (path, other)}) == 1


def _matching(expression: str, names: dict[int, str]) -> list[int]:
    compiled = re.compile(expression)
    return [column for column, name in names.items() if compiled.fullmatch(folded(name))]
