"""Learns where each command's mean belongs among the means of the other channels."""

from dataclasses import dataclass

import numpy as np

from fdikit import _core
from fdikit._common.checks import Array, Indices, Mask
from fdikit.monitor.data._filters import running_means
from fdikit.monitor.data._training import TrainingData
from fdikit.monitor.detectors._shape_limits import SAFETY
from fdikit.monitor.detectors._shapes import ignores_level
from fdikit.monitor.relations._folds import FoldMoments
from fdikit.monitor.relations._predictor import MOST_SEARCHED_TAPS

# Each channel's mean is taken to move by itself by this share of its spread. That keeps the few
# slow swings of a log from being fitted exactly.
_OWN_SHIFT = 0.07
# A shift counts past this many standard deviations. Where the logs have shifts of more than half of
# that, the tails are heavy, and the limit lies `SAFETY` times as far beyond that half.
_DEVIATIONS = 4
# A mean of a few samples is tested afresh far more often, and is further from Gaussian.
_QUICK_DEVIATIONS = 7
# Logs from one day do not show how trims differ between days. So a limit is at least this many
# standard deviations of its command, and more for the quick mean, which follows manoeuvres too.
_LEAST_LIMIT, _LEAST_QUICK_LIMIT = 1.0, 3.0
# A limit that no shift reaches, for a command that is not under feedback.
_NEVER = 1e12
# A command reacts if past readings cut its prediction error by this share, beyond chance.
_REACTION = 0.02


@dataclass(frozen=True, kw_only=True)
class TrimParameters:
    """The regression of each command's mean on those of the other channels. See trim.hpp."""

    taps: Array


def design_trim(data: TrainingData, taps: Array) -> tuple[TrimParameters | None, Array]:
    """Return the regression of each command's mean on the others, and its limits by time scale."""
    inputs, channels = len(data.inputs), len(data.components)
    controlled = _controlled(data, taps)
    if not controlled.any():
        return None, np.full((2, inputs), _NEVER)
    used = data.varies & ~(ignores_level(taps) & (np.arange(channels) >= inputs))
    quick, means = (_running_means(data, samples) * used for samples in _core.TRIM_SAMPLES)
    precision = np.linalg.inv(means.T @ means / len(means) + _OWN_SHIFT**2 * np.eye(channels))
    deviations = np.asarray(precision.diagonal()[:inputs] ** -0.5, float)
    rows = precision[:inputs] * deviations[:, np.newaxis] ** 2
    sudden: Array = quick @ rows.T
    limits = [
        _limit(sudden, _QUICK_DEVIATIONS * sudden.std(axis=0), _LEAST_QUICK_LIMIT),
        _limit(means @ rows.T, _DEVIATIONS * deviations, _LEAST_LIMIT),
    ]
    return TrimParameters(taps=rows), np.where(controlled, limits, _NEVER)


def _limit(shifts: Array, gaussian: Array, least: float) -> Array:
    usual = gaussian / 2
    by_tails = usual + SAFETY * (np.abs(shifts).max(axis=0) - usual)
    return np.asarray(np.maximum(np.maximum(gaussian, by_tails), least))


def _controlled(data: TrainingData, taps: Array) -> Mask:
    """Return which commands react to the readings. The others may take any mean that they like."""
    controlled, varying = np.zeros(len(data.inputs), bool), np.flatnonzero(data.varies)
    commands = varying[varying < len(data.inputs)]
    if not len(commands):
        return controlled
    lags = min(MOST_SEARCHED_TAPS // len(data.components), taps.shape[1] - 1)
    moments = FoldMoments.of(data, max(lags, 1))

    sensors = varying[len(commands) :]
    # Where the relations leave out the current commands, those may react to the current readings.
    current = sensors[:0] if taps[:, 0, commands].any() else sensors

    def squares(present: Indices, past: Indices) -> Array:
        (errors,) = moments.error_taps(moments.total, commands, moments.regressors(present, past))
        return np.asarray(moments.error_products(errors, moments.total).diagonal())

    by_chance = (moments.lags * len(sensors) + len(current)) / moments.count
    gains = np.log(squares(sensors[:0], commands) / squares(current, varying))
    controlled[commands] = gains > 2 * by_chance + _REACTION
    return controlled


def _running_means(data: TrainingData, samples: int) -> Array:
    return np.concatenate([running_means(log, samples) for log in data.whole_logs()])
