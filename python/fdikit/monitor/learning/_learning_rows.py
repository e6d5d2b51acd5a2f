"""Healthy logs made ready for predictors to learn from: cleaned, cut up and dealt into folds."""

from dataclasses import dataclass

import numpy as np

from fdikit._common.checks import Indices, Mask
from fdikit.errors import FitError
from fdikit.log import Log
from fdikit.log.internal import complete_stretches
from fdikit.monitor.data._training import TrainingData
from fdikit.monitor.learning._network_predictor import Rows

FOLDS = 4  # of the cross-validation; each one more costs a training of every network
# A log that is more than this share of the data leaves too little to fit on when it is held out.
_LARGEST_HELD_OUT_SHARE = 2 / 3
_LONGEST_STRETCH = 10_000  # longer ones are cut, so that a search can sample all over a long log
# No predictor may take longer to settle than a fifth of a usual stretch, within these limits.
_SETTLING_ROWS = (8, 400)
_FEWEST_ROWS = 100  # in each fold
# A value is wild if it jumps out and straight back by this many times the 99th percentile of its
# channel's steps.
_WILD_STEPS = 15


@dataclass(frozen=True)
class HealthyRows:
    """The rows, the most that a predictor may take to settle, and what the user should know."""

    rows: Rows
    settling: int
    notes: list[str]


def healthy_rows(data: TrainingData, examples: list[Log]) -> HealthyRows:
    """Deal whole logs into the folds, or else long parts of each log."""
    logs = np.array([data.log_of(index) for index in range(len(data.stretches))])
    lengths = np.array([len(stretch) for stretch in data.stretches])
    faulty = [rows.stop - rows.start for log in examples for rows in complete_stretches(log)]
    usual = min(_usual(lengths), _usual(np.array(faulty)) if faulty else np.inf)
    sizes, notes = np.bincount(logs, lengths), []
    by_log = sizes.max() <= _LARGEST_HELD_OUT_SHARE * sizes.sum()
    if by_log:
        folds = np.repeat(_folds_of_logs(sizes)[logs], lengths)
    else:
        folds = FOLDS * np.arange(lengths.sum()) // lengths.sum()
        usual = min(usual, lengths.sum() / FOLDS)
        notes.append(
            "Most healthy rows come from one log, so the thresholds know nothing of how the plant "
            "differs from day to day. Several logs of like length are safer."
        )
    settling = int(np.clip(usual / 5, *_SETTLING_ROWS))
    starts = np.diff(folds, prepend=-1) != 0
    for first, length in zip(np.cumsum(lengths) - lengths, lengths, strict=True):
        pieces = -(-length // _LONGEST_STRETCH)
        starts[first + length * np.arange(pieces) // pieces] = True
    counted = ages(starts) >= settling
    if np.bincount(folds, counted).min() < _FEWEST_ROWS:
        raise FitError(
            f"only {counted.sum():,} healthy rows are left once the networks have settled, which "
            "is too few to hold some out: record more, with fewer gaps and missing values"
        )
    samples = np.concatenate(data.stretches)
    return HealthyRows(Rows(samples, starts, counted, folds), settling, notes)


def ages(starts: Mask) -> Indices:
    """Return how many rows of its stretch come before each row."""
    rows = np.arange(len(starts))
    return np.asarray(rows - np.maximum.accumulate(rows * starts))


def _usual(lengths: np.ndarray) -> float:
    """Return the length of the stretch that the median row is in."""
    ordered = np.sort(lengths)
    return float(ordered[np.searchsorted(np.cumsum(ordered), ordered.sum() / 2)])


def _folds_of_logs(sizes: np.ndarray) -> Indices:
    """Give each log a fold, of about equal rows. One that is too short for that joins another."""
    count = int(np.clip(np.count_nonzero(sizes > sizes.sum() / (4 * FOLDS)), 2, FOLDS))
    filled = np.zeros(FOLDS if sizes.max() < sizes.sum() / FOLDS else count)
    folds = np.zeros(len(sizes), np.intp)
    for log in np.argsort(-sizes, kind="stable"):
        folds[log] = np.argmin(filled)
        filled[folds[log]] += sizes[log]
    return folds


def without_wild_values(logs: list[Log]) -> tuple[list[Log], list[str]]:
    """Mend each value that jumps far out and straight back. One would set every threshold."""
    tables = [np.hstack([log.u, log.y]) for log in logs]
    with np.errstate(invalid="ignore", over="ignore"):
        steps = [np.diff(table, axis=0) for table in tables]
    sizes = np.abs(np.concatenate(steps)).T
    usual = np.array([np.quantile(np.r_[one[np.isfinite(one)], 0], 0.99) for one in sizes])
    limits, mended, count = np.where(usual > 0, _WILD_STEPS * usual, np.inf), [], 0
    for log, table, step in zip(logs, tables, steps, strict=True):
        up, down = step > limits, step < -limits
        wild = ((up[:-1] & down[1:]) | (down[:-1] & up[1:])) & np.isfinite(table[1:-1])
        table[1:-1][wild] = table[:-2][wild] / 2 + table[2:][wild] / 2
        u, y = np.hsplit(table, [len(log.inputs)])
        mended.append(Log(u, y, log.dt, log.inputs, log.outputs, gaps=log.gaps))
        count += int(wild.sum())
    note = f"Lone wild values in the healthy logs were set aside: {count:,}."
    return mended, [note] if count else []
