"""Trains a network that predicts one channel from others. predictor.hpp has its form."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
import scipy

from fdikit import _core
from fdikit._common.checks import Array, Indices, Mask

Source: TypeAlias = tuple[int, int]  # a channel, and its delay in samples

_NO_DERIVATIVES, _LINEAR_DERIVATIVES, _ALL_DERIVATIVES = range(3)
# More rows than this hardly improve the fit of a few hundred weights.
_MOST_FITTED_ROWS = 15_000
# Ridge penalties, as shares of the mean square error. They keep weights from cancelling each other.
_WEIGHT_DECAY, _HIDDEN_DECAY = 1e-4, 1e-5
LEAST_ERROR = 1e-10  # is added to each mean square, so that noise-free data divides by no zero


@dataclass(frozen=True, kw_only=True)
class PredictorParameters:
    """See predictor.hpp."""

    target: int
    channels: tuple[int, ...]
    delays: tuple[int, ...]
    hidden: Array
    weights: Array
    bias: float
    pole: float

    @classmethod
    def blank(
        cls, target: int, sources: Sequence[Source], taps: int, pole: float, hidden: Array
    ) -> "PredictorParameters":
        """Return one that predicts zero."""
        return cls(
            target=target,
            channels=tuple(channel for channel, _ in sources),
            delays=tuple(delay for _, delay in sources),
            hidden=hidden,
            weights=np.zeros((taps, len(sources) + len(hidden))),
            bias=0.0,
            pole=pole,
        )

    @property
    def sources(self) -> list[Source]:
        """What it reads."""
        return list(zip(self.channels, self.delays, strict=True))

    def with_sources(self, sources: Sequence[Source]) -> "PredictorParameters":
        """Return the same predictor with more sources, which have no weight yet."""
        places = [len(self.channels)] * len(sources)
        return replace(
            self,
            channels=(*self.channels, *(channel for channel, _ in sources)),
            delays=(*self.delays, *(delay for _, delay in sources)),
            hidden=np.insert(self.hidden, places, 0, axis=1),
            weights=np.insert(self.weights, places, 0, axis=1),
        )


@dataclass(frozen=True)
class Rows:
    """Stretches of scaled samples, joined, and the rows of them that count."""

    samples: Array
    starts: Mask  # the first row of each stretch, at which a predictor starts afresh
    counted: Mask  # the rows whose errors count, which leaves out those in which it settles
    folds: Indices  # by row

    def without(self, fold: int) -> "Rows":
        """Return the stretches of the other folds."""
        return self._of(self.folds != fold)

    def only(self, fold: int) -> "Rows":
        """Return the stretches of one fold."""
        return self._of(self.folds == fold)

    def thinned(self) -> "Rows":
        """Count no more rows than a fit needs, drawn at random so that no rhythm is aliased."""
        share = _MOST_FITTED_ROWS / max(int(self.counted.sum()), 1)
        drawn = np.random.default_rng(0).random(len(self.counted)) < share
        return replace(self, counted=self.counted & drawn)

    def errors(self, predictor: PredictorParameters) -> Array:
        """Return the reading less the prediction, in each row that counts."""
        return self._table(predictor, _NO_DERIVATIVES)[:, 0]

    def error(self, predictor: PredictorParameters) -> float:
        """Return the mean square of those."""
        return float(np.mean(self.errors(predictor) ** 2)) + LEAST_ERROR

    def regressors(self, predictor: PredictorParameters) -> Array:
        """Return what each weight multiplies, then a column of ones, then the errors."""
        return self._table(predictor, _LINEAR_DERIVATIVES)

    def derivatives(self, predictor: PredictorParameters) -> Array:
        """Return the same, with the derivatives by the hidden weights before the errors."""
        return self._table(predictor, _ALL_DERIVATIVES)

    def _table(self, predictor: PredictorParameters, derivatives: int) -> Array:
        return _core.differentiate_predictor(
            predictor, self.samples, self.starts, self.counted, derivatives
        )

    def _of(self, kept: Mask) -> "Rows":
        return Rows(self.samples[kept], self.starts[kept], self.counted[kept], self.folds[kept])


def least_squares(moments: Array) -> Array:
    """Return the weights that predict the last column from the others, from their mean products."""
    error, size = moments[-1, -1], len(moments) - 1
    for _ in range(3):  # the decay depends on the error, and the error a little on the decay
        decay = _WEIGHT_DECAY * error + 1e-12 * np.trace(moments) / size + LEAST_ERROR**2
        factor = scipy.linalg.cho_factor(
            moments[:-1, :-1] + decay * np.eye(size), check_finite=False
        )
        weights = scipy.linalg.cho_solve(factor, moments[:-1, -1], check_finite=False)
        error = mean_square(moments, weights)
    return np.asarray(weights)


def mean_square(moments: Array, weights: Array) -> float:
    """Return the error that weights leave on the rows behind some mean products."""
    both = np.r_[weights, -1]
    return max(float(both @ moments @ both), 0) + LEAST_ERROR


def with_best_weights(predictor: PredictorParameters, rows: Rows) -> PredictorParameters:
    """Refit all but the hidden weights, which takes one solve."""
    table = rows.regressors(replace(predictor, weights=0 * predictor.weights, bias=0.0))
    found = least_squares(table.T @ table / len(table))
    return replace(
        predictor, weights=found[:-1].reshape(predictor.weights.shape), bias=float(found[-1])
    )


def grown(
    predictor: PredictorParameters, rows: Rows, neurons: int, generator: np.random.Generator
) -> PredictorParameters:
    """Add neurons, by forward selection among random ones that bend where the errors are large."""
    wanted, count = neurons - len(predictor.hidden), len(predictor.channels)
    candidates, errors = 24 + wanted, rows.errors(predictor) ** 2 + LEAST_ERROR
    drawn = generator.choice(np.flatnonzero(rows.counted), candidates, p=errors / errors.sum())
    centres = rows.samples[drawn[:, np.newaxis] - predictor.delays, predictor.channels]
    # A physical law bends along few channels, and may be gentle or as sharp as dry friction.
    directions = generator.standard_normal((candidates, count))
    ranks = generator.random((candidates, count)).argsort(axis=1)
    directions *= ranks < generator.choice([1, 2, count], (candidates, 1))
    steepness = np.exp(generator.uniform(np.log(0.4), np.log(6), (candidates, 1)))
    directions *= steepness / np.linalg.norm(directions, axis=1, keepdims=True)
    hidden = np.vstack([predictor.hidden, np.c_[directions, -np.sum(directions * centres, axis=1)]])
    taps, signals = len(predictor.weights), count + len(hidden)

    def blank(hidden: Array) -> PredictorParameters:
        return PredictorParameters.blank(
            predictor.target, predictor.sources, taps, predictor.pole, hidden
        )

    table = rows.regressors(blank(hidden))
    moments = table.T @ table / len(table)

    def error_with(chosen: list[int]) -> float:
        own = sub_moments(moments, chosen, signals, taps)
        return mean_square(own, least_squares(own))

    chosen = list(range(signals - candidates))
    for _ in range(wanted):
        left = (one for one in range(signals) if one not in chosen)
        chosen.append(min(left, key=lambda one: error_with([*chosen, one])))
    return with_best_weights(blank(hidden[np.array(chosen[count:]) - count]), rows)


def sub_moments(moments: Array, chosen: Sequence[int], signals: int, taps: int) -> Array:
    """Cut the mean products of `Rows.regressors` down to some signals, in their last two axes."""
    columns = np.add.outer(signals * np.arange(taps), np.array(chosen, int)).ravel()
    kept = np.r_[columns, -2, -1]
    return moments[..., kept[:, np.newaxis], kept]


def trained(predictor: PredictorParameters, rows: Rows, iterations: int) -> PredictorParameters:
    """Improve all the weights by the Levenberg-Marquardt method, until that no longer pays."""
    if not len(predictor.hidden):
        return with_best_weights(predictor, rows)
    linear = predictor.weights.size + 1
    decays = np.repeat([_WEIGHT_DECAY, _HIDDEN_DECAY], [linear, predictor.hidden.size])

    def of(values: Array) -> PredictorParameters:
        return replace(
            predictor,
            weights=values[: linear - 1].reshape(predictor.weights.shape),
            bias=float(values[linear - 1]),
            hidden=values[linear:].reshape(predictor.hidden.shape),
        )

    values = np.r_[predictor.weights.ravel(), predictor.bias, predictor.hidden.ravel()]
    damping, curve = 1e-1, list[float]()
    for _ in range(iterations):
        table = rows.derivatives(of(values))
        moments = table.T @ table / len(table)
        error = moments[-1, -1] + LEAST_ERROR
        curve.append(error)
        if len(curve) > 5 and error > 0.97 * curve[-6]:  # five steps have gained under 3%
            break
        ridge = error * decays
        while damping < 1e7:
            # Only the hidden weights need much damping, since the rest enter linearly.
            dampings = damping * error * np.where(np.arange(len(values)) < linear, 0.01, 1)
            matrix = moments[:-1, :-1] + np.diag(ridge + dampings + 1e-13 * moments.diagonal()[:-1])
            trial = values + np.linalg.solve(matrix, moments[:-1, -1] - ridge * values)
            if rows.error(of(trial)) + ridge @ trial**2 < error + ridge @ values**2:
                values, damping = trial, damping / 5
                break
            damping *= 6
        else:
            break
    return of(values)
