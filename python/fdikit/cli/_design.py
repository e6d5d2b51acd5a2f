"""`fdikit design`."""

import argparse
from pathlib import Path

from fdikit.cli._making import add_monitor_options, check_monitor_path, save_and_describe
from fdikit.cli._options import add_noise_options, name_list, number_list
from fdikit.cli._reading import add_reading_options, healthy_log
from fdikit.cli._terminal import progress_bar
from fdikit.errors import InputError
from fdikit.io import read_model
from fdikit.io._table import column_number
from fdikit.modal import perturbed_models
from fdikit.monitor import Monitor

SUMMARY = "design a monitor from one model or several, with no data"
EXAMPLE = "fdikit design grid.json --dt 0.1 --noise-std 1e-4 --uncertainty 5 -o grid.fdi"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument(
        "models",
        metavar="MODEL",
        nargs="+",
        type=Path,
        help="a .json, .npz or .mat file, or FILE.mat:STRUCT",
    )
    add_noise_options(parser)
    parser.add_argument(
        "--uncertainty",
        metavar="PERCENT",
        type=float,
        help="draw 30 plausible models around the one given",
    )
    parser.add_argument(
        "--calibrate",
        metavar="LOG",
        type=Path,
        action="append",
        default=[],
        help="set the thresholds on this healthy log",
    )
    add_monitor_options(parser)
    _add_disturbance_options(parser)
    add_reading_options(parser, columns=True)


def _add_disturbance_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("what else moves the plant")
    group.add_argument(
        "--process-covariance",
        metavar="VARIANCE",
        type=number_list,
        default=0.0,
        help="white process noise, one number or one per state: its variance, or for a continuous "
        "model its spectral density",
    )
    group.add_argument(
        "--disturbances",
        metavar="A,B",
        type=name_list,
        action="extend",
        default=[],
        help="the model's inputs that are not logged, such as wind, by name or by number from 0",
    )
    group.add_argument(
        "--disturbance-std",
        metavar="STD",
        type=number_list,
        help="their usual size, one number or one each",
    )
    group.add_argument(
        "--correlation-time",
        metavar="SECONDS",
        type=number_list,
        help="how long they stay much the same, likewise",
    )


def execute(arguments: argparse.Namespace) -> None:
    """Design, save, and print what the monitor can do."""
    check_monitor_path(arguments.output, arguments.models + arguments.calibrate)
    models = [read_model(path) for path in arguments.models]
    if arguments.dt is None and any(model.dt is None for model in models):
        raise InputError("a model is continuous: give the sampling period with --dt")
    if arguments.uncertainty is not None:
        if len(models) > 1:
            raise InputError(
                "--uncertainty draws models around one: give one MODEL, or leave it out"
            )
        models = perturbed_models(models[0], arguments.uncertainty)
    disturbances = [
        int(one) if column_number(one) is not None and one not in models[0].inputs else one
        for one in arguments.disturbances
    ]
    with progress_bar("Designing") as progress:
        monitor = Monitor.design(
            models,
            arguments.noise_std,
            arguments.input_std,
            dt=arguments.dt,
            process_covariance=arguments.process_covariance,
            disturbances=disturbances,
            disturbance_std=arguments.disturbance_std,
            correlation_time=arguments.correlation_time,
            false_alarm_rate=arguments.false_alarm_rate,
            tolerance=arguments.tolerance,
            lags=arguments.lags,
            postfilter=arguments.postfilter,
            progress=progress,
        )
        if arguments.calibrate:
            monitor = monitor.recalibrate(
                [healthy_log(monitor, path, arguments) for path in arguments.calibrate]
            )
    save_and_describe(monitor, arguments)
