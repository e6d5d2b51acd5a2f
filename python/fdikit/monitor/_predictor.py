"""Learns the default relations: predict every current output, and whiten the errors."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from fdikit import _core
from fdikit._checks import Array
from fdikit.errors import FitError
from fdikit.monitor._folds import NOISE_FLOOR, FoldMoments, Indices, log_volume, whitener
from fdikit.monitor._training import TrainingData

_LAG_CHOICES = (1, 2, 3, 4, 6, 8, 10, 12, 16, 20, 24, 28, 32, 40, 48, 56, 64, 80, 96)
# Past this many taps per relation the search takes long and seldom gains.
_MOST_SEARCHED_TAPS = 1500
_WINDOWS_PER_TAP = 3
_FEWEST_WINDOWS = 200
# A longer window must cut the held-out variance by this share to be worth its cost and delay.
_WORTHWHILE_GAIN = 0.01
_LARGEST_INPUT_FLOOR = 1e-3
# Sensors that are mostly feedthrough are predicted far better than this with the current commands.
# A controller's reaction to sensor noise is not, so long as the loop is excited at all.
_FEEDTHROUGH_GAIN = 100.0
_EXACT_VARIANCE = 1e4 * NOISE_FLOOR
_CLEAR_REACTION = 0.2


@dataclass(frozen=True)
class Predictor:
    """Whitened relations on scaled channels, and how they did on data that they had not seen."""

    taps: Array  # (residuals, lags + 1, channels)
    biases: Array
    held_out: Array  # (windows, residuals), in time order
    error_variances: Array  # per output, before whitening
    moments: FoldMoments
    input_floor: float
    notes: list[str]


def fit_predictor(data: TrainingData, lags: int | None, feedthrough: bool | None) -> Predictor:
    """Choose the window and the regressors unless they are given, and fit."""
    choices = _lag_choices(data, lags)
    varying = np.flatnonzero(data.varies)
    commands, sensors = varying[varying < len(data.inputs)], varying[varying >= len(data.inputs)]
    if not len(sensors):
        raise FitError("every output is constant: record the plant while it is moving")
    search = FoldMoments(data, choices[-1])
    current = commands[:0] if feedthrough is False else commands
    lags = _best_lags(search, choices, sensors, current, varying)
    notes: list[str] = []
    undecided = feedthrough is None and len(commands) > 0
    if undecided and not _keeps_current_commands(FoldMoments(data, lags), commands, sensors, notes):
        current = commands[:0]
        lags = _best_lags(search, choices, sensors, current, varying)
    moments = FoldMoments(data, lags)
    regressors = moments.regressors(current, varying)
    is_command = np.isin(regressors % moments.channels, commands) & (regressors < moments.size)
    input_floor = _input_floor(moments, sensors, regressors, is_command)
    floors = np.where(is_command, input_floor, NOISE_FLOOR)

    by_fold = [
        moments.error_taps(moments.total - fold, sensors, regressors, floors)[0]
        for fold in moments.folds
    ]
    products = np.array(list(map(moments.error_products, by_fold, moments.folds)))
    covariance = products.sum(axis=0) / moments.count
    # The whitening is a fit too, so each fold is whitened by the errors of the others.
    unseen = [
        whitener((products.sum(axis=0) - own) / (moments.count - fold[-1, -1])) @ fold_taps
        for own, fold, fold_taps in zip(products, moments.folds, by_fold, strict=True)
    ]
    held_out = [_residuals(unseen[block.fold], data, block.samples) for block in data.blocks(lags)]
    taps = whitener(covariance) @ moments.error_taps(moments.total, sensors, regressors, floors)[0]
    error_variances = np.zeros(len(data.outputs))
    error_variances[sensors - len(data.inputs)] = np.diag(covariance)
    return Predictor(
        taps[:, :-1].reshape(len(sensors), lags + 1, -1),
        -taps[:, -1],
        np.concatenate(held_out),
        error_variances,
        moments,
        input_floor,
        notes,
    )


def _residuals(taps: Array, data: TrainingData, samples: Array) -> Array:
    window = taps[:, :-1].reshape(len(taps), -1, samples.shape[1])
    return _core.residuals(*data.split(samples), window)[window.shape[1] - 1 :] + taps[:, -1]


def _lag_choices(data: TrainingData, lags: int | None) -> list[int]:
    channels = len(data.components)

    def needed(choice: int) -> int:
        return max(_FEWEST_WINDOWS, _WINDOWS_PER_TAP * (choice + 1) * channels)

    least = _LAG_CHOICES[0] if lags is None else lags
    if data.windows(least) < needed(least):
        raise FitError(
            f"too little data: there are {data.windows(0)} complete samples, but {channels} "
            f"channels need at least {needed(least) + least} in a row for lags={least}. Record "
            "a longer log, or give several"
        )
    if lags is not None:
        return [lags]
    longest = max(_MOST_SEARCHED_TAPS // channels, 4)
    # Short logs and gaps must not cost a long window most of the data.
    return [least] + [
        choice
        for choice in _LAG_CHOICES[1:]
        if choice <= longest and data.windows(choice) >= max(needed(choice), data.windows(0) / 2)
    ]


def _best_lags(
    moments: FoldMoments, choices: list[int], sensors: Indices, current: Indices, past: Indices
) -> int:
    lengths = [1 + len(current) + choice * len(past) for choice in choices]
    losses = log_volume(
        moments.held_out_covariances(sensors, moments.regressors(current, past), lengths)
    )
    return choices[int(np.argmax(losses <= losses.min() + _WORTHWHILE_GAIN))]


def _keeps_current_commands(
    moments: FoldMoments, commands: Indices, sensors: Indices, notes: list[str]
) -> bool:
    """Tell feedthrough from feedback, both of which tie a command to a reading of the same row.

    Predicting a reading from a command that was computed from it learns the controller, which
    keeps working when a sensor fails.
    """
    both, none = np.concatenate([commands, sensors]), commands[:0]

    def errors(targets: Indices, current: Indices, past: Indices) -> Array:
        return np.asarray(
            moments.held_out_covariances(targets, moments.regressors(current, past))[0]
        )

    with_current = errors(sensors, commands, both)
    gain = scipy.linalg.eigvalsh(errors(sensors, none, both), with_current)[-1]
    exact = gain > _FEEDTHROUGH_GAIN and np.linalg.eigvalsh(with_current)[0] < _EXACT_VARIANCE
    # Feedback shows in past readings that tell more of the commands than past commands do.
    reaction = len(commands) * float(
        log_volume(errors(commands, none, commands)) - log_volume(errors(commands, none, both))
    )
    if gain < _FEEDTHROUGH_GAIN:
        return reaction < _WORTHWHILE_GAIN
    if exact and reaction > _CLEAR_REACTION:
        return False
    if exact:
        notes.append(
            "The readings follow almost exactly from the commands of the same row. If a controller "
            "computes those commands from the readings, the monitor has learnt the controller and "
            "will miss faults: turn feedthrough off, and excite the loop if you can."
        )
    return True


def _input_floor(
    moments: FoldMoments,
    sensors: Indices,
    regressors: Indices,
    is_command: np.typing.NDArray[np.bool_],
) -> float:
    """Return the ridge on the commands' taps, by empirical Bayes.

    Taps that the data cannot fix are presumed as large as those that it can. Without a ridge they
    would fit noise, and any command outside the training band would swamp the residual.
    """
    if not is_command.any():
        return NOISE_FLOOR
    commands = regressors[is_command]
    whiten = whitener(moments.held_out_covariances(sensors, regressors)[0])
    # What the commands and the readings hold once the past readings have had their say.
    (apart,) = moments.error_taps(
        moments.total, np.concatenate([commands, sensors]), regressors[~is_command]
    )
    joint = apart @ moments.total @ apart.T
    strengths, directions = np.linalg.eigh(joint[: len(commands), : len(commands)])
    strengths = np.maximum(strengths, 0)
    pulls = np.sum((directions.T @ joint[: len(commands), len(commands) :] @ whiten) ** 2, axis=1)
    floor = _LARGEST_INPUT_FLOOR**2
    for _ in range(20):
        damped = strengths + floor * moments.count
        determined = len(sensors) * np.sum(strengths / damped)
        size = max(np.sum(pulls / damped**2), np.finfo(float).eps)
        floor = float(np.clip(determined / size / moments.count, NOISE_FLOOR, _LARGEST_INPUT_FLOOR))
    return floor
