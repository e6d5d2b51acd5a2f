"""Plots of estimates inside their envelopes, and of forecasts."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from fdikit._common.channels import default_names
from fdikit._common.checks import signal_table
from fdikit._common.figures import (
    BLUE,
    GREY,
    ORANGE,
    add_legend,
    draw_estimate,
    literal,
    new_figure,
)
from fdikit.errors import InputError
from fdikit.health import Forecast
from fdikit.report._time_axis import ROW_LABEL

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PINK = "#cc79a7"
MOST_PANELS = 60
_MOST_POINTS = 4000


def plot_health(
    mean: ArrayLike,
    std: ArrayLike,
    lower: ArrayLike = -np.inf,
    upper: ArrayLike = np.inf,
    *,
    names: Iterable[str] | None = None,
    samples: ArrayLike | None = None,
    truth: ArrayLike = np.nan,
) -> "Figure":
    """Plot each parameter, with two standard deviations, inside its envelope.

    Parameters
    ----------
    mean, std : array_like of shape (samples, parameters)
    lower, upper, truth : array_like, optional
        Of that shape, or one that broadcasts to it.
    names : list of str, optional
    samples : array_like of shape (samples,), optional
        The horizontal positions.

    Returns
    -------
    matplotlib.figure.Figure
    """
    centre = signal_table(mean, "mean")
    count = centre.shape[1]
    labels = default_names("p", count) if names is None else tuple(names)
    if not 0 < count <= MOST_PANELS or len(labels) != count:
        raise InputError(f"give from 1 to {MOST_PANELS} parameters, and one name for each")
    kept = slice(None, None, len(centre) // _MOST_POINTS + 1)
    try:
        spread, low, high, true = (
            np.broadcast_to(
                signal_table(one, "std") if np.shape(one) == (len(centre),) and count == 1 else one,
                centre.shape,
            )[kept]
            for one in (std, lower, upper, truth)
        )
    except ValueError:
        raise InputError(
            f"std, lower, upper and truth must fit mean's shape {centre.shape}"
        ) from None
    across, centre = (
        (np.arange(len(centre)) if samples is None else np.asarray(samples))[kept],
        centre[kept],
    )
    columns = min(count, 3)
    figure, panels = new_figure(-(-count // columns), columns, width=3 + 2.7 * columns)
    for index, panel in enumerate(panels[:count]):
        draw_estimate(panel, across, centre[:, index], spread[:, index], BLUE, "estimate")
        for side in (low, high):
            if np.isfinite(side[:, index]).any():
                panel.plot(across, side[:, index], "--", color=GREY, linewidth=0.9, label="bounds")
        if np.isfinite(true[:, index]).any():
            panel.plot(across, true[:, index], color=ORANGE, linewidth=1.2, label="truth")
        panel.set_title(literal(labels[index]), fontsize="medium")
        panel.set_xlabel(ROW_LABEL if index >= count - columns else "")
    for panel in panels[count:]:
        panel.set_visible(False)
    add_legend(figure)
    return figure


def plot_forecast(
    forecast: Forecast,
    mean: ArrayLike,
    std: ArrayLike,
    *,
    names: Iterable[str] | None = None,
    samples: ArrayLike | None = None,
) -> "Figure":
    """Plot each parameter's past and future, its limit, and when it will reach that.

    Parameters
    ----------
    forecast : fdikit.health.Forecast
        What `ConstrainedKalman.forecast` returned for one unit.
    mean, std : array_like of shape (samples, constraints)
        The estimates so far and their standard deviations, with a column for each limit.
    names, samples : optional
        As for `plot_health`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    if not isinstance(forecast, Forecast) or forecast.median.ndim != 1:
        raise InputError("give the forecast of one unit, not of a fleet")
    if signal_table(mean, "mean").shape[1] != len(forecast.median):
        raise InputError(f"mean needs a column for each of the {len(forecast.median)} limits")
    figure = plot_health(mean, std, names=names, samples=samples)
    start = float(forecast.start)
    for index, panel in enumerate(figure.axes[: len(forecast.median)]):
        earliest, median, latest = (
            float(one[index]) for one in (forecast.earliest, forecast.median, forecast.latest)
        )
        # An interval may be far longer than its median, or have no end.
        reach = min(1.1 * latest, 2.5 * median) if median < np.inf else 2 * start
        reach = min(max(reach, 0.2 * start, 1), forecast.ahead[-1])
        ahead = np.linspace(0, reach, 200)
        centre, spread = (
            np.interp(ahead, forecast.ahead, one[:, index]) for one in (forecast.mean, forecast.std)
        )
        draw_estimate(panel, start + ahead, centre, spread, _PINK, "forecast")
        limits = [one[index] for one in (forecast.lower, forecast.upper) if np.isfinite(one[index])]
        for limit in limits:
            panel.axhline(limit, color=GREY, linestyle=":", linewidth=1, label="limit")
        if earliest <= reach:
            limit = min(limits, key=lambda one: abs(one - centre[-1]))
            label = f"reached, with {forecast.confidence:.0%} confidence"
            span = start + np.array([earliest, min(latest, reach)])
            panel.plot(span, [limit, limit], color="black", linewidth=2.5, label=label)
            for time, marker in ((median, "o"), (reach if latest > reach else np.inf, ">")):
                if time <= reach:
                    panel.plot(start + time, limit, marker, color="black", markersize=6)
    add_legend(figure)
    return figure
