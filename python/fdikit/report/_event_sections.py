"""The report's account of one event: the signal around its onset, and the case for its verdict."""

import numpy as np

from fdikit._html import escaped
from fdikit.monitor import Event, Monitor, ObserverMonitor
from fdikit.report._charts import Axis, chart, envelope, row_line
from fdikit.report._recording import Excerpt

_MOST_CANDIDATES = 5
_MOST_CHANNELS = 3
_CLEAR_LEAD = 0.02


def event_section(
    number: int, event: Event, excerpt: Excerpt, monitor: Monitor | ObserverMonitor
) -> str:
    """Return the HTML for one event."""
    timing = [f"Alarm at row {event.start:,}"]
    timing += [f"named at row {event.isolated_at:,}"] if event.isolated_at is not None else []
    timing += ["still on at the end" if event.end is None else f"cleared at row {event.end:,}"]
    by_signature = isinstance(monitor, Monitor)
    shown = (event.suspects or event.candidates[:1]) if by_signature else monitor.outputs
    axis = Axis(excerpt.first, excerpt.first + len(excerpt.values))
    return (
        f"<section><h3>{number}. {escaped(event.summary)}</h3><p>{', '.join(timing)}.</p>"
        + "".join(_channel(name, event, excerpt, axis, monitor) for name in shown[:_MOST_CHANNELS])
        + axis.labels()
        + f"<p>{escaped(_reason(event) if by_signature else _classified(event))}</p>"
        + (_shares(event) if by_signature else "")
        + "</section>"
    )


def _channel(
    name: str, event: Event, excerpt: Excerpt, axis: Axis, monitor: Monitor | ObserverMonitor
) -> str:
    values = excerpt.values[:, (monitor.inputs + monitor.outputs).index(name)]
    known = values[np.isfinite(values)]
    limits = float(known.min()), float(known.max())
    rows = np.linspace(axis.first + 0.5, axis.end - 0.5, len(values))
    commanded = name in monitor.inputs
    return chart(
        f"{name}: {'command' if commanded else 'reading'}",
        "dashed: the alarm" + ". A failed actuator's command looks normal" * commanded,
        envelope(axis, rows, values, values, limits) + row_line(axis, event.start),
        scale=[f"{limit:.4g}" for limit in reversed(limits)],
    )


def _reason(event: Event) -> str:
    best, share = event.candidates[0], event.explained[0]
    if event.verdict == "unexplained":
        return (
            f"The best candidate, {best}, explains only {share:.0%} of the excess residual energy. "
            "Look for a process fault, two faults at once, or a plant driven harder than in "
            "training."
        )
    if event.verdict == "ambiguous":
        return (
            f"A fault in any of {', '.join(event.suspects)} explains the excess residual energy. "
            "Their differences are within chance and model error, so none is blamed."
        )
    if event.verdict == "undecided":
        return "The alarm was too short or too weak for any component to stand out."
    if len(event.candidates) == 1:
        return f"{best} is the only component."
    rival, rival_share = event.candidates[1], event.explained[1]
    if share - rival_share < _CLEAR_LEAD:
        return (
            f"The residual energy alone hardly separates {best} ({share:.1%} explained) from the "
            f"runner-up, {rival} ({rival_share:.1%}). It is named because it stopped moving, or "
            "because even that difference is more than chance and model error allow."
        )
    return (
        f"A fault in {best} explains {share:.0%} of the excess residual energy. The runner-up, "
        f"{rival}, explains {rival_share:.0%}: no fault of any kind in it could cause the rest."
    )


def _classified(event: Event) -> str:
    if event.component is None:
        return "The residual is not clearly like the examples of any one fault, so none is named."
    return f"The residual is like the examples of {event.component}, and of no other fault."


def _shares(event: Event) -> str:
    bars = (
        f'<span>{escaped(name)}</span><span class="bar{" named" * (name == event.component)}">'
        f'<i style="width:{share:.1%}"></i></span><span>{share:.0%}</span>'
        for name, share in zip(event.candidates[:_MOST_CANDIDATES], event.explained, strict=False)
    )
    return f'<div class="shares">{"".join(bars)}</div>'
