"""The relations that `Monitor.design` would arrive at for some of the candidates.

A design regresses on the moments of every channel's window, which takes seconds. Taking the known
effect of the commands out first leaves a problem no larger than the state, or than the readings.
"""

import bisect
import math
from collections.abc import Sequence
from functools import cached_property
from typing import Literal

import numpy as np
import scipy

from fdikit._common.checks import Array
from fdikit.monitor.from_models._candidates import Candidates
from fdikit.monitor.from_models._window_rules import (
    FEWEST_SEARCHED_LAGS,
    MOST_MOMENTS,
    lengthened,
    searched_lags,
)
from fdikit.monitor.relations._folds import WORTHWHILE_GAIN
from fdikit.monitor.relations._predictor import MOST_SEARCHED_TAPS

_LARGEST_WINDOW = math.isqrt(MOST_MOMENTS)
# Keeps a Cholesky factorisation clear of rounding, when the state's prior dwarfs the noise.
_JITTER = 1e-14


def windows_for(candidates: Candidates, sensors: int) -> list[int]:
    """Return the numbers of lags to choose from."""
    # With unknown sources the work grows with the window's cube, and a long one gains little.
    largest = MOST_SEARCHED_TAPS if candidates.unknowns.size else _LARGEST_WINDOW
    most = max(largest // (candidates.actuators + sensors), FEWEST_SEARCHED_LAGS)
    return [lags for lags in candidates.lag_choices(sensors) if lags <= most]


class Predictor:
    """Predicts the chosen sensors' readings from windows of the given lengths."""

    def __init__(
        self, candidates: Candidates, chosen: Sequence[int], windows: list[int], age: int = 0
    ) -> None:
        self._candidates, self._chosen, self._windows = candidates, list(chosen), windows
        self._count = len(chosen)
        states = candidates.state_responses(self._chosen, windows[-1], age)
        self._states = states.reshape(len(states) * self._count, -1)

    def taps(self) -> Array:
        """Return whitened taps of shape (lags + 1, residuals, components), the newest lag first."""
        channels = self._candidates.actuators + self._count
        lags = self._shortest_good(searched_lags(self._windows, channels) or self._windows[:1])
        return lengthened(lags, self._windows, self._taps, self._actuator_energies)[1]

    def _shortest_good(self, choices: list[int]) -> int:
        """Return the first window that predicts nearly as well as the last."""
        if len(choices) == 1:
            return choices[0]
        enough = self._log_volume(choices[-1]) + WORTHWHILE_GAIN

        def is_good(lags: int) -> bool:
            # A design compares the windows as the newest parts of the longest.
            age, own = choices[-1] - lags, self
            if self._candidates.fades_within(age):
                own = Predictor(self._candidates, self._chosen, [lags], age)
            return own._log_volume(lags) <= enough

        # Lightly damped plants take one of the two longest.
        for shorter, lags in zip(choices[-2:-4:-1], choices[::-1], strict=False):
            if not is_good(shorter):
                return lags
        return choices[bisect.bisect(choices, False, hi=max(len(choices) - 3, 0), key=is_good)]

    def _actuator_energies(self, taps: Array) -> Array:
        return np.asarray(np.sum(taps[:, :, : self._candidates.actuators] ** 2, axis=(0, 1)))

    def _taps(self, lags: int) -> Array:
        count, past = self._count, lags * self._count
        if self._by_state:
            information, spread, errors = self._state_fit(lags)
            gains = _solved(information, spread, "T")
            plain = np.hstack([-(self._states[:past] @ gains).T, np.eye(count)])
            whitened = _solved(errors, plain).T
        else:
            last = np.eye(past + count, count, -past)
            whitened = _solved(self._window_factor[: past + count, : past + count], last, "T")
        readings = whitened.reshape(lags + 1, count, count)[::-1].transpose(0, 2, 1)
        # The taps on the commands cancel what those do to the readings.
        length = scipy.fft.next_fast_len(2 * lags + 1, real=True)
        pulses = scipy.fft.rfft(self._candidates.commands[: lags + 1, self._chosen], length, axis=0)
        effects = scipy.fft.irfft(scipy.fft.rfft(readings, length, axis=0) @ pulses, length, axis=0)
        return np.concatenate([-effects[: lags + 1], readings], axis=2)

    def _log_volume(self, lags: int) -> float:
        if self._by_state:
            deviations = self._state_fit(lags)[2].diagonal()
        else:
            deviations = self._window_factor.diagonal()[lags * self._count :][: self._count]
        return float(2 * np.log(deviations).mean())

    @property
    def _by_state(self) -> bool:
        return not self._candidates.unknowns.size and len(self._states) > self._states.shape[1]

    def _state_fit(self, lags: int) -> tuple[Array, Array, Array]:
        """Return roots of the state's information, of its part in the errors, and of the errors."""
        past, present = np.split(self._states[: (lags + 1) * self._count], [lags * self._count])
        information = _factor_with_noise(past.T @ past)
        spread = _solved(information, present.T)
        return information, spread, _factor_with_noise(spread.T @ spread)

    @cached_property
    def _window_factor(self) -> Array:
        """Of the readings' covariance given the commands. Its corners serve shorter windows."""
        count, size = self._count, len(self._states)
        pulses = self._candidates.unknowns[: size // count, self._chosen].reshape(size, -1)
        covariance = pulses @ pulses.T
        for row in range(count, size, count):
            covariance[row : row + count, count:] += covariance[row - count : row, :-count]
        covariance += self._states @ self._states.T
        return _factor_with_noise(covariance)


def _factor_with_noise(products: Array) -> Array:
    """Return the lower Cholesky factor of the identity plus `products`, which is overwritten."""
    np.fill_diagonal(products, 1 + products.diagonal() * (1 + _JITTER * len(products) ** 0.5))
    return np.asarray(
        scipy.linalg.cholesky(products.T, lower=True, overwrite_a=True, check_finite=False)
    )


def _solved(lower: Array, right: Array, trans: Literal["N", "T"] = "N") -> Array:
    return np.asarray(
        scipy.linalg.solve_triangular(lower, right, trans=trans, lower=True, check_finite=False)
    )
