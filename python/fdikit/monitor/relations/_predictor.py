"""Learns the default relations: an ARX model predicts every output, and its errors are whitened."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fdikit import _core
from fdikit._common.checks import Array, Indices, Mask
from fdikit.errors import FitError
from fdikit.monitor.data._training import NEVER_HELD_OUT, Block, TrainingData
from fdikit.monitor.relations._feedthrough import keeps_current_commands
from fdikit.monitor.relations._folds import (
    NOISE_FLOOR,
    WORTHWHILE_GAIN,
    FoldFit,
    FoldMoments,
    log_volume,
    whitener,
)

# The orders that are tried. They thin out as they grow, since one more lag then changes little.
LAG_CHOICES = (1, 2, 3, 4, 6, 8, 10, 12, 16, 20, 24, 28, 32, 40, 48, 56, 64, 80, 96)
# Past this many taps per relation the search takes long and seldom gains.
MOST_SEARCHED_TAPS = 1500
# A fit needs this many windows for each tap, and this many in all. With fewer it mostly fits noise,
# and each fold is too short to show that.
_WINDOWS_PER_TAP = 3
_FEWEST_WINDOWS = 200

# The largest ridge, as a share of a command's variance. More would shrink well-excited taps too.
_LARGEST_INPUT_FLOOR = 1e-3
_RIDGE_ITERATIONS = 20


@dataclass(frozen=True)
class Predictor:
    """Whitened relations on scaled channels, and what they were fitted with."""

    data: TrainingData
    fitted: FoldFit
    moments: FoldMoments
    sensors: Indices  # those that move, which are the ones predicted
    regressors: Indices
    floors: Array  # the noise variance assumed on each regressor
    input_floor: float
    notes: list[str]

    @property
    def taps(self) -> Array:
        """Of shape (residuals, window size + 1), the constant term last."""
        return self.fitted.taps

    @property
    def error_variances(self) -> Array:
        """Per output, before whitening."""
        variances = np.zeros(len(self.data.outputs))
        variances[self.sensors - len(self.data.inputs)] = self.fitted.error_variances
        return variances

    def held_out(self) -> Iterator[tuple[Block, Array]]:
        """Yield each block in time order, with taps that were not fitted to it."""
        for block in self.data.blocks(self.moments.lags):
            if block.fold != NEVER_HELD_OUT:
                yield block, self.fitted.unseen[block.fold]


def fit_predictor(
    data: TrainingData,
    lags: int | None,
    feedthrough: bool | None,
    output_floors: Array | float = 0.0,
) -> Predictor:
    """Choose the window and the regressors unless they are given, and fit.

    `output_floors` is white noise to assume on each output, besides what the data holds.
    """
    choices = _lag_choices(data, lags)
    varying = np.flatnonzero(data.varies)
    commands, sensors, terms = np.split(
        varying, np.searchsorted(varying, [len(data.inputs), len(data.components)])
    )
    # Without its mean slopes, a term in the present readings gives none of them away.
    links = zip(data.terms.link_terms, data.terms.link_channels, strict=True) if data.terms else ()
    commanded = [
        len(data.components) + term for term, channel in links if channel < len(data.inputs)
    ]
    uncommanded = np.setdiff1d(terms, commanded)
    if not len(sensors):
        raise FitError("every output is constant: record the plant while it is moving")
    search = FoldMoments.of(data, choices[-1])
    current = uncommanded if feedthrough is False else np.r_[commands, terms]
    lags = best_lags(search, choices, sensors, current, varying)
    notes: list[str] = []
    undecided = feedthrough is None and len(commands) > 0
    if undecided and not keeps_current_commands(
        FoldMoments.of(data, lags), commands, sensors, notes
    ):
        current = uncommanded
        lags = best_lags(search, choices, sensors, current, varying)
    moments = FoldMoments.of(data, lags)
    regressors = moments.regressors(current, varying)
    is_command = np.isin(regressors % moments.channels, commands) & (regressors < moments.size)
    input_floor = _input_floor(moments, sensors, regressors, is_command)
    by_channel = np.full(moments.channels, input_floor)
    by_channel[len(data.inputs) : len(data.components)] = np.maximum(output_floors, NOISE_FLOOR)
    floors = np.where(
        regressors < moments.size, by_channel[regressors % moments.channels], NOISE_FLOOR
    )

    fitted = fit_folds(moments, sensors, regressors, floors)
    return Predictor(data, fitted, moments, sensors, regressors, floors, input_floor, notes)


def fit_folds(
    moments: FoldMoments, sensors: Indices, regressors: Indices, floors: Array | float
) -> FoldFit:
    """Fit and whiten the relations on all of the data, and without each fold."""
    by_fold = [
        moments.error_taps(moments.without(fold), sensors, regressors, floors)[0]
        for fold in moments.folds
    ]
    products = np.array(list(map(moments.error_products, by_fold, moments.folds)))
    covariance = products.sum(axis=0) / moments.held_out_count
    if len(by_fold) == 1:
        taps = whitener(covariance) @ by_fold[0]
        return FoldFit(taps, [taps], np.diag(covariance))
    # The whitening is a fit too, so each fold is whitened by the errors of the others.
    unseen = [
        whitener((products.sum(axis=0) - own) / (moments.held_out_count - fold[-1, -1])) @ fold_taps
        for own, fold, fold_taps in zip(products, moments.folds, by_fold, strict=True)
    ]
    taps = whitener(covariance) @ moments.error_taps(moments.total, sensors, regressors, floors)[0]
    return FoldFit(taps, unseen, np.diag(covariance))


def window_residuals(taps: Array, samples: Array) -> Array:
    """Return the residuals of every full window, for taps that end with a constant term."""
    window = taps[:, :-1].reshape(len(taps), -1, samples.shape[1])
    return _core.residuals(samples[:, :0], samples, window)[window.shape[1] - 1 :] + taps[:, -1]


def _lag_choices(data: TrainingData, lags: int | None) -> list[int]:
    channels = data.channels

    def needed(choice: int) -> int:
        return max(_FEWEST_WINDOWS, _WINDOWS_PER_TAP * (choice + 1) * channels)

    least = LAG_CHOICES[0] if lags is None else lags
    if data.windows(least) < needed(least):
        raise FitError(
            f"too little data: there are {data.windows(0)} complete samples, but {channels} "
            f"channels need at least {needed(least) + least} in a row for lags={least}. Record "
            "a longer log, give several, or leave out channels that often lack a value"
        )
    if lags is not None:
        return [lags]
    longest = max(MOST_SEARCHED_TAPS // channels, 4)
    # Short logs and gaps must not cost a long window most of the data.
    return [least] + [
        choice
        for choice in LAG_CHOICES[1:]
        if choice <= longest and data.windows(choice) >= max(needed(choice), data.windows(0) / 2)
    ]


def best_lags(
    moments: FoldMoments, choices: list[int], sensors: Indices, current: Indices, past: Indices
) -> int:
    lengths = [1 + len(current) + choice * len(past) for choice in choices]
    losses = log_volume(
        moments.held_out_covariances(sensors, moments.regressors(current, past), lengths)
    )
    return choices[int(np.argmax(losses <= losses.min() + WORTHWHILE_GAIN))]


def _input_floor(
    moments: FoldMoments,
    sensors: Indices,
    regressors: Indices,
    is_command: Mask,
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
    # MacKay's iteration: the ridge is the count of well-determined taps over their summed squares.
    for _ in range(_RIDGE_ITERATIONS):
        damped = strengths + floor * moments.count
        determined = len(sensors) * np.sum(strengths / damped)
        size = max(np.sum(pulls / damped**2), np.finfo(float).eps)
        floor = float(np.clip(determined / size / moments.count, NOISE_FLOOR, _LARGEST_INPUT_FLOOR))
    return floor
