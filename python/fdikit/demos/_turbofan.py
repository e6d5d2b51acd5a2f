"""The turbofan study: 100 Monte Carlo runs of three filters, under three envelopes."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from fdikit._text import table
from fdikit.report import plot_health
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


def run(seed: int, progress: Callable[[float], None]) -> tuple[str, "Figure"]:
    """Return the findings as text and as a figure."""
    scenario = TurbofanScenario()
    y, columns = scenario.record(_RUNS, seed=seed), []
    for method, least, most in _CASES.values():
        estimates = scenario.kalman(method).filter(
            y, None, scenario.rows, *scenario.envelope(least, most)
        )
        errors = 100 * scenario.errors(estimates.mean)
        columns.append([*(f"{error:.1f}" for error in errors), f"{errors.mean():.2f}"])
        progress(len(columns) / len(_CASES))
    text = (
        f"The MAPSS turbofan, simulated: {_RUNS} runs of 100 flights, in an envelope of 0 to 6%.\n"
        "RMS error in percent of the final wear. The last two columns truncate to other "
        "envelopes.\n\n"
    ) + table([("parameter", *_CASES), *zip([*scenario.names, "average"], *columns, strict=True)])
    lower, upper = scenario.envelope()
    first = scenario.kalman().filter(y[0], None, scenario.rows, lower, upper)
    mean, std = first.mean @ scenario.rows.T, first.std @ scenario.rows.T
    figure = plot_health(
        100 * mean,
        100 * std,
        100 * lower,
        100 * upper,
        names=scenario.names,
        truth=100 * scenario.wear,
    )
    figure.suptitle("Simulated turbofan: the truncated filter on one engine, in percent of nominal")
    return text, figure
