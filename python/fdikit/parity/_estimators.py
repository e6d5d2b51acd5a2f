"""Estimators that refine one relation's taps as healthy samples arrive."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from fdikit import _core
from fdikit._common.channels import Channel, find_channel
from fdikit._common.checks import Array, finite_number, per_channel, positive_number
from fdikit.errors import InputError
from fdikit.parity._relations import Relations, checked_signals, from_window_taps, window_taps


class _Estimator(ABC):
    """Keeps the taps of the channels that the first guess uses, and the last few samples."""

    _METHOD: str

    def __init__(self, initial: Relations, noise_std: ArrayLike) -> None:
        if not isinstance(initial, Relations) or len(initial) != 1:
            raise InputError("initial must be Relations with one relation: pick one, as in bank[0]")
        self._initial = initial
        used = np.tile(initial.signature_table()[:, 0], initial.lags + 1)
        self._chosen = np.flatnonzero(used).astype(np.uintp)
        self._channels = np.flatnonzero(used) % len(initial.components)
        levels = per_channel(noise_std, len(initial.outputs), "noise_std")
        self._noise = np.pad(levels, (len(initial.inputs), 0))[self._channels] ** 2
        gain = initial.noise_gain(levels)[0]
        if gain == 0:
            raise InputError("the first guess must use a sensor whose noise_std is above zero")
        self._taps = window_taps(initial).ravel()[used] / gain
        self._recent = np.empty((0, len(initial.components)))

    @property
    def relations(self) -> Relations:
        """The current estimate, with unit noise gain."""
        window = np.zeros((1, (self._initial.lags + 1) * len(self._initial.components)))
        window[0, self._chosen] = self._taps
        return from_window_taps(window, self._initial, self._METHOD, self._initial.labels)

    def update(self, u: ArrayLike | None, y: ArrayLike) -> Array:
        """Learn from the next rows. Windows that hold missing data are skipped.

        Parameters
        ----------
        u : array_like of shape (samples, inputs), or None
        y : array_like of shape (samples, outputs)

        Returns
        -------
        ndarray of shape (samples,)
            Each row's residual from before it was learnt. NaN for skipped rows.
        """
        samples = np.vstack([self._recent, np.hstack(checked_signals(self._initial, u, y))])
        residuals = self._sweep(samples, self._initial.lags)[len(self._recent) :]
        self._recent = samples[max(len(samples) - self._initial.lags, 0) :].copy()
        return residuals

    @abstractmethod
    def _sweep(self, samples: Array, lags: int) -> Array: ...

    def _inverse_weights(self, signal_std: ArrayLike) -> Array:
        sizes = per_channel(signal_std, len(self._initial.components), "signal_std")[self._channels]
        if not sizes.all():
            raise InputError("signal_std must be above zero for each channel in the relation")
        return np.asarray(sizes**-2.0)


class KalmanEstimator(_Estimator):
    """Estimates a relation with a Kalman filter. It learns fast, in memory that grows as taps².

    Parameters
    ----------
    initial : Relations
        One relation: the first guess. Channels that it does not use stay unused.
    noise_std : float or array_like of shape (outputs,)
        The sensors' noise.
    uncertainty : float, optional
        The first guess's error, as a share of the size of each channel's taps.
    """

    _METHOD = "Kalman estimator"

    def __init__(
        self, initial: Relations, noise_std: ArrayLike, *, uncertainty: float = 0.1
    ) -> None:
        super().__init__(initial, noise_std)
        squares = np.bincount(self._channels, self._taps**2)[self._channels] / (initial.lags + 1)
        covariance = np.diag(positive_number(uncertainty, "uncertainty") ** 2 * squares)
        self._covariance = covariance[np.tril_indices(len(squares))]

    def _sweep(self, samples: Array, lags: int) -> Array:
        return _core.estimate_by_kalman(
            samples, lags, self._chosen, self._taps, self._noise, self._covariance
        )


class DistanceEstimator(_Estimator):
    """Estimates a relation by a structural distance. It learns slowly, in linear memory.

    Parameters
    ----------
    initial : Relations
        One relation: the first guess. Channels that it does not use stay unused.
    noise_std : float or array_like of shape (outputs,), optional
        The sensors' noise. Only its ratios matter.
    signal_std : float or array_like of shape (inputs + outputs,), optional
        The channels' sizes, whose squares weight the distance. With unequal sizes and equal
        weights, the taps on the small channels hardly move.
    rate : float, optional
        Between 0 and 2. At 1 each window's residual is made zero; lower rates average noise out.
    """

    _METHOD = "structural distance"

    def __init__(
        self,
        initial: Relations,
        noise_std: ArrayLike = 1.0,
        *,
        signal_std: ArrayLike = 1.0,
        rate: float = 1.0,
    ) -> None:
        super().__init__(initial, noise_std)
        self._weights = self._inverse_weights(signal_std)
        self._rate = _checked_rate(rate)

    def _sweep(self, samples: Array, lags: int) -> Array:
        return _core.estimate_by_distance(
            samples, lags, self._chosen, self._taps, self._noise, self._weights, self._rate
        )


class RatioEstimator(_Estimator):
    """Seeks the best covariance ratio for a dead component, in memory linear in the taps.

    It follows the ratio's gradient, so it needs many more samples than
    `covariance_ratio_relations`.

    Parameters
    ----------
    initial : Relations
        One relation: the first guess. Channels that it does not use stay unused.
    failure : str or int
        A name, or an index that counts the inputs and then the outputs.
    signal_std, rate : optional
        As for `DistanceEstimator`.
    """

    _METHOD = "streaming covariance ratio"

    def __init__(
        self,
        initial: Relations,
        failure: Channel,
        *,
        signal_std: ArrayLike = 1.0,
        rate: float = 0.3,
    ) -> None:
        super().__init__(initial, 1.0)
        self._weights = self._inverse_weights(signal_std)
        self._rate = _checked_rate(rate)
        self._failing = 1.0 * (
            self._channels == find_channel(failure, initial.components, "component")
        )
        if not self._failing.any():
            raise InputError(f"the first guess must use {failure!r}: give it a tap")
        self._powers = np.zeros(2)

    def _sweep(self, samples: Array, lags: int) -> Array:
        return _core.estimate_by_ratio(
            samples,
            lags,
            self._chosen,
            self._taps,
            self._noise,
            self._weights,
            self._failing,
            self._rate,
            self._powers,
        )


def _checked_rate(rate: float) -> float:
    if not 0 < finite_number(rate, "rate") < 2:
        raise InputError(f"rate must lie between 0 and 2, not {rate!r}")
    return float(rate)
