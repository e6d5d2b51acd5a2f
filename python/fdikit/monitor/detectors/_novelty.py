"""Sets how far commands that training did not cover may raise the residual. See novelty.hpp."""

from dataclasses import dataclass

import numpy as np

from fdikit import _core
from fdikit._common.checks import Array
from fdikit.monitor.data._training import TrainingData
from fdikit.monitor.relations._folds import FoldMoments, whitener

# The commands' power wanders, so it counts as unusual only past this many times its mean.
_USUAL_POWER = 1.2
# The thresholds were set on the training commands, and so cover this many times their mean
# leverage.
_FAMILIAR_RATIO = 2
# The tap of a command that never moved. It makes the slightest change a large leverage.
_UNMOVED_TAP = 1e3


@dataclass(frozen=True, kw_only=True)
class NoveltyParameters:
    """The filter that gives the commands' leverage, and how much is familiar. See novelty.hpp."""

    taps: Array
    familiar: float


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
    # Nothing is known of an input that never moved, so any real change in it leaves rows unchecked.
    unmoved = np.flatnonzero(~data.varies[:count])
    taps[unmoved, 0, unmoved] = _UNMOVED_TAP
    unbounded = NoveltyParameters(taps=taps, familiar=0.0)
    leverages = [_core.replay_novelty(unbounded, data.split(rows)[0]) for rows in data.stretches]
    usual = float(np.concatenate(leverages).mean())
    return NoveltyParameters(taps=taps, familiar=_FAMILIAR_RATIO * usual)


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
