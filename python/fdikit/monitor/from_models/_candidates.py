"""What each candidate sensor sees within a window, in units of its own noise."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fdikit._common.checks import Array, principal_root
from fdikit._common.stacks import observability_blocks, spectral_radius
from fdikit.monitor.assembly._assembly import SPECTRUM_SAMPLES
from fdikit.monitor.from_models._bounded_plants import Plant, bounded_plant, disturbed_plant
from fdikit.monitor.from_models._disturbances import DisturbedModel
from fdikit.monitor.from_models._window_rules import (
    EXACT_STATE_INFLATION,
    bounded_lags,
    free_covariance,
    free_deviations,
)
from fdikit.monitor.relations._folds import NOISE_FLOOR

_ROUNDING = 1e-12  # added to a covariance's diagonal, as a share, so that it can be factored
_FADED = 0.1  # a mode has largely died away once it has fallen to this share
# The search takes as many models of a set as fit into this many numbers, and at least a few.
_MOST_NUMBERS, _FEWEST_MODELS = 30_000_000, 4


@dataclass(frozen=True)
class Candidates:
    """Responses to causes of unit variance, each of shape (samples, candidates, causes).

    Within a window, the readings are `states` times its first state, plus `commands` convolved with
    the commands, plus `unknowns` convolved with white sources that nobody logs, plus white noise.
    """

    states: Array
    prior: Array | None  # of an exact model's state, which `states` then leaves in its own units
    transition: Array
    commands: Array
    unknowns: Array  # process noise, disturbances, and how a set's models differ from their mean
    spectra: Array  # (frequencies, candidates): each column sums to the noise-free variance
    models: int
    order: int
    radius: float  # the magnitude of the largest pole

    @property
    def count(self) -> int:
        """The number of candidates."""
        return int(self.commands.shape[1])

    @property
    def actuators(self) -> int:
        """The number of commands."""
        return int(self.commands.shape[2])

    def state_responses(self, chosen: list[int], lags: int, age: int = 0) -> Array:
        """Return these candidates' responses to a first state of unit covariance.

        An exact model's prior holds `age` samples before the window starts.
        """
        views = self.states[: lags + 1, chosen]
        if self.prior is None:
            return views
        # How free a design leaves each state depends on how well its own sensors see it.
        root = _cholesky(self.prior + np.diag(free_deviations(views) ** 2))
        if age:
            root = np.linalg.matrix_power(self.transition, age) @ root
            root = _cholesky(root @ root.T + self.prior / EXACT_STATE_INFLATION)
        return np.asarray(views.reshape(-1, len(root)) @ root).reshape(views.shape)

    def fades_within(self, samples: int) -> bool:
        """Tell whether the prior on some mode has largely died away after so many samples."""
        return self.prior is not None and self._fastest_pole**samples < _FADED

    @cached_property
    def _fastest_pole(self) -> float:
        return float(np.abs(np.linalg.eigvals(self.transition)).min(initial=1))

    def lag_choices(self, sensors: int) -> list[int]:
        """Return the windows that a design may take."""
        return bounded_lags(self.radius, self.order / sensors)


def candidates_of(
    models: list[DisturbedModel], noise_std: Array, input_std: Array, lags: int | None
) -> Candidates:
    """Work out the responses, over these lags or else the most that a design may take."""
    first, exact = models[0], len(models) == 1
    order = len(first.commanded.A) + len(first.poles)
    radius = spectral_radius(first.commanded.A)
    longest = bounded_lags(radius, order)[-1] if lags is None else lags
    per_model = (longest + 1) * len(noise_std) * (order + len(input_std))
    plants = [
        disturbed_plant(bounded_plant(one.commanded, input_std, not one.is_calm), one)
        for one in models[: max(_MOST_NUMBERS // per_model, _FEWEST_MODELS)]
    ]
    length = max(SPECTRUM_SAMPLES, 2 << longest.bit_length())
    spectra = np.mean([_spectra(plant, length) for plant in plants], axis=0)
    noise = np.sqrt(noise_std**2 + NOISE_FLOOR * spectra.sum(axis=0))
    noise[noise == 0] = 1  # it reads nothing at all
    states, commands, unknowns = zip(
        *(_responses(plant, noise, longest, exact) for plant in plants), strict=True
    )
    mean, weight = np.mean(commands, axis=0), len(plants) ** -0.5
    deviations = [] if exact else [one - mean for one in commands]
    root = _root(EXACT_STATE_INFLATION * plants[0].covariance)
    return Candidates(
        states=weight * np.concatenate(states, axis=2),
        prior=root @ root.T if exact else None,
        transition=plants[0].model.A,
        commands=mean,
        unknowns=weight * np.concatenate([*unknowns, *deviations], axis=2),
        spectra=spectra / noise**2,
        models=len(models),
        order=order,
        radius=radius,
    )


def _responses(plant: Plant, noise: Array, lags: int, exact: bool) -> tuple[Array, Array, Array]:
    model, scales = plant.model, noise[:, np.newaxis]
    views = observability_blocks(model.A, model.C / scales, lags)
    pushes = np.empty((len(model.A), 0)) if plant.process_root is None else plant.process_root
    return (
        views if exact else views @ _root(plant.covariance + free_covariance(model, views, exact)),
        np.concatenate([[model.D / scales], views[:-1] @ model.B]) * plant.input_std,
        np.pad(views[:-1] @ pushes, ((1, 0), (0, 0), (0, 0))),
    )


def _cholesky(covariance: Array) -> Array:
    return np.asarray(
        np.linalg.cholesky(covariance + np.diag(_ROUNDING * covariance.diagonal() + 1e-200))
    )


def _root(covariance: Array) -> Array:
    # Scaling keeps a small variance from drowning in the rounding of a large one.
    scales = np.sqrt(np.abs(covariance.diagonal()))[:, np.newaxis]
    scales = np.maximum(scales, 1e-7 * scales.max() or 1.0)
    return np.asarray(scales * principal_root(covariance / scales / scales.T))


def _spectra(plant: Plant, length: int) -> Array:
    """Return what Welch's method would find in an endless log, from the autocovariances."""
    model = plant.model
    closed, view = model.A + model.B @ plant.feedback, model.C + model.D @ plant.feedback
    direct = model.D * plant.input_std
    onward = closed @ plant.covariance @ view.T + model.B * plant.input_std @ direct.T
    covariances = np.empty((length, len(view)))
    covariances[0] = (np.sum(view @ plant.covariance * view, axis=1) + np.sum(direct**2, 1)) / 2
    for lag in range(1, length):
        covariances[lag] = np.einsum("cs,sc->c", view, onward)
        onward = closed @ onward
    taper = np.hanning(length + 2)[1:-1]
    overlaps = np.correlate(taper, taper, "full")[length - 1 :] / (taper @ taper)
    powers = 2 * np.fft.rfft(covariances * overlaps[:, np.newaxis], axis=0).real / length
    powers[1:-1] *= 2
    return np.asarray(np.maximum(powers, 0))
