"""Healthy logs made ready to learn from: scaled, cut at gaps, and dealt into folds."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fdikit._common.channels import Names, listed
from fdikit._common.checks import Array, Mask
from fdikit.errors import FitError
from fdikit.log import Log
from fdikit.log.internal import common_period, complete_stretches, row_ranges
from fdikit.monitor.data._expressions import TermParameters
from fdikit.monitor.data._filters import Filters, FrontEndParameters, filtered

# Each fit sees all but one of this many folds. More would cost more fits, and fewer would leave
# each fit clearly worse than the final one.
FOLDS = 5
# The fold of windows that every fit sees, because nothing else in the data is like them.
NEVER_HELD_OUT = -1
# Within a log, each fold takes blocks from all over it. Holding out one long stretch would hide
# from the fit an actuator that was exercised only there.
_BLOCKS = 4 * FOLDS
# A log that is more than this share of the data leaves too little to fit on when it is held out.
_LARGEST_HELD_OUT_SHARE = 2 / 3
# Variation below this share of a channel's size is rounding.
_CONSTANT_SHARE = 1e-13
# A signal wanders if it moves less than its spread in this part of the log.
_WANDER_SPANS = 40
# A monitor keeps this many healthy samples past its settling, on which an export is checked.
EXAMPLE_SAMPLES = 300


@dataclass(frozen=True)
class Block:
    """Consecutive windows of one fold. `samples` starts with the first window's past."""

    fold: int
    samples: Array
    stretch: int
    first: int  # the sample of the stretch at which the first window ends


@dataclass(frozen=True)
class Origin:
    """Where a stretch comes from."""

    log: int
    row: int  # of its first sample


@dataclass(frozen=True)
class TrainingData:
    """Gap-free stretches of shape (samples, inputs + outputs), as the relations will see them."""

    stretches: list[Array]
    front_end: FrontEndParameters
    varies: Mask
    inputs: Names
    outputs: Names
    dt: float | None
    longest: Array  # the longest stretch, raw
    origins: list[Origin] | None = None  # None if they were simulated
    unique: list[Mask] | None = None  # per log, the rows that are never held out
    interleaved: bool = True  # or each fold of a single log is one long stretch of it
    terms: TermParameters | None = None  # these follow the outputs in `stretches` and `varies`

    @property
    def channels(self) -> int:
        """The number of columns: the components, then the terms."""
        return len(self.varies)

    def without_terms(self) -> "TrainingData":
        """Return the components' columns alone."""
        if self.terms is None:
            return self
        count = len(self.components)
        stretches = [np.ascontiguousarray(stretch[:, :count]) for stretch in self.stretches]
        return replace(self, stretches=stretches, varies=self.varies[:count], terms=None)

    @property
    def components(self) -> Names:
        """The names of the inputs, then of the outputs."""
        return self.inputs + self.outputs

    def windows(self, lags: int) -> int:
        """Count the full windows."""
        return sum(max(len(stretch) - lags, 0) for stretch in self.stretches)

    def log_folds(self) -> list[int] | None:
        """Return each stretch's fold if whole logs can be held out."""
        if self.origins is None:
            return None
        logs = [origin.log for origin in self.origins]
        sizes = np.bincount(logs, [len(stretch) for stretch in self.stretches])
        if sizes.max() > _LARGEST_HELD_OUT_SHARE * sizes.sum():
            return None
        folds, filled = np.zeros(len(sizes), int), np.zeros(FOLDS)
        for log in np.argsort(-sizes, kind="stable"):
            folds[log] = np.argmin(filled)
            filled[folds[log]] += sizes[log]
        return [int(folds[log]) for log in logs]

    def log_of(self, stretch: int) -> int:
        """Return the log that a stretch comes from."""
        return self.origins[stretch].log if self.origins else stretch

    def column(self, channel: int) -> Array:
        """Return one channel of every stretch, joined."""
        return np.concatenate([stretch[:, channel] for stretch in self.stretches])

    def whole_logs(self) -> list[Array]:
        """Return each log's stretches, joined."""
        by_log = itertools.groupby(range(len(self.stretches)), self.log_of)
        return [np.concatenate([self.stretches[index] for index in own]) for _, own in by_log]

    def rows(self, block: Block, lags: int) -> tuple[int, slice]:
        """Return the log and the rows of it at which a block's windows end."""
        origin = self.origins[block.stretch] if self.origins else Origin(block.stretch, 0)
        step = self.front_end.decimation
        first = origin.row + step * block.first
        return origin.log, slice(first, first + step * (len(block.samples) - lags), step)

    def blocks(self, lags: int) -> Iterator[Block]:
        """Deal the windows into blocks, in time order."""
        for block in self._dealt(lags):
            if self.unique is None:
                yield block
                continue
            log, rows = self.rows(block, lags)
            unique = self.unique[log][rows]
            for start, end in sorted(row_ranges(unique) + row_ranges(~unique)):
                fold = NEVER_HELD_OUT if unique[start] else block.fold
                samples = block.samples[start : end + lags]
                yield Block(fold, samples, block.stretch, block.first + start)

    def _dealt(self, lags: int) -> Iterator[Block]:
        total, passed, by_log = self.windows(lags), 0, self.log_folds()
        edges = [total * number // _BLOCKS for number in range(_BLOCKS + 1)]
        for index, stretch in enumerate(self.stretches):
            count = max(len(stretch) - lags, 0)
            for number in range(_BLOCKS):
                first, last = max(edges[number] - passed, 0), min(edges[number + 1] - passed, count)
                if first < last:
                    in_log = number % FOLDS if self.interleaved else number * FOLDS // _BLOCKS
                    fold = by_log[index] if by_log else in_log
                    yield Block(fold, stretch[first : last + lags], index, first + lags)
            passed += count

    def example(self, settling: int) -> Array:
        """Return enough raw rows to outlast `settling` residuals, and then some."""
        front_end = self.front_end
        return self.longest[
            : front_end.anti_alias.settling + front_end.decimation * (settling + EXAMPLE_SAMPLES)
        ].copy()

    def split(self, samples: Array) -> tuple[Array, Array]:
        """Return the inputs' columns and the outputs'."""
        return samples[:, : len(self.inputs)], samples[:, len(self.inputs) :]


def wanders(signal: Array) -> bool:
    """Tell whether a signal moves too slowly for a log to show its range."""
    span = len(signal) // _WANDER_SPANS + 1
    return bool(np.var(signal[span:] - signal[:-span]) < np.var(signal))


def training_data(
    logs: list[Log], filters: Filters, unique: list[Mask] | None = None
) -> TrainingData:
    """Centre, scale, filter and decimate logs that share their channels."""
    first = logs[0]
    places = [(index, rows) for index, log in enumerate(logs) for rows in complete_stretches(log)]
    stretches = [np.hstack([logs[index].u[rows], logs[index].y[rows]]) for index, rows in places]
    if not stretches:
        raise FitError(
            "every row has a missing value, at no steady rate: leave out the channels that lack "
            "most"
        )
    samples = np.concatenate(stretches)
    # Dividing by the largest value first keeps squares of extreme units in range.
    sizes = np.abs(samples).max(axis=0)
    sizes[sizes < np.finfo(float).tiny / _CONSTANT_SHARE] = 1.0
    samples /= sizes
    varies = np.ptp(samples, axis=0) > _CONSTANT_SHARE
    offsets = np.where(varies, samples.mean(axis=0) * sizes, stretches[0][0])
    gains = 1 / (sizes * np.where(varies, samples.std(axis=0), 1.0))
    front_end = FrontEndParameters(
        offsets=offsets, gains=gains, anti_alias=filters.anti_alias, decimation=filters.decimation
    )
    ready = [
        filtered(filters.anti_alias, (stretch - offsets) * gains * varies)[:: filters.decimation]
        for stretch in stretches
    ]
    return TrainingData(
        ready,
        front_end,
        varies,
        first.inputs,
        first.outputs,
        common_period(logs),
        max(stretches, key=len),
        [Origin(index, rows.start + filters.anti_alias.settling) for index, rows in places],
        unique,
    )


def refuse_empty(logs: list[Log]) -> None:
    """Refuse logs with no rows, or with a channel that never has a value."""
    if not any(len(log) for log in logs):
        raise FitError("the healthy data has no rows: give a log with samples in it")
    present = np.any([np.isfinite(np.hstack([log.u, log.y])).any(axis=0) for log in logs], axis=0)
    if empty := [name for name, seen in zip(logs[0].components, present, strict=True) if not seen]:
        raise FitError(f"every value of {listed(empty)} is missing: fit without those channels")
