"""`fdikit fit --neural`."""

import argparse
from dataclasses import asdict, replace
from pathlib import Path

from fdikit.cli._making import check_monitor_path
from fdikit.cli._options import print_json
from fdikit.cli._reading import training_reader
from fdikit.cli._terminal import progress_bar, say
from fdikit.errors import InputError
from fdikit.log.internal import joined
from fdikit.monitor import ObserverMonitor

# The options that only a parity monitor has, and their values when they are not given.
_PARITY_OPTIONS: dict[str, object] = {
    "lags": None,
    "postfilter": None,
    "feedthrough": None,
    "decimation": 1,
    "anti_alias": None,
    "terms": [],
    "angles": [],
    "quaternions": None,
}


def add_neural_options(parser: argparse.ArgumentParser) -> None:
    """Declare them."""
    group = parser.add_argument_group(
        "neural monitor", "For a nonlinear plant, and for faults that you have examples of."
    )
    group.add_argument("--neural", action="store_true", help="learn neural observers")
    group.add_argument(
        "--faults",
        metavar=("NAME", "LOG"),
        nargs="+",
        action="append",
        default=[],
        help="a fault's name and its examples; give it again for each fault. It implies --neural",
    )
    group.add_argument(
        "--block", metavar="N", type=int, help="rows that are judged together (default: chosen)"
    )
    group.add_argument("--seed", type=int, help="for the networks' random starts (default: 0)")


def is_neural(arguments: argparse.Namespace) -> bool:
    """Tell which kind of monitor is wanted, and refuse the other kind's options."""
    neural = bool(arguments.neural or arguments.faults)
    unused = _PARITY_OPTIONS if neural else {"block": None, "seed": None}
    for name, absent in unused.items():
        if getattr(arguments, name) != absent:
            remedy = "a neural monitor: leave it out" if neural else "this monitor: add --neural"
            raise InputError(f"--{name.replace('_', '-')} does not apply to {remedy}")
    return neural


def fit_neural(arguments: argparse.Namespace) -> None:
    """Learn, save, and print what was chosen and how well it did."""
    faults: dict[str, list[Path]] = {}
    for name, *paths in arguments.faults:
        if not paths or Path(name).is_file():
            raise InputError("--faults takes a name and then logs, as in --faults leak leak-*.csv")
        faults.setdefault(name, []).extend(map(Path, paths))
    every = [*arguments.logs, *(path for paths in faults.values() for path in paths)]
    check_monitor_path(arguments.output, every)
    places = [path.resolve() for path in every]
    for index, path in enumerate(every):
        if places[index] in places[:index]:
            raise InputError(f"{path} is given twice, so it could not be held out: give it once")
    logs, layouts = {}, []
    with progress_bar("Reading") as progress:
        for path in every:
            healthy = path in arguments.logs
            announce = say if healthy else None
            reader = training_reader(path, arguments, announce=announce, has_no_faults=healthy)
            logs[path] = joined(reader)
            layouts.append(reader.layout)
            progress(len(logs) / len(every))
    with progress_bar("Learning") as progress:
        monitor = ObserverMonitor.learn(
            [logs[path] for path in arguments.logs],
            faults={name: [logs[path] for path in paths] for name, paths in faults.items()},
            false_alarm_rate=arguments.false_alarm_rate,
            tolerance=arguments.tolerance,
            block=arguments.block,
            seed=arguments.seed or 0,
            progress=progress,
        )
    monitor = ObserverMonitor(replace(monitor._parameters, layout=layouts[0]))
    monitor.save(arguments.output)
    assert monitor.learning is not None
    if arguments.json:
        print_json(asdict(monitor.learning) | {"named": monitor.learning.named})
    else:
        print(replace(monitor.learning, notes=()))  # they were shown as warnings
    say(f"saved {arguments.output}")
