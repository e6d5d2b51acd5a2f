"""Plots of estimates inside their envelopes."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from fdikit._channels import default_names
from fdikit._checks import signal_table
from fdikit.errors import InputError
from fdikit.report._figures import BLUE, GREY, ORANGE, literal, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PANELS = 60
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
    if not 0 < count <= _MOST_PANELS or len(labels) != count:
        raise InputError(f"give from 1 to {_MOST_PANELS} parameters, and one name for each")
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
        band = centre[:, index] + 2 * np.outer([-1, 1], spread[:, index])
        panel.fill_between(across, *band, color=BLUE, alpha=0.2, linewidth=0, label="±2 deviations")
        panel.plot(across, centre[:, index], color=BLUE, linewidth=1, label="estimate")
        for side, label in ((low, "envelope"), (high, "envelope")):
            if np.isfinite(side[:, index]).any():
                panel.plot(across, side[:, index], "--", color=GREY, linewidth=0.9, label=label)
        if np.isfinite(true[:, index]).any():
            panel.plot(across, true[:, index], color=ORANGE, linewidth=1.2, label="truth")
        panel.set_title(literal(labels[index]), fontsize="medium")
        panel.set_xlabel("sample" if index >= count - columns else "")
    for panel in panels[count:]:
        panel.set_visible(False)
    entries = {
        line.get_label(): line for panel in panels for line in [*panel.lines, *panel.collections]
    }
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=4, frameon=False)
    return figure
