"""The plot of a sensor placement."""

from typing import TYPE_CHECKING, Any

import numpy as np

from fdikit._common.checks import Array
from fdikit._common.figures import BLUE, GREY, ORANGE, legend, new_figure
from fdikit.errors import InputError
from fdikit.placement import Placement
from fdikit.report._evaluation_plot import axis_label

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TICKS = (1, 2, 5, 10, 20, 50, 100, 200, 500)
_OUT_OF_REACH = 1000.0  # the percentage at which any larger gain error is drawn
_MOST_NUMBERS = 16


def plot_placement(placement: Placement) -> "Figure":
    """Plot how each component's least gain error falls as the sensors are added.

    Parameters
    ----------
    placement : Placement
        What `place_sensors` returned.

    Returns
    -------
    matplotlib.figure.Figure
    """
    if not isinstance(placement, Placement):
        raise InputError(f"give what place_sensors returns, not {type(placement).__name__}")
    steps, names = placement.steps, list(placement.steps[-1].gain_errors)
    percents = np.full((len(names), len(steps)), np.nan)
    for place, step in enumerate(steps):
        sizes = [100 * (size or np.inf) for size in step.gain_errors.values()]
        percents[: len(sizes), place] = np.minimum(sizes, _OUT_OF_REACH)
    figure, (curve, chart) = new_figure(1, 2, width=11, row_height=4.4)
    verdict = "suffice" if placement.sufficient else "do not suffice"
    figure.suptitle(
        f"{len(steps)} of {len(placement.candidates)} candidates {verdict}: the least gain error "
        "that is detected and told apart"
    )
    _curve(curve, percents, 100 * placement.gain_error)
    _chart(chart, percents, names)
    for panel in (curve, chart):
        added = [step.name + " (required)" * step.required for step in steps]
        axis_label(panel.xaxis, added, rotation=30, ha="right")
        panel.set_xlabel("sensor added")
    return figure


def _curve(panel: Any, percents: Array, wanted: float) -> None:  # noqa: ANN401
    panel.plot(np.nanmax(percents, axis=0), "o-", color=BLUE, label="the worst component", zorder=3)
    lines = panel.plot(percents.T, ".-", color=GREY, alpha=0.35, linewidth=0.7)
    lines[0].set_label("each component")
    panel.axhline(wanted, color=ORANGE, linestyle="--", label="asked for")
    panel.set_yscale("log")
    panel.minorticks_off()
    panel.set_yticks([*_TICKS, _OUT_OF_REACH], [*(f"{one}%" for one in _TICKS), "more"])
    panel.set_ylim(0.6 * min(np.nanmin(percents), wanted), 1.15 * _OUT_OF_REACH)
    legend(panel, loc="lower left", ncols=3)


def _chart(panel: Any, percents: Array, names: list[str]) -> None:  # noqa: ANN401
    from matplotlib import colormaps

    colours = colormaps["Blues"].with_extremes(over=ORANGE)
    shades = np.log10(percents)
    panel.imshow(shades, cmap=colours, vmin=0, vmax=2, aspect="auto", interpolation="nearest")
    numbered = len(names) <= _MOST_NUMBERS
    for row, column in np.argwhere(percents <= 100) if numbered else ():
        colour = "white" if shades[row, column] > 1.2 else "black"
        text = f"{percents[row, column]:.0f}%"
        panel.text(column, row, text, ha="center", va="center", color=colour, size="small")
    panel.set_title("Lighter is smaller; orange is more than a complete loss", size="medium")
    axis_label(panel.yaxis, names)
