"""`fdikit evaluate`."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path

from fdikit._common.figures import check_picture_name, save_figure
from fdikit.cli._options import (
    add_json_option,
    add_noise_options,
    check_output,
    name_list,
    print_json,
)
from fdikit.cli._reading import add_reading_options, healthy_log
from fdikit.cli._terminal import progress_bar, say
from fdikit.errors import InputError
from fdikit.io import read_model
from fdikit.log import Log
from fdikit.monitor import Monitor
from fdikit.report import plot_evaluation
from fdikit.scenarios import Evaluation, ModelScenario, Rate, evaluate
from fdikit.scenarios.internal import DEFAULT_KINDS

SUMMARY = "measure a monitor over many faults"
EXAMPLE = "fdikit evaluate mast.fdi healthy.csv --runs 2000 --plot campaign.png"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add("monitor", metavar="MONITOR", type=Path, help="a saved monitor")
    add("logs", metavar="LOG", nargs="*", type=Path, help="a healthy log to write faults into")
    add("--model", type=Path, help="a model to simulate, in place of logs")
    add_noise_options(parser)
    add("--runs", metavar="N", type=int, default=1000, help="faults (default: %(default)s)")
    add("--components", metavar="A,B", type=name_list, help="those to fail (default: all)")
    add(
        "--kinds",
        metavar="A,B",
        type=name_list,
        default=",".join(DEFAULT_KINDS),
        help="default: %(default)s",
    )
    add(
        "--within",
        metavar="N",
        type=int,
        default=71,
        help="samples in which an alarm must start (default: %(default)s)",
    )
    add(
        "--healthy-samples",
        metavar="N",
        type=int,
        default=10**6,
        help="to simulate (default: %(default)s)",
    )
    add("--seed", type=int, default=0, help="for the random numbers (default: 0)")
    add("--jobs", metavar="N", type=int, help="processes, or -1 for one per core (default: 1)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    add(
        "--checkpoint",
        metavar="FILE",
        type=Path,
        help="keep finished runs here, and resume from it",
    )
    add("--plot", metavar="FILE", type=Path, help="also write a picture")
    add_json_option(parser)
    add_reading_options(parser, columns=True)


def execute(arguments: argparse.Namespace) -> None:
    """Run the campaign, and print its statistics."""
    sources = [arguments.monitor, *arguments.logs, *filter(None, [arguments.model])]
    for path in filter(None, (arguments.plot, arguments.checkpoint)):
        check_output(path, sources)
    if arguments.plot:
        check_picture_name(arguments.plot)
    monitor = Monitor.load(arguments.monitor)
    plant = _plant(monitor, arguments)
    with _cluster(arguments.scheduler), progress_bar("Evaluating") as progress:
        evaluation = evaluate(
            monitor,
            plant,
            arguments.runs,
            components=arguments.components,
            kinds=arguments.kinds,
            within=arguments.within,
            healthy_samples=arguments.healthy_samples,
            seed=arguments.seed,
            jobs=arguments.jobs,
            checkpoint=arguments.checkpoint,
            progress=progress,
        )
    if arguments.plot:
        save_figure(plot_evaluation(evaluation), arguments.plot)
        say(f"the plot is in {arguments.plot}")
    if arguments.json:
        print_json(_as_json(evaluation))
    else:
        origin = "simulated" if arguments.model else "written into the logs"
        print(f"The faults are {origin}.\n\n{evaluation}")


def _plant(monitor: Monitor, arguments: argparse.Namespace) -> ModelScenario | list[Log]:
    if bool(arguments.logs) == bool(arguments.model):
        raise InputError("give either healthy logs or --model")
    if arguments.logs and (arguments.noise_std is not None or arguments.input_std != 1.0):
        raise InputError(
            "logs have their own noise and commands: leave out --noise-std and --input-std"
        )
    if arguments.logs:
        return [healthy_log(monitor, path, arguments) for path in arguments.logs]
    return ModelScenario(
        read_model(arguments.model), arguments.noise_std, arguments.input_std, dt=monitor.dt
    )


@contextmanager
def _cluster(address: str | None) -> Iterator[None]:
    if address is None:
        yield
        return
    import joblib

    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask: install it, or fdikit's extra 'dask'") from None
    try:
        client = distributed.Client(address, timeout=15)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address} ({error}): check it") from None
    with client, joblib.parallel_config(backend="dask", n_jobs=-1):
        yield


def _as_json(evaluation: Evaluation) -> dict[str, object]:
    def numbers(rate: Rate) -> dict[str, object]:
        return asdict(rate) | {"value": rate.value, "interval": rate.interval}

    return {
        "detected": numbers(evaluation.detected()),
        "named": numbers(evaluation.named()),
        **asdict(evaluation),
        "false_alarms": numbers(evaluation.false_alarms),
        "confusion": evaluation.confusion.tolist(),
    }
