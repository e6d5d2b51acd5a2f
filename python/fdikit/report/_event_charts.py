"""The charts of an event: each suspect as it was logged, beside what the other channels imply."""

import numpy as np

from fdikit._common.checks import Array
from fdikit.monitor import Event, Monitor, ObserverMonitor
from fdikit.report._charts import Axis, chart, dots, envelope, legend, line, row_line
from fdikit.report._reconstruction import reconstruct
from fdikit.report._recording import Excerpt, slow_periods
from fdikit.report._samples import stepped

_MOST_CHANNELS = 3
_MOST_POINTS = 2000
_MOST_DOTS = 400
_SENSOR_KEYS = {"logged": "its reading", "implied": "what the other channels say it should read"}
_ACTUATOR_KEYS = {"logged": "its command", "implied": "what the sensors say it delivered"}


def event_charts(
    event: Event, excerpt: Excerpt, monitor: Monitor | ObserverMonitor, whole: Axis
) -> str:
    """Return the charts, and the row numbers under them."""
    axis = Axis(excerpt.first, excerpt.first + len(excerpt.values), whole.time_at)
    if isinstance(monitor, Monitor):
        evidence = monitor._parameters.evidence
        settled = axis.first + round(evidence.front_end.filling * evidence.rows_per_sample)
        axis = Axis(settled, axis.end, axis.time_at) if settled < (event.onset or 0) else axis
        names = (event.suspects or event.candidates[:1])[:_MOST_CHANNELS]
        charts = [_comparison(name, event, excerpt, axis, monitor) for name in names]
    else:
        names = monitor.outputs[:_MOST_CHANNELS]
        charts = [_logged_only(name, event, excerpt, axis, monitor) for name in names]
    return "".join(charts) + axis.labels()


def _comparison(name: str, event: Event, excerpt: Excerpt, axis: Axis, monitor: Monitor) -> str:
    slow = name in slow_periods(monitor)
    found = reconstruct(monitor, excerpt if slow else excerpt.narrowed(), name)
    if found is None:
        return _logged_only(name, event, excerpt, axis, monitor)
    limits, rows = _limits(np.r_[found.logged, found.implied]), found.rows + 0.5
    marks, mark_keys = _marks(event, axis)
    remarks = ["if it is the one at fault"] * (name != event.component)
    if len(monitor._parameters.evidence.front_end.anti_alias.coefficients):
        remarks.append("after the anti-alias filter")
    remarks += _intake_remarks(name, excerpt, monitor)
    draw = dots if slow else line
    return chart(
        f"{name}: expected and measured",
        "; ".join(remarks),
        draw(axis, rows, found.logged, limits, "logged")
        + line(axis, rows, found.implied, limits, "implied")
        + marks,
        "tall",
        _scale(limits),
        legend((_ACTUATOR_KEYS if name in monitor.inputs else _SENSOR_KEYS) | mark_keys),
    )


def _logged_only(
    name: str, event: Event, excerpt: Excerpt, axis: Axis, monitor: Monitor | ObserverMonitor
) -> str:
    channel = (monitor.inputs + monitor.outputs).index(name)
    values, periods = excerpt.values[:, channel], monitor._periods()
    rows: Array = excerpt.first + np.arange(len(values), dtype=np.float64)
    commanded = name in monitor.inputs
    remarks = ["a failed actuator's command looks normal"] * commanded
    slow = not commanded and periods is not None and periods[channel] > 1
    if slow and isinstance(monitor, Monitor):
        steps = stepped(monitor, excerpt)
        reports = steps.reports[:, channel]
        rows = rows[steps.rows[reports]]
        values = steps.log.y[reports, channel - len(monitor.inputs)]
        remarks += _intake_remarks(name, excerpt, monitor)
    kept = (rows >= axis.first) & (np.isfinite(values) | (not slow))
    rows, values = rows[kept], values[kept]
    limits = _limits(values)
    if not np.isfinite(values).any():
        drawing, remarks = "", ["it gave no value in these rows"]
    elif slow and len(rows) <= _MOST_DOTS:
        drawing = dots(axis, rows + 0.5, values, limits, "logged")
    else:
        starts = np.arange(0, len(values), len(values) // _MOST_POINTS + 1)
        low, high = (side.reduceat(values, starts) for side in (np.fmin, np.fmax))
        drawing = envelope(axis, rows[starts] + 0.5, low, high, limits)
    marks, mark_keys = _marks(event, axis)
    return chart(
        f"{name}: {'command' if commanded else 'reading'}",
        "; ".join(remarks),
        drawing + marks,
        scale=_scale(limits) if drawing else (),
        keys=legend(mark_keys),
    )


def _intake_remarks(name: str, excerpt: Excerpt, monitor: Monitor) -> list[str]:
    """Say how the channel as it is drawn differs from its column in the log."""
    intake, channel = monitor._parameters.evidence.intake, monitor.components.index(name)
    if intake is None:
        return []
    period, values = intake.cadence.periods[channel], excerpt.values[:, channel]
    low, high = intake.lowest[channel], intake.highest[channel]
    at_limit = low < high and bool(((values <= low) | (values >= high)).any())
    remarks = {
        f"reports every {period:.3g} rows": period > 1,
        "unwrapped": intake.angles.turns[channel] > 0,
        "with the quaternion's sign kept": channel in intake.angles.quaternions,
        "cut to the actuator's limits": at_limit and name in monitor.inputs,
    }
    return [text for text, holds in remarks.items() if holds]


def _marks(event: Event, axis: Axis) -> tuple[str, dict[str, str]]:
    """Return the vertical lines, and their entries in the legend."""
    rows = {"onset": event.onset, "alarm": event.start}
    shown = {style: row for style, row in rows.items() if row is not None and row >= axis.first}
    lines = "".join(row_line(axis, row, style) for style, row in shown.items())
    return lines, {style: style for style in shown}


def _limits(values: Array) -> tuple[float, float]:
    known = values[np.isfinite(values)]
    return (float(known.min()), float(known.max())) if len(known) else (0.0, 0.0)


def _scale(limits: tuple[float, float]) -> list[str]:
    return [f"{limit:.4g}" for limit in reversed(limits)]
