"""The plot of a run."""

from typing import TYPE_CHECKING, Any

import numpy as np

from fdikit._common.checks import Array, Mask
from fdikit._common.figures import BLUE, GREY, ORANGE, RED, legend, literal, new_figure
from fdikit.errors import InputError
from fdikit.log import Log
from fdikit.log.internal import row_ranges, row_text
from fdikit.monitor import Event, Result
from fdikit.report._time_axis import ROW_LABEL, add_times

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_CHANNELS = 3
_MOST_LABELS = 4
_LABEL_POINTS = 12
_MOST_POINTS = 4000


def plot_result(result: Result, log: Log) -> "Figure":
    """Plot the first blamed channels and the residual energy, with the events shaded.

    Suspects, and channels that went silent or left the healthy range, take any spare panels.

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
    wanted = [one.component for one in result.events]
    wanted += [one.suspects[0] for one in result.events if one.suspects]
    # One channel stands for those that fell silent together.
    lost = {(start, end or len(log)): name for name, start, end in reversed(result.silent)}
    wanted += [lost[spell] for spell in sorted(lost, key=lambda spell: spell[0] - spell[1])]
    wanted += [name for name, _, _ in result.outside]
    names = [str(name) for name in dict.fromkeys(wanted) if name in log.components]
    names = names[:_MOST_CHANNELS] or [log.outputs[0]]
    figure, panels = new_figure(len(names) + 1, row_height=1.7, sharex=True)
    for name, panel in zip(names, panels, strict=False):
        commanded = name in log.inputs
        silent = [(start, end or len(log)) for one, start, end in result.silent if one == name]
        _draw(
            panel,
            log.u[:, log.inputs.index(name)] if commanded else log.y[:, log.outputs.index(name)],
            _marked(silent, len(log)),
        )
        _shade(panel, silent, ORANGE, "silent")
        outside = [(start, end) for one, start, end in result.outside if one == name]
        _shade(panel, outside, BLUE, "outside the healthy range")
        if silent or outside:
            legend(panel, ncols=2, loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)
        panel.set_ylabel(f"{literal(name)}\n{'command' if commanded else 'reading'}")
    energy = panels[-1]
    _draw(energy, np.maximum(result.energy, 1e-2), _marked(result.unchecked, len(log)))
    energy.set(yscale="log", ylabel="residual energy", xlabel=ROW_LABEL, xlim=(0, max(len(log), 1)))
    add_times(figure, log.times)
    across = energy.get_xaxis_transform()
    alarms = [(one.start, one.end or len(log)) for one in result.events]
    _shade(energy, alarms, RED)
    _shade(energy, result.unchecked, GREY)
    labelled = result.events if len(result.events) <= _MOST_LABELS else []
    for place, event in enumerate(labelled):
        # Each label has a line of its own, and runs towards the side that has room.
        height = 2 + _LABEL_POINTS * (len(labelled) - 1 - place)
        rightwards = 2 * event.start < len(log)
        pole: dict[str, Any] = {"marker": 2, "markersize": height + 9}  # a tick that points up
        energy.plot(event.start, 1, color=RED, transform=across, clip_on=False, **pole)
        energy.annotate(
            literal(_label(event)),
            (event.start, 1),
            (3 if rightwards else -3, height),
            xycoords=across,
            textcoords="offset points",
            color=RED,
            horizontalalignment="left" if rightwards else "right",
            verticalalignment="bottom",
            bbox={"facecolor": "white", "edgecolor": "none", "pad": 0},
            zorder=4,
        )
        if event.onset is not None and event.component in names:
            panel = panels[names.index(event.component)]
            panel.axvline(event.onset, color=RED, linestyle=":", linewidth=1)
    figure.align_ylabels()
    return figure


def _label(event: Event) -> str:
    start = row_text(event.start, event.start_time, "")
    if event.component is None:
        few = event.verdict == "ambiguous" and len(event.suspects) <= _MOST_CHANNELS
        finding = " or ".join(event.suspects) + " suspected" if few else event.verdict
        return f"{finding} at {start}"
    size = "" if event.size is None else f" {event.size:.3g}"
    how = f" ({event.kind}{size} since {event.onset})" * (event.kind is not None)
    return f"{event.component} failed at {start}{how}"


def _marked(spans: list[tuple[int, int]], rows: int) -> Mask:
    marked = np.zeros(rows, bool)
    for start, end in spans:
        marked[start:end] = True
    return marked


def _shade(panel: Any, spans: list[tuple[int, int]], colour: str, label: str = "") -> None:  # noqa: ANN401
    if spans:
        bars, across = [(start, end - start) for start, end in spans], panel.get_xaxis_transform()
        panel.broken_barh(
            bars, (0, 1), transform=across, color=colour, alpha=0.15, linewidth=0, label=label
        )


def _draw(panel: Any, values: Array, breaks: Mask) -> None:  # noqa: ANN401
    """Draw a long signal as the extremes of groups of rows, which hides no spike.

    The line joins a slow channel's reports across its blanks, and stops only at `breaks`.
    """
    values = np.where(np.isfinite(values), values, np.nan)
    starts = np.arange(0, len(values), len(values) // _MOST_POINTS + 1)
    extremes = np.column_stack([side.reduceat(values, starts) for side in (np.fmin, np.fmax)])
    kept = ~np.isnan(extremes[:, 0]) | np.logical_or.reduceat(breaks, starts)
    starts, extremes = starts[kept], extremes[kept]
    panel.plot(starts.repeat(2), extremes.ravel(), linewidth=0.8, color=BLUE)
    runs = row_ranges(~np.isnan(extremes[:, 0]))
    if lone := [start for start, end in runs if end == start + 1]:
        panel.plot(starts[lone], extremes[lone, 1], ".", markersize=2, color=BLUE)
