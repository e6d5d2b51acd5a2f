"""Runs a monitor over a log that may come in blocks, and keeps count of what it could not check."""

import warnings

import numpy as np

from fdikit._common.checks import Array
from fdikit._common.progress import Progress, ignore_progress
from fdikit.errors import FdikitWarning
from fdikit.log import Log
from fdikit.log.internal import between_gaps
from fdikit.monitor.data._rates import other_rates
from fdikit.monitor.data._silences import Silences
from fdikit.monitor.runtime._events import Findings, ended_at_first
from fdikit.monitor.runtime._stream import Stream
from fdikit.monitor.runtime._timeline import Timeline

# Work between two chances to report progress or to stop on Ctrl-C, in multiplications.
_CHUNK_WORK = 50_000_000
# Healthy rows go through the batch kernel, which takes so many times more of them in that time.
_BATCH_GAIN = 64


class Scan:
    """One pass over a log. Its memory does not grow with the rows."""

    def __init__(
        self, stream: Stream, silences: Silences, residuals: int, work_per_row: int
    ) -> None:
        self.stream = stream
        self.residuals = residuals
        self.rows = 0
        self.timeline = Timeline()
        self._ended = 0  # events whose times are all kept
        self._most_steps = max(_CHUNK_WORK // (work_per_row + 100), 1)
        self._silences = silences
        self._gaps: list[int] = []

    def feed(self, block: Log, progress: Progress = ignore_progress) -> tuple[Array, Array]:
        """Check the next rows, which have the monitor's channels. Return their energy and level."""
        if not self.rows:
            for note in other_rates(block, self._silences.periods):
                warnings.warn(note, FdikitWarning, stacklevel=3)
        energy, level = np.empty((2, len(block)))
        gaps = set(block.gaps)
        for rows in between_gaps(block, 0, len(block)):
            if rows.start in gaps:
                self.stream.mark_gap()
            start = rows.start
            while start < rows.stop:
                part = slice(start, min(start + _BATCH_GAIN * self._most_steps, rows.stop))
                start += self.stream._running.run(
                    block.u[part], block.y[part], energy[part], level[part], self._most_steps
                )
                progress(start / len(block))
        self._silences.feed(block)
        self._gaps += [self.rows + row for row in block.gaps]
        self.timeline.feed(block, self.rows)
        if block.times is not None:
            events = self.stream._events_from(self._ended)
            for event in events:
                self.timeline.keep([event.start, event.end, event.isolated_at, event.onset])
            self._ended += ended_at_first(events)
        self.rows += len(block)
        energy /= self.residuals
        return energy, level

    def findings(self) -> Findings:
        """Return what has been found so far."""
        stream = self.stream
        return Findings(
            list(map(self.timeline.stamped, stream.events)),
            self.rows,
            stream.unchecked,
            self._silences.missing(stream._running.undefined()),
            self._silences.channels(),
            self._gaps,
            glitches=stream._running.glitches(),
            silent=self._silences.spells(),
            repeated=stream.repeated,
            outside=stream.outside,
            excluded=stream.excluded,
        )
