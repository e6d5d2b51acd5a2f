"""The default relations from models: the same regression as from logs, on exact window moments."""

from dataclasses import dataclass

import numpy as np
import scipy

from fdikit._common.checks import Array
from fdikit._common.limits import check_window
from fdikit._common.stacks import observability_blocks, spectral_radius
from fdikit.model import StateSpace
from fdikit.monitor.data._training import FOLDS
from fdikit.monitor.from_models._bounded_plants import Plant
from fdikit.monitor.from_models._modal_form import is_rigid
from fdikit.monitor.relations._folds import NOISE_FLOOR, FoldFit, FoldMoments
from fdikit.monitor.relations._predictor import (
    LAG_CHOICES,
    MOST_SEARCHED_TAPS,
    best_lags,
    fit_folds,
)
from fdikit.parity.internal import window_covariance

# With fewer models than this, they are the whole set and not a sample from it.
_FEWEST_TO_HOLD_OUT = 2 * FOLDS
# In service the state need not move as white commands would move it. One exact model's relations
# are kept nearly decoupled from the state, at little cost. A set's must use all they know of it.
EXACT_STATE_INFLATION = 100.0
# How far, in sensor noise deviations, a state may lie that the commands do not bound or move.
FREE_STATE_REACH = 1e4
# An unstable mode may grow by this factor within a window. Much more would cost the moments their
# precision.
MOST_GROWTH = 1e2
# However many channels there are, the search goes up to this many lags.
FEWEST_SEARCHED_LAGS = 12
# A slow mode integrates a command, so an actuator's trace goes on growing with the window after
# the prediction has stopped improving. The window grows while the weakest is below this energy.
AMPLE_ENERGY = 20.0
# Each try makes the window up to this many times longer, since every one costs a whole fit.
LENGTHENING = 3
# A longer window must raise the weakest component's energy by this factor, to be worth its delay.
WORTHWHILE_GROWTH = 1.25
# The numbers that the folds' moments may hold, which is 360 MB.
MOST_MOMENTS = 45_000_000


@dataclass(frozen=True)
class ModelSet:
    """Plants, and the sizes of their commands, of their noise and of all their channels."""

    plants: list[Plant]
    commands: Array
    noise: Array
    sizes: Array

    @property
    def folds(self) -> int:
        """The number of groups that are held out in turn."""
        return FOLDS if len(self.plants) >= _FEWEST_TO_HOLD_OUT else 1


def design_relations(models: ModelSet, lags: int | None) -> tuple[int, FoldFit]:
    """Return the lags, chosen unless they are given, and the relations on scaled channels."""
    if lags is not None:
        return lags, _fitted(models, lags)
    channels, inputs = np.arange(len(models.sizes)), len(models.commands)
    allowed = [
        choice
        for choice in _bounded_lags([plant.model for plant in models.plants])
        if choice <= 4 or models.folds * ((choice + 1) * len(channels)) ** 2 <= MOST_MOMENTS
    ]
    searched = max(MOST_SEARCHED_TAPS // len(channels), FEWEST_SEARCHED_LAGS)
    choices = [choice for choice in allowed if choice <= searched]
    lags = best_lags(
        _moments(models, choices[-1]), choices, channels[inputs:], channels[:inputs], channels
    )
    fitted = _fitted(models, lags)
    while lags < allowed[-1] and (weakest := _weakest(fitted, models)) < AMPLE_ENERGY:
        longer = max(choice for choice in allowed if choice <= LENGTHENING * lags)
        trial = _fitted(models, longer)
        if _weakest(trial, models) < WORTHWHILE_GROWTH * weakest:
            break
        lags, fitted = longer, trial
    return lags, fitted


def _fitted(models: ModelSet, lags: int) -> FoldFit:
    moments, channels, inputs = (
        _moments(models, lags),
        np.arange(len(models.sizes)),
        len(models.commands),
    )
    return fit_folds(
        moments, channels[inputs:], moments.regressors(channels[:inputs], channels), NOISE_FLOOR
    )


def _weakest(fitted: FoldFit, models: ModelSet) -> float:
    """Return the least residual energy from losing an actuator that has any effect."""
    taps = fitted.taps[:, :-1].reshape(-1, len(models.sizes))[:, : len(models.commands)]
    energies = np.sum(taps**2, axis=0)
    return float(energies[energies > 1e-9].min(initial=np.inf))


def _bounded_lags(models: list[StateSpace]) -> list[int]:
    """Return the windows over which no unstable mode grows too much."""
    growth = np.log(max(1.0, *(spectral_radius(model.A) for model in models)))
    shortest = max(len(model.A) for model in models) / len(models[0].outputs)
    # The window must still hold enough readings to determine the state.
    return [
        choice
        for choice in LAG_CHOICES
        if choice * growth <= np.log(MOST_GROWTH) or choice <= shortest + 2
    ]


def _moments(models: ModelSet, lags: int) -> FoldMoments:
    """Return open-loop moments, so that the relations hold under any controller."""
    plants, commands, noise, sizes = models.plants, models.commands, models.noise, models.sizes
    check_window(lags, len(sizes))
    gains = np.tile(1 / sizes, lags + 1)
    folds = np.zeros((models.folds, len(gains) + 1, len(gains) + 1))
    for index, plant in enumerate(plants):
        exact = len(plants) == 1
        covariance = plant.covariance * (EXACT_STATE_INFLATION if exact else 1)
        covariance = covariance + _free_state(plant.model, noise, lags, exact)
        window = window_covariance(
            plant.model, 0 * plant.feedback, covariance, commands, noise, lags, plant.process_root
        )
        window *= gains
        window *= gains[:, np.newaxis]
        folds[index % len(folds), :-1, :-1] += window
        folds[index % len(folds), -1, -1] += 1
        del window  # before the next one is made
    return FoldMoments(folds, len(sizes))


def _free_state(model: StateSpace, noise: Array, lags: int, exact: bool) -> Array:
    """Return a wide covariance for rigid-body motion, and for all states of an exact model."""
    directions = np.eye(len(model.A))
    if not exact and model.B.any():
        _, vectors, count = scipy.linalg.schur(model.A, sort=is_rigid)
        directions = vectors[:, :count]
    seen = observability_blocks(model.A, model.C / noise[:, np.newaxis], lags) @ directions
    strengths = np.abs(seen).max(axis=(0, 1), initial=0)
    scaled = (
        directions
        * FREE_STATE_REACH
        / np.maximum(strengths, 1e-6 * strengths.max(initial=0) or 1.0)
    )
    return np.asarray(scaled @ scaled.T / max(directions.shape[1], 1))
