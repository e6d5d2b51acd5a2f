"""`fdikit fit`."""

import argparse
from dataclasses import asdict, replace
from pathlib import Path

from fdikit.cli._options import add_json_option, check_output, name_list, print_json
from fdikit.cli._terminal import progress_bar, say
from fdikit.io import read_log
from fdikit.monitor import Monitor

SUMMARY = "learn a monitor from healthy logs"
EXAMPLE = "fdikit fit healthy.csv --inputs wheel_x,wheel_y --outputs d1,d2,d3 -o mast.fdi"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("logs", metavar="LOG", nargs="+", type=Path, help="a healthy log")
    parser.add_argument(
        "--inputs", metavar="A,B", type=name_list, default=[], help="the columns of the commands"
    )
    parser.add_argument(
        "--outputs", metavar="C,D", type=name_list, required=True, help="the columns of the sensors"
    )
    parser.add_argument(
        "-o", "--output", metavar="MONITOR", type=Path, required=True, help="the file to write"
    )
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
        help="the gain change that is drift and no fault (default: %(default)g)",
    )
    parser.add_argument("--lags", type=int, help="past samples per residual (default: chosen)")
    parser.add_argument(
        "--feedthrough",
        action=argparse.BooleanOptionalAction,
        help="whether a command can affect the readings of its own row (default: the data decide)",
    )
    add_json_option(parser)


def execute(arguments: argparse.Namespace) -> None:
    """Fit, save, and print what the monitor can do."""
    check_output(arguments.output, arguments.logs)
    with progress_bar("Fitting") as progress:
        monitor = Monitor.fit(
            [
                read_log(path, arguments.inputs, arguments.outputs, dt=arguments.dt)
                for path in arguments.logs
            ],
            arguments.false_alarm_rate,
            tolerance=arguments.tolerance,
            lags=arguments.lags,
            feedthrough=arguments.feedthrough,
            progress=progress,
        )
    monitor.save(arguments.output)
    if arguments.json:
        print_json(asdict(monitor.describe()))
    else:
        print(replace(monitor.describe(), notes=()))  # they were shown as warnings
    say(f"saved {arguments.output}")
