"""The arguments that say how to read a log."""

import argparse
import sys
from pathlib import Path

from fdikit._channels import Channels
from fdikit._progress import Progress, ignore_progress
from fdikit.io._logs import LogReader
from fdikit.io._table import SECONDS, ReadOptions

STANDARD_INPUT = Path("-")

_SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "bar": "|", "space": " "}


def add_reading_options(parser: argparse.ArgumentParser) -> None:
    """Declare them."""
    group = parser.add_argument_group("reading logs", "Needed only for what a file leaves open.")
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
