"""The arguments that say how to read a log."""

import argparse
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from fdikit._common.archive import archive_kind
from fdikit._common.channels import Channels, Names
from fdikit._common.progress import Progress, ignore_progress
from fdikit.cli._options import name_list, number_list
from fdikit.cli._terminal import say
from fdikit.errors import InputError
from fdikit.health import ConstrainedKalman
from fdikit.io.internal import SECONDS, LogReader, ReadOptions, declared_codes
from fdikit.log import Log
from fdikit.log.internal import LogLayout, joined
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
            action="extend",
            help=f"the columns of the {side}, in their order (default: by their names)",
        )
    group.add_argument("--time", metavar="COLUMN", help="the time column, or 'none' to ignore it")
    group.add_argument("--time-unit", choices=list(SECONDS), help="of a time column of numbers")
    group.add_argument("--separator", choices=list(_SEPARATORS))
    group.add_argument("--decimal", metavar="MARK", choices=[".", ","], help="a point or a comma")
    group.add_argument("--encoding", help="such as cp1250")
    group.add_argument("--sheet", help="of a workbook")
    group.add_argument(
        "--missing",
        metavar="CODE",
        type=_codes,
        action="extend",
        default=[],
        help="a number that stands for a missing value, such as -9999; give several between commas",
    )


def read_options(arguments: argparse.Namespace, dt: float | None = None) -> ReadOptions:
    """Return what the arguments say of a log."""
    return ReadOptions(
        dt,
        False if arguments.time == "none" else arguments.time,
        arguments.time_unit,
        _SEPARATORS.get(arguments.separator),
        arguments.decimal,
        arguments.encoding,
        arguments.sheet,
        declared_codes(arguments.missing),
    )


def reading_flags(arguments: argparse.Namespace) -> list[str]:
    """Return those arguments as they could be typed again."""
    names = ("time", "time_unit", "separator", "decimal", "encoding", "sheet")
    given = [(name.replace("_", "-"), getattr(arguments, name)) for name in names]
    given += [("missing", repr(code).removesuffix(".0")) for code in arguments.missing]
    return [f"--{name}={value}" for name, value in given if value is not None]


def source_of(path: Path) -> object:
    """Return the path, or standard input for a dash."""
    return sys.stdin.buffer if path == STANDARD_INPUT else path


def _log_reader(
    path: Path,
    inputs: Channels,
    outputs: Channels,
    arguments: argparse.Namespace,
    dt: float | None,
    owner: str,
    progress: Progress = ignore_progress,
    earlier: LogLayout | None = None,
    *,
    announce: Callable[[str], None] | None = None,
    has_no_faults: bool = False,
    optional: Names = (),
) -> LogReader:
    """Return a reader that refuses any sampling period but `dt`, which is that of `owner`."""
    return LogReader(
        source_of(path),
        inputs,
        outputs,
        read_options(arguments, dt),
        owner=owner,
        earlier=earlier,
        progress=progress,
        announce=announce,
        has_no_faults=has_no_faults,
        optional=optional,
    )


def training_reader(
    path: Path,
    arguments: argparse.Namespace,
    progress: Progress = ignore_progress,
    *,
    announce: Callable[[str], None] | None,
    has_no_faults: bool,
) -> LogReader:
    """Return a reader of the columns that `fdikit fit` was given."""
    return _log_reader(
        path,
        arguments.inputs,
        arguments.outputs,
        arguments,
        arguments.dt,
        "--dt is",
        progress,
        announce=announce,
        has_no_faults=has_no_faults,
    )


def monitor_blocks(
    monitor: Monitor | ObserverMonitor,
    path: Path,
    arguments: argparse.Namespace,
    progress: Progress = ignore_progress,
    *,
    has_no_faults: bool = False,
    excluded: Names = (),
) -> Iterator[Log]:
    """Yield a log's blocks with a monitor's channels, of which `excluded` sensors may be absent."""
    off = tuple(name for name in monitor.outputs if name in excluded)
    columns = arguments.inputs or monitor.inputs, arguments.outputs or monitor.outputs
    earlier = monitor._parameters.layout
    if arguments.inputs or arguments.outputs:
        earlier = replace(earlier, columns=())
    reader = _log_reader(
        path,
        *columns,
        arguments,
        monitor.dt,
        "the monitor has",
        progress,
        earlier,
        has_no_faults=has_no_faults,
        optional=() if arguments.outputs else off,
    )
    for block in reader:
        absent = [name for name in off if arguments.outputs or name not in block.outputs]
        is_short = len(block.outputs) < len(monitor.outputs)
        outputs = tuple(name for name in monitor.outputs if not (is_short and name in absent))
        yield _renamed(block, monitor.inputs, outputs)
    if earlier.time and not reader.is_timed and arguments.time is None:
        say(f"warning: {path} has no time column, so gaps would go unnoticed. See --time.")


def healthy_log(monitor: Monitor, path: Path, arguments: argparse.Namespace) -> Log:
    """Return the whole of a log that has no faults, with a monitor's channels."""
    return joined(monitor_blocks(monitor, path, arguments, has_no_faults=True))


def model_log(kalman: ConstrainedKalman, dt: float | None, arguments: argparse.Namespace) -> Log:
    """Return the whole log, with a filter's channels. No wear explains a code such as -9999."""
    columns = arguments.inputs or kalman.inputs, arguments.outputs or kalman.outputs
    reader = _log_reader(
        arguments.log, *columns, arguments, dt, "the model has", has_no_faults=True
    )
    return _renamed(joined(reader), kalman.inputs, kalman.outputs)


def _codes(text: str) -> list[float]:
    codes = number_list(text)
    return codes if isinstance(codes, list) else [codes]


def _renamed(log: Log, inputs: Names, outputs: Names) -> Log:
    if (len(log.inputs), len(log.outputs)) != (len(inputs), len(outputs)):
        raise InputError(
            f"there are {len(inputs)} inputs and {len(outputs)} outputs: pick one column for each"
        )
    log.inputs, log.outputs = inputs, outputs
    return log


def load_monitor(path: Path) -> Monitor | ObserverMonitor:
    """Load a parity monitor or a neural one, whichever the file holds."""
    is_neural = archive_kind(path) == ObserverMonitor._KIND
    return ObserverMonitor.load(path) if is_neural else Monitor.load(path)
