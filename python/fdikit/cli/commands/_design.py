"""`fdikit design`."""

import argparse
from pathlib import Path

from fdikit.cli._making import add_monitor_options, check_monitor_path, save_and_describe
from fdikit.cli._modelling import (
    add_disturbance_options,
    add_model_options,
    design_options,
    read_models,
)
from fdikit.cli._options import add_noise_options
from fdikit.cli._reading import add_reading_options, healthy_log
from fdikit.cli._terminal import progress_bar
from fdikit.monitor import Monitor

SUMMARY = "design a monitor from one model or several, with no data"
EXAMPLE = "fdikit design grid.json --dt 0.1 --noise-std 1e-4 --uncertainty 5 -o grid.fdi"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add_model_options(parser)
    add_noise_options(parser)
    parser.add_argument(
        "--calibrate",
        metavar="LOG",
        type=Path,
        action="append",
        default=[],
        help="set the thresholds on this healthy log",
    )
    add_monitor_options(parser)
    add_disturbance_options(parser)
    add_reading_options(parser, columns=True)


def execute(arguments: argparse.Namespace) -> None:
    """Design, save, and print what the monitor can do."""
    check_monitor_path(arguments.output, arguments.models + arguments.calibrate)
    models = read_models(arguments)
    with progress_bar("Designing") as progress:
        monitor = Monitor.design(
            models,
            arguments.noise_std,
            arguments.input_std,
            postfilter=arguments.postfilter,
            progress=progress,
            **design_options(arguments, models[0]),
        )
        if arguments.calibrate:
            monitor = monitor.recalibrate(
                [healthy_log(monitor, path, arguments) for path in arguments.calibrate]
            )
    save_and_describe(monitor, arguments)
