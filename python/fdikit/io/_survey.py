"""Goes once through every channel of a log, for its rate, its range and what it lacks."""

from collections.abc import Hashable
from contextlib import ExitStack
from dataclasses import dataclass, field

import numpy as np

from fdikit._common.checks import Array, Indices
from fdikit._common.progress import Progress, ignore_progress
from fdikit.errors import FileFormatError, InputError
from fdikit.io._instances import InstanceTable, find_instances
from fdikit.io._missing_codes import CodeFinder, without_codes
from fdikit.io._picking import Picker
from fdikit.io._selection import time_of_topic
from fdikit.io._table import ReadOptions, Request, Table, Wanted
from fdikit.io.formats import open_table
from fdikit.io.time._column import TimeColumn, is_no_channel, title_of
from fdikit.io.time._timing import Timing
from fdikit.log.internal import Stamp, stamp_of

_LONGEST_INTERVAL = 1 << 12  # rows between a channel's reports; longer ones count as this


@dataclass(frozen=True)
class ChannelSummary:
    """One channel. Its name is what picks it."""

    name: str
    unit: str
    samples: int
    rate: float | None  # in Hz
    minimum: float | None
    maximum: float | None
    missing_share: float  # of the reports that its own rate promises
    gaps: int
    start: Stamp | None
    end: Stamp | None
    time: str | None  # where its time comes from
    suspected_codes: list[float]


@dataclass
class Survey:
    """What a file holds."""

    channels: list[ChannelSummary] = field(default_factory=list)
    not_read: dict[str, str] = field(default_factory=dict)


def survey(
    source: object, picks: list[str], options: ReadOptions, progress: Progress = ignore_progress
) -> Survey:
    """Describe the picked channels, or all of them. Each topic keeps its own clock."""
    with ExitStack() as cleanup:
        wanted = Wanted.of([*picks, *filter(None, [options.time])])
        table = open_table(source, Request(wanted, options, cleanup))
        try:
            table, groups = _grouped(table, picks, options)
        except InputError as error:
            raise FileFormatError(f"{table.label}: {error}") from None
        found = Survey(not_read=dict(table.unread))
        for done, (columns, time) in enumerate(groups):
            try:
                found.channels += _summaries(table, columns, time, options, len(groups) > 1)
            except FileFormatError as error:
                if len(groups) == 1:
                    raise
                found.not_read[table.name(columns[0])] = f"and its topic are not read: {error}"
            progress((done + 1) / len(groups))
        if not found.channels:
            why = "".join(f" {name!r} {why}." for name, why in list(found.not_read.items())[:1])
            raise FileFormatError(f"{table.label} has no channels of numbers.{why}")
        return found


def _grouped(
    table: Table, picks: list[str], options: ReadOptions
) -> tuple[Table, list[tuple[list[int], TimeColumn | None]]]:
    """Return each topic's channels and time, in a table whose instances are apart."""
    members: dict[Hashable, list[int]] = {}
    for column in range(table.width):
        members.setdefault(table.topics[column], []).append(column)
    groups = []
    for own in members.values():
        time = time_of_topic(table, own, options.time)
        clocks = (*(time.parts if time else ()), *table.clocks.get(table.topics[own[0]], ()))
        columns = [one for one in own if one not in clocks and not is_no_channel(table, one)]
        groups.append((columns, time))
    if len(groups) == 1 and groups[0][0]:
        columns, time = groups[0]
        free = [one for one in range(table.width) if not time or one not in time.parts]
        if instances := find_instances(table, columns, free, time.parts[0] if time else None):
            width, copies = table.width, range(1, len(instances.labels) + 1)
            own = [one for one in columns if one != instances.column]
            groups = [([copy * width + one for copy in copies for one in own], time)]
            table = InstanceTable(table, instances)
    if picks:
        picker = Picker(table)
        chosen = {column for pick in picks for column, _ in picker.find(pick)}
        groups = [([one for one in columns if one in chosen], time) for columns, time in groups]
    return table, [group for group in groups if group[0]]


def _summaries(
    table: Table, columns: list[int], time: TimeColumn | None, options: ReadOptions, quiet: bool
) -> list[ChannelSummary]:
    timing = Timing(table, columns, time, options, quiet=quiet)
    tally, finder = _Tally(len(columns)), CodeFinder(len(columns))
    gaps, span = 0, list[Stamp | None]([None, None])
    for part in timing.samples():
        if len(part.values):
            values = without_codes(part.values, options.missing)
            gaps += sum(tally.rows + row > 0 for row in part.gaps)
            finder.feed(values)
            tally.add(values)
            known = np.empty(0) if part.times is None else part.times[np.isfinite(part.times)]
            if len(known):
                span = [stamp_of(known[0]) if span[0] is None else span[0], stamp_of(known[-1])]
    if not tally.rows:
        raise FileFormatError(f"{table.label} has no rows: check that it is the right one")
    summaries = []
    for index, column in enumerate(columns):
        period, count = tally.period(index), int(tally.counts[index])
        name = table.name(column)
        is_own = name and sum(one.strip() == name for one in table.names or ()) == 1
        summaries.append(
            ChannelSummary(
                name if is_own else str(column),
                table.units[column].strip("[]()") or _unit_in_name(table, column),
                count,
                float(f"{1 / (timing.dt * period):.6g}") if timing.dt and count else None,
                float(tally.lowest[index]) if count else None,
                float(tally.highest[index]) if count else None,
                max(1 - count / max(tally.rows // period, 1), 0.0),
                gaps,
                span[0],
                span[1],
                timing.description or None,
                [one.value for one in finder.suspects if one.channel == index],
            )
        )
    return summaries


def _unit_in_name(table: Table, column: int) -> str:
    """Return what stands in brackets, unless it numbers an element or names an instance."""
    unit = title_of(table, column).bracketed
    is_last = table.name(column).endswith((f"[{unit}]", f"({unit})"))
    return unit if is_last and not unit.isdigit() and not table.is_nested else ""


class _Tally:
    """Each channel's range, and how many rows lie between its reports."""

    def __init__(self, channels: int) -> None:
        self.rows, self.counts = 0, np.zeros(channels, int)
        self.lowest, self.highest = np.full(channels, np.inf), np.full(channels, -np.inf)
        self._last = np.full(channels, -1)
        self._intervals: list[Indices] = [np.zeros(1, np.intp) for _ in range(channels)]

    def add(self, values: Array) -> None:
        for channel, column in enumerate(values.T):
            rows = np.flatnonzero(np.isfinite(column))
            if not len(rows):
                continue
            self.lowest[channel] = column[rows].min(initial=self.lowest[channel])
            self.highest[channel] = column[rows].max(initial=self.highest[channel])
            steps = np.diff(self.rows + rows, prepend=self._last[channel])
            steps = steps if self.counts[channel] else steps[1:]
            known = self._intervals[channel]
            counts = np.bincount(np.minimum(steps, _LONGEST_INTERVAL), minlength=len(known))
            self._intervals[channel] = counts + np.pad(known, (0, len(counts) - len(known)))
            self.counts[channel] += len(rows)
            self._last[channel] = self.rows + rows[-1]
        self.rows += len(values)

    def period(self, channel: int) -> float:
        """Return the mean rows between reports, without the intervals that lost one."""
        counts = self._intervals[channel]
        middle = int(np.searchsorted(np.cumsum(counts), counts.sum() / 2))
        usual = counts[: (3 * middle) // 2 + 1]
        return float(usual @ np.arange(len(usual)) / usual.sum()) if middle > 1 else 1.0
