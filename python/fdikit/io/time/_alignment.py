"""Puts topics that have clocks of their own on the time base of the fastest.

Nothing is interpolated or held. A message goes to one row, whose time is not before its own.
"""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from fdikit._common.checks import Array
from fdikit._common.text import counted
from fdikit.errors import FileFormatError
from fdikit.io._table import ReadOptions, Table
from fdikit.io.time._base import Samples, TimeBase
from fdikit.io.time._clock import Clock, Rhythm
from fdikit.io.time._cycles import Cycle, cycle_around
from fdikit.io.time._merging import Merger, Rows
from fdikit.io.time._topics import Messages, Topic
from fdikit.log.internal import times_after

# Topics whose periods differ by less than this share have one rate.
_SAME_RATE = 0.02
_MESSAGES_FOR_PHASES = 2000
# In periods: stamps this close are the same instant, and differ only by rounding.
_SAME_INSTANT = 1e-6


class Alignment(TimeBase):
    """Reads several topics side by side, a block of each at a time."""

    def __init__(self, table: Table, topics: list[Topic], options: ReadOptions, owner: str) -> None:
        super().__init__(table, options, owner, quiet=False)
        self._topics = topics
        self._left_out = Counter[str]()
        self._dropouts = np.sort([start for start, _ in table.dropouts])

    def samples(self) -> Iterator[Samples]:
        """Read the rows."""
        queues: list[Messages] = []
        for topic in self._topics:
            origin = queues[-1].origin if queues else None
            queues.append(Messages(self._table, topic, self._options, origin))
        lead, rhythm = self._choose_lead(queues)
        fast, cycle = _in_step(queues, lead, rhythm)
        slow = [queue for queue in queues if queue not in fast]
        positions = [position for queue in fast for position in queue.topic.positions]
        width, is_first = sum(len(topic.columns) for topic in self._topics), True
        for rows in self._merged(fast, cycle) if len(fast) > 1 else _own_rows(lead, rhythm):
            if not len(rows.times):
                continue
            if rows.gaps:
                self._warn_once(
                    "jumps",
                    f"the topic of {lead.title} pauses before {rows.times[rows.gaps[0]]:.3f} s. "
                    "This is a gap, as is any later pause.",
                )
            gaps = self._with_dropouts(rows.gaps, rows.times)
            values = np.full((len(rows.times), width), np.nan)
            values[:, positions] = rows.values
            for queue in slow:
                self._place(queue, values, rows.times, [0] * is_first + gaps, rhythm.period)
            is_first = False
            yield Samples(values, gaps, times_after(lead.origin, rows.times), lead.share_read)
        self._report(queues, lead)

    def _choose_lead(self, queues: list[Messages]) -> tuple[Messages, Rhythm]:
        # In a tie the last wins, which is a sensor's, so that all logs of a plant are merged alike.
        shortest = min(queue.period for queue in queues)
        lead = [queue for queue in queues if queue.period <= shortest * (1 + _SAME_RATE)][-1]
        if lead.rhythm is None:
            raise FileFormatError(
                f"{self._table.label}: no picked topic has enough messages to show a rate: pick "
                "others, from those that `fdikit inspect` lists"
            )
        self._set_period(lead.period, lead.rhythm.uncertainty, f"the topic of {lead.title} shows")
        self.column, self.description = (
            lead.topic.time.parts[0] if lead.topic.time else None,
            lead.description,
        )
        self._warn_once(
            "merged",
            f"{len(queues)} topics with their own clocks are merged into one row for each cycle of "
            f"{self.dt:.6g} s, which is that of {lead.title}. A channel is missing in the cycles "
            "where it did not report. Row numbers count merged rows.",
        )
        return lead, lead.rhythm

    def _merged(self, fast: list[Messages], cycle: Cycle) -> Iterator[Rows]:
        merger = Merger(cycle)
        while live := [queue for queue in fast if not queue.is_spent()]:
            end = min(queue.times[-1] for queue in live)
            parts = [queue.take(int(np.searchsorted(queue.times, end, "right"))) for queue in fast]
            yield merger.add(*_interleaved(parts))[0]
        if merger.has_overwritten:
            self._warn_of_overwriting()
        yield merger.finish()

    def _place(
        self, queue: Messages, values: Array, times: Array, gaps: list[int], period: float
    ) -> None:
        """Put each message in the first row that is not before it, unless a gap lies between."""
        slack = _SAME_INSTANT * period
        stamps, messages = queue.until(times[-1] + slack)
        rows = np.minimum(np.searchsorted(times, stamps - slack), len(times) - 1)
        lost = np.isin(rows, gaps) & (times[rows] - stamps > period - slack)
        lost |= np.searchsorted(self._dropouts, stamps) < np.searchsorted(
            self._dropouts, times[rows]
        )
        self._left_out[queue.title] += int(np.count_nonzero(lost))
        rows, messages = rows[~lost], messages[~lost]
        latest = np.diff(rows, append=len(times)) > 0
        values[rows[latest, np.newaxis], queue.topic.positions] = messages[latest]
        if not latest.all():
            self._warn_of_overwriting()

    def _report(self, queues: list[Messages], lead: Messages) -> None:
        for queue in queues:
            while not queue.is_spent():
                self._left_out[queue.title] += len(queue.take(len(queue.times))[0])
        for queue in queues:
            if queue.count and self._left_out[queue.title] + queue.disordered == queue.count:
                self._table.warn(
                    None,
                    f"no message of {queue.title} falls within the time of {lead.title}. If their "
                    "stamps come from different clocks, name a common one with --time (time=), "
                    "such as 'recorded' in a ROS bag.",
                )
        for counts, cause in (
            (self._left_out, f"fall in a gap, or outside the time of {lead.title}"),
            (
                {queue.title: queue.disordered for queue in queues},
                "have no stamp, or one that is out of order",
            ),
        ):
            parts = [f"{counted(n, 'message')} of {title}" for title, n in counts.items() if n]
            if parts:
                self._table.warn(None, f"messages that {cause} are left out: {', '.join(parts)}.")


def _own_rows(lead: Messages, rhythm: Rhythm) -> Iterator[Rows]:
    clock = Clock(rhythm)
    while not lead.is_spent():
        times, values = lead.take(len(lead.times))
        yield Rows(values, times, [one.row for one in clock.breaks(times)])


def _in_step(
    queues: list[Messages], lead: Messages, rhythm: Rhythm
) -> tuple[list[Messages], Cycle]:
    """Return the topics that report once in each of the lead's cycles, and that cycle."""
    alike = [queue for queue in queues if queue.period <= lead.period * (1 + _SAME_RATE)]
    start = max(queue.times[0] for queue in alike) - lead.period
    heads = [queue.times[queue.times >= start][:_MESSAGES_FOR_PHASES] for queue in alike]
    times, marks = _interleaved([(head, np.ones((len(head), 1))) for head in heads])
    cycle = cycle_around(
        times, np.isfinite(marks), alike.index(lead), rhythm.period, np.ones(len(alike), bool)
    )
    locked = np.isfinite(cycle.phases)
    fast = [queue for queue, keeps in zip(alike, locked, strict=True) if keeps or queue is lead]
    widths = [len(queue.topic.columns) for queue in fast]
    phases = np.repeat([cycle.phases[alike.index(queue)] for queue in fast], widths)
    return fast, Cycle(
        rhythm.period, rhythm.uncertainty, sum(widths[: fast.index(lead)]), 0, phases
    )


def _interleaved(parts: list[tuple[Array, Array]]) -> tuple[Array, Array]:
    """Give each message a row of its own, in time order, with the other topics' cells blank."""
    times = np.concatenate([stamps for stamps, _ in parts])
    table = np.full((len(times), sum(values.shape[1] for _, values in parts)), np.nan)
    row = column = 0
    for _, values in parts:
        table[row : row + len(values), column : column + values.shape[1]] = values
        row, column = row + len(values), column + values.shape[1]
    order = np.argsort(times, kind="stable")
    return times[order], table[order]
