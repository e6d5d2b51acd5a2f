"""What a monitor found."""

import math
from dataclasses import dataclass, field, fields
from typing import Any, Literal, TypeAlias, get_args

import numpy as np

from fdikit import _core
from fdikit._common.channels import Names
from fdikit._common.checks import Array
from fdikit._common.frames import data_frame
from fdikit._common.html import html_paragraph, html_table
from fdikit._common.text import first_few
from fdikit.faults import Kind
from fdikit.log.internal import Stamp, row_text

_MOST_SHOWN = 50
_MOST_IN_HEADLINE = 6
# A silence that has ended is in the summary only if it lasted for this share of the rows.
_LONG_SILENCE = 0.1
# A run and a stream order their sums differently, and may differ by this share.
_ROUNDING = 1e-8

# In the order of the flight core's enumeration.
Verdict: TypeAlias = Literal["undecided", "isolated", "ambiguous", "unexplained"]


@dataclass(frozen=True)
class Event:
    """One alarm, from its start to its end. Rows count from 0.

    Two events are equal if they differ only in their times, and by rounding in `explained` and
    `size`. That is as much as a run and a stream can differ by.

    Attributes
    ----------
    start : int
        The row at which the alarm was raised, a few rows after the fault began.
    end : int or None
        The first row without this alarm, some rows after the fault cleared. None if it is still on.
    isolated_at : int or None
        The row at which `component` was named.
    component : str or None
        The failed sensor or actuator. None unless the verdict is "isolated".
    verdict : str
        "isolated": one component explains the alarm. "ambiguous": several do, or one does and so
        would a change of the process. "unexplained": none does, as with a process fault or several
        faults at once. "undecided": there was too little evidence to say.
    candidates : tuple of str
        Every component, the likeliest first.
    explained : tuple of float
        For each candidate, the share of the excess residual energy that it explains, from 0 to 1.
        Where the shapes of faults decided, it is of the energy that the best shape explains.
    suspects : tuple of str
        The candidates that the evidence does not rule out.
    incomplete_at : int or None
        The row from which `component` stopped explaining the whole alarm: a sign of a second fault.
    kind : str or None
        How `component` failed, as one of `Fault`'s kinds. None if no component is named, if no kind
        fits, or if the fault was too brief to tell.
    size : float or None
        As for `Fault`: a factor for "gain", and the channel's units for "bias", "noise" and, per
        row, "drift". None for the other kinds.
    onset : int
        The estimated first faulty row. It is rough for a fault that took long to detect.
    start_time, end_time, onset_time : float or str or None
        The log's own time at those rows: seconds, or text for a date or a time of day. None if the
        log has no `times`.
    """

    start: int
    end: int | None
    isolated_at: int | None
    component: str | None
    verdict: Verdict
    candidates: Names = field(repr=False)
    explained: tuple[float, ...] = field(repr=False, compare=False)
    suspects: Names
    incomplete_at: int | None
    kind: Kind | None = None
    size: float | None = field(default=None, compare=False)
    onset: int | None = None
    start_time: Stamp | None = field(default=None, compare=False, kw_only=True)
    end_time: Stamp | None = field(default=None, compare=False, kw_only=True)
    onset_time: Stamp | None = field(default=None, compare=False, kw_only=True)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Event):
            return NotImplemented
        exact = [one.name for one in fields(self) if one.compare]
        return (
            all(getattr(self, name) == getattr(other, name) for name in exact)
            and np.allclose(self.explained, other.explained, rtol=0, atol=_ROUNDING)
            and math.isclose(self.size or 0, other.size or 0, rel_tol=_ROUNDING)
        )

    @property
    def summary(self) -> str:
        """The verdict in words."""
        if self.component is not None:
            second = f"; a second fault is likely from row {self.incomplete_at}"
            return self._finding() + (second if self.incomplete_at is not None else "")
        if self.verdict == "ambiguous" and len(self.suspects) == 1:
            return f"{self.suspects[0]} is the only suspect, but the process may have changed"
        if self.verdict == "ambiguous":
            return "cannot tell apart " + ", ".join(self.suspects)
        if self.verdict == "unexplained":
            return "no single component explains the alarm"
        return "too little evidence to name a component"

    def _finding(self) -> str:
        if self.kind is None:
            return f"{self.component} failed"
        size = self.size or 0.0
        # Rounding must not turn a small gain error into 100%.
        share = f"{size:.{1 if abs(size - 1) < 0.1 else 0}%}"
        how = {
            "zero": "has given nothing",
            "gain": f"has {share} of its effect",
            "bias": f"is off by {size:+.3g}",
            "drift": f"drifts by {size:+.3g} per row",
            "stuck": "is stuck",
            "noise": f"has added noise of {size:.3g}",
            "rectified": "has lost its negative half",
        }[self.kind]
        return f"{self.component} {how} since row {self.onset}"


@dataclass(frozen=True, eq=False)
class Findings:
    """The part of a `Result` whose size does not grow with the log."""

    events: list[Event]
    rows: int
    unchecked: list[tuple[int, int]]
    missing: list[tuple[int, int]]
    missing_channels: Names
    gaps: list[int]
    glitches: list[int] = field(default_factory=list, kw_only=True)
    silent: list[tuple[str, int, int | None]] = field(default_factory=list, kw_only=True)
    repeated: list[tuple[int, int]] = field(default_factory=list, kw_only=True)
    outside: list[tuple[str, int, int]] = field(default_factory=list, kw_only=True)
    excluded: Names = field(default=(), kw_only=True)

    @property
    def checked_rows(self) -> int:
        """The number of rows on which the monitor had an opinion."""
        return self.rows - sum(end - start for start, end in self.unchecked)

    @property
    def summary(self) -> str:
        """The verdict in a sentence."""
        lost = self.missing or self.gaps or self.repeated
        if not self.events and not self.checked_rows:
            cause = "too few rows, clipping or commands unlike those in training"
            because = f", because of {'missing data or gaps' if lost else cause}" * (self.rows > 0)
            return f"None of the {self.rows:,} rows could be checked{because}, so nothing is known."
        coverage = f"{self.checked_rows:,} of {self.rows:,} rows could be checked"
        if len(self.unchecked) > 1 and 2 * self.checked_rows < self.rows:
            cause = (
                "missing data or gaps" if lost else "clipping or commands unlike those in training"
            )
            coverage += f", because of {cause}"
        verdict = _headline(self.events) if self.events else "No fault was found"
        return " ".join([f"{verdict}; {coverage}.", *self._remarks()])

    def _remarks(self) -> list[str]:
        remarks, since = [], dict[int, list[str]]()
        for name, start, end in self.silent:
            if end is None:
                since.setdefault(start, []).append(name)
        for start, names in list(since.items())[:_MOST_IN_HEADLINE]:
            verb = "has" if len(names) == 1 else "have"
            remarks.append(
                f"{first_few(names, _MOST_IN_HEADLINE)} {verb} been silent since row {start:,}."
            )
        ended = [(end - start, name, start, end) for name, start, end in self.silent if end]
        if ended and (longest := max(ended))[0] > _LONG_SILENCE * self.rows:
            names = [name for length, name, _, _ in ended if length == longest[0]]
            remarks.append(
                f"{first_few(names, _MOST_IN_HEADLINE)} gave no value in rows {longest[2]:,} to "
                f"{longest[3] - 1:,}."
            )
        if self.excluded:
            verb = "was" if len(self.excluded) == 1 else "were"
            remarks.append(f"{first_few(list(self.excluded), _MOST_IN_HEADLINE)} {verb} excluded.")
        if repeats := sum(end - start for start, end in self.repeated):
            count = f"{repeats:,} rows repeat" if repeats > 1 else "1 row repeats"
            remarks.append(f"{count} the packet before, from row {self.repeated[0][0]:,}.")
        if self.outside:
            rows = sum(end - start for _, start, end in self.outside)
            names = list(dict.fromkeys(name for name, _, _ in self.outside))
            remarks.append(
                f"{first_few(names, _MOST_IN_HEADLINE)} went outside the range of the healthy logs "
                f"for {rows:,} row{'s' * (rows > 1)}, from row {self.outside[0][1]:,}, and the "
                "monitor was more cautious there."
            )
        return remarks

    def to_frame(self) -> Any:  # noqa: ANN401
        """Return the events as a pandas frame, one per row. It needs pandas.

        Returns
        -------
        pandas.DataFrame
            With a column for each attribute of `Event`.
        """
        rows = dict.fromkeys(("start", "end", "isolated_at", "incomplete_at", "onset"), "Int64")
        return data_frame(self.events, Event).astype(rows | {"size": "float64"})

    def _repr_html_(self) -> str:
        table = html_table(event_rows(self.events[:_MOST_SHOWN])) if self.events else ""
        return html_paragraph(self.summary) + table


@dataclass(frozen=True, eq=False)
class Result(Findings):
    """What `Monitor.run` found in a log. Ranges of rows exclude their ends.

    Attributes
    ----------
    events : list of Event
        In the order of their starts. A second fault's overlaps the first's.
    rows : int
        The length of the log.
    unchecked : list of (int, int)
        The rows on which the monitor has no opinion: while its window filled, where too many
        channels were missing, after gaps and repeated packets, and under commands unlike any in
        training.
    missing : list of (int, int)
        The rows that lack a value. A slow channel's blanks between its reports do not count. A
        term that has no finite value does.
    missing_channels : tuple of str
        The channels that lack any.
    gaps : list of int
        The rows that do not follow the one before.
    glitches : list of int
        The rows in which a reading jumped far out of its range for a moment. It was set aside, and
        the other channels were checked.
    silent : list of (str, int, int or None)
        Each spell in which a channel gave no value: its name, the first row, and the end. That is
        None if it is still silent. The other channels stay checked.
    repeated : list of (int, int)
        The rows that repeat the one before in every channel. They count as lost, and blame nothing.
    outside : list of (str, int, int)
        The rows in which the plant was well outside the range of the healthy logs for 32 rows or
        more, with the channel that went first. Only a larger fault is found there.
    excluded : tuple of str
        The components that were switched off, and so not checked.
    energy : ndarray of shape (samples,)
        The whitened residual's mean square, near 1 while healthy. NaN in unchecked rows. While
        several faults are named, it is that of the last, with the others left out.
    level : ndarray of shape (samples,)
        The highest detector's level, from 0 to 1. An alarm starts at 1. The tests of fault shapes
        fade in from 0.25 to 0.5, since less is chance. NaN in unchecked rows.
    """

    energy: Array = field(repr=False)
    level: Array = field(repr=False)


def _headline(events: list[Event]) -> str:
    """Account for every event: by itself if it is alone, and else by what it blames."""
    if len(events) == 1:
        (event,) = events
        if event.component is None:
            return f"An alarm began at row {_start(event)} ({event.summary})"
        how = f" ({event.summary})" * (event.kind is not None)
        return f"{event.component} failed at row {_start(event)}{how}"
    starts: dict[str | None, list[str]] = {}
    for event in events:
        starts.setdefault(event.component, []).append(_start(event))
    unnamed = starts.pop(None, [])
    parts = [
        f"{name} failed{f' {len(rows):,} times, first' * (len(rows) > 1)} at row {rows[0]}"
        for name, rows in list(starts.items())[:_MOST_IN_HEADLINE]
    ]
    if others := len(starts) - len(parts):
        parts.append(f"{others:,} more component{'s' * (others > 1)} failed")
    if unnamed:
        alarms = f"{len(unnamed):,} alarms" if len(unnamed) > 1 else "1 alarm"
        parts.append(f"{alarms} named no component, from row {unnamed[0]}")
    return "; ".join(parts)


def _start(event: Event) -> str:
    return row_text(event.start, event.start_time)


def ended_at_first(events: list[Event]) -> int:
    """Count the events before the first that is still open. A later one may have ended too."""
    return next((index for index, one in enumerate(events) if one.end is None), len(events))


def event_rows(events: list[Event]) -> list[tuple[object, ...]]:
    """Return a table of events, with its titles."""
    rows = [
        (
            row_text(one.start, one.start_time, ""),
            row_text(one.end, one.end_time, "") if one.end else "still on",
            one.isolated_at or "-",
            "-" if one.onset is None else row_text(one.onset, one.onset_time, ""),
            one.kind or "-",
            "-" if one.size is None else f"{one.size:.3g}",
            one.summary,
        )
        for one in events
    ]
    return [("start", "end", "named at", "onset", "kind", "size", "finding"), *rows]


def read_event(record: _core.EventRecord, components: Names) -> Event:
    """Put names to the kernel's record."""
    excess = np.array(record.excess)
    # Components with one signature keep their own order, whatever rounding does.
    ranks = np.round(excess / max(abs(record.total_excess), 1) / _ROUNDING)
    order = sorted(
        range(len(components)), key=lambda index: (index != record.component, ranks[index])
    )
    shares = 1 - excess / record.total_excess if record.total_excess > 0 else np.zeros_like(excess)
    verdict = get_args(Verdict)[record.verdict]
    suspects = np.array(record.suspects, bool) & (verdict != "unexplained")
    if record.component >= 0:
        suspects = np.arange(len(excess)) == record.component
    kind = (None, *get_args(Kind))[record.kind]  # the flight core has them in the same order
    return Event(
        start=record.start,
        end=record.end,
        isolated_at=record.isolated_at,
        component=components[record.component] if record.component >= 0 else None,
        verdict=verdict,
        candidates=tuple(components[index] for index in order),
        explained=tuple(np.clip(shares[order], 0, 1).tolist()),
        suspects=tuple(components[index] for index in order if suspects[index]),
        incomplete_at=record.incomplete_at,
        kind=kind,
        size=record.size if kind in ("gain", "bias", "drift", "noise") else None,
        onset=record.onset,
    )
