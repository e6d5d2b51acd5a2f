"""Tells whether a table's rows are partial messages, and finds the cycle that they follow."""

from dataclasses import dataclass, replace

import numpy as np

from fdikit._common.checks import Array, Mask

# Reports of the busiest channel: enough to measure a cycle, and the most to wait for a slow one.
_ENOUGH_REPORTS, _MOST_REPORTS = 32, 256
_FEWEST_REPORTS = 4
MOST_ROWS = 20_000
# The lead has this share of the busiest channel's reports, or merging would lose many of those.
_BUSY_SHARE = 0.6
# A channel is steady if this share of its steps is so close to a whole number of periods.
_STEADY_SHARE, _JITTER = 0.85, 0.3
# A channel keeps its place in the cycle if its phases, as unit vectors, have a mean this long.
_LOCKED = 0.7
# Rows that hold nothing of their own must be this common. A few are remarks in an ordinary log.
_LEAST_EXTRA_SHARE = 0.02
# Rows cluster if they lie closer to a neighbour than this share of the mean step.
_CLUSTERED = 0.6
_COARSE_SHARE = 0.3  # of the steps: if more are zero, the stamps are too coarse to show clusters
# Silences within this share of the longest are a tie, which jitter must not decide.
_TIED = 0.85
# In periods: how long before its first message a cycle opens, and how far from a slow one's.
_USUAL_MARGIN, _CLEARANCE = 0.25, 0.15


@dataclass(frozen=True)
class Cycle:
    """The period of the fastest topic, in the stamps' unit, and where each channel falls in it."""

    period: float
    uncertainty: float  # of the period, as a share
    lead: int  # the channel whose reports mark the cycles
    first: int  # the channel that reports first in each
    phases: Array  # in periods from a cycle's opening; NaN unless it reports in step with the lead


def tells_enough(present: Mask) -> bool:
    """Tell whether these first rows can show a cycle, or that there is none."""
    counts = present.sum(axis=0)
    if counts.max() == len(present) and counts.all():
        return True
    needed = _ENOUGH_REPORTS if counts.min() > 1 else _MOST_REPORTS
    return bool(counts.max() >= needed or len(present) >= MOST_ROWS)


def find_cycle(times: Array, present: Mask) -> Cycle | None:
    """Return the cycle of a log's first rows, or None if each row is a sample of its own."""
    times, present = times[np.isfinite(times)], present[np.isfinite(times)]
    counts = present.sum(axis=0)
    busy = np.flatnonzero(counts >= max(_BUSY_SHARE * counts.max(), _FEWEST_REPORTS)).tolist()
    periods = {one: found for one in busy if (found := _steady_period(times[present[:, one]]))}
    if not periods:
        return None
    lead = min(periods, key=periods.__getitem__)
    period, uncertainty = periods[lead]
    if not _are_messages(times, present, lead, period):
        return None
    fast = np.array(
        [one in periods and periods[one][0] < 1.1 * period for one in range(len(counts))]
    )
    return replace(cycle_around(times, present, lead, period, fast), uncertainty=uncertainty)


def cycle_around(times: Array, present: Mask, lead: int, period: float, fast: Mask) -> Cycle:
    """Return the cycle of the lead, with the place of each fast channel that keeps in step."""
    phases = _phases(times, present, lead, period)
    phases[lead] = 0.0
    first, opening = _opening(phases, fast)
    return Cycle(period, 0.0, lead, first, np.where(fast, (phases - opening) % 1, np.nan))


def _steady_period(times: Array) -> tuple[float, float] | None:
    """Return a steady channel's period and its uncertainty. It may drop messages, or pause."""
    steps = np.diff(times)
    usual = float(np.quantile(steps, 0.4, method="lower"))
    if usual <= 0:
        return None
    usual = float(np.median(steps[np.abs(steps / usual - 1) < 0.5]))
    cycles = np.round(steps / usual)
    steady = (cycles >= 1) & (np.abs(steps / usual - cycles) < _JITTER)
    if steady.mean() < _STEADY_SHARE:
        return None
    # Jitter cancels over consecutive steps, so each break in the run adds to the uncertainty.
    used = (cycles >= 1) & (cycles <= 3)
    period = float(steps[used].sum() / cycles[used].sum())
    spread = np.ptp(steps[used] / period - cycles[used])
    return period, float(spread * np.sqrt(1 + np.count_nonzero(~used)) / cycles[used].sum())


def _are_messages(times: Array, present: Mask, lead: int, period: float) -> bool:
    leads = present[:, lead]
    spans = np.diff(times[leads], prepend=np.nan, append=np.nan)[np.cumsum(leads)]
    # In an ordinary log, a row that lacks the fastest channel still takes up a period.
    extra = ~leads & (np.abs(spans / period - 1) < 0.5)
    apart = 2 * present[leads].sum(axis=0) < present.sum(axis=0)
    has_topics, blank = present[extra][:, apart].any(), ~present.any(axis=1)
    if has_topics and not blank.any():
        return True
    # What is left may be slow sensors, picked from a faster log. Its rows are evenly spaced.
    steps = np.diff(times)
    if not has_topics and (
        np.count_nonzero(extra) < max(_LEAST_EXTRA_SHARE * len(times), _FEWEST_REPORTS)
        or np.mean(steps == 0) > _COARSE_SHARE
    ):
        return False
    nearest = np.minimum(np.r_[np.inf, steps], np.r_[steps, np.inf])
    usual = steps[(steps >= 0) & (steps < 1.5 * period)].mean()
    return any(
        rows.any() and np.median(nearest[rows]) < _CLUSTERED * usual
        for rows in (leads, extra & blank, extra & ~blank)
    )


def _phases(times: Array, present: Mask, lead: int, period: float) -> Array:
    """Return how many periods after the lead each channel reports, or NaN if that varies."""
    leads = present[:, lead]
    since = (times - np.r_[np.nan, times[leads]][np.cumsum(leads)]) / period
    recent = np.abs(since) < 3
    turns = np.exp(2j * np.pi * since[recent]) @ present[recent]
    locked = np.abs(turns) > _LOCKED * present[recent].sum(axis=0)
    return np.where(locked, np.angle(turns) / (2 * np.pi), np.nan)


def _opening(phases: Array, fast: Mask) -> tuple[int, float]:
    """Return the channel that ends the longest silence, and the phase at which a cycle opens.

    Neither depends on where the file starts, so that all logs of one plant are merged alike.
    """
    channels = np.flatnonzero(fast & ~np.isnan(phases))
    waits = np.round(phases[channels, np.newaxis] - phases[channels], 3) % 1
    silences = np.where(waits > 0, waits, 1).min(axis=1)
    chosen = np.argmax(silences >= _TIED * silences.max())  # commands come first in a tie
    first, silence = int(channels[chosen]), silences[chosen]
    openings = phases[first] - np.linspace(0, silence, 41)
    distances = np.abs((openings[:, np.newaxis] - phases + 0.5) % 1 - 0.5)
    clearances = np.minimum(np.nanmin(distances, axis=1), _CLEARANCE)
    detours = np.abs(phases[first] - openings - _USUAL_MARGIN)
    return first, float(openings[np.lexsort((detours, -clearances))[0]])
