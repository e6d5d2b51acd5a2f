"""`fdikit health`."""

import argparse
import csv
import io
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fdikit._common.atomic import write_text
from fdikit._common.channels import Names, find_channels
from fdikit._common.figures import check_picture_name, save_figure
from fdikit._common.text import spreadsheet_safe
from fdikit.cli._options import check_distinct, check_output, name_list
from fdikit.cli._reading import add_reading_options, model_log
from fdikit.cli._terminal import progress_bar, say
from fdikit.cli.commands._health_forecast import ForecastRequest, add_forecast_options
from fdikit.errors import InputError
from fdikit.health import ConstrainedKalman, Estimates, innovation_test
from fdikit.health.internal import have_same_settings, lags_the_wear, samples_seen
from fdikit.io.internal import FilterSetup, read_filter_setup
from fdikit.log import Log
from fdikit.log.internal import Times, row_text, stamp_at, stamp_of
from fdikit.report import plot_health
from fdikit.report.internal import MOST_PANELS, add_times

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SUMMARY = "track and forecast wear with a constrained Kalman filter"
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
        "--with-time", action="store_true", help="give the log's own time in the second column"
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
    parser.add_argument(
        "--smooth", action="store_true", help="estimate each row from the whole log"
    )
    parser.add_argument(
        "--tune", action="store_true", help="first fit the noise levels to the log, by likelihood"
    )
    parser.add_argument(
        "--groups",
        metavar="A,B",
        type=name_list,
        action="append",
        help="states that share a factor in --tune; give it again for each group (default: the "
        "wear, its rates and the rest)",
    )
    add_forecast_options(parser)
    add_reading_options(parser, columns=True)


def execute(arguments: argparse.Namespace) -> None:
    """Filter the log, and write the estimates, the forecast and their plots."""
    setup = read_filter_setup(arguments.model, arguments.method, arguments.variant)
    request = ForecastRequest.of(arguments, setup.states)
    _check_outputs(arguments, [arguments.plot, *([request.plot] if request else [])])
    groups = _groups(arguments, setup.states)
    kalman = _resumed(arguments.resume, setup) if arguments.resume else setup.kalman
    log = model_log(kalman, setup.dt, arguments)
    if log.gaps:
        say(
            "warning: the filter takes the rows as consecutive. For each lost sample, add a row "
            "with its time and commands, and blank readings."
        )
    lower, upper = _bounds(setup, samples_seen(kalman), len(log), arguments.model)
    if len(log) < arguments.every:
        raise InputError(f"{arguments.log} has fewer than {arguments.every} rows: lower --every")
    if arguments.with_time and log.times is None:
        raise InputError(f"--with-time needs a time column, and {arguments.log} has none")
    tables = []
    if arguments.tune:
        with progress_bar("Tuning") as progress:
            kalman = kalman.tune(log.y, log.u, groups=groups, progress=progress)
        tables.append(str(kalman.tuning))
    estimate = kalman.smooth if arguments.smooth else kalman.filter
    estimates = estimate(
        log.y, log.u, setup.rows, lower, upper, every=arguments.every, innovations=True
    )
    _warn_of_misfit(kalman, log, estimates)
    content = _as_csv(estimates, setup, log.times if arguments.with_time else None)
    files = [(arguments.output, content)]
    figures = [(arguments.plot, "plot", _plot(estimates, setup, lower, upper))]
    if request:
        forecast = request.run(kalman, log)
        tables.append(request.as_text(forecast, log))
        files.append((arguments.forecast_output, request.as_csv(forecast)))
        figures.append((request.plot, "forecast's plot", request.as_figure(forecast, estimates)))
    for path, text in files:
        if path:
            write_text(path, text)
    for path, title, figure in figures:
        add_times(figure, log.times)
        save_figure(figure, path)
        say(f"the {title} is in {path}")
    if arguments.save:
        estimates.final.save(arguments.save)
    # Standard output comes last, since its reader may leave early.
    if tables:
        print("\n\n".join(tables), file=sys.stdout if arguments.output else sys.stderr)
    if not arguments.output:
        sys.stdout.write(content)


def _check_outputs(arguments: argparse.Namespace, pictures: list[Path]) -> None:
    paths = list(
        filter(None, (arguments.output, arguments.forecast_output, arguments.save, *pictures))
    )
    for path in paths:
        resumed = [arguments.resume] if arguments.resume and path is not arguments.save else []
        check_output(path, [arguments.model, arguments.log, *resumed])
    check_distinct(paths)
    for path in pictures:
        check_picture_name(path)


def _groups(arguments: argparse.Namespace, states: Names) -> dict[str, list[int]] | None:
    if arguments.groups is None:
        return None
    if not arguments.tune:
        raise InputError("--groups is for tuning: add --tune")
    return {",".join(names): find_channels(names, states, "state") for names in arguments.groups}


def _resumed(path: Path, setup: FilterSetup) -> ConstrainedKalman:
    kalman = ConstrainedKalman.load(path)
    if not have_same_settings(kalman, setup.kalman):
        say(f"warning: {path} keeps its own model, noise and method, which differ.")
    return kalman


def _bounds(setup: FilterSetup, seen: int, rows: int, path: Path) -> list[np.ndarray]:
    """Return the log's part of the bounds. A table of them covers the unit's whole life."""
    if any(1 < len(side) < seen + rows for side in (setup.lower, setup.upper)):
        raise InputError(f"the bounds in {path} end before sample {seen + rows}: extend them")
    return [
        side if len(side) == 1 else side[seen : seen + rows] for side in (setup.lower, setup.upper)
    ]


def _warn_of_misfit(kalman: ConstrainedKalman, log: Log, estimates: Estimates) -> None:
    for alarm in innovation_test(estimates)[:_MOST_ALARMS_SHOWN]:
        start = row_text(alarm.start, stamp_at(log.times, alarm.start), "")
        say(f"warning: from row {start}, wear does not explain {', '.join(alarm.outputs)}")
    if kalman.tuning is None and lags_the_wear(kalman, log.y, log.u):
        say(
            "warning: the wear moves faster than Q allows, so the estimates lag and their "
            "deviations are too small. Add --tune."
        )


def _as_csv(estimates: Estimates, setup: FilterSetup, times: Times | None) -> str:
    text = io.StringIO()
    titles = [spreadsheet_safe(name + ending) for name in setup.states for ending in ("", "_std")]
    pairs = np.stack([estimates.mean, estimates.std], axis=2).reshape(len(estimates.mean), -1)
    table, forms = np.column_stack([estimates.samples, pairs]), ["%.12g"] * len(titles)
    if times is not None:
        stamps = ["" if one is None else one for one in map(stamp_of, times[estimates.samples])]
        table = np.insert(table.astype(object), 1, stamps, axis=1)
        titles, forms = ["time", *titles], ["%s", *forms]
    csv.writer(text, lineterminator="\n").writerow(["row", *titles])
    np.savetxt(text, table, fmt=["%d", *forms], delimiter=",")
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
    shown = np.flatnonzero(bounded | ~bounded.any())[:MOST_PANELS]
    tables = (table[:, shown] for table in (estimates.mean, estimates.std, low, high))
    return plot_health(
        *tables, names=[setup.states[state] for state in shown], samples=estimates.samples
    )
