"""The plot of a campaign."""

from typing import TYPE_CHECKING, Any

import numpy as np

from fdikit._common.figures import BLUE, ORANGE, legend, literal, new_figure
from fdikit.errors import InputError
from fdikit.scenarios import Evaluation

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_LABELS = 16


def plot_evaluation(evaluation: Evaluation) -> "Figure":
    """Plot a campaign's rates, confusion matrix, delays and smallest detectable gain errors.

    Parameters
    ----------
    evaluation : Evaluation

    Returns
    -------
    matplotlib.figure.Figure
    """
    if not isinstance(evaluation, Evaluation):
        raise InputError(f"give what evaluate returns, not {type(evaluation).__name__}")
    figure, (rates, confusion, delays, sizes) = new_figure(2, 2, width=11, row_height=3.8)
    names = list(evaluation.smallest_gain_errors)
    for shift, rate_of, label in (
        (-0.12, evaluation.detected, "detected"),
        (0.12, evaluation.named, "named"),
    ):
        found = [rate_of(name) for name in names]
        values = np.array([rate.value for rate in found])
        errors = np.abs(np.transpose([rate.interval for rate in found]) - values)
        rates.errorbar(
            np.arange(len(names)) + shift,
            100 * values,
            100 * errors,
            fmt="o",
            markersize=4,
            label=label,
        )
    rates.set(title=f"Within {evaluation.within} samples, with 95% intervals", ylabel="% of faults")
    legend(rates)
    _confusion(confusion, evaluation)
    steps = np.arange(evaluation.within + 1)
    for kind in dict.fromkeys(one.kind for one in evaluation.outcomes):
        counts = np.bincount(evaluation.delays(kind=kind), minlength=len(steps)).cumsum()
        delays.step(
            steps, 100 * counts / evaluation.detected(kind=kind).total, where="post", label=kind
        )
    delays.set(title="Delay", xlabel="samples since the fault", ylabel="% detected", ylim=(0, 102))
    legend(delays, loc="lower right", ncols=2)
    errors = np.array([100 * (size or 1) for size in evaluation.smallest_gain_errors.values()])
    sizes.bar(range(len(names)), errors, color=np.where(errors < 100, BLUE, ORANGE))
    never = "orange: not even a complete loss is" * bool((errors == 100).any())
    sizes.set(title="Gain error that is detected nine times in ten", xlabel=never, ylabel="%")
    for panel in (rates, sizes):
        axis_label(panel.xaxis, names, rotation=30, ha="right")
    return figure


def _confusion(panel: Any, evaluation: Evaluation) -> None:  # noqa: ANN401
    counts, names = evaluation.confusion, list(evaluation.components)
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    panel.imshow(
        np.sqrt(shares), cmap="Blues", vmin=0, vmax=1, aspect="auto", interpolation="nearest"
    )
    for row, column in np.argwhere(counts) if len(names) <= _MOST_LABELS else ():
        colour = "white" if shares[row, column] > 0.3 else "black"
        panel.text(
            column, row, counts[row, column], ha="center", va="center", color=colour, size="small"
        )
    axis_label(panel.xaxis, [*names, "no name", "no alarm"], rotation=30, ha="right")
    axis_label(panel.yaxis, names)
    panel.set(title="Confusion", xlabel="blamed", ylabel="failed")


def axis_label(axis: Any, names: list[str], **style: object) -> None:  # noqa: ANN401
    places = range(len(names) - 1, -1, -(len(names) // (_MOST_LABELS + 3) + 1))
    axis.set_ticks(places, [literal(names[place]) for place in places], size="small", **style)
