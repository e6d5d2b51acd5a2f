"""The report's account of one event: what failed, how and when, and the case for its verdict."""

from fdikit._common.html import escaped
from fdikit.monitor import Event, Monitor, ObserverMonitor
from fdikit.report._charts import Axis
from fdikit.report._event_charts import event_charts
from fdikit.report._recording import Excerpt

_MOST_CANDIDATES = 5
_CLEAR_LEAD = 0.02  # a smaller lead in the share explained is not offered as the reason for a name
_SIZE_WORDS = {
    "gain": "a factor of {:.3g}",
    "bias": "{:+.3g}",
    "drift": "{:+.3g} per row",
    "noise": "a standard deviation of {:.3g}",
}


def event_section(
    number: int, event: Event, excerpt: Excerpt, monitor: Monitor | ObserverMonitor, whole: Axis
) -> str:
    """Return the HTML for one event."""
    by_relations = isinstance(monitor, Monitor)
    return (
        f"<section><h3>{number}. {escaped(event.summary)}</h3><p>{_facts(event, whole)}</p>"
        + event_charts(event, excerpt, monitor, whole)
        + f"<p>{escaped(_reason(event) if by_relations else _classified(event))}</p>"
        + (_shares(event) if by_relations else "")
        + "</section>"
    )


def _facts(event: Event, axis: Axis) -> str:
    timing = [f"alarm at row {axis.row(event.start)}"]
    if event.isolated_at is not None:
        timing.append(f"named at row {axis.row(event.isolated_at)}")
    timing += [
        "still on at the end" if event.end is None else f"cleared at row {axis.row(event.end)}"
    ]
    if event.onset is not None:
        timing.insert(0, f"onset near row {axis.row(event.onset)}")
    when = ", ".join(timing).capitalize() + "."
    if event.kind is None:
        return when
    size = "" if event.size is None else f" Size: {_SIZE_WORDS[event.kind].format(event.size)}."
    return f"Kind: {event.kind}.{size} {when}"


def _reason(event: Event) -> str:
    """Say only what holds whether signatures or shapes decided, since an event does not tell."""
    best, share = event.candidates[0], event.explained[0]
    if event.verdict == "unexplained":
        return (
            f"The best candidate, {best}, explains only {share:.0%} of the evidence. Look for a "
            "process fault, several faults at once, or a plant driven harder than in training."
        )
    if event.verdict == "ambiguous" and len(event.suspects) == 1:
        return (
            f"No other component fits as well as {event.suspects[0]}. It is not blamed, because a "
            "change of the process could look the same, or because the evidence did not last long "
            "enough to rule that out."
        )
    if event.verdict == "ambiguous":
        return (
            f"A fault in any of {', '.join(event.suspects)} fits the evidence. Their differences "
            "are within chance and model error, so none is blamed."
        )
    if event.verdict == "undecided":
        return "The alarm was too short or too weak for any component to stand out."
    if len(event.candidates) == 1:
        return f"{best} is the only component."
    rival, rival_share = event.candidates[1], event.explained[1]
    if share - rival_share < _CLEAR_LEAD:
        return (
            f"These shares alone do not set {best} ({share:.1%} explained) above the runner-up, "
            f"{rival} ({rival_share:.1%}). It is named because it stopped moving, because another "
            "test ruled the runner-up out, or because even a small lead is more than chance and "
            "model error allow."
        )
    return (
        f"When it was named, a fault in {best} explained {share:.0%} of the evidence. The "
        f"runner-up, {rival}, explained {rival_share:.0%}."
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
