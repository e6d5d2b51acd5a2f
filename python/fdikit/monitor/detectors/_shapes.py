"""Designs the evidence for faults of known shape, and replays it on healthy residuals."""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from fdikit import _core
from fdikit._common.checks import Array, Indices, Mask
from fdikit.monitor.data._training import TrainingData
from fdikit.monitor.relations._bank import Bank, steady_effects, window_of

# The steady effect of a channel whose level the relations ignore is this ramp's, in deviations per
# sample. Any slope would do: this one keeps the sizes of drifts and of biases alike.
_UNIT_RAMP = 0.01
# The relations ignore a level if its effect is below this share of the taps' size: only rounding.
_IGNORED_LEVEL = 1e-6
# A component that leaves less healthy energy than this explains every residual.
_LEAST_UNEXPLAINED = 0.1
# Fits change slowly, so calibration keeps a few thousand rows of them and its memory stays flat.
_KEPT_ROWS, _STRIDES = 4096, (4, 64)
# A large bank is replayed on a part of each piece, so that it takes seconds.
_MOST_OPERATIONS, _FEWEST_ROWS = 1.5e9, 2048


@dataclass(frozen=True, kw_only=True)
class NoiseLevelParameters:
    """The healthy energies by which the noise level is measured. See noise_level.hpp."""

    scales: Array


@dataclass(frozen=True, kw_only=True)
class ShapeProductParameters:
    """What a bias, a jump and a pulse in each channel do. See shape_products.hpp."""

    steady: Array
    innovations: Array
    step_scales: Array
    pulse_scales: Array


@dataclass(frozen=True)
class ShapeReplay:
    """What the flight core made of healthy data. Only `divisors` has every row."""

    divisors: Array  # (samples, 1 + components)
    jumps: Array  # (components,): the largest
    logs: Indices  # (rows,): where each is from
    disturbance: Array  # (rows, components)
    samples: Array  # (rows, time scales): in the window
    chance: Array  # (rows, time scales)
    sizes: Array  # (rows, time scales, components, shapes)
    informations: Array  # likewise

    @property
    def explained(self) -> Array:
        """The energy θ² I that each fit explains, in the shape of `sizes`."""
        return self.sizes**2 * self.informations


def ignores_level(taps: Array) -> Mask:
    """Return whether a constant added to each channel leaves the residual as it was."""
    steady = np.linalg.norm(taps.sum(axis=1), axis=0)
    return np.asarray(steady < _IGNORED_LEVEL * np.sqrt(np.sum(taps**2, axis=(0, 1))))


def step_responses(taps: Array) -> Array:
    """Return the residual in the first few samples of a unit step in each channel."""
    lags = np.minimum(np.arange(_core.MATCHED_SAMPLES), taps.shape[1] - 1)
    return np.asarray(np.cumsum(taps, axis=1)[:, lags])


def design_noise_level(energies: Array) -> NoiseLevelParameters:
    """Take the healthy levels from the total energy and the part that each component explains."""
    unexplained = np.mean(energies[:, :1] - energies[:, 1:], axis=0)
    return NoiseLevelParameters(scales=reciprocal(unexplained, _LEAST_UNEXPLAINED))


def design_products(taps: Array, inputs: int, predicts: bool) -> ShapeProductParameters:
    """Work out the constant parts of each shape's effect, for taps as the flight core has them."""
    biases, ramps = steady_effects(taps)
    innovations = np.zeros((len(taps), taps.shape[2]))
    if predicts:
        innovations[:, inputs:] = np.linalg.pinv(taps[:, 0, inputs:]).T
    return ShapeProductParameters(
        steady=np.where(ignores_level(taps), _UNIT_RAMP * ramps, biases),
        innovations=innovations,
        step_scales=reciprocal(np.sum(step_responses(taps) ** 2, axis=(0, 1))),
        pulse_scales=reciprocal(np.sum(taps[:, : _core.MATCHED_SAMPLES] ** 2, axis=(0, 1))),
    )


def replay_shapes(
    data: TrainingData,
    bank: Bank,
    noise: NoiseLevelParameters,
    products: ShapeProductParameters,
    energies: Array,
) -> ShapeReplay:
    """Run each healthy log from a fresh start, with taps that were not fitted to it."""
    residuals, components = products.steady.shape
    window = window_of(bank.taps, data.channels)
    lags = window.shape[1] - 1
    terms = data.terms and replace(data.terms, taps=window[:, :, components:])
    stride = int(np.clip(len(energies) // _KEPT_ROWS, *_STRIDES))
    share = max(_MOST_OPERATIONS / bank.taps.size, _FEWEST_ROWS) / len(energies)
    parts, divisors, row = [], np.ones_like(energies), 0
    for _, pieces in itertools.groupby(bank.healthy, lambda piece: piece.log):
        replay = _core.ShapeReplay(
            noise, products, terms, data.front_end, components, residuals, lags
        )
        for piece in pieces:
            count = int(np.ceil(min(share, 1) * len(piece.residuals)))
            own, taps = energies[row : row + count], window_of(piece.taps, data.channels)
            divisors[row : row + count], *found = replay.feed(
                taps[:, :, :components],
                taps[:, :, components:],
                piece.samples[: lags + count, :components],
                piece.residuals[:count],
                own[:, :1] - own[:, 1:],
                min(stride, count),
            )
            parts.append(found)
            row += len(piece.residuals)
    jumps, disturbance, counts, fits = map(np.concatenate, zip(*parts, strict=True))
    return ShapeReplay(
        divisors,
        jumps.reshape(-1, components).max(axis=0),
        np.repeat([piece.log for piece in bank.healthy], [len(part[1]) for part in parts]),
        disturbance,
        counts[..., 0],
        counts[..., 1],
        fits[..., 0],
        fits[..., 1],
    )


def reciprocal(values: Array, least: float = 1e-12) -> Array:
    """Return 1 / values, and 0, which switches a test off, for those not above `least`."""
    return np.divide(1, values, out=np.zeros_like(values), where=values > least)
