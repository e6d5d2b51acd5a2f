"""`fdikit health`."""

import argparse
import csv
import io
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fdikit._archive import digest_of
from fdikit._atomic import replacing
from fdikit._text import spreadsheet_safe
from fdikit.cli._options import check_output
from fdikit.cli._reading import add_reading_options, model_log
from fdikit.cli._terminal import say
from fdikit.errors import InputError
from fdikit.health import ConstrainedKalman, Estimates, innovation_test
from fdikit.io._filters import FilterSetup, read_filter_setup
from fdikit.report import plot_health
from fdikit.report._figures import check_picture_name, save_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SUMMARY = "track wear with a constrained Kalman filter"
EXAMPLE = "fdikit health engine.json flights.csv --every 30 -o wear.csv --plot wear.png"

_MOST_ALARMS_SHOWN = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument(
        "model", metavar="MODEL", type=Path, help="a model file with Q, R, P0 and the bounds"
    )
    parser.add_argument("log", metavar="LOG", type=Path, help="a log with the model's columns")
    parser.add_argument(
        "-o", "--output", metavar="CSV", type=Path, help="the estimates (default: standard output)"
    )
    parser.add_argument(
        "--plot",
        metavar="FILE",
        type=Path,
        default=Path("fdikit-health.png"),
        help="the picture (default: %(default)s)",
    )
    parser.add_argument(
        "--method", choices=["truncation", "projection", "none"], default="truncation"
    )
    parser.add_argument(
        "--variant", choices=["plain", "diagonal", "propagation", "weighted"], default="plain"
    )
    parser.add_argument(
        "--every", metavar="N", type=int, default=1, help="keep the last of each N rows"
    )
    parser.add_argument(
        "--resume",
        metavar="FILTER",
        type=Path,
        help="continue with this saved filter, under MODEL's bounds",
    )
    parser.add_argument(
        "--save", metavar="FILTER", type=Path, help="save the filter after the last row"
    )
    add_reading_options(parser, columns=True)


def execute(arguments: argparse.Namespace) -> None:
    """Filter the log, and write the estimates and the plot."""
    for path in filter(None, (arguments.output, arguments.plot, arguments.save)):
        resumed = [arguments.resume] if arguments.resume and path is not arguments.save else []
        check_output(path, [arguments.model, arguments.log, *resumed])
    check_picture_name(arguments.plot)
    setup = read_filter_setup(arguments.model, arguments.method, arguments.variant)
    kalman = ConstrainedKalman.load(arguments.resume) if arguments.resume else setup.kalman
    if any(
        digest_of(getattr(kalman._record, part)) != digest_of(getattr(setup.kalman._record, part))
        for part in ("model", "options")
    ):
        say(f"warning: {arguments.resume} keeps its own model, noise and method, which differ.")
    log = model_log(kalman, setup.dt, arguments)
    if log.gaps:
        say(
            "warning: the filter takes the rows as consecutive. For each lost sample, add a row "
            "with its time and commands, and blank readings."
        )
    # A table of bounds covers the unit's whole life, of which a resumed filter has seen a part.
    seen = kalman._record.state.samples
    lower, upper = (
        side if len(side) == 1 else side[seen : seen + len(log)]
        for side in (setup.lower, setup.upper)
    )
    if any(1 < len(side) < seen + len(log) for side in (setup.lower, setup.upper)):
        raise InputError(
            f"the bounds in {arguments.model} end before sample {seen + len(log)}: extend them"
        )
    estimates = kalman.filter(
        log.y, log.u, setup.rows, lower, upper, every=arguments.every, innovations=True
    )
    if not len(estimates.samples):
        raise InputError(f"{arguments.log} has fewer than {arguments.every} rows: lower --every")
    for alarm in innovation_test(estimates)[:_MOST_ALARMS_SHOWN]:
        say(f"warning: from row {alarm.start}, wear does not explain {', '.join(alarm.outputs)}")
    content = _as_csv(estimates, setup)
    if arguments.output:
        with replacing(arguments.output) as stream:
            stream.write(content.encode())
    save_figure(_plot(estimates, setup, lower, upper), arguments.plot)
    say(f"the plot is in {arguments.plot}")
    if arguments.save:
        estimates.final.save(arguments.save)
    if not arguments.output:
        sys.stdout.write(content)  # last, since its reader may leave early


def _as_csv(estimates: Estimates, setup: FilterSetup) -> str:
    text = io.StringIO()
    titles = [spreadsheet_safe(name + ending) for name in setup.states for ending in ("", "_std")]
    csv.writer(text, lineterminator="\n").writerow(["row", *titles])
    pairs = np.stack([estimates.mean, estimates.std], axis=2).reshape(len(estimates.mean), -1)
    np.savetxt(text, np.column_stack([estimates.samples, pairs]), fmt="%.12g", delimiter=",")
    return text.getvalue()


def _plot(
    estimates: Estimates, setup: FilterSetup, lower: np.ndarray, upper: np.ndarray
) -> "Figure":
    """Plot the states that have bounds of their own, or all of them if none has."""
    low, high = np.full_like(estimates.mean, -np.inf), np.full_like(estimates.mean, np.inf)
    for index, row in enumerate(setup.rows):
        if np.count_nonzero(row) == 1:
            state = int(np.flatnonzero(row)[0])
            ends = [
                side[estimates.samples % len(side), index] / row[state] for side in (lower, upper)
            ]
            low[:, state] = np.maximum(low[:, state], np.minimum(*ends))
            high[:, state] = np.minimum(high[:, state], np.maximum(*ends))
    bounded = (np.isfinite(low) | np.isfinite(high)).any(axis=0)
    shown = np.flatnonzero(bounded | ~bounded.any())[:60]
    tables = (table[:, shown] for table in (estimates.mean, estimates.std, low, high))
    return plot_health(
        *tables, names=[setup.states[state] for state in shown], samples=estimates.samples
    )
