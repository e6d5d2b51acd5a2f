"""Measures the sampling period from time stamps, and finds the rows that break the rhythm."""

from dataclasses import dataclass

import numpy as np

from fdikit._common.checks import Array

# The stamps are coarser than the sampling if this share of the steps is zero.
_COARSE_SHARE = 0.3
# They are rounded to about a period if this share of the steps is doubled.
_ROUNDED_SHARE = 0.1


@dataclass(frozen=True)
class Rhythm:
    """A period, and how far a step may fall short of it or exceed it. All in the stamps' unit."""

    period: float
    early: float
    late: float
    uncertainty: float  # of the period, as a share

    @property
    def hides_lost_samples(self) -> bool:
        """Whether one lost sample could pass for jitter."""
        return self.late >= self.period


@dataclass(frozen=True)
class Break:
    """A row that does not follow the one before."""

    row: int
    step: float

    @property
    def kind(self) -> str:
        """What time did."""
        return "repeats" if self.step == 0 else "jumps" if self.step > 0 else "goes back"


def measure_rhythm(times: Array, rounded: bool = True) -> Rhythm | None:
    """Return the rhythm of a log's first rows, or None if time does not mostly advance.

    Many doubled steps are rounded stamps if `rounded`, and else lost samples.
    """
    known = np.flatnonzero(np.isfinite(times))
    steps = np.diff(times[known]) / np.diff(known)
    forward = steps[steps > 0]
    if len(forward) <= 2 * np.count_nonzero(steps < 0):
        return None
    usual = float(np.quantile(forward, 0.5, method="lower"))
    if np.mean(steps == 0) > _COARSE_SHARE and len(forward) > 1:
        # Between two ticks of the clock lie whole numbers of ticks.
        ticks = np.flatnonzero(steps > 0)
        between = steps[ticks[0] + 1 : ticks[-1] + 1]
        between = between[(between >= 0) & (between < 1.5 * usual)]
        period = float(between.mean()) if between.any() else usual
        return Rhythm(period, 1.001 * period, 1.5 * usual - period, 2 / max(len(between), 2))
    # Gaps only lengthen steps, so the short ones measure the jitter.
    jitter = usual - float(np.quantile(forward, 0.02))
    late = max(usual / 2, 2 * jitter)
    doubled = np.count_nonzero(np.abs(forward / usual - 2) < 0.01)
    if rounded and doubled > max(_ROUNDED_SHARE * len(forward), 8):
        late = 1.5 * usual
    steady = forward[np.abs(forward - usual) <= late]
    period = float(steady.mean())
    early = min(0.9 * late, 0.99 * period)  # under a period, so that a repeated stamp is a break
    # Jitter cancels in the sum of consecutive steps, all but that of the first and the last stamp.
    uncertainty = float(np.ptp(steady)) / period / len(steady)
    return Rhythm(period, early, late, uncertainty)


class Clock:
    """Follows the stamps from block to block."""

    def __init__(self, rhythm: Rhythm) -> None:
        self._rhythm = rhythm
        self._last_time, self._last_row = np.nan, -1

    def breaks(self, times: Array) -> list[Break]:
        """Return the breaks in the next block. Rows count from its start."""
        rhythm, errors = self._rhythm, np.diff(times, prepend=self._last_time) - self._rhythm.period
        is_next = self._last_row == -1 and len(times) > 0
        if is_next and -rhythm.early <= errors.min() and errors.max() <= rhythm.late:
            self._last_time = times[-1]
            return []
        known = np.flatnonzero(np.isfinite(times))
        steps = np.diff(times[known], prepend=self._last_time)
        errors = steps - rhythm.period * np.diff(known, prepend=self._last_row)
        if len(known):
            self._last_time, self._last_row = times[known[-1]], known[-1]
        self._last_row -= len(times)
        wrong = np.flatnonzero((errors > rhythm.late) | (errors < -rhythm.early))
        return list(map(Break, known[wrong].tolist(), steps[wrong].tolist()))
