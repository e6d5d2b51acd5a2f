"""`fdikit fit`."""

import argparse
from pathlib import Path

from fdikit.cli._making import add_monitor_options, save_and_describe
from fdikit.cli._options import check_output, name_list
from fdikit.cli._terminal import progress_bar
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
            anti_alias=arguments.anti_alias,
            decimation=arguments.decimation,
            postfilter=arguments.postfilter,
            progress=progress,
        )
    save_and_describe(monitor, arguments)
