"""Chooses what a predictor reads, and how long it remembers.

Training a network for each choice would take hours. So the choices are compared with fixed neurons,
which bend along each source and each pair of them. That leaves a linear fit, and the products of
one set of columns then serve every subset of the sources.

A *memory* is the number of taps and the pole of the chain of lags in predictor.hpp.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fdikit import _core
from fdikit._common.checks import Array
from fdikit.monitor.learning._network_predictor import (
    PredictorParameters,
    Rows,
    Source,
    least_squares,
    mean_square,
    sub_moments,
)

_TAPS = 4  # the usual length of that chain
_MANY_TAPS = 24  # for a plant with many modes, if they halve the error
_TIME_CONSTANTS = (1, 2.5, 6, 14, 32)  # of the poles that are tried, in samples
_SETTLING_TIME_CONSTANTS = 12  # a chain's start from rest takes about this many to die away
_MOST_SOURCES = 7  # the fixed neurons grow with the square of their number
# A source, or a longer memory, must cut the mean square error by this factor.
_WORTHWHILE = 1.1
# In a near tie, the older of two samples of one channel is the one to drop. Its error is multiplied
# by this.
_STALE = 0.97
# Independent white signals have a sum of products with a standard deviation of √rows. A dead time
# is believed only past this many of those.
_CLEAR_CORRELATION = 6


@dataclass(frozen=True)
class Structure:
    """What a predictor reads and remembers, and the error that fixed neurons then leave."""

    target: int
    sources: tuple[Source, ...]
    taps: int
    pole: float
    error: float

    def linear(self) -> PredictorParameters:
        """Return an untrained predictor with no neurons."""
        hidden = np.empty((0, len(self.sources) + 1))
        return PredictorParameters.blank(self.target, self.sources, self.taps, self.pole, hidden)


class SourceChooser:
    """Compares choices on the same rows, whose first `settling` in each stretch do not count."""

    def __init__(self, rows: Rows, settling: int) -> None:
        self._rows, self._longest_delay = rows, min(_core.LONGEST_DELAY, settling // 2)
        slow = [one for one in _TIME_CONSTANTS if _SETTLING_TIME_CONSTANTS * one <= settling]
        self._memories = [
            (1, 0.0),
            (_TAPS, 0.0),
            *((_TAPS, float(np.exp(-1 / one))) for one in slow),
        ]
        self._innovations = np.column_stack([_whitened(column, rows) for column in rows.samples.T])

    def rough_error(self, target: int, sources: Sequence[Source]) -> float:
        """Return the error of a linear predictor, with a short memory or the longest."""
        sources = self._with_dead_times(target, sources)
        return min(
            _Fits(self._rows, target, sources, memory, bends=False).error(sources)
            for memory in {self._memories[1], self._memories[-1]}
        )

    def structure(
        self, target: int, allowed: Sequence[Source], kept: Sequence[Source]
    ) -> Structure:
        """Choose among the allowed sources and their earlier samples, to read besides `kept`."""
        listed = self._short_list(target, self._with_dead_times(target, allowed), kept)
        best = self._best(target, listed, kept)
        for _ in range(2):
            sources = [*best.sources, *self._earlier(best.sources)][:_MOST_SOURCES]
            if len(sources) == len(best.sources):
                break
            found = self._best(target, sources, kept)
            if found.error * _WORTHWHILE > best.error:
                break
            best = found
        if self._longest_delay < _MANY_TAPS:
            return best
        long = self._pruned(target, listed, kept, (_MANY_TAPS, 0.0))
        return long if 2 * long.error < best.error else best

    def lengthened(self, structure: Structure) -> Structure | None:
        """Return the structure with a long memory, unless it has one already or may not."""
        taps, pole = self._memories[: len(_TIME_CONSTANTS) + 1][-1]
        return (
            replace(structure, taps=taps, pole=pole)
            if pole > structure.pole and taps >= structure.taps
            else None
        )

    def spares(self, sources: Sequence[Source], allowed: Sequence[Source]) -> list[Source]:
        """Return a few more sources that trained neurons might find a use for."""
        used = {channel for channel, _ in sources}
        unused = [one for one in allowed if one[0] not in used][:_MOST_SOURCES]
        spare = self._earlier(sources) + unused
        return spare[:_MOST_SOURCES] if len(sources) < _MOST_SOURCES else []

    def _earlier(self, sources: Sequence[Source]) -> list[Source]:
        earlier = [(channel, delay + 1) for channel, delay in sources]
        return [one for one in earlier if one not in sources and one[1] <= self._longest_delay]

    def _with_dead_times(self, target: int, sources: Sequence[Source]) -> list[Source]:
        return list(dict.fromkeys([*sources, *(self._dead_time(target, one) for one in sources)]))

    def _dead_time(self, target: int, source: Source) -> Source:
        """Return the source at the first delay at which it clearly affects the target.

        That is read off the cross-correlation of the two channels' innovations.
        """
        (channel, least), innovations = source, self._innovations
        correlations = np.abs(
            [
                innovations[delay:, target] @ innovations[: len(innovations) - delay, channel]
                for delay in range(least, self._longest_delay + 1)
            ]
        )
        if correlations.max() < _CLEAR_CORRELATION * np.sqrt(len(innovations)):
            return source
        first = int(np.argmax(correlations > correlations.max() / 2))
        return (channel, least + first) if first >= _TAPS - 1 else source  # taps span a short one

    def _short_list(
        self, target: int, offered: Sequence[Source], kept: Sequence[Source]
    ) -> list[Source]:
        """Of too many sources, take those that a linear predictor finds the most use for."""
        sources = [*kept, *offered]
        if len(sources) <= _MOST_SOURCES:
            return sources
        fits = [
            _Fits(self._rows, target, sources, memory, bends=False)
            for memory in (self._memories[1], self._memories[-1])
        ]
        chosen = list(kept)
        while len(chosen) < _MOST_SOURCES - 1:
            left = (one for one in sources if one not in chosen)
            chosen.append(min(left, key=lambda one: min(fit.error([*chosen, one]) for fit in fits)))
        return chosen

    def _best(self, target: int, sources: Sequence[Source], kept: Sequence[Source]) -> Structure:
        """Choose a memory for all the sources, then the sources, and then the memory for those."""
        first = self._shortest_memory(target, sources)
        pruned = self._pruned(target, sources, kept, (first.taps, first.pole))
        return (
            first
            if pruned.sources == first.sources
            else self._shortest_memory(target, pruned.sources)
        )

    def _shortest_memory(self, target: int, sources: Sequence[Source]) -> Structure:
        """Return the shortest that does about as well as any."""
        found: list[Structure] = []
        for memory in self._memories:
            error = _Fits(self._rows, target, sources, memory, bends=True).error(sources)
            found.append(Structure(target, tuple(sources), *memory, error))
            if len(found) > 3 and error > min(one.error for one in found[:-2]):
                break
        lowest = min(one.error for one in found)
        return next(one for one in found if one.error <= _WORTHWHILE * lowest)

    def _pruned(
        self,
        target: int,
        sources: Sequence[Source],
        kept: Sequence[Source],
        memory: tuple[int, float],
    ) -> Structure:
        """Drop the least useful source, for as long as that costs little."""
        fits = _Fits(self._rows, target, sources, memory, bends=memory[0] <= _TAPS)
        chosen = list(sources)
        lowest = error = fits.error(chosen)
        while optional := [one for one in reversed(chosen) if one not in kept]:
            errors = [fits.error([one for one in chosen if one != gone]) for gone in optional]
            # Any sample of a slow channel serves alike, but only the latest is right.
            stale = [any(one[0] == gone[0] and one < gone for one in chosen) for gone in optional]
            index = int(np.argmin(np.where(stale, _STALE, 1) * errors))
            if errors[index] > _WORTHWHILE * lowest:
                break
            chosen.remove(optional[index])
            error, lowest = errors[index], min(errors[index], lowest)
        return Structure(target, tuple(chosen), *memory, error)


class _Fits:
    """Cross-validates linear fits to any subset of some sources."""

    def __init__(
        self,
        rows: Rows,
        target: int,
        sources: Sequence[Source],
        memory: tuple[int, float],
        *,
        bends: bool,
    ) -> None:
        count = len(sources)
        hidden = _fixed_neurons(count) if bends else np.empty((0, count + 1))
        table = rows.regressors(PredictorParameters.blank(target, sources, *memory, hidden))
        folds = rows.folds[rows.counted]
        parts = [table[folds == fold] for fold in np.unique(folds)]
        products = np.array([part.T @ part for part in parts])
        sizes = np.array([len(part) for part in parts])[:, np.newaxis, np.newaxis]
        self._held_out = products / sizes
        self._training = (products.sum(axis=0) - products) / (sizes.sum() - sizes)
        self._sources, self._taps = sources, memory[0]
        self._reads = np.vstack([np.eye(count), hidden[:, :count]]) != 0

    def error(self, chosen: Sequence[Source]) -> float:
        """Return the folds' geometric mean, which one fold's unique stretch does not rule."""
        absent = np.array([source not in chosen for source in self._sources], bool)
        signals = np.flatnonzero(~self._reads[:, absent].any(axis=1)).tolist()
        training, held_out = (
            sub_moments(one, signals, len(self._reads), self._taps)
            for one in (self._training, self._held_out)
        )
        errors = map(mean_square, held_out, map(least_squares, training))
        return float(np.exp(np.mean(np.log(list(errors)))))


def _fixed_neurons(count: int) -> Array:
    """Return hidden weights: three neurons along each source, and two for each pair."""
    axes, bias = np.eye(count + 1)[:count], np.eye(count + 1)[count]
    singles = [
        steepness * (axis - centre * bias)
        for axis in axes
        for steepness, centre in ((1, -1.2), (2, 0), (1, 1.2))
    ]
    # The difference of such a pair is close to a product.
    pairs = [
        0.5 * (first + sign * second) + 0.7 * bias
        for first, second in itertools.combinations(axes, 2)
        for sign in (1, -1)
    ]
    return np.array(singles + pairs).reshape(-1, count + 1)


def _whitened(signal: Array, rows: Rows) -> Array:
    """Return a signal's innovations by an autoregression, at unit variance."""
    past = np.column_stack([np.roll(signal, delay) for delay in range(1, _TAPS + 1)])
    weights = np.linalg.lstsq(past[rows.counted], signal[rows.counted], rcond=None)[0]
    joins = np.any([np.roll(rows.starts, delay) for delay in range(_TAPS)], axis=0)
    innovations = np.where(joins, 0, signal - past @ weights)
    return np.asarray(innovations / (innovations.std() or 1))
