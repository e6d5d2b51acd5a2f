"""Takes out of a predictor what its log cannot support: wandering levels, and idle channels."""

import itertools
from dataclasses import replace

import numpy as np

from fdikit import _core
from fdikit._common.checks import Array
from fdikit.monitor.data._angles import AngleParameters
from fdikit.monitor.data._dependence import dependent_sets
from fdikit.monitor.data._training import TrainingData, wanders
from fdikit.monitor.relations._bank import steady_effects, window_of
from fdikit.monitor.relations._folds import WORTHWHILE_GAIN, FoldMoments, log_volume
from fdikit.monitor.relations._predictor import Predictor, fit_folds
from fdikit.monitor.relations._sparse import fit_sparse

# A level that wanders is tied down if the other channels leave only this share of its variance.
_TIED_SHARE = 0.1
# Otherwise it is kept only for a worthwhile gain in log volume. Chance adds this over the rows.
_CHANCE_GAIN = 40
# At least this share of the commands' taps counts as used. With none, novel commands would never
# widen the tests.
_LEAST_USED_SHARE = 0.02


def refine(predictor: Predictor, angles: AngleParameters) -> tuple[Predictor, float]:
    """Return the refined predictor, and the share of the commands' taps that it uses."""
    free = _wandering_levels(predictor, _winding(predictor.data, angles))
    moments, fitted = predictor.moments, predictor.fitted
    problem = predictor.sensors, predictor.regressors, predictor.floors
    for channel in free:
        moments = moments.with_free_level(channel)
    if free:
        fitted = fit_folds(moments, *problem)
    used_share, dependent = 1.0, dependent_sets(predictor.data)
    for taps, found in itertools.product((fitted.taps, *fitted.unseen), dependent):
        found.settle(taps, moments.channels)
    if sparse := fit_sparse(moments, *problem, dependent):
        thinned, used = sparse
        if thinned.log_volume(predictor.sensors) < fitted.log_volume(predictor.sensors):
            commands = used[:, np.flatnonzero(predictor.data.varies[: len(predictor.data.inputs)])]
            fitted, used_share = thinned, float(commands.mean()) if commands.size else 1.0
    # The fit leaves a trace of each free level, and any weight raises an alarm far enough out.
    free = sorted({*free, *_positions(fitted.taps, predictor)})
    for taps in (fitted.taps, *fitted.unseen):
        for channel in free:
            own = taps[:, channel : moments.size : moments.channels]
            own -= own.mean(axis=1, keepdims=True)
    return replace(predictor, fitted=fitted), max(used_share, _LEAST_USED_SHARE)


def _positions(taps: Array, predictor: Predictor) -> list[int]:
    """Return the sensors whose level is too faint to test, and whose rate another channel gives.

    A position that a controller holds does not wander, yet its level says as little. Once that is
    taken out, the tests look for a ramp there, which would otherwise go to its rate sensor. Any
    other faint level, such as a temperature's, is kept, so that its range is still watched.
    """
    biases, ramps = steady_effects(window_of(taps, predictor.data.channels))
    bias_energies = np.sum(biases**2, axis=0)
    # A bias of one deviation then adds less than chance to the slowest window.
    faint = _core.SHAPE_WINDOWS[-1] * bias_energies < 1
    explained = (biases.T @ ramps)[~faint] ** 2 / bias_energies[~faint, np.newaxis]
    missed = 1 - explained / np.maximum(np.sum(ramps**2, axis=0), np.finfo(float).tiny)
    imitated = (missed < _core.LARGEST_MISSED_SHARE).any(axis=0)
    return [int(channel) for channel in predictor.sensors if faint[channel] and imitated[channel]]


def _winding(data: TrainingData, angles: AngleParameters) -> list[int]:
    """Return the angles that go all the way round, and that no other channel follows."""
    alone = np.bincount(angles.anchors, minlength=len(angles.turns)) == 1
    return [
        int(channel)
        for channel in np.flatnonzero(alone & (angles.turns > 0) & data.varies[: len(alone)])
        if np.ptp(data.column(int(channel))) > angles.turns[channel] * data.front_end.gains[channel]
    ]


def _wandering_levels(predictor: Predictor, known: list[int]) -> list[int]:
    """Return the sensors whose level says nothing, such as an angle or a room's temperature.

    No log covers the range of such a signal, yet within one log its trend predicts any other trend.
    Only a long stretch that is held out shows whether its level really helps.
    """
    data, sensors = predictor.data, predictor.sensors
    wandering = [
        int(channel) for channel in np.setdiff1d(sensors, known) if wanders(data.column(channel))
    ]
    if not wandering:
        return known
    moments = FoldMoments.of(replace(data, interleaved=False), predictor.moments.lags)
    for channel in known:
        moments = moments.with_free_level(channel)

    def loss(trial: FoldMoments) -> float:
        covariance = trial.held_out_covariances(sensors, predictor.regressors)[0]
        return len(sensors) * float(log_volume(covariance))

    free, present = list(known), loss(moments)
    for channel in wandering:
        others = np.setdiff1d(np.flatnonzero(data.varies), [channel, *free])
        by_others = moments.regressors(others, others[:0])
        if moments.held_out_covariances(np.array([channel]), by_others).item() < _TIED_SHARE:
            continue
        trial = moments.with_free_level(channel)
        if (freed := loss(trial)) < present + WORTHWHILE_GAIN + _CHANCE_GAIN / moments.count:
            free.append(channel)
            moments, present = trial, freed
    return free
