"""The turbofan study's filters and envelopes, and then tuning, smoothing and a forecast."""

import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from fdikit._common.checks import Array
from fdikit._common.figures import GREEN, ORANGE, add_legend, draw_estimate
from fdikit._common.text import table
from fdikit.errors import FdikitWarning
from fdikit.health import ConstrainedKalman, Forecast
from fdikit.report import plot_forecast
from fdikit.scenarios import TurbofanScenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RUNS = 100
_CASES = {
    "unconstrained": ("none", 0, 0.06),
    "projection": ("projection", 0, 0.06),
    "truncation": ("truncation", 0, 0.06),
    "loose, -3% to 9%": ("truncation", -0.03, 0.09),
    "tight, 0 to 2%": ("truncation", 0, 0.02),
}
# The forecast is made after the first of these flights. The limits are the wear at the second.
_FLOWN, _WORN_OUT = 60, 85


def run(seed: int, progress: Callable[[float], None]) -> tuple[str, "Figure"]:
    """Return the findings as text and as a figure."""
    scenario = TurbofanScenario()
    y = scenario.record(_RUNS, seed=seed)
    study = _study(scenario, y, lambda share: progress(0.4 * share))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FdikitWarning)  # the table says what is undetermined
        tuned = scenario.kalman().tune(
            y[0], scenario.u, progress=lambda share: progress(0.4 + 0.3 * share)
        )
    bands = _bands(scenario, y, tuned)
    progress(0.9)
    flown = y[0, : _FLOWN * scenario.samples_per_flight]
    limit = scenario.wear[_WORN_OUT * scenario.samples_per_flight - 1]
    lower, upper = np.where(limit < 0, limit, -np.inf), np.where(limit > 0, limit, np.inf)
    forecast = tuned.forecast(
        flown, scenario.u[: len(flown)], 100 * scenario.rows, 100 * lower, 100 * upper
    )
    sections = (
        study,
        f"The noise levels, tuned on one engine's readings:\n\n{tuned.tuning}",
        bands,
        _times(scenario, forecast),
    )
    figure = _plot(scenario, tuned, flown, forecast)
    progress(1.0)
    return "\n\n".join(sections), figure


def _study(scenario: TurbofanScenario, y: Array, progress: Callable[[float], None]) -> str:
    columns = []
    for method, least, most in _CASES.values():
        estimates = scenario.kalman(method).filter(
            y, scenario.u, scenario.rows, *scenario.envelope(least, most)
        )
        errors = 100 * scenario.errors(estimates.mean)
        columns.append([*(f"{error:.1f}" for error in errors), f"{errors.mean():.2f}"])
        progress(len(columns) / len(_CASES))
    return (
        f"The MAPSS turbofan, simulated: {_RUNS} runs of 100 flights, in an envelope of 0 to 6%.\n"
        "RMS error in percent of the final wear. The last two columns truncate to other "
        "envelopes.\n\n"
    ) + table([("parameter", *_CASES), *zip([*scenario.names, "average"], *columns, strict=True)])


def _bands(scenario: TurbofanScenario, y: Array, tuned: ConstrainedKalman) -> str:
    rows = [("estimate", "error", "truth within two deviations", "for the worst parameter")]
    for name, estimate in (
        ("the study's filter", scenario.kalman().filter),
        ("tuned filter", tuned.filter),
        ("the study's, smoothed", scenario.kalman().smooth),
        ("tuned and smoothed", tuned.smooth),
    ):
        found = estimate(y, scenario.u, scenario.rows, *scenario.envelope())
        error, inside = scenario.errors(found.mean), scenario.coverage(found.mean, found.std)
        rows.append((name, f"{error.mean():.2%}", f"{inside.mean():.0%}", f"{inside.min():.0%}"))
    return (
        "The study's noise levels give too narrow a band. All of these are truncated:\n\n"
        + table(rows)
    )


def _times(scenario: TurbofanScenario, forecast: Forecast) -> str:
    times = np.column_stack([forecast.earliest, forecast.median, forecast.latest])
    rows = [
        (name, *(f"{one:.0f}" if one < np.inf else "beyond the horizon" for one in flights))
        for name, flights in zip(scenario.names, times / scenario.samples_per_flight, strict=True)
    ]
    return (
        f"Flights left after flight {_FLOWN} of that engine, with {forecast.confidence:.0%} "
        f"confidence. The truth is {_WORN_OUT - _FLOWN} for each.\n\n"
    ) + table([("parameter", "earliest", "median", "latest"), *rows])


def _plot(
    scenario: TurbofanScenario, tuned: ConstrainedKalman, y: Array, forecast: Forecast
) -> "Figure":
    lower, upper = (side[: len(y)] for side in scenario.envelope())
    filtered, smoothed = (
        [100 * one @ scenario.rows.T for one in (found.mean, found.std)]
        for found in (
            run(y, scenario.u[: len(y)], scenario.rows, lower, upper)
            for run in (tuned.filter, tuned.smooth)
        )
    )
    figure = plot_forecast(forecast, *filtered, names=scenario.names)
    for index, panel in enumerate(figure.axes):
        mean, std = (one[:, index] for one in smoothed)
        draw_estimate(panel, np.arange(len(y)), mean, std, GREEN, "smoothed")
        panel.plot(100 * scenario.wear[:, index], color=ORANGE, linewidth=1.2, label="truth")
    add_legend(figure)
    figure.suptitle("Simulated turbofan: the tuned filter on one engine, in percent of nominal")
    return figure
