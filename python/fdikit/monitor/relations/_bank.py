"""Relations with their healthy residuals: what every way of making a monitor arrives at."""

from dataclasses import dataclass

import numpy as np

from fdikit._common.checks import Array
from fdikit.monitor.relations._predictor import window_residuals


@dataclass(frozen=True)
class Piece:
    """Consecutive healthy residuals, from taps that were not fitted to them."""

    log: int
    taps: Array  # (residuals, window size + 1), the constant term last
    samples: Array  # scaled, from the first window's past
    residuals: Array

    @classmethod
    def of(cls, log: int, taps: Array, samples: Array) -> "Piece":
        """Work out the residuals."""
        return cls(log, taps, samples, window_residuals(taps, samples))


@dataclass(frozen=True)
class Bank:
    """Relations on scaled channels whose healthy residuals are white, with unit variance."""

    taps: Array  # (residuals, window size + 1), the constant term last
    healthy: list[Piece]  # in time order
    tap_error: float  # the residual energy by which an actuator's signature may be wrong
    predicts: bool = False  # whether the residuals are the sensors' whitened prediction errors
    decoupled: Array | None = None  # (components, residuals), for a structured bank
    model_error: float = 0.0  # the healthy energy that may be tied to the channels, like a fault


def window_of(taps: Array, channels: int) -> Array:
    """Return taps without their constant term, in the shape (residuals, lags + 1, channels)."""
    return np.ascontiguousarray(taps[:, :-1].reshape(len(taps), -1, channels))


def steady_effects(window: Array) -> tuple[Array, Array]:
    """Return the residual under a unit bias in each channel, and as a unit ramp passes zero."""
    return window.sum(axis=1), -np.arange(window.shape[1]) @ window
