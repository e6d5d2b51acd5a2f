"""Healthy logs made ready to learn from: scaled, cut at gaps, and dealt into folds."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fdikit._channels import Names, listed
from fdikit._checks import Array, Mask
from fdikit.errors import FitError
from fdikit.log import Log, common_period, complete_stretches
from fdikit.monitor._filters import Filters, filtered
from fdikit.monitor._parameters import FrontEndParameters

FOLDS = 5
# Each fold takes blocks from all over the data. Holding out one long stretch would hide from the
# fit an actuator that was exercised only there.
_BLOCKS = 4 * FOLDS
# Variation below this share of a channel's size is rounding.
_CONSTANT_SHARE = 1e-13
_EXAMPLE_ROWS = 300


@dataclass(frozen=True)
class Block:
    """Consecutive windows of one fold. `samples` starts with the first window's past."""

    fold: int
    samples: Array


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

    @property
    def components(self) -> Names:
        """The names of the inputs, then of the outputs."""
        return self.inputs + self.outputs

    def windows(self, lags: int) -> int:
        """Count the full windows."""
        return sum(max(len(stretch) - lags, 0) for stretch in self.stretches)

    def blocks(self, lags: int) -> Iterator[Block]:
        """Deal the windows into blocks, in time order."""
        total, passed = self.windows(lags), 0
        edges = [total * number // _BLOCKS for number in range(_BLOCKS + 1)]
        for stretch in self.stretches:
            count = max(len(stretch) - lags, 0)
            for number in range(_BLOCKS):
                first, last = max(edges[number] - passed, 0), min(edges[number + 1] - passed, count)
                if first < last:
                    yield Block(number % FOLDS, stretch[first : last + lags])
            passed += count

    def example(self, settling: int) -> Array:
        """Return enough raw rows to outlast `settling` residuals, and then some."""
        front_end = self.front_end
        return self.longest[
            : front_end.anti_alias.settling + front_end.decimation * (settling + _EXAMPLE_ROWS)
        ].copy()

    def split(self, samples: Array) -> tuple[Array, Array]:
        """Return the inputs' columns and the outputs'."""
        return samples[:, : len(self.inputs)], samples[:, len(self.inputs) :]


def training_data(logs: list[Log], filters: Filters) -> TrainingData:
    """Centre, scale, filter and decimate logs that share their channels."""
    first = logs[0]
    stretches = [
        np.hstack([log.u[rows], log.y[rows]]) for log in logs for rows in complete_stretches(log)
    ]
    if not stretches:
        raise FitError(_no_complete_rows(logs))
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
    )


def _no_complete_rows(logs: list[Log]) -> str:
    if not any(len(log) for log in logs):
        return "the healthy data has no rows: give a log with samples in it"
    present = np.any([np.isfinite(np.hstack([log.u, log.y])).any(axis=0) for log in logs], axis=0)
    empty = [name for name, seen in zip(logs[0].components, present, strict=True) if not seen]
    if empty:
        return f"every value of {listed(empty)} is missing: fit without those channels"
    return "every row has a missing value: record all channels at one rate, or fill the gaps"
