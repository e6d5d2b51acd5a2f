"""Finds the few rows of healthy logs that should not be learnt from.

What a plant does again and again is its nature, however untidy, and the thresholds must allow for
it. What it does in only a few places, far beyond the rest, would set every threshold by itself.
"""

from collections.abc import Callable

import numpy as np
import scipy

from fdikit._common.checks import Array, Mask
from fdikit.errors import FitError
from fdikit.log import Log
from fdikit.log.internal import row_ranges
from fdikit.monitor.data._data_notes import poorly_excited
from fdikit.monitor.data._glitches import without_rows
from fdikit.monitor.data._training import NEVER_HELD_OUT
from fdikit.monitor.relations._predictor import Predictor, window_residuals

# The usual peak of a residual is the one that two thirds of these parts of the data stay under.
_PARTS, _USUAL_SHARE = 20, 2 / 3
# A row is surprising at this many times the usual peak's energy: about 8 deviations if Gaussian.
_FAR_OUT = 6.0
# A predictor follows a lasting error and leaves little of it in any one row, so means count too.
_MEAN_ROWS = 16
# Surprising rows that are this close make one episode, which is long from the second count on.
_EPISODE_GAP, _LONG_EPISODE = 8, 100
# Bad rows pull the fit towards them and hide others, so it takes a few rounds to find them all.
_ROUNDS = 4
# No more than this share of the rows is left out. More is the plant's nature, and not a few rows.
_MOST_LEFT_OUT = 0.15
# No more than this share stays in every fit, or too little would be left to hold out.
_MOST_NEW = 0.5

# For logs that are pieces of longer ones: the log that each comes from, and its first row there.
Places = list[tuple[int, int]]


def screened_fit(
    logs: list[Log],
    wild: list[Mask],
    fit: Callable[[list[Log], list[Mask] | None], Predictor],
    first: Predictor | None = None,
) -> tuple[Predictor, list[Mask]]:
    """Fit without the rows that do not belong. Return the fit, and those rows of each log.

    `fit` also takes the rows that are never held out. `first` is its fit without the wild rows.
    """
    distrusted = wild
    unique = [np.zeros(len(log), bool) for log in logs]
    predictor = first or fit(without_rows(logs, distrusted), None)
    # Under a few steps or tones, the rare rows are the ones that show the dynamics.
    for _ in range(0 if poorly_excited(predictor.data) else _ROUNDS):
        bad, new = _odd_rows(logs, predictor, unique)
        if not any(mask.any() for mask in bad + new):
            break
        bad = list(map(np.logical_or, bad, distrusted))
        new = list(map(np.logical_or, new, unique))
        shares = [np.concatenate(masks).mean() for masks in (bad, new)]
        if shares[0] > _MOST_LEFT_OUT or shares[1] > _MOST_NEW:
            break
        try:
            predictor = fit(without_rows(logs, bad), new)
        except FitError:  # too little would be left
            break
        distrusted, unique = bad, new
    return predictor, distrusted


def _odd_rows(
    logs: list[Log], predictor: Predictor, unique: list[Mask]
) -> tuple[list[Mask], list[Mask]]:
    """Return the rows that no fit explains, and those that only a fit which saw them does.

    The latter are new but sound, such as the only use of an actuator. They stay in every fit.
    """
    bad, new = ([np.zeros(len(log), bool) for log in logs] for _ in range(2))
    unseen, seen = _surprises(logs, predictor, True), _surprises(logs, predictor, False)
    for log, (held_out, fitted) in enumerate(zip(unseen, seen, strict=True)):
        for start, end in _episodes(held_out | fitted):
            # Held out, a long episode spoils the choice of lags. It gets a fit of its own first.
            tried = end - start < _LONG_EPISODE or unique[log][start:end].mean() > 0.5
            (bad if tried and fitted[start:end].any() else new)[log][start:end] = True
    return bad, new


def _surprises(logs: list[Log], predictor: Predictor, held_out: bool) -> list[Mask]:
    data, fitted = predictor.data, predictor.fitted
    blocks = list(data.blocks(predictor.moments.lags))
    energies = [
        _energies(
            fitted.unseen[block.fold] if held_out and block.fold != NEVER_HELD_OUT else fitted.taps,
            block.samples,
        )
        for block in blocks
    ]
    peaks = [part.max(axis=0) for part in np.array_split(np.concatenate(energies), _PARTS)]
    # Residuals have unit variance, or less only where the data has no noise at all.
    least = np.repeat([1, 1 / _MEAN_ROWS], len(fitted.taps)) * 1e-2
    limits = _FAR_OUT * np.maximum(np.quantile(peaks, _USUAL_SHARE, axis=0), least)
    masks = [np.zeros(len(log), bool) for log in logs]
    for block, energy in zip(blocks, energies, strict=True):
        log, rows = data.rows(block, predictor.moments.lags)
        masks[log][rows] = (energy > limits).any(axis=1)
    return masks


def _energies(taps: Array, samples: Array) -> Array:
    residuals = window_residuals(taps, samples)
    means = scipy.ndimage.uniform_filter1d(residuals, _MEAN_ROWS, axis=0, mode="constant")
    return np.asarray(np.hstack([residuals, means]) ** 2)


def _episodes(mask: Mask) -> list[tuple[int, int]]:
    episodes: list[tuple[int, int]] = []
    for start, end in row_ranges(mask):
        if episodes and start - episodes[-1][1] <= _EPISODE_GAP:
            start = episodes.pop()[0]
        episodes.append((start, end))
    return episodes
