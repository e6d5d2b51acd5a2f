"""`fdikit place`."""

import argparse
import json
import warnings
from dataclasses import asdict
from pathlib import Path

from fdikit._common.atomic import write_text
from fdikit._common.figures import check_picture_name, save_figure
from fdikit.cli._making import add_detection_options, check_monitor_path
from fdikit.cli._modelling import (
    add_disturbance_options,
    add_model_options,
    design_options,
    picked,
    read_models,
)
from fdikit.cli._options import (
    add_json_option,
    check_distinct,
    check_output,
    name_list,
    number_list,
    print_json,
)
from fdikit.cli._terminal import progress_bar, say
from fdikit.errors import FdikitWarning, InputError
from fdikit.io import read_model
from fdikit.model import StateSpace, with_outputs
from fdikit.placement import Placement, place_sensors
from fdikit.placement.internal import INSUFFICIENT
from fdikit.report import plot_placement

SUMMARY = "choose which of a model's sensors a monitor needs"
EXAMPLE = "fdikit place truss.json --dt 0.01 --noise-std 1e-4 --required y1 --plot sensors.png"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add_model_options(parser)
    add(
        "--noise-std",
        metavar="STD",
        type=number_list,
        required=True,
        help="sensor noise, one number or one for each of the model's outputs, the candidates",
    )
    add(
        "--input-std",
        metavar="STD",
        type=number_list,
        default=1.0,
        help="the commands' usual size, one number or one each (default: 1)",
    )
    add("--count", metavar="N", type=int, help="choose the best N (default: the fewest that do)")
    add(
        "--required",
        metavar="A,B",
        type=name_list,
        action="extend",
        default=[],
        help="sensors that are already fitted, by name or by number from 0",
    )
    add(
        "--gain-error",
        metavar="SHARE",
        type=float,
        default=1.0,
        help="the fault to find in each component (default: 1, a complete loss)",
    )
    add_detection_options(parser)
    add("-o", "--output", metavar="MONITOR", type=Path, help="also write the designed monitor")
    add("--reduced-model", metavar="FILE", type=Path, help="also write the chosen outputs' model")
    add("--plot", metavar="FILE", type=Path, help="also write a picture")
    add_json_option(parser)
    add_disturbance_options(parser)


def execute(arguments: argparse.Namespace) -> None:
    """Choose, write what was asked for, and print what each sensor adds."""
    _check_outputs(arguments)
    models = read_models(arguments)
    with progress_bar("Placing") as progress, warnings.catch_warnings():
        warnings.filterwarnings("ignore", INSUFFICIENT, FdikitWarning)  # the result says so
        placement = place_sensors(
            models,
            arguments.noise_std,
            arguments.input_std,
            count=arguments.count,
            required=picked(arguments.required, models[0].outputs),
            gain_error=arguments.gain_error,
            progress=progress,
            **design_options(arguments, models[0]),
        )
    if arguments.output:
        placement.monitor.save(arguments.output)
        say(f"saved {arguments.output}")
    if arguments.reduced_model:
        kept = [placement.candidates.index(name) for name in placement.sensors]
        nominal = models[0] if arguments.uncertainty is None else read_model(arguments.models[0])
        _write_model(with_outputs(nominal, kept), arguments.reduced_model)
        noise = ",".join(map(repr, placement.noise_std.tolist()))
        say(f"saved {arguments.reduced_model}, which goes with --noise-std {noise}")
    if arguments.plot:
        save_figure(plot_placement(placement), arguments.plot)
        say(f"the plot is in {arguments.plot}")
    if arguments.json:
        print_json(_as_json(placement))
    else:
        print(placement)


def _check_outputs(arguments: argparse.Namespace) -> None:
    paths = [path for path in (arguments.output, arguments.reduced_model, arguments.plot) if path]
    check_distinct(paths)
    for path in paths:
        check_output(path, arguments.models)
    if arguments.output:
        check_monitor_path(arguments.output, arguments.models)
    if arguments.plot:
        check_picture_name(arguments.plot)
    if arguments.reduced_model and arguments.reduced_model.suffix.lower() != ".json":
        raise InputError(f"a model is written as JSON: end {arguments.reduced_model} in .json")
    if arguments.reduced_model and len(arguments.models) > 1:
        raise InputError("--reduced-model writes one model: give one MODEL, or leave it out")


def _write_model(model: StateSpace, path: Path) -> None:
    matrices = {name: getattr(model, name).tolist() for name in "ABCD"}
    content = matrices | {"dt": model.dt or 0, "inputs": model.inputs, "outputs": model.outputs}
    write_text(path, json.dumps(content))


def _as_json(placement: Placement) -> dict[str, object]:
    return {
        "sensors": placement.sensors,
        "noise_std": placement.noise_std.tolist(),
        "sufficient": placement.sufficient,
        "reasons": placement.reasons,
        "gain_error": placement.gain_error,
        "steps": [asdict(step) for step in placement.steps],
        "candidates": placement.candidates,
    }
