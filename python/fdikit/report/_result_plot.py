"""The plot of a run."""

from typing import TYPE_CHECKING, Any

import numpy as np

from fdikit._checks import Array
from fdikit.errors import InputError
from fdikit.log import Log
from fdikit.monitor import Event, Result
from fdikit.report._figures import BLUE, GREY, RED, literal, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_CHANNELS = 3
_MOST_LABELS = 4
_LABEL_POINTS = 12
_MOST_POINTS = 4000


def plot_result(result: Result, log: Log) -> "Figure":
    """Plot the first blamed channels and the residual energy, with the events shaded.

    Parameters
    ----------
    result : Result
    log : Log
        The one that was run.

    Returns
    -------
    matplotlib.figure.Figure
    """
    if not isinstance(result, Result) or not isinstance(log, Log) or len(log) != result.rows:
        raise InputError("give the result of monitor.run(log), and then that log")
    blamed = dict.fromkeys(
        one.component for one in result.events if one.component in log.components
    )
    names = [str(name) for name in blamed][:_MOST_CHANNELS] or [log.outputs[0]]
    figure, panels = new_figure(len(names) + 1, row_height=1.7, sharex=True)
    for name, panel in zip(names, panels, strict=False):
        commanded = name in log.inputs
        _draw(
            panel,
            log.u[:, log.inputs.index(name)] if commanded else log.y[:, log.outputs.index(name)],
        )
        panel.set_ylabel(f"{literal(name)}\n{'command' if commanded else 'reading'}")
    energy = panels[-1]
    _draw(energy, np.maximum(result.energy, 1e-2))
    energy.set(yscale="log", ylabel="residual energy", xlabel="sample", xlim=(0, max(len(log), 1)))
    across = energy.get_xaxis_transform()
    alarms = [(one.start, one.end or len(log)) for one in result.events]
    for spans, colour in ((alarms, RED), (result.unchecked, GREY)):
        bars = [(start, end - start) for start, end in spans]
        energy.broken_barh(bars, (0, 1), transform=across, color=colour, alpha=0.15, linewidth=0)
    labelled = result.events if len(result.events) <= _MOST_LABELS else []
    for place, event in enumerate(labelled):
        # Each label has a line of its own, and runs towards the side that has room.
        energy.annotate(
            literal(_label(event)),
            (event.start, 1),
            (0, 2 + _LABEL_POINTS * (len(labelled) - 1 - place)),
            xycoords=across,
            textcoords="offset points",
            color=RED,
            horizontalalignment="left" if 2 * event.start < len(log) else "right",
            verticalalignment="bottom",
        )
        if event.onset is not None and event.component in names:
            panel = panels[names.index(event.component)]
            panel.axvline(event.onset, color=RED, linestyle=":", linewidth=1)
    figure.align_ylabels()
    return figure


def _label(event: Event) -> str:
    if event.component is None:
        few = event.verdict == "ambiguous" and len(event.suspects) <= _MOST_CHANNELS
        finding = " or ".join(event.suspects) + " suspected" if few else event.verdict
        return f"{finding} at {event.start}"
    size = "" if event.size is None else f" {event.size:.3g}"
    how = f" ({event.kind}{size} since {event.onset})" * (event.kind is not None)
    return f"{event.component} failed at {event.start}{how}"


def _draw(panel: Any, values: Array) -> None:  # noqa: ANN401
    """Draw a long signal as the extremes of groups of rows, which hides no spike."""
    starts = np.arange(0, len(values), len(values) // _MOST_POINTS + 1)
    extremes = np.column_stack([side.reduceat(values, starts) for side in (np.fmin, np.fmax)])
    panel.plot(starts.repeat(2), extremes.ravel(), linewidth=0.8, color=BLUE)
