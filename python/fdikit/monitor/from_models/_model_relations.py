"""The default relations from models: the same regression as from logs, on exact window moments."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from fdikit._common.checks import Array
from fdikit._common.limits import check_window
from fdikit._common.stacks import observability_blocks, spectral_radius
from fdikit.monitor.data._training import FOLDS
from fdikit.monitor.from_models._bounded_plants import Plant
from fdikit.monitor.from_models._window_rules import (
    EXACT_STATE_INFLATION,
    MOST_MOMENTS,
    bounded_lags,
    free_covariance,
    lengthened,
    searched_lags,
)
from fdikit.monitor.relations._folds import NOISE_FLOOR, FoldFit, FoldMoments
from fdikit.monitor.relations._predictor import (
    best_lags,
    fit_folds,
)
from fdikit.parity.internal import window_covariance

# With fewer models than this, they are the whole set and not a sample from it.
_FEWEST_TO_HOLD_OUT = 2 * FOLDS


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
    radius = max(spectral_radius(plant.model.A) for plant in models.plants)
    states = max(len(plant.model.A) for plant in models.plants)
    allowed = [
        choice
        for choice in bounded_lags(radius, states / (len(channels) - inputs))
        if choice <= 4 or models.folds * ((choice + 1) * len(channels)) ** 2 <= MOST_MOMENTS
    ]
    choices = searched_lags(allowed, len(channels))
    lags = best_lags(
        _moments(models, choices[-1]), choices, channels[inputs:], channels[:inputs], channels
    )
    return lengthened(lags, allowed, partial(_fitted, models), partial(_actuator_energies, models))


def _fitted(models: ModelSet, lags: int) -> FoldFit:
    moments, channels, inputs = (
        _moments(models, lags),
        np.arange(len(models.sizes)),
        len(models.commands),
    )
    return fit_folds(
        moments, channels[inputs:], moments.regressors(channels[:inputs], channels), NOISE_FLOOR
    )


def _actuator_energies(models: ModelSet, fitted: FoldFit) -> Array:
    taps = fitted.taps[:, :-1].reshape(-1, len(models.sizes))[:, : len(models.commands)]
    return np.asarray(np.sum(taps**2, axis=0))


def _moments(models: ModelSet, lags: int) -> FoldMoments:
    """Return open-loop moments, so that the relations hold under any controller."""
    plants, commands, noise, sizes = models.plants, models.commands, models.noise, models.sizes
    check_window(lags, len(sizes))
    gains = np.tile(1 / sizes, lags + 1)
    folds = np.zeros((models.folds, len(gains) + 1, len(gains) + 1))
    for index, plant in enumerate(plants):
        exact = len(plants) == 1
        covariance = plant.covariance * (EXACT_STATE_INFLATION if exact else 1)
        views = observability_blocks(plant.model.A, plant.model.C / noise[:, np.newaxis], lags)
        covariance = covariance + free_covariance(plant.model, views, exact)
        window = window_covariance(
            plant.model, 0 * plant.feedback, covariance, commands, noise, lags, plant.process_root
        )
        window *= gains
        window *= gains[:, np.newaxis]
        folds[index % len(folds), :-1, :-1] += window
        folds[index % len(folds), -1, -1] += 1
        del window  # before the next one is made
    return FoldMoments(folds, len(sizes))
