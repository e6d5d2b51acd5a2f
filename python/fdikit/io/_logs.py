"""Reads logs, whole or a block at a time, from any kind of table."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from typing import Literal, cast

import numpy as np

from fdikit._common.channels import Channel, Channels, Names, folded
from fdikit._common.checks import Array
from fdikit._common.progress import Progress, ignore_progress
from fdikit.errors import FileFormatError, InputError
from fdikit.io._instances import InstanceTable, picked_instances, warn_of_interleaving
from fdikit.io._missing_codes import CodeFinder, declared_codes, without_codes
from fdikit.io._picking import might_pick
from fdikit.io._selection import Selection, free_columns, select
from fdikit.io._table import ReadOptions, Request, Table, TimeUnit, Wanted
from fdikit.io.formats import open_table
from fdikit.io.time._alignment import Alignment
from fdikit.io.time._base import TimeBase
from fdikit.io.time._column import steady_columns
from fdikit.io.time._timing import Timing
from fdikit.log import Log
from fdikit.log.internal import LogLayout, joined


def read_log(
    path: object,
    inputs: Channels = (),
    outputs: Channels = (),
    *,
    dt: float | None = None,
    time: Channel | Literal[False] | None = None,
    time_unit: TimeUnit | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    missing: float | Iterable[float] | None = None,
) -> Log:
    """Read a log from a file or a data frame.

    The layout is found from the content. The options are for what a file leaves open.

    Parameters
    ----------
    path : str or path, or a pandas or Polars frame
        Delimited text, which may be gzipped; a PX4, ArduPilot, ROS, TDMS, MDF or LabVIEW log; or a
        Parquet, NumPy, MATLAB, HDF5 or Excel file. Some need an extra, which the error names.
    inputs, outputs : list of str or int
        The columns that hold the commands and the readings, by name or by index from 0. Case and
        surrounding spaces are ignored. A name is ``topic.field``, or just the field if that is
        unique. A pattern with ``*`` or ``?`` picks several.
    dt : float, optional
        The sampling period in seconds. A time column must agree with it.
    time : str or int, or False, optional
        The time column. By default it is found by its name. False ignores it.
    time_unit : {"s", "ms", "us", "ns", "min", "h", "d"}, optional
        For a time column of numbers. By default, what its name or a row of units says. If
        neither does, seconds or the logger's usual unit, with a warning where that is in doubt.
    separator : str, optional
        A comma, a semicolon, a tab, a bar, or a space for any run of spaces.
    decimal : {".", ","}, optional
    encoding : str, optional
        Needed only for accented names in a code page, when columns are picked by index.
    sheet : str, optional
        Needed only if several sheets of a workbook hold such a log.
    missing : float or list of float, optional
        Codes that stand for a missing value, such as -9999. They are read as NaN in every channel.

    Returns
    -------
    Log
        Blank and infinite cells are missing data. Its `gaps` are where time jumps, repeats or goes
        back. Rows that are partial messages, such as commands and readings with stamps of their
        own, are merged into one row for each cycle of the fastest, and so are topics with their own
        clocks. Its `times` are the log's own.

    Raises
    ------
    FileFormatError
        If the content is damaged or ambiguous. It names the line and the cause.

    Warns
    -----
    FdikitWarning
        Of gaps, merged rows, rows that are left out, a file that is cut short, a unit of time that
        had to be guessed, and values that look like undeclared codes.
    """
    codes = declared_codes(missing)
    options = ReadOptions(dt, time, time_unit, separator, decimal, encoding, sheet, codes)
    return joined(LogReader(path, inputs, outputs, options))


class LogReader:
    """Yields a log as consecutive blocks, each time that it is iterated.

    `owner` tells an error whose period `options.dt` is. `earlier` is how a like file was read,
    which serves where this one has no names, and `layout` is afterwards how this one was.
    `announce` is told once where its time came from. In a log that `has_no_faults`, a usual code
    such as -9999 can only mean a missing value, and is read as one. Outputs in `optional` are
    passed over if the file lacks them.
    """

    def __init__(
        self,
        source: object,
        inputs: Channels,
        outputs: Channels,
        options: ReadOptions,
        *,
        owner: str = "dt is",
        earlier: LogLayout | None = None,
        progress: Progress = ignore_progress,
        announce: Callable[[str], None] | None = None,
        has_no_faults: bool = False,
        optional: Names = (),
    ) -> None:
        self._announce, self._has_no_faults = announce, has_no_faults
        self._source, self._options, self._owner = source, options, owner
        self._sides, self._optional = [_as_list(inputs), _as_list(outputs)], optional
        self._earlier, self._progress = earlier or LogLayout(), progress
        self.layout, self.is_timed = LogLayout(), False
        if not self._sides[1]:
            raise InputError("a log needs at least one output: name its column in outputs")

    def __iter__(self) -> Iterator[Log]:
        with ExitStack() as cleanup:
            table = self._opened(cleanup)
            options = self._options_for(table)
            picked = select(table, self._sides_for(table), options.time)
            options = self._with_earlier_unit(options, table, picked)
            base = self._time_base(table, picked, options)
            finder, rows = CodeFinder(len(picked.columns)), 0
            for part in base.samples():
                if len(part.values):
                    values = without_codes(part.values, options.missing)
                    values = self._without_found_codes(
                        values, finder, table, picked.inputs + picked.outputs
                    )
                    u, y = np.hsplit(values, [len(picked.inputs)])
                    if not rows and not table.clocks:
                        warn_of_interleaving(table, y, picked.outputs, part.gaps)
                    self._say_time(table, picked, base)
                    gaps = [row for row in part.gaps if rows + row]
                    yield Log(
                        u, y, base.dt, picked.inputs, picked.outputs, gaps=gaps, times=part.times
                    )
                rows += len(part.values)
                self._progress(part.share_read)
            if not rows:
                raise FileFormatError(f"{table.label} has no rows: check that it is the right one")
            self.layout = LogLayout(
                () if table.names else tuple(picked.columns),
                "" if base.column is None else _time_label(table, base.column, options),
                options.time_unit or "",
                options.missing,
            )
            self.is_timed = bool(base.description)

    def _opened(self, cleanup: ExitStack) -> Table:
        picks = [*self._sides[0], *self._sides[1], *filter(None, [self._options.time])]
        wanted = Wanted.of([pick for pick in picks if pick not in self._optional])
        table = open_table(self._source, Request(wanted, self._options, cleanup))
        instances = picked_instances(table, wanted.names)
        return InstanceTable(table, instances) if instances else table

    def _sides_for(self, table: Table) -> list[list[Channel]]:
        columns, count = self._earlier.columns, len(self._sides[0])
        if table.names is None and columns:
            return [list(columns[:count]), list(columns[count:])]
        names = [*map(folded, [*(table.names or ()), *table.aliases.values()])]
        absent = [name for name in self._optional if not might_pick(name, names)]
        return [self._sides[0], [pick for pick in self._sides[1] if pick not in absent]]

    def _options_for(self, table: Table) -> ReadOptions:
        options, earlier = self._options, self._earlier
        if options.time is None and earlier.time and _holds(table, earlier.time):
            options = replace(options, time=earlier.time)
        return replace(options, missing=tuple(dict.fromkeys(options.missing + earlier.missing)))

    def _with_earlier_unit(
        self, options: ReadOptions, table: Table, picked: Selection
    ) -> ReadOptions:
        labels = [_label(table, topic.time.parts[0]) for topic in picked.topics if topic.time]
        if options.time_unit or self._earlier.time not in labels:
            return options
        return replace(options, time_unit=cast(TimeUnit | None, self._earlier.time_unit or None))

    def _time_base(self, table: Table, picked: Selection, options: ReadOptions) -> TimeBase:
        if len(picked.topics) > 1:
            return Alignment(table, picked.topics, options, self._owner)
        return Timing(table, picked.columns, picked.topics[0].time, options, self._owner)

    def _without_found_codes(
        self, values: Array, finder: CodeFinder, table: Table, names: Names
    ) -> Array:
        for one in finder.feed(values):
            table.warn(None, one.message(names[one.channel], self._has_no_faults and one.is_usual))
        codes = [one for one in finder.suspects if self._has_no_faults and one.is_usual]
        values = values.copy() if codes else values
        for one in codes:
            values[values[:, one.channel] == one.value, one.channel] = np.nan
        return values

    def _say_time(self, table: Table, picked: Selection, base: TimeBase) -> None:
        """Say where the time came from, the first time that the log is read."""
        announce, self._announce = self._announce, None
        if announce and base.description:
            announce(f"{table.label}: time is {base.description}; a row lasts {base.dt:.6g} s")
        elif announce and self._options.time is False:
            announce(f"{table.label}: no time column is used")
        elif announce:
            free = free_columns(table, table.topics[picked.columns[0]], picked.columns)
            steady = steady_columns(table, free)
            advice = (
                f" If {table.title(steady[0])} is time, give --time." if steady else " See --time."
            )
            announce(
                f"warning: {table.label}: no time column was found, so gaps would go unnoticed."
                + advice
            )


def _label(table: Table, column: int) -> str:
    return table.name(column) or str(column)


def _time_label(table: Table, column: int, options: ReadOptions) -> str:
    """Return what finds the time in a like file. One name may serve several topics."""
    is_shared = table.is_nested and isinstance(options.time, str)
    return str(options.time) if is_shared else _label(table, column)


def _holds(table: Table, label: str) -> bool:
    labels = [_label(table, column) for column in range(table.width)]
    if table.is_nested:
        return any(f".{one}".endswith(f".{label}") for one in labels)
    # In another case, a single letter is another quantity.
    return label in labels if len(label) == 1 else folded(label) in map(folded, labels)


def _as_list(columns: Channels | None) -> list[Channel]:
    if columns is None:
        return []
    return (
        list(columns)
        if isinstance(columns, Iterable) and not isinstance(columns, str)
        else [columns]
    )
