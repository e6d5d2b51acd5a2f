"""Merges partial messages into one row for each cycle, a block at a time."""

import math

import numpy as np

from fdikit._checks import Array, Indices, Mask
from fdikit.io._clock import Break
from fdikit.io._cycles import Cycle

# This many cycles without a message are dropped messages. More are a pause.
_MOST_EMPTY_CYCLES = 2
# In periods. Once the lead has been silent for so long, any channel in step with it keeps time.
_LEAD_SILENCE = 2.5


class Merger:
    """Follows the cycles. The last one stays open, since the next block may add to it."""

    def __init__(self, cycle: Cycle) -> None:
        self._cycle = cycle
        self._opening = self._last_time = math.nan
        self._last_lead = -math.inf
        self._open = np.empty((0, len(cycle.phases)))
        self._open_gaps: list[int] = []
        self.has_overwritten = False  # a value, with a later one of the same cycle

    def add(self, times: Array, values: Array) -> tuple[Array, list[int], list[Break]]:
        """Return the rows that are complete, their gaps, and the breaks among the given rows."""
        present = np.isfinite(values) & np.isfinite(times)[:, np.newaxis]
        messages = np.flatnonzero(present.any(axis=1))
        if not len(messages):
            return self._open[:0], [], []
        present = present[messages]
        advances, breaks = self._advances(times[messages], present)
        rows = len(self._open) - 1 + np.cumsum(advances)
        merged = np.full((rows[-1] + 1, values.shape[1]), np.nan)
        merged[: len(self._open)] = self._open
        for channel, reports in enumerate(present.T):
            own = rows[reports]
            latest = np.diff(own, append=len(merged)) > 0
            merged[own[latest], channel] = values[messages[reports][latest], channel]
        given = np.count_nonzero(present) + np.count_nonzero(np.isfinite(self._open))
        self.has_overwritten |= bool(np.count_nonzero(np.isfinite(merged)) < given)
        gaps = self._open_gaps + [int(rows[one.row]) for one in breaks]
        self._open, self._open_gaps = merged[-1:], [0] if rows[-1] in gaps[-1:] else []
        return (
            merged[:-1],
            [row for row in gaps if row < rows[-1]],
            [Break(int(messages[one.row]), one.step) for one in breaks],
        )

    def finish(self) -> tuple[Array, list[int]]:
        """Return the last row, and whether it follows a gap."""
        return self._open, self._open_gaps

    def _advances(self, times: Array, present: Mask) -> tuple[Indices, list[Break]]:
        """Return how many rows each message lies after the one before.

        Each report of the lead sets the time anew, so that a drifting clock does no harm.
        """
        advances: list[int] = []
        period, breaks = self._cycle.period, []
        opening, last_time, last_lead = self._opening, self._last_time, self._last_lead
        leads = present[:, self._cycle.lead]
        phases = np.fmin.reduce(np.where(present, self._cycle.phases, np.nan), axis=1)
        # A message with no place of its own in the cycle goes to the one that its stamp falls in.
        expected = times - period * np.where(np.isnan(phases), 0.5, phases)
        for time, own_opening, is_lead, in_step in zip(
            times.tolist(),
            expected.tolist(),
            leads.tolist(),
            np.isfinite(phases).tolist(),
            strict=True,
        ):
            cycles = (own_opening - opening) / period + 0.5
            if cycles < _MOST_EMPTY_CYCLES + 2 and time > last_time - period / 2:
                advance = int(cycles) if cycles > 0 else 0
                keeps_time = is_lead or (in_step and time - last_lead > _LEAD_SILENCE * period)
                opening = own_opening if keeps_time else opening + advance * period
            else:
                if not math.isnan(last_time):
                    breaks.append(Break(len(advances), time - last_time))
                advance, opening, last_lead = 1, own_opening, -math.inf
            advances.append(advance)
            last_time, last_lead = time, time if is_lead else last_lead
        self._opening, self._last_time, self._last_lead = opening, last_time, last_lead
        return np.array(advances, np.intp), breaks
