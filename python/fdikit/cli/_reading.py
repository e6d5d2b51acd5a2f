"""The arguments that say how to read a log."""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path

from fdikit._channels import Channels
from fdikit._progress import Progress, ignore_progress
from fdikit.cli._options import name_list
from fdikit.errors import InputError
from fdikit.io._logs import LogReader
from fdikit.io._table import SECONDS, ReadOptions
from fdikit.log import Log
from fdikit.monitor import Monitor, ObserverMonitor

STANDARD_INPUT = Path("-")

_SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "bar": "|", "space": " "}


def add_reading_options(parser: argparse.ArgumentParser, columns: bool = False) -> None:
    """Declare them. With `columns`, a monitor's channels may be picked anew."""
    group = parser.add_argument_group("reading logs", "Needed only for what a file leaves open.")
    for side in ("inputs", "outputs") if columns else ():
        group.add_argument(
            f"--{side}",
            metavar="A,B",
            type=name_list,
            help=f"the columns of the monitor's {side}, in its order (default: by their names)",
        )
    group.add_argument("--time", metavar="COLUMN", help="the time column, or 'none' to ignore it")
    group.add_argument("--time-unit", choices=list(SECONDS), help="of a time column of numbers")
    group.add_argument("--separator", choices=list(_SEPARATORS))
    group.add_argument("--decimal", metavar="MARK", choices=[".", ","], help="a point or a comma")
    group.add_argument("--encoding", help="such as cp1250")
    group.add_argument("--sheet", help="of a workbook")


def log_reader(
    path: Path,
    inputs: Channels,
    outputs: Channels,
    arguments: argparse.Namespace,
    dt: float | None,
    owner: str,
    progress: Progress = ignore_progress,
    fallback: tuple[int, ...] = (),
) -> LogReader:
    """Return a reader that refuses any sampling period but `dt`, which is that of `owner`."""
    options = ReadOptions(
        dt,
        False if arguments.time == "none" else arguments.time,
        arguments.time_unit,
        _SEPARATORS.get(arguments.separator),
        arguments.decimal,
        arguments.encoding,
        arguments.sheet,
    )
    source = sys.stdin.buffer if path == STANDARD_INPUT else path
    return LogReader(
        source, inputs, outputs, options, owner=owner, fallback=fallback, progress=progress
    )


def monitor_blocks(
    monitor: Monitor | ObserverMonitor,
    path: Path,
    arguments: argparse.Namespace,
    progress: Progress = ignore_progress,
) -> Iterator[Log]:
    """Yield a log's blocks with a monitor's channels."""
    columns = arguments.inputs or monitor.inputs, arguments.outputs or monitor.outputs
    picked = arguments.inputs or arguments.outputs
    fallback = monitor._parameters.columns if isinstance(monitor, Monitor) and not picked else ()
    for block in log_reader(
        path, *columns, arguments, monitor.dt, "the monitor has", progress, fallback
    ):
        if (len(block.inputs), len(block.outputs)) != (len(monitor.inputs), len(monitor.outputs)):
            raise InputError(
                f"the monitor has {len(monitor.inputs)} inputs and {len(monitor.outputs)} "
                "outputs: pick one column for each"
            )
        block.inputs, block.outputs = monitor.inputs, monitor.outputs
        yield block
