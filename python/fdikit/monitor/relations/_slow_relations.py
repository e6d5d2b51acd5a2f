"""Learns the relation that predicts a slow sensor's reports. See slow_relation.hpp."""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from fdikit import _core
from fdikit._common.checks import Array, Indices, Mask
from fdikit.monitor.data._training import FOLDS
from fdikit.monitor.relations._folds import NOISE_FLOOR
from fdikit.monitor.relations._sparse import CONSTANT, forward_selection

# The earlier reports and the lags that are tried.
_REPORT_CHOICES, _LAG_CHOICES = (1, 3, 8), (0, 3, 10)
# A longer relation is tried only with this many reports for each tap on a channel, and none is
# fitted to fewer than the next count. With less, the held-out errors could not rank them.
_REPORTS_PER_TAP = 12
_FEWEST_REPORTS = 40
# A longer relation, or another channel, must cut the held-out variance by this share.
_WORTHWHILE_GAIN = 0.03
# The level of a sensor that wanders is kept only for this much, since no log covers its range.
_LEVEL_GAIN = 0.3
# The other channels vouch for a sensor if they take this much off its error's log variance. For
# less, their part in the relation is mostly how they happened to move together.
_VOUCHING_GAIN = 0.5
# More reports add time and memory, but little precision.
_MOST_REPORTS = 20_000


@dataclass(frozen=True)
class SlowRecord:
    """One stretch of scaled samples, and the steps in it at which the sensor reported."""

    samples: Array
    reports: Indices


@dataclass(frozen=True)
class SlowProblem:
    """What there is to predict a slow sensor from. The masks have one entry per channel."""

    channel: int
    period: float  # in steps
    records: list[SlowRecord]
    most_lags: int
    fast: Mask  # the channels that the monitor's steps check, and the commands
    slow: Mask
    level_free: Mask  # those whose level must not matter
    # The commands that may have been computed from the very reading that is predicted.
    reacting: Mask


@dataclass(frozen=True)
class SlowRelation:
    """Taps that give a prediction error of unit variance, and such errors on held-out reports."""

    step_taps: Array
    report_taps: Array
    bias: float
    errors: Array
    loss: float  # the log of the error's variance before scaling


def fit_slow_relation(problem: SlowProblem) -> SlowRelation | None:
    """Return a relation, with other channels if they clearly help. None for too few reports."""
    nothing = np.zeros_like(problem.fast)
    alone = _shortest_relation(replace(problem, fast=nothing, slow=nothing, most_lags=0))
    helped = _shortest_relation(problem) if problem.fast.any() else None
    return helped if alone and helped and helped.loss < alone.loss - _VOUCHING_GAIN else alone


def _shortest_relation(problem: SlowProblem) -> SlowRelation | None:
    """Return the shortest one that is about as good as any."""
    count = sum(len(record.reports) for record in problem.records)
    lag_choices = sorted({min(lags, problem.most_lags) for lags in _LAG_CHOICES})
    best: tuple[float, SlowRelation] | None = None
    for reports, lags in itertools.product(_REPORT_CHOICES, lag_choices):
        if (reports + lags > 1) and _REPORTS_PER_TAP * (reports + lags + 2) > count:
            continue
        table = _table(problem, reports, lags)
        if len(table) < max(_FEWEST_REPORTS, count / 2 * (reports > 1)):
            continue
        for free in (True, False) if problem.level_free[problem.channel] else (False,):
            relation = _fit(problem, table, reports, lags, free)
            score = relation.loss - _LEVEL_GAIN * free
            if best is None or score < best[0] - _WORTHWHILE_GAIN:
                best = score, relation
    return best[1] if best else None


def _table(problem: SlowProblem, reports: int, lags: int) -> Array:
    """Return what the core holds at each report: (reports, steps + intervals, channels).

    A reacting command's newest value is left out of its sum.
    """
    tables = [np.empty((0, lags + reports + 2, len(problem.fast)))]
    for record in problem.records:
        samples, steps = record.samples, record.reports[record.reports >= lags]
        if len(steps) < reports + 2:
            continue
        intervals = np.add.reduceat(samples[: steps[-1] + 1], steps[:-1] + 1) / problem.period
        intervals[:, problem.channel] = samples[steps[1:], problem.channel]
        ends = np.arange(reports, len(intervals))
        # A relation holds neither across a lost report, nor across a clipped one.
        late = np.cumsum(np.r_[0, np.diff(steps) > _core.longest_wait(problem.period)])
        ends = ends[late[ends + 1] == late[ends - reports], np.newaxis]
        window = samples[steps[ends + 1] - np.arange(lags + 1)]
        sums = intervals[ends - np.arange(reports + 1)]
        sums[:, 0] -= window[:, 0] * problem.reacting / problem.period
        tables.append(np.concatenate([window, sums], axis=1))
    return np.concatenate(tables)[:_MOST_REPORTS]


def _regressors(problem: SlowProblem, reports: int, lags: int, free: bool) -> list[tuple[int, ...]]:
    """Return each as (channel, place, place to subtract or −1), with the reading itself last."""
    own, first = problem.channel, lags + 1
    columns: list[tuple[int, ...]] = []
    for channel in np.flatnonzero(problem.fast | problem.slow).tolist():
        if channel == own:
            continue
        steps = range(int(problem.reacting[channel]), lags + 1 if problem.fast[channel] else 1)
        if problem.fast[channel] and problem.level_free[channel]:
            columns += [(channel, lag, steps[0]) for lag in steps[1:]]
        else:
            columns += [
                (channel, place, -1) for place in [*steps, *range(first, first + reports + 1)]
            ]
    last = first + 1 if free else -1
    columns += [(own, first + report, last) for report in range(1 + free, reports + 1)]
    return [*columns, (own, first, last)]


def _fit(problem: SlowProblem, table: Array, reports: int, lags: int, free: bool) -> SlowRelation:
    channels, places, others = np.array(_regressors(problem, reports, lags, free)).T
    values = table[:, places, channels] - (others >= 0) * table[:, others, channels]
    values = np.column_stack([np.ones(len(table)), values])
    floor = NOISE_FLOOR * len(table) * np.eye(values.shape[1])
    gram = values.T @ values + floor
    groups = forward_selection(gram, np.r_[CONSTANT, channels], len(table))

    def held_out(kept: Indices) -> Array:
        errors = []
        for fold in np.array_split(values[:, np.r_[kept, -1]], FOLDS):
            rest = gram[np.ix_(np.r_[kept, -1], np.r_[kept, -1])] - fold.T @ fold
            errors.append(fold @ np.r_[-np.linalg.solve(rest[:-1, :-1], rest[:-1, -1]), 1])
        return np.concatenate(errors)

    # The first two groups are the constant and the sensor's own past.
    sets = [np.concatenate(groups[:count]) for count in range(2, len(groups) + 1)]
    errors = [held_out(kept) for kept in sets]
    losses = np.log([np.mean(one**2) + NOISE_FLOOR for one in errors])
    best = int(np.argmin(losses + _WORTHWHILE_GAIN * np.arange(len(losses))))
    deviation, kept = np.exp(losses[best] / 2), sets[best]
    weights = np.zeros(values.shape[1])
    weights[kept], weights[-1] = -np.linalg.solve(gram[np.ix_(kept, kept)], gram[kept, -1]), 1
    weights /= deviation
    taps = np.zeros(table.shape[1:])
    np.add.at(taps, (places, channels), weights[1:])
    np.add.at(taps, (others, channels), -weights[1:] * (others >= 0))
    taps[0] -= taps[lags + 1] * problem.reacting / problem.period
    return SlowRelation(
        taps[: lags + 1],
        taps[lags + 1 :],
        -float(weights[0]),
        errors[best] / deviation,
        float(losses[best]),
    )
