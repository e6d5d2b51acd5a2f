"""Learns each actuator's limits, from a knee in its effect on the residual."""

from dataclasses import dataclass

import numpy as np
import scipy

from fdikit._common.checks import Array
from fdikit.monitor.data._saturation import NO_LIMIT
from fdikit.monitor.relations._bank import window_of
from fdikit.monitor.relations._predictor import Predictor, window_residuals

# The shares of the rows beyond the knees that are tried first.
_TAILS = (0.4, 0.3, 0.2, 0.12, 0.07, 0.04, 0.02, 0.01, 0.004, 0.0015, 0.0005)
# With fewer rows beyond it, a knee could be fitted to one outlier.
_FEWEST_BEYOND = 5
# A knee must explain this much energy, and this share of the excess in the rows that it acts on.
_LEAST_ENERGY, _LEAST_SHARE = 100, 0.4
# Beyond a limit, the command seems to have lost at least this share of its effect, and at most its
# inverse. A fit that has not had the limit hides much of the loss, so a refit has the last word.
_LEAST_LOSS = 0.35


def command_limits(predictor: Predictor, commands: list[Array], limits: Array) -> Array:
    """Return better limits, of shape (2, inputs), for a predictor that was fitted with `limits`.

    `commands` are those of its stretches before any limit. They and the limits are not scaled.
    """
    data = predictor.data
    taps = window_of(predictor.taps, data.channels)
    lags = taps.shape[1] - 1
    kept = [index for index, one in enumerate(data.stretches) if len(one) > lags]
    residuals = np.concatenate(
        [
            np.pad(window_residuals(predictor.taps, data.stretches[index]), ((lags, 0), (0, 0)))
            for index in kept
        ]
    )
    signals = np.concatenate([commands[index] for index in kept])
    found = limits.copy()
    for channel in np.flatnonzero(data.varies[: len(data.inputs)]):
        gain, offset = data.front_end.gains[channel], data.front_end.offsets[channel]

        def scaled(values: Array, gain: float = gain, offset: float = offset) -> Array:
            unlimited = np.abs(values) == NO_LIMIT
            return np.where(unlimited, values, (np.where(unlimited, 0, values) - offset) * gain)

        fit = _KneeFit.of(
            taps[:, :, channel], residuals, scaled(signals[:, channel]), scaled(limits[:, channel])
        )
        for side, sign in enumerate((-1, 1)):
            knee = fit.limit(sign, float(scaled(found[:, channel])[1 - side]))
            found[side, channel] = sign * NO_LIMIT if knee is None else knee / gain + offset
    return found


@dataclass(frozen=True)
class _KneeFit:
    """Regresses the residual on what the part of one command beyond a knee adds to it.

    A signal f adds H f, so its product with the residual is f · Hᵀ r, and its energy f · HᵀH f.
    Both need only a single column.
    """

    command: Array
    pull: Array  # Hᵀ r, as it would be with no limit
    overlap: Array  # the taps of HᵀH
    excess: Array  # of each row's residual energy, likewise
    lags: int

    @classmethod
    def of(cls, taps: Array, residuals: Array, command: Array, limits: Array) -> "_KneeFit":
        lags = taps.shape[1] - 1
        beyond = command - np.clip(command, *limits)
        if beyond.any():
            effect = [np.convolve(beyond, row)[: len(beyond)] for row in taps]
            residuals = residuals + np.transpose(effect) * residuals.any(axis=1, keepdims=True)
        pull = sum(
            np.correlate(column, row, "full")[lags:]
            for column, row in zip(residuals.T, taps, strict=True)
        )
        overlap = sum(np.correlate(row, row, "full") for row in taps)
        energies = np.sum(residuals**2, axis=1)
        usual = min(float(len(taps)), float(np.median(energies)))
        return cls(command, np.asarray(pull), np.asarray(overlap), energies - usual, lags)

    def limit(self, sign: int, other: float) -> float | None:
        """Return the limit on one side, given that on the other."""
        signal = sign * self.command
        tails = [tail for tail in _TAILS if tail * len(signal) >= _FEWEST_BEYOND]
        knees = np.unique(np.quantile(signal, 1 - np.array([0.5, *tails, 0])))
        if len(knees) < 3:
            return None
        known = [signal, np.ones(len(signal)), np.minimum(signal - sign * other, 0)]
        basis = np.array([one for one in known if one.any()])
        echoes = np.array([self._echo(one) for one in basis])
        inverse, along = np.linalg.pinv(basis @ echoes.T), sign * basis @ self.pull

        def fit(knee: float) -> tuple[float, float]:
            """Return the energy that a knee explains, and the share of the effect that is lost."""
            beyond = np.maximum(signal - knee, 0)
            shared = echoes @ beyond
            left = beyond @ self._echo(beyond) - shared @ inverse @ shared
            product = sign * beyond @ self.pull - shared @ inverse @ along
            size = product / max(left, np.finfo(float).eps)
            slope = 1 - (inverse @ (along - size * shared))[0]
            return max(size, 0) * product, size / max(slope, np.finfo(float).eps)

        energies = [fit(knee)[0] for knee in knees[1:-1]]
        best = int(np.argmax(energies))
        if energies[best] < _LEAST_ENERGY / 2:
            return None
        knee = scipy.optimize.minimize_scalar(
            lambda knee: -fit(knee)[0], bounds=(knees[best], knees[best + 2]), method="bounded"
        ).x
        energy, loss = fit(knee)
        affected = np.convolve(signal > knee, np.ones(self.lags + 1))[: len(signal)] > 0
        # The other side's limit, and a fit that both have bent, share the blame where it is common.
        share = _LEAST_SHARE * (1 - affected.mean()) ** 2
        clear = energy > max(_LEAST_ENERGY, share * self.excess[affected].sum())
        enough = np.count_nonzero(signal > knee) >= _FEWEST_BEYOND
        return sign * knee if clear and enough and _LEAST_LOSS < loss < 1 / _LEAST_LOSS else None

    def _echo(self, signal: Array) -> Array:
        return np.convolve(signal, self.overlap)[self.lags : self.lags + len(signal)]
