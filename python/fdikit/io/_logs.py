"""Reads logs, whole or a block at a time, from any kind of table."""

import io
import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Literal, cast

import numpy as np

from fdikit._channels import (
    Channel,
    Channels,
    Names,
    default_names,
    find_channel,
    folded,
    listed,
)
from fdikit._progress import Progress, ignore_progress
from fdikit.errors import FdikitWarning, FileFormatError, InputError
from fdikit.io._array_table import ArrayTable
from fdikit.io._arrow_table import frame_table, parquet_table
from fdikit.io._decoding import text_chunks
from fdikit.io._table import ReadOptions, Table, TimeUnit, Wanted, column_number
from fdikit.io._text_table import TextTable
from fdikit.io._time_column import find_time_column
from fdikit.io._timing import Timing
from fdikit.io._workbooks import workbook_table
from fdikit.log import Log, LogLayout, joined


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
) -> Log:
    """Read a log from a file or a data frame.

    The layout is found from the content. The options are for what a file leaves open.

    Parameters
    ----------
    path : str or path, or a pandas or Polars frame
        Delimited text, or a .parquet, .npy, .npz, .mat or .xlsx file.
    inputs, outputs : list of str or int
        The columns that hold the commands and the readings, by name or by index from 0. Case and
        surrounding spaces are ignored.
    dt : float, optional
        The sampling period in seconds. A time column must agree with it.
    time : str or int, or False, optional
        The time column. By default it is found by its name. False ignores it.
    time_unit : {"s", "ms", "us", "ns", "min", "h", "d"}, optional
        For a time column of numbers. By default, what its name or a row of units says, or seconds.
    separator : str, optional
        A comma, a semicolon, a tab, a bar, or a space for any run of spaces.
    decimal : {".", ","}, optional
    encoding : str, optional
        Needed only for accented names in a code page, when columns are picked by index.
    sheet : str, optional
        Needed only if several sheets of a workbook hold such a log.

    Returns
    -------
    Log
        Blank and infinite cells are missing data. Its `gaps` are where time jumps, repeats or goes
        back. Rows that are partial messages, such as commands and readings with stamps of their
        own, are merged into one row for each cycle of the fastest.

    Raises
    ------
    FileFormatError
        If the content is damaged or ambiguous. It names the line and the cause.

    Warns
    -----
    FdikitWarning
        Of gaps, of merged rows, and of a last line that is cut short.
    """
    options = ReadOptions(dt, time, time_unit, separator, decimal, encoding, sheet)
    return joined(list(LogReader(path, inputs, outputs, options)))


class LogReader:
    """Yields a log as consecutive blocks, each time that it is iterated.

    `earlier` is how a like file was read, which serves where this one has no names. `layout` is how
    this one was.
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
    ) -> None:
        self._source, self._options, self._owner = source, options, owner
        self._sides = [_as_list(inputs), _as_list(outputs)]
        self._earlier, self._progress = earlier or LogLayout(), progress
        self.layout = LogLayout()
        if not self._sides[1]:
            raise InputError("a log needs at least one output: name its column in outputs")

    def __iter__(self) -> Iterator[Log]:
        with ExitStack() as cleanup:
            table = self._opened(cleanup)
            columns, inputs, outputs, time, sure = self._picked(table)
            options, rows = self._options, 0
            if time is not None and _label(table, time) == self._earlier.time:
                unit = cast(TimeUnit | None, self._earlier.time_unit or None)
                options = replace(options, time_unit=options.time_unit or unit)
            timing = Timing(table, time, sure, options, self._owner)
            for values, gaps, share_read in timing.samples(columns):
                u, y = np.hsplit(values, [len(inputs)])
                if len(y):
                    yield Log(
                        u, y, timing.dt, inputs, outputs, gaps=[row for row in gaps if rows + row]
                    )
                rows += len(y)
                self._progress(share_read)
            if not rows:
                raise FileFormatError(f"{table.label} has no rows: check that it is the right one")
            self.layout = LogLayout(
                () if table.names else tuple(columns),
                "" if timing.column is None else _label(table, timing.column),
                options.time_unit or "",
            )

    def _opened(self, cleanup: ExitStack) -> Table:
        source, options = self._source, self._options
        wanted = Wanted.of([*self._sides[0], *self._sides[1], *filter(None, [options.time])])
        if isinstance(source, io.BufferedIOBase):
            label = "standard input" if getattr(source, "name", "") == "<stdin>" else "the stream"
            chunks = text_chunks(source, label, options.encoding)
            return TextTable(chunks, label, wanted, options, lambda: 0.0)
        if table := frame_table(source):
            return table
        if not isinstance(source, str | os.PathLike):
            raise InputError(
                f"expected a path, or a pandas or Polars frame, not {type(source).__name__}: wrap "
                "arrays as fdikit.Log(u, y)"
            )
        path = Path(source)
        suffix = path.suffix.lower()
        if suffix in (".npy", ".npz", ".mat"):
            return ArrayTable(path)
        if suffix in (".parquet", ".pq"):
            return parquet_table(path)
        if suffix in (".xlsx", ".xlsm"):
            return workbook_table(path, wanted, options, cleanup)
        stream = cleanup.enter_context(path.open("rb"))
        size = os.fstat(stream.fileno()).st_size if stream.seekable() else 0
        chunks = text_chunks(stream, str(path), options.encoding)
        return TextTable(chunks, str(path), wanted, options, lambda: size and stream.tell() / size)

    def _picked(self, table: Table) -> tuple[list[int], Names, Names, int | None, bool]:
        """Return the channels' columns and names, the time column, and whether that is sure."""
        sides, count = self._sides, len(self._sides[0])
        earlier, asked = self._earlier, self._options.time
        if table.names is None and earlier.columns:
            sides = [list(earlier.columns[:count]), list(earlier.columns[count:])]
        if asked is None and earlier.time and _holds(table, earlier.time):
            asked = earlier.time
        try:
            found = [[pair for one in side for pair in _columns(table, one)] for side in sides]
            columns = [column for side in found for column, _ in side]
            time, sure = find_time_column(table, columns)
            if asked is not None:
                time, sure = None if asked is False else _columns(table, asked)[0][0], True
        except InputError as error:
            raise FileFormatError(f"{table.label}: {error}") from None
        taken = [*columns, time]
        if repeated := [one for one in columns if taken.count(one) > 1]:
            raise InputError(
                f"{table.label}: {table.title(repeated[0])} is picked twice: pick it once"
            )
        inputs, outputs = (
            tuple(
                name or default
                for (_, name), default in zip(side, default_names(prefix, len(side)), strict=True)
            )
            for side, prefix in zip(found, "uy", strict=True)
        )
        return columns, inputs, outputs, time, sure


def _label(table: Table, column: int) -> str:
    return table.names[column] if table.names and column < len(table.names) else str(column)


def _holds(table: Table, label: str) -> bool:
    return folded(label) in (folded(_label(table, column)) for column in range(table.width))


def _as_list(columns: Channels | None) -> list[Channel]:
    if columns is None:
        return []
    return (
        list(columns)
        if isinstance(columns, Iterable) and not isinstance(columns, str)
        else [columns]
    )


def _columns(table: Table, pick: Channel) -> list[tuple[int, str]]:
    """Return the column or the group that is picked, with a name for each or else a blank."""
    names = table.names or []
    is_name = isinstance(pick, str) and folded(pick) in map(folded, names)
    if isinstance(pick, str) and not is_name and folded(pick) in table.groups:
        return [(column, names[column] if names else "") for column in table.groups[folded(pick)]]
    if isinstance(pick, str) and (is_name or column_number(pick) is None):
        if not names:
            raise InputError(
                f"there is no header that holds {listed([pick])}: pick the columns by number, "
                "from 0 (--inputs and --outputs)"
            )
        return [(find_channel(pick, names, "column"), pick.strip())]
    column = find_channel(
        int(pick) if isinstance(pick, str) else pick, [""] * table.width, "column"
    )
    name = names[column].strip() if column < len(names) else ""
    if name in table.guessed_names:
        warnings.warn(
            f"{table.label} is not UTF-8, so a name is read as Western European: {name!r}. If that "
            "is wrong, give --encoding (encoding=).",
            FdikitWarning,
            stacklevel=2,
        )
    return [(column, name if [one.strip() for one in names].count(name) == 1 else "")]
