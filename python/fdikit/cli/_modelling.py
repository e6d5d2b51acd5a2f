"""What `design` and `place` have in common: the models, and what moves them."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fdikit._common.channels import Channel
from fdikit.cli._options import name_list, number_list
from fdikit.errors import InputError
from fdikit.io import read_model
from fdikit.io.internal import column_number
from fdikit.modal import perturbed_models
from fdikit.model import StateSpace


def add_model_options(parser: argparse.ArgumentParser) -> None:
    """Declare the models."""
    parser.add_argument(
        "models",
        metavar="MODEL",
        nargs="+",
        type=Path,
        help="a .json, .npz or .mat file, or FILE.mat:STRUCT",
    )
    parser.add_argument(
        "--uncertainty",
        metavar="PERCENT",
        type=float,
        help="draw 30 plausible models around the one given",
    )


def add_disturbance_options(parser: argparse.ArgumentParser) -> None:
    """Declare the process noise and the disturbances."""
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


def read_models(arguments: argparse.Namespace) -> list[StateSpace]:
    """Return the models of the files, or those that are drawn around one."""
    models = [read_model(path) for path in arguments.models]
    if arguments.dt is None and any(model.dt is None for model in models):
        raise InputError("a model is continuous: give the sampling period with --dt")
    if arguments.uncertainty is not None:
        if len(models) > 1:
            raise InputError(
                "--uncertainty draws models around one: give one MODEL, or leave it out"
            )
        models = perturbed_models(models[0], arguments.uncertainty)
    return models


def design_options(arguments: argparse.Namespace, model: StateSpace) -> dict[str, Any]:
    """Return the options that `Monitor.design` and `place_sensors` share."""
    return {
        "dt": arguments.dt,
        "process_covariance": arguments.process_covariance,
        "disturbances": picked(arguments.disturbances, model.inputs),
        "disturbance_std": arguments.disturbance_std,
        "correlation_time": arguments.correlation_time,
        "false_alarm_rate": arguments.false_alarm_rate,
        "tolerance": arguments.tolerance,
        "lags": arguments.lags,
    }


def picked(words: list[str], names: Sequence[str]) -> list[Channel]:
    """Take a word for a channel's number, unless it is a name."""
    return [
        int(one) if column_number(one) is not None and one not in names else one for one in words
    ]
