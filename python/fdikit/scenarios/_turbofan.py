"""A fleet of turbofans that wear over their flights."""

import numpy as np
from numpy.typing import ArrayLike

from fdikit._common.checks import Array, Seed, finite_number, shaped, whole_number
from fdikit.health import ConstrainedKalman
from fdikit.model import StateSpace
from fdikit.plants import turbofan
from fdikit.plants.internal import HEALTH, UNUSED_PARAMETER, published_numbers
from fdikit.simulation import simulate

_FINAL_WEAR = (0.015, 0.03, 0.03, 0.02, 0.02, 0.03, 0.035, 0.04, 0.015)
_ENGINE_STATES = 3
_STATE_NOISE_SHARE = 5e-5
_HEALTH_NOISE = 1e-4


class TurbofanScenario:
    """The simulated turbofan: one burst of 30 steady samples per flight, with growing wear.

    Parameters
    ----------
    flights : int, optional
        The wear follows ``1 − exp(−f / 150) + f / 600``, scaled to its final value at the last.

    Attributes
    ----------
    model : StateSpace
    names : tuple of str
        The health parameters, which are the last nine states.
    rows : ndarray of shape (9, 12)
        Picks them out.
    samples_per_flight : int
    wear : ndarray of shape (samples, 9)
        Their true values.
    u : ndarray of shape (samples, 3)
        The commands, which stay at their nominal values: zero.
    noise_std : ndarray of shape (11,)
    Q : ndarray of shape (12,)
        The variances of the study's process noise.
    """

    def __init__(self, *, flights: int = 100) -> None:
        numbers = published_numbers("turbofan")
        self.model, self.names, self.samples_per_flight = turbofan(), HEALTH, 30
        self.rows: Array = np.eye(len(self.model.A))[_ENGINE_STATES:]
        self.noise_std: Array = numbers["output_nominal"] / numbers["output_snr"]
        self.Q: Array = (
            np.r_[_STATE_NOISE_SHARE * numbers["state_nominal"], [_HEALTH_NOISE] * len(HEALTH)] ** 2
        )
        flight = np.arange(1, whole_number(flights, "flights", 1) + 1).repeat(
            self.samples_per_flight
        )
        growth = 1 - np.exp(-flight / 150) + flight / 600
        self._shape: Array = np.outer(
            growth / growth[-1], np.delete(numbers["wear_direction"], UNUSED_PARAMETER)
        )
        self.wear: Array = self._shape * _FINAL_WEAR
        self.u: Array = np.zeros((len(flight), len(self.model.inputs)))

    def envelope(self, least: float = 0.0, most: float = 0.06) -> tuple[Array, Array]:
        """Return bounds that grow as the wear does.

        Parameters
        ----------
        least, most : float, optional
            The wear that they allow at the last flight, as shares.

        Returns
        -------
        lower, upper : ndarray of shape (samples, 9)
        """
        first, second = (
            self._shape * finite_number(least, "least"),
            self._shape * finite_number(most, "most"),
        )
        return np.minimum(first, second), np.maximum(first, second)

    def record(self, units: int, *, wear: ArrayLike | None = None, seed: Seed = 0) -> Array:
        """Simulate engines that share their wear and differ in their sensor noise.

        Parameters
        ----------
        units : int
        wear : array_like of shape (samples, 9), optional
            In place of the scenario's.
        seed : int or numpy.random.Generator, optional

        Returns
        -------
        ndarray of shape (units, samples, 11)
        """
        A, C, split = self.model.A, self.model.C, _ENGINE_STATES
        worn = StateSpace(
            A[:split, :split], A[:split, split:], C[:, :split], C[:, split:], self.model.dt
        )
        clean = simulate(
            worn, self.wear if wear is None else shaped(wear, self.wear.shape, "wear")
        ).y
        y = np.random.default_rng(seed).standard_normal(
            (whole_number(units, "units"), *clean.shape)
        )
        y *= self.noise_std
        y += clean
        return y

    def kalman(self, method: str = "truncation", *, variant: str = "plain") -> ConstrainedKalman:
        """Return the study's filter. Its bands are too narrow until it is tuned.

        Parameters
        ----------
        method, variant : str, optional
            As for `ConstrainedKalman`.

        Returns
        -------
        ConstrainedKalman
        """
        return ConstrainedKalman(
            self.model, self.Q, self.noise_std**2, 0.0, self.Q, method, variant=variant
        )

    def errors(self, mean: ArrayLike) -> Array:
        """Return each parameter's RMS error over time as a share of its final wear.

        Parameters
        ----------
        mean : array_like of shape (units, samples, 12)

        Returns
        -------
        ndarray of shape (9,)
            The mean over the units.
        """
        misses = np.asarray(mean)[..., _ENGINE_STATES : len(self.Q)] - self.wear
        return np.asarray(
            np.sqrt(np.mean(misses**2, axis=-2)).reshape(-1, len(HEALTH)).mean(axis=0) / _FINAL_WEAR
        )

    def coverage(self, mean: ArrayLike, std: ArrayLike) -> Array:
        """Return the share of the samples at which the true wear is within two deviations.

        Parameters
        ----------
        mean, std : array_like of shape (units, samples, 12)
            Those of the `fdikit.health.Estimates` from logs that `record` gave.

        Returns
        -------
        ndarray of shape (9,)
            For each health parameter. It is about 0.95 if the deviations are right.
        """
        centre, spread = (np.asarray(one)[..., _ENGINE_STATES : len(self.Q)] for one in (mean, std))
        inside = np.abs(centre - self.wear) <= 2 * spread
        return np.asarray(inside.reshape(-1, len(HEALTH)).mean(axis=0))
