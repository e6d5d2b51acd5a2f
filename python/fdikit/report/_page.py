"""The HTML report of a run: one page that needs no script, no network and no other file."""

import itertools
from collections.abc import Iterable
from importlib import resources

import numpy as np

from fdikit._common.atomic import PathLike, write_text
from fdikit._common.channels import Channels
from fdikit._common.checks import Array
from fdikit._common.html import escaped, html_table
from fdikit._common.text import counted, first_few
from fdikit.errors import InputError
from fdikit.log import Log
from fdikit.log.internal import joined_ranges, row_text
from fdikit.monitor import Event, Monitor, ObserverMonitor
from fdikit.monitor.internal import Findings, event_rows, without_excluded
from fdikit.report._charts import Axis, bands, chart, envelope, level_line
from fdikit.report._event_sections import event_section
from fdikit.report._recording import MOST_DETAILED_EVENTS, Peaks, Recording

_MOST_LISTED_EVENTS = 200
_MOST_LISTED_ROWS = 8
_MOST_LANES = 12
_MOST_LANE_SUSPECTS = 3
_MOST_CHARTS = 24
_LEVEL_LIMITS = (0.0, 1.15)
_GUIDE = (
    '<p class="quiet">Each chart supposes that its channel alone is at fault, and estimates the '
    "orange line from the data, without the kind or size that was found. A gap between the lines "
    "before the onset is an earlier start, or a harmless difference from training. The bars show "
    "how much of the evidence each component explains. The evidence is the excess residual energy "
    "or, where that does not decide, the part of it shaped like a gain error, bias or drift.</p>"
)


def write_report(
    monitor: Monitor | ObserverMonitor,
    log: Log,
    path: PathLike,
    *,
    title: str = "Fault report",
    exclude: Channels = (),
) -> None:
    """Run a monitor over a log, and write what it found as one self-contained HTML page.

    Parameters
    ----------
    monitor : Monitor or ObserverMonitor
    log : Log
    path : str or path
        A failed write leaves an existing file as it was.
    title : str, optional
    exclude : list of str, optional
        As for `Monitor.run`.
    """
    if not isinstance(monitor, Monitor | ObserverMonitor):
        raise InputError(f"expected a monitor, not {type(monitor).__name__}: make one with fit")
    recording = Recording(monitor, exclude)
    off = recording.scan.stream.excluded
    recording.feed(without_excluded(log, monitor.inputs, monitor.outputs, monitor.dt, off))
    write_page(recording, path, title)


def write_page(recording: Recording, path: PathLike, title: str) -> None:
    """Write the report of a finished run."""
    findings, monitor = recording.scan.findings(), recording.monitor
    axis = Axis(0, findings.rows, recording.scan.timeline.at)
    detailed = zip(findings.events, recording.excerpts(), strict=False)
    sections = [
        event_section(number, *pair, monitor, axis) for number, pair in enumerate(detailed, 1)
    ]
    guide = _GUIDE * (bool(sections) and isinstance(monitor, Monitor))
    period = f", one every {monitor.dt:g} s" if monitor.dt else ""
    timed = " The log's own time is in brackets." * (axis.time_at(0) is not None)
    state = (
        "failed"
        if findings.events
        else "clear"
        if 2 * findings.checked_rows > findings.rows
        else "open"
    )
    style = resources.files(__package__).joinpath("page.css").read_text(encoding="utf-8")
    page = (
        '<!doctype html><html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        '<meta http-equiv="Content-Security-Policy" '
        "content=\"default-src 'none'; style-src 'unsafe-inline'\">"
        f"<title>{escaped(title)}</title><style>{style}</style></head><body><main>"
        f'<h1>{escaped(title)}</h1><p class="verdict {state}">{escaped(findings.summary)}</p>'
        f'<p class="quiet">{findings.rows:,} rows{period}. Rows count from 0.{timed}</p>'
        f"<h2>Timeline</h2>{_timeline(findings, axis)}{_event_list(findings)}"
        f"{guide}{''.join(sections)}"
        f"<h2>Statistics</h2>{_statistics(recording, axis)}</main></body></html>\n"
    )
    write_text(path, page)


def _timeline(findings: Findings, axis: Axis) -> str:
    lanes: dict[str, list[tuple[int, int]]] = {}
    for event in findings.events:
        label = _lane(event)
        label = label if label in lanes or len(lanes) < _MOST_LANES else "other events"
        lanes.setdefault(label, []).append((event.start, event.end or findings.rows))
    charts = [
        chart(label, _count(len(spans), "event"), bands(axis, spans, "event"), "lane")
        for label, spans in (lanes or {"events": []}).items()
    ]
    for label, spans, style in (
        ("missing data", findings.missing, "missing"),
        ("unchecked", findings.unchecked, "unchecked"),
    ):
        rows = sum(end - start for start, end in spans)
        charts.append(chart(label, _count(rows, "row"), bands(axis, spans, style), "lane"))
    charts += _channel_lanes(findings.silent, "silent", "missing", axis)
    if findings.repeated:
        charts.append(_rows_lane("repeated packets", findings.repeated, "missing", axis))
    charts += _channel_lanes(findings.outside, "outside the healthy range", "outside", axis)
    for label, places, noun in (
        ("gaps in time", findings.gaps, "gap"),
        ("wild readings set aside", findings.glitches, "row"),
    ):
        if places:
            marks = bands(axis, [(row, row) for row in places], "missing")
            listed = ", ".join(
                row_text(row, axis.time_at(row), "") for row in places[:_MOST_LISTED_ROWS]
            )
            listed += ", ..." * (len(places) > _MOST_LISTED_ROWS)
            charts.append(chart(label, f"{_count(len(places), noun)}: {listed}", marks, "lane"))
    return "".join(charts) + axis.labels()


def _channel_lanes(
    spells: Iterable[tuple[str, int, int | None]], state: str, style: str, axis: Axis
) -> list[str]:
    """Return a lane for each channel. Those with the same spells share one."""
    by_name: dict[str, list[tuple[int, int]]] = {}
    for name, start, end in spells:
        by_name.setdefault(name, []).append((start, axis.end if end is None else end))
    groups: dict[tuple[tuple[int, int], ...], list[str]] = {}
    for name, spans in by_name.items():
        groups.setdefault(tuple(spans), []).append(name)
    # The longest come first, so that a lost sensor is not crowded out by dropped values.
    ranked = sorted(groups, key=lambda spans: sum(start - end for start, end in spans))
    lanes = [
        (first_few(groups[spans], _MOST_LISTED_ROWS), list(spans)) for spans in ranked[:_MOST_LANES]
    ]
    if rest := ranked[_MOST_LANES:]:
        count = sum(len(groups[spans]) for spans in rest)
        lanes.append((_count(count, "other channel"), joined_ranges(itertools.chain(*rest))))
    return [_rows_lane(f"{names}: {state}", spans, style, axis) for names, spans in lanes]


def _rows_lane(label: str, spans: list[tuple[int, int]], style: str, axis: Axis) -> str:
    rows = _count(sum(end - start for start, end in spans), "row")
    spells = f" in {len(spans):,} spells" * (len(spans) > 1)
    remark = f"{rows}{spells}, from row {axis.row(spans[0][0])}"
    return chart(label, remark, bands(axis, spans, style), "lane")


def _lane(event: Event) -> str:
    if event.component is not None:
        return f"{event.component} failed"
    if event.verdict == "ambiguous" and len(event.suspects) <= _MOST_LANE_SUSPECTS:
        return " or ".join(sorted(event.suspects)) + " suspected"
    return "no component named"


def _event_list(findings: Findings) -> str:
    count = len(findings.events)
    if count < 2:
        return "<h2>Event</h2>" * count
    cut = (
        f'<p class="quiet">Of {count:,} events, the first {min(count, _MOST_LISTED_EVENTS)} are '
        f"listed and the first {MOST_DETAILED_EVENTS} are shown in detail.</p>"
    )
    table = html_table(event_rows(findings.events[:_MOST_LISTED_EVENTS]))
    cut *= count > MOST_DETAILED_EVENTS
    return f'<h2>Events</h2>{cut}<div class="events">{table}</div>'


def _statistics(recording: Recording, axis: Axis) -> str:
    peaks = recording.peaks()
    if np.isnan(peaks.highest_energy).all():
        return "<p>There are none, since no row was checked.</p>"
    low, high = (
        np.log10(np.maximum(one, 1e-2)) for one in (peaks.lowest_energy, peaks.highest_energy)
    )
    limits = float(np.floor(np.nanmin(low))), float(max(np.ceil(np.nanmax(high)), 1))
    energy = chart(
        "residual energy",
        f"peak {np.nanmax(peaks.highest_energy):.3g}; dashed: 1, the healthy mean",
        envelope(axis, peaks.rows, low, high, limits) + level_line(0, limits),
        "tall",
        [f"{10**limit:g}" for limit in reversed(limits)],
    )
    ranked = sorted(
        peaks.levels.items(), key=lambda item: (-np.nanmax(item[1]), -np.nanmean(item[1]))
    )
    charts = "".join(_level_chart(*item, peaks, axis) for item in ranked[:_MOST_CHARTS])
    rest = [(title, f"{np.nanmax(levels):.0%}") for title, levels in ranked[_MOST_CHARTS:]]
    table = html_table([("detector", "peak, as a share of its threshold"), *rest])
    binned = f" Each point is the extreme of {peaks.width:,} rows." * (peaks.width > 1)
    follows_noise = (
        " They are judged against the noise of the moment, so energy well above 1 need not be an "
        "alarm, and a fault of known shape can raise one while the energy hardly rises. A fault "
        "in one component can fire the detectors of others: the name comes from which explains "
        "the evidence best."
    ) * isinstance(recording.monitor, Monitor)
    return (
        f"{energy}{axis.labels()}"
        '<p class="quiet">Each detector adds up evidence, and raises an alarm at its threshold '
        f"(dashed).{follows_noise}{binned}</p>{charts}{axis.labels()}"
        + f"<details><summary>{len(rest)} quieter detectors</summary>{table}</details>"
        * bool(rest)
    )


def _level_chart(title: str, levels: Array, peaks: Peaks, axis: Axis) -> str:
    peak = np.nanmax(levels)
    return chart(
        title,
        "reached its threshold"
        if peak >= 1
        else f"peak {np.floor(100 * peak):.0f}% of its threshold",
        envelope(axis, peaks.rows, 0 * levels, levels, _LEVEL_LIMITS)
        + level_line(1, _LEVEL_LIMITS),
        "short",
    )


def _count(number: int, noun: str) -> str:
    return counted(number, noun) if number else "none"
