"""What `fit` and `design` have in common."""

import argparse
from dataclasses import asdict, replace
from pathlib import Path

from fdikit.cli._options import add_json_option, check_output, print_json
from fdikit.cli._terminal import say
from fdikit.errors import InputError
from fdikit.io.internal import looks_like_data
from fdikit.monitor import Monitor


def add_monitor_options(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments that any new monitor takes."""
    parser.add_argument(
        "-o", "--output", metavar="MONITOR", type=Path, required=True, help="the file to write"
    )
    add_detection_options(parser)
    parser.add_argument("--postfilter", metavar="HZ", type=float, help="low-pass the residuals")
    add_json_option(parser)


def add_detection_options(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments that set a monitor's period, window and thresholds."""
    parser.add_argument("--dt", metavar="SECONDS", type=float, help="the sampling period")
    parser.add_argument(
        "--false-alarm-rate",
        metavar="RATE",
        type=float,
        default=1e-6,
        help="false events per sample (default: %(default)g)",
    )
    parser.add_argument(
        "--tolerance",
        metavar="SHARE",
        type=float,
        default=0.01,
        help="the drift of a gain that is no fault, as a share of the swing (default: %(default)g)",
    )
    parser.add_argument("--lags", type=int, help="past samples per residual (default: chosen)")


def check_monitor_path(path: Path, sources: list[Path]) -> None:
    """Refuse a place for a monitor where it would destroy data."""
    check_output(path, sources)
    if path.is_file() and looks_like_data(path):
        raise InputError(
            f"{path} looks like a log or a model, and would be lost: choose another name"
        )


def save_and_describe(monitor: Monitor, arguments: argparse.Namespace) -> None:
    """Write the monitor, and print what it can do."""
    monitor.save(arguments.output)
    if arguments.json:
        print_json(asdict(monitor.describe()))
    else:
        print(replace(monitor.describe(), notes=()))  # they were shown as warnings
    say(f"saved {arguments.output}")
