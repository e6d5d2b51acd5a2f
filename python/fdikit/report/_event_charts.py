"""The charts of an event: each suspect as it was logged, beside what the other channels imply."""

import numpy as np

from fdikit._checks import Array
from fdikit.monitor import Event, Monitor, ObserverMonitor
from fdikit.report._charts import Axis, chart, envelope, legend, line, row_line
from fdikit.report._reconstruction import reconstruct
from fdikit.report._recording import Excerpt

_MOST_CHANNELS = 3
_MOST_POINTS = 2000
_SENSOR_KEYS = {"logged": "its reading", "implied": "what the other channels say it should read"}
_ACTUATOR_KEYS = {"logged": "its command", "implied": "what the sensors say it delivered"}


def event_charts(event: Event, excerpt: Excerpt, monitor: Monitor | ObserverMonitor) -> str:
    """Return the charts, and the row numbers under them."""
    axis = Axis(excerpt.first, excerpt.first + len(excerpt.values))
    if isinstance(monitor, Monitor):
        settled = axis.first + monitor._parameters.evidence.front_end.anti_alias.settling
        axis = Axis(settled, axis.end) if settled < (event.onset or 0) else axis
        names = (event.suspects or event.candidates[:1])[:_MOST_CHANNELS]
        charts = [_comparison(name, event, excerpt, axis, monitor) for name in names]
    else:
        names = monitor.outputs[:_MOST_CHANNELS]
        charts = [_logged_only(name, event, excerpt, axis, monitor) for name in names]
    return "".join(charts) + axis.labels()


def _comparison(name: str, event: Event, excerpt: Excerpt, axis: Axis, monitor: Monitor) -> str:
    found = reconstruct(monitor, excerpt, name)
    if found is None:
        return _logged_only(name, event, excerpt, axis, monitor)
    limits, rows = _limits(np.r_[found.logged, found.implied]), found.rows + 0.5
    marks, mark_keys = _marks(event, axis)
    remarks = ["if it is the one at fault"] * (name != event.component)
    if len(monitor._parameters.evidence.front_end.anti_alias.coefficients):
        remarks.append("after the anti-alias filter")
    return chart(
        f"{name}: expected and measured",
        "; ".join(remarks),
        line(axis, rows, found.logged, limits, "logged")
        + line(axis, rows, found.implied, limits, "implied")
        + marks,
        "tall",
        _scale(limits),
        legend((_ACTUATOR_KEYS if name in monitor.inputs else _SENSOR_KEYS) | mark_keys),
    )


def _logged_only(
    name: str, event: Event, excerpt: Excerpt, axis: Axis, monitor: Monitor | ObserverMonitor
) -> str:
    values = excerpt.values[:, (monitor.inputs + monitor.outputs).index(name)]
    values = values[axis.first - excerpt.first :]
    starts = np.arange(0, len(values), len(values) // _MOST_POINTS + 1)
    low, high = (side.reduceat(values, starts) for side in (np.fmin, np.fmax))
    limits, commanded = _limits(values), name in monitor.inputs
    marks, mark_keys = _marks(event, axis)
    return chart(
        f"{name}: {'command' if commanded else 'reading'}",
        "a failed actuator's command looks normal" * commanded,
        envelope(axis, np.asarray(axis.first + starts + 0.5), low, high, limits) + marks,
        scale=_scale(limits),
        keys=legend(mark_keys),
    )


def _marks(event: Event, axis: Axis) -> tuple[str, dict[str, str]]:
    """Return the vertical lines, and their entries in the legend."""
    rows = {"onset": event.onset, "alarm": event.start}
    shown = {style: row for style, row in rows.items() if row is not None and row >= axis.first}
    lines = "".join(row_line(axis, row, style) for style, row in shown.items())
    return lines, {style: style for style in shown}


def _limits(values: Array) -> tuple[float, float]:
    known = values[np.isfinite(values)]
    return float(known.min()), float(known.max())


def _scale(limits: tuple[float, float]) -> list[str]:
    return [f"{limit:.4g}" for limit in reversed(limits)]
