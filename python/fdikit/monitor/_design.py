"""Monitors from models, with no data.

The relations come from the models' exact window moments, by the same regression as from logs. The
thresholds come from simulating each model under relations that were designed without it.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from fdikit._checks import Array, per_channel
from fdikit._progress import Progress
from fdikit.errors import InputError
from fdikit.model import StateSpace
from fdikit.monitor._assembly import Bank, Guards, Settings, assemble
from fdikit.monitor._folds import NOISE_FLOOR, FoldMoments
from fdikit.monitor._guards import design_stillness, no_novelty, power_novelty
from fdikit.monitor._parameters import FrontEndParameters, MonitorParameters
from fdikit.monitor._predictor import LAG_CHOICES, best_lags, fit_folds, window_residuals
from fdikit.monitor._training import FOLDS, TrainingData
from fdikit.parity._model_moments import state_covariance, window_covariance
from fdikit.parity._stacks import observability_blocks, spectral_radius
from fdikit.simulation import simulate

_DEFAULT_NOISE_SHARE = 0.01
_MARGINAL = 1 - 1e-6
# With fewer models than this, they are the whole set and not a sample from it.
_FEWEST_TO_HOLD_OUT = 2 * FOLDS
# In service the state need not move as white commands would move it. One exact model's relations
# are kept nearly blind to the state, at little cost. A set's must use all they know of it.
_EXACT_STATE_INFLATION = 100.0
# How far, in sensor noise deviations, a state may lie that the commands do not bound or move.
_FREE_STATE_REACH = 1e4
# Most of a set's error is already in its healthy residuals, and so in the measured spreads.
_SET_TAP_ERROR = 0.05
_MOST_GROWTH = 1e2
_MOST_TAPS = 1500
_FEWEST_LAGS = 20
_SIMULATED_ROWS = 8000
_FEWEST_ROWS_PER_MODEL = 600


@dataclass(frozen=True)
class _Plant:
    """A model, a controller that keeps it bounded, and the covariance of its state under that."""

    model: StateSpace
    feedback: Array
    covariance: Array


def design_parameters(
    models: list[StateSpace],
    noise_std: ArrayLike | None,
    input_std: ArrayLike,
    settings: Settings,
    lags: int | None,
    progress: Progress,
) -> MonitorParameters:
    """Design relations from the models, and calibrate them on simulations."""
    first = models[0]
    commands = per_channel(input_std, len(first.inputs), "input_std")
    if not commands.all():
        raise InputError("input_std must be above zero: give each command's usual size")
    plants = [_bounded(model, commands) for model in models]
    variances = np.mean(
        [
            np.diag(one.model.C @ one.covariance @ one.model.C.T) + one.model.D**2 @ commands**2
            for one in plants
        ],
        axis=0,
    )
    signal_std = np.sqrt(np.abs(variances))
    noise, notes = _noise(noise_std, signal_std)
    sizes = np.concatenate([commands, np.hypot(signal_std, noise)])
    noise = np.maximum(noise, NOISE_FLOOR**0.5 * sizes[len(commands) :])
    progress(0.1)

    channels = np.arange(len(sizes))
    sensors, current = channels[len(commands) :], channels[: len(commands)]
    if lags is None:
        choices = _lag_choices(models, len(sizes))
        moments = _moments(plants, commands, noise, sizes, choices[-1])
        lags = best_lags(moments, choices, sensors, current, channels)
    moments = _moments(plants, commands, noise, sizes, lags)
    fitted = fit_folds(moments, sensors, moments.regressors(current, channels), NOISE_FLOOR)
    progress(0.5)

    generator = np.random.default_rng(0)
    rows = lags + max(_SIMULATED_ROWS // len(plants), _FEWEST_ROWS_PER_MODEL)
    clean = [_simulated(plant, commands, rows, generator) / sizes for plant in plants]
    levels = np.pad(noise, (len(commands), 0)) / sizes
    stretches = [one + levels * generator.standard_normal(one.shape) for one in clean]
    healthy = [
        window_residuals(fitted.unseen[index % len(fitted.unseen)], one)
        for index, one in enumerate(stretches)
    ]
    filters = settings.filters
    front_end = FrontEndParameters(
        np.zeros(len(sizes)), 1 / sizes, filters.anti_alias, filters.decimation
    )
    data = TrainingData(
        stretches,
        front_end,
        np.ones(len(sizes), bool),
        first.inputs,
        first.outputs,
        first.dt,
        stretches[0] * sizes,
    )
    bank = Bank(
        fitted.taps, np.concatenate(healthy), tap_error=0 if len(plants) == 1 else _SET_TAP_ERROR
    )
    progress(0.7)
    parameters = assemble(
        data, bank, _guards(data, clean, levels, len(plants) > 1), settings, notes
    )
    progress(1.0)
    return parameters


def _noise(noise_std: ArrayLike | None, signal_std: Array) -> tuple[Array, list[str]]:
    notes = ["No sensor noise was given, so 1% of each signal was assumed. State the real noise."]
    noise = _DEFAULT_NOISE_SHARE * signal_std
    if noise_std is not None:
        noise, notes = per_channel(noise_std, len(signal_std), "noise_std"), []
    if not np.hypot(signal_std, noise).all():
        raise InputError(
            "the commands do not move some sensor, so its noise_std must be above zero"
        )
    return noise, notes


def _bounded(model: StateSpace, commands: Array) -> _Plant:
    """Stabilise a model, if it needs it, with as little control as keeps its outputs modest."""
    feedback, radius = np.zeros_like(model.B.T), spectral_radius(model.A)
    if radius < _MARGINAL:
        return _Plant(model, feedback, state_covariance(model, feedback, commands))
    # Weighs each output against what the commands do to it within a typical window.
    responses = (
        observability_blocks(model.A / radius, model.C, LAG_CHOICES[-1]) @ model.B * commands
    )
    reach = np.linalg.norm(responses, axis=(0, 2))
    view = model.C / np.where(reach > 0, reach, np.inf)[:, np.newaxis]
    try:
        drive = model.B * commands
        cost = scipy.linalg.solve_discrete_are(
            model.A, drive, 1e-2 * view.T @ view, np.eye(len(commands))
        )
        gain = np.linalg.solve(
            np.eye(len(commands)) + drive.T @ cost @ drive, drive.T @ cost @ model.A
        )
        feedback = -commands[:, np.newaxis] * gain
        return _Plant(model, feedback, state_covariance(model, feedback, commands))
    except (np.linalg.LinAlgError, ValueError):
        if radius > 1 + 1e-4:
            raise InputError(
                "the model has an unstable mode that no command can move or no sensor sees: check "
                "B and C, or remove that mode"
            ) from None
    damped = StateSpace(model.A * (1 - 1e-3), model.B, model.C, model.D, model.dt)
    return _Plant(model, 0 * feedback, state_covariance(damped, 0 * feedback, commands))


def _lag_choices(models: list[StateSpace], channels: int) -> list[int]:
    growth = np.log(max(1.0, *(spectral_radius(model.A) for model in models)))
    longest = max(_MOST_TAPS // channels, _FEWEST_LAGS)
    shortest = max(len(model.A) for model in models) / len(models[0].outputs)
    return [
        choice
        for choice in LAG_CHOICES
        if choice <= longest and (choice * growth <= np.log(_MOST_GROWTH) or choice <= shortest + 2)
    ]


def _moments(
    plants: list[_Plant], commands: Array, noise: Array, sizes: Array, lags: int
) -> FoldMoments:
    """Return open-loop moments, so that the relations hold under any controller."""
    gains = np.tile(1 / sizes, lags + 1)
    folds = np.zeros(
        (FOLDS if len(plants) >= _FEWEST_TO_HOLD_OUT else 1, len(gains) + 1, len(gains) + 1)
    )
    for index, plant in enumerate(plants):
        exact = len(plants) == 1
        covariance = plant.covariance * (_EXACT_STATE_INFLATION if exact else 1)
        covariance = covariance + _free_state(plant.model, noise, lags, exact)
        window = window_covariance(
            plant.model, 0 * plant.feedback, covariance, commands, noise, lags
        )
        window *= gains
        window *= gains[:, np.newaxis]
        folds[index % len(folds), :-1, :-1] += window
        folds[index % len(folds), -1, -1] += 1
    return FoldMoments(folds, len(sizes))


def _free_state(model: StateSpace, noise: Array, lags: int, exact: bool) -> Array:
    """Return a wide covariance for rigid-body motion, and for all states of an exact model."""
    directions = np.eye(len(model.A))
    if not exact and model.B.any():
        _, vectors, count = scipy.linalg.schur(model.A, sort=_is_rigid)
        directions = vectors[:, :count]
    seen = observability_blocks(model.A, model.C / noise[:, np.newaxis], lags) @ directions
    strengths = np.abs(seen).max(axis=(0, 1), initial=0)
    scaled = (
        directions
        * _FREE_STATE_REACH
        / np.maximum(strengths, 1e-6 * strengths.max(initial=0) + 1e-300)
    )
    return np.asarray(scaled @ scaled.T / max(directions.shape[1], 1))


def _is_rigid(real: complex, imaginary: float = 0.0) -> bool:
    return abs(real + 1j * imaginary - 1) < 1e-5


def _simulated(plant: _Plant, commands: Array, rows: int, generator: np.random.Generator) -> Array:
    states = len(plant.covariance)
    variances, directions = np.linalg.eigh(plant.covariance)
    log = simulate(
        plant.model,
        commands * generator.standard_normal((rows, len(commands))),
        x0=directions @ (np.sqrt(np.maximum(variances, 0)) * generator.standard_normal(states)),
        state_feedback=plant.feedback,
    )
    return np.hstack([log.u, log.y])


def _guards(data: TrainingData, clean: list[Array], levels: Array, uncertain: bool) -> Guards:
    inputs = len(data.inputs)
    # The stated noise may be quantisation, and the plant may move less than was stated. A sensor
    # must be stiller than even that would leave it.
    steps = np.where(levels > 0, 12**0.5 * levels, 1e-9)
    gentle = replace(data, stretches=[np.round(0.3 * one / steps) * steps for one in clean])
    stillness, scores = design_stillness(gentle, 1e-4 * levels[inputs:] ** 2)
    return Guards(stillness, scores, power_novelty(data) if uncertain else no_novelty(inputs))
