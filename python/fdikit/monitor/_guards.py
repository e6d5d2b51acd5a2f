"""Designs the checks that work on raw channels: still or flat sensors, and unfamiliar commands."""

from dataclasses import replace

import numpy as np

from fdikit import _core
from fdikit._checks import Array
from fdikit.monitor._folds import FoldMoments, whitener
from fdikit.monitor._parameters import FlatnessParameters, NoveltyParameters, StillnessParameters
from fdikit.monitor._training import TrainingData

# A sensor is too still when its squared steps fall below this share of what its noise gives.
_STILL_SHARE = 0.15
# The plant is at rest when its squared steps fall below this share of the usual.
_RESTING_SHARE = 0.25
# A sensor is flat below this share of its usual motion, and in at most this share of healthy rows.
_FLAT_SHARE, _MOST_FLAT = 0.3, 0.03
_USUAL_POWER = 1.2


def design_stillness(
    data: TrainingData, error_variances: Array
) -> tuple[StillnessParameters, Array]:
    """Return the parameters, and their scores on the training data."""
    steps = sum(np.sum(np.diff(stretch, axis=0) ** 2, axis=0) for stretch in data.stretches)
    mean_steps = np.asarray(steps) * data.varies / data.windows(1)
    noise_steps = np.minimum(mean_steps[len(data.inputs) :], 2 * error_variances)
    ungated = StillnessParameters(
        step_weights=_reciprocal(mean_steps),
        noise_weights=_reciprocal(_STILL_SHARE * noise_steps),
        least_activity=0.0,
    )
    activity = np.median(_replay_stillness(ungated, data)[:, -1])
    # The frozen sensor's own share of the activity will be gone.
    others = 1 - 1 / np.count_nonzero(data.varies)
    gated = replace(ungated, least_activity=float(_RESTING_SHARE * others * activity))
    return gated, _replay_stillness(gated, data)[:, :-1]


def design_flatness(data: TrainingData) -> FlatnessParameters:
    """Give a limit to each sensor that is hardly ever as flat as that when it is healthy."""
    samples, count = np.concatenate(data.stretches), len(data.components)
    motions = _core.replay_flatness(FlatnessParameters(limits=np.zeros(count)), samples)
    rarely, usually = np.quantile(motions[:: len(motions) // 8192 + 1], [_MOST_FLAT, 0.5], axis=0)
    watched = data.varies & (np.arange(count) >= len(data.inputs))
    return FlatnessParameters(limits=np.minimum(rarely, _FLAT_SHARE * usually) * watched)


def design_novelty(
    data: TrainingData, moments: FoldMoments, floor: float, used_share: float
) -> NoveltyParameters:
    """Return the filter that whitens the training commands, with noise of variance `floor`.

    `used_share` is the share of the commands' taps that were fitted, and so can be wrong.
    """
    count = len(data.inputs)
    if count == 0:
        return no_novelty(0)
    commands = np.arange(count)
    regressors = moments.regressors(commands[:0], commands)[1:]
    (errors,) = moments.error_taps(moments.total, commands, regressors, floor)
    # Fewer taps make no direction known that the commands never took.
    unknown = used_share * floor * errors @ errors.T
    covariance = errors @ moments.total @ errors.T / moments.count + unknown
    window = (whitener(covariance) @ errors)[:, :-1].reshape(count, moments.lags + 1, -1)
    taps = np.ascontiguousarray(window[:, :, :count] * np.sqrt(used_share / moments.count))
    # Nothing is known of an input that never moved, so any real change in it blinds the monitor.
    unmoved = np.flatnonzero(~data.varies[:count])
    taps[unmoved, 0, unmoved] = 1e3
    unbounded = NoveltyParameters(taps=taps, familiar=0.0)
    leverages = [_core.replay_novelty(unbounded, data.split(rows)[0]) for rows in data.stretches]
    return NoveltyParameters(taps=taps, familiar=2 * float(np.concatenate(leverages).mean()))


def power_novelty(data: TrainingData) -> NoveltyParameters:
    """Return parameters that discount in proportion to the commands' power, once it is unusual.

    That is how the residual grows when it comes from a wrong model.
    """
    commands = data.split(np.concatenate(data.stretches))[0]
    count = commands.shape[1]
    if count == 0:
        return no_novelty(0)
    taps = np.diag(1 / np.sqrt(np.mean(commands**2, axis=0)))[:, np.newaxis]
    usual = _core.replay_novelty(NoveltyParameters(taps=taps, familiar=0.0), commands).mean()
    # The core inflates by 1 + safety × (leverage − familiar), which this makes the power ratio.
    familiar = 1 / _core.NOVELTY_SAFETY
    return NoveltyParameters(
        taps=taps * np.sqrt(familiar / (_USUAL_POWER * usual)), familiar=familiar
    )


def no_novelty(inputs: int) -> NoveltyParameters:
    """Return parameters under which every command is familiar."""
    return NoveltyParameters(taps=np.zeros((inputs, 1, inputs)), familiar=0.0)


def _replay_stillness(parameters: StillnessParameters, data: TrainingData) -> Array:
    inputs = len(data.inputs)
    return np.concatenate(
        [_core.replay_stillness(parameters, inputs, rows) for rows in data.stretches]
    )


def _reciprocal(values: Array) -> Array:
    """Return 1 / values, and 0 for a channel that is switched off by a value of 0."""
    return np.divide(1, values, out=np.zeros_like(values), where=values > 0)
