"""`fdikit fit`."""

import argparse
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Literal

from fdikit.cli._making import add_monitor_options, check_monitor_path, save_and_describe
from fdikit.cli._options import name_list
from fdikit.cli._reading import STANDARD_INPUT, add_reading_options, training_reader
from fdikit.cli._terminal import progress_bar, say
from fdikit.cli.commands._fit_neural import add_neural_options, fit_neural, is_neural
from fdikit.errors import FitError, InputError
from fdikit.monitor import Monitor
from fdikit.monitor.internal import AngleOption, FitRequest

SUMMARY = "learn a monitor from healthy logs"
EXAMPLE = "fdikit fit healthy.csv --inputs wheel_x,wheel_y --outputs d1,d2,d3 -o mast.fdi"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("logs", metavar="LOG", nargs="+", type=Path, help="a healthy log")
    parser.add_argument(
        "--inputs",
        metavar="A,B",
        type=name_list,
        action="extend",
        default=[],
        help="the commands' columns, by name, by a pattern such as 'motor*', or by number from 0",
    )
    parser.add_argument(
        "--outputs",
        metavar="C,D",
        type=name_list,
        action="extend",
        required=True,
        help="the sensors' columns, likewise",
    )
    add_monitor_options(parser)
    parser.add_argument(
        "--feedthrough",
        action=argparse.BooleanOptionalAction,
        help="whether a command can affect the readings of its own row (default: the data decide)",
    )
    parser.add_argument(
        "--decimation", metavar="N", type=int, default=1, help="use one sample in N"
    )
    parser.add_argument("--anti-alias", metavar="HZ", type=float, help="low-pass every channel")
    parser.add_argument(
        "--terms",
        metavar="TERM",
        action="append",
        default=[],
        help="known physics, such as 'elevator * pitot**2'; give it again for each term",
    )
    parser.add_argument(
        "--angles",
        metavar="A=UNIT",
        type=name_list,
        action="extend",
        default=[],
        help="channels that wrap, in degrees, radians or the size of a turn. A=none denies it of "
        "one channel, and none of all (default: recognised from the data)",
    )
    parser.add_argument(
        "--quaternions",
        metavar="A,B,C,D",
        type=name_list,
        action="append",
        help="the parts of a quaternion, or none; give it again for each (default: recognised)",
    )
    add_neural_options(parser)
    add_reading_options(parser)


def execute(arguments: argparse.Namespace) -> None:
    """Fit, save, and print what the monitor can do."""
    if is_neural(arguments):
        fit_neural(arguments)
        return
    check_monitor_path(arguments.output, arguments.logs)
    request = FitRequest(
        arguments.false_alarm_rate,
        arguments.tolerance,
        arguments.lags,
        arguments.feedthrough,
        arguments.anti_alias,
        arguments.decimation,
        arguments.postfilter,
        arguments.terms,
        _angles(arguments.angles),
        False if arguments.quaternions == [["none"]] else arguments.quaternions,
    )
    with _said_after() as times, progress_bar("Fitting") as progress, ExitStack() as cleanup:
        paths = [_rereadable(path, cleanup) for path in arguments.logs]
        readers = [
            training_reader(path, arguments, progress, announce=times.append, has_no_faults=True)
            for path in paths
        ]
        parameters = Monitor._fitted(readers, request, progress)
    monitor = Monitor._noting(replace(parameters, layout=readers[0].layout))
    save_and_describe(monitor, arguments)


@contextmanager
def _said_after() -> Iterator[list[str]]:
    """Hold back where each log's time came from, so that a mistyped option stays one line."""
    messages: list[str] = []
    try:
        yield messages
    except InputError as error:
        if not isinstance(error, FitError):
            messages.clear()
        raise
    finally:
        for message in messages:
            say(message)


def _angles(entries: list[str]) -> AngleOption:
    if entries == ["none"]:
        return False
    angles: dict[str, float | str | Literal[False]] = {}
    for entry in entries:
        name, _, unit = entry.rpartition("=")
        if not name:
            raise InputError(f"--angles takes a channel and its unit, as in {entry}=degrees")
        try:
            angles[name] = float(unit)
        except ValueError:
            angles[name] = False if unit == "none" else unit
    return angles


def _rereadable(path: Path, cleanup: ExitStack) -> Path:
    """Copy a pipe to a file, since a long log is read twice."""
    if path != STANDARD_INPUT and not path.is_fifo():
        return path
    copy = Path(cleanup.enter_context(tempfile.TemporaryDirectory()), "piped log")
    source = sys.stdin.buffer if path == STANDARD_INPUT else cleanup.enter_context(path.open("rb"))
    with copy.open("wb") as target:
        shutil.copyfileobj(source, target)
    return copy
