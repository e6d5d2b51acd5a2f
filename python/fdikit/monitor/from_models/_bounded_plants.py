"""Gives any model a steady motion, by a controller if it has none of its own."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
from numpy.typing import ArrayLike

from fdikit._common.checks import Array, per_channel, principal_root
from fdikit._common.limits import MOST_PARITY_COMPONENTS
from fdikit._common.stacks import observability_blocks, spectral_radius
from fdikit.errors import InputError
from fdikit.faults import Fault
from fdikit.log import Log
from fdikit.model import StateSpace
from fdikit.monitor.from_models._disturbances import DisturbedModel
from fdikit.monitor.from_models._modal_form import (
    DAMPING,
    MARGINAL,
    UNSTABLE,
    modal_form,
    steady_covariance,
)
from fdikit.monitor.relations._predictor import LAG_CHOICES
from fdikit.parity.internal import state_covariance
from fdikit.simulation import simulate

# Of each signal, when no noise is stated. The user is warned of this guess.
_DEFAULT_NOISE_SHARE = 0.01

# Past this many states, a large model is stabilised mode by mode.
_MOST_DENSE_STATES = 200
# The sum for a covariance stops once the closed loop's power has fallen below this.
_NEGLIGIBLE_POWER = 1e-8
# The regulator weighs the outputs by this against the commands. It is small, so that the plant
# moves nearly as it would by itself.
_OUTPUT_WEIGHT = 1e-2


@dataclass(frozen=True)
class Plant:
    """A model, a controller that keeps it bounded, and the covariance of its state under that."""

    model: StateSpace
    feedback: Array
    covariance: Array
    input_std: Array
    process_root: Array | None = None

    @property
    def output_variances(self) -> Array:
        """Of the noise-free outputs."""
        C, D = self.model.C, self.model.D
        return np.asarray(
            np.abs(np.sum(C @ self.covariance * C, axis=1) + D**2 @ self.input_std**2)
        )

    @cached_property
    def _root(self) -> Array:
        return principal_root(self.covariance)

    def record(
        self,
        rows: int,
        generator: np.random.Generator,
        faults: Fault | Iterable[Fault] = (),
        noise_std: Array | float = 0.0,
    ) -> Log:
        """Simulate steady motion under white commands."""
        pushes, root = None, self.process_root
        if root is not None:
            pushes = generator.standard_normal((rows, root.shape[1])) @ root.T
        return simulate(
            self.model,
            self.input_std * generator.standard_normal((rows, len(self.input_std))),
            x0=self._root @ generator.standard_normal(len(self.covariance)),
            state_feedback=self.feedback,
            disturbance=pushes,
            faults=faults,
            noise_std=noise_std,
            seed=generator,
        )


def sensor_noise(noise_std: ArrayLike | None, signal_std: Array) -> Array:
    """Return the noise that was stated, or else a share of each signal."""
    if noise_std is None:
        return _DEFAULT_NOISE_SHARE * signal_std
    return per_channel(noise_std, len(signal_std), "noise_std")


def bounded_plant(model: StateSpace, commands: Array, pushed: bool = False) -> Plant:
    """Stabilise a model, if it needs it, with as little control as keeps its outputs modest.

    A model that is `pushed` by disturbances would wander far even if it were only marginal.
    """
    is_large = len(model.components) > MOST_PARITY_COMPONENTS and len(model.A) > _MOST_DENSE_STATES
    plant = _bounded_by_modes(model, commands, pushed) if is_large else None
    return plant or _bounded_whole(model, commands, pushed)


def _bounded_by_modes(model: StateSpace, commands: Array, pushed: bool) -> Plant | None:
    """Control only the modes that need it: a large model's Riccati equation takes many minutes."""
    if (found := modal_form(model)) is None:
        return None
    modes, basis = found
    loose, drive = np.flatnonzero(modes.marginal.repeat(2)), modes.B * commands
    if not len(loose):
        covariance = basis @ steady_covariance(modes.blocks, drive) @ basis.T
        return Plant(model, np.zeros_like(model.B.T), covariance, commands)
    closed, gain = modes.transition.toarray(), np.zeros_like(modes.B.T)
    part = StateSpace(closed[np.ix_(loose, loose)], modes.B[loose], modes.C[:, loose], dt=model.dt)
    gain[:, loose] = _bounded_whole(part, commands, pushed).feedback
    closed += modes.B @ gain
    if spectral_radius(closed[np.ix_(loose, loose)]) >= MARGINAL:
        return None
    covariance = drive @ drive.T
    while np.abs(closed).max() > _NEGLIGIBLE_POWER:
        covariance, closed = covariance + closed @ covariance @ closed.T, closed @ closed
    used = basis.any(axis=0)
    feedback = np.asarray(np.linalg.solve(basis[:, used].T, gain[:, used].T).T)
    return Plant(model, feedback, basis @ covariance @ basis.T, commands)


def _bounded_whole(model: StateSpace, commands: Array, pushed: bool) -> Plant:
    feedback, radius = np.zeros_like(model.B.T), spectral_radius(model.A)
    if radius < MARGINAL:
        return Plant(model, feedback, state_covariance(model, feedback, commands), commands)
    # Weighs each output against what the commands do to it within a typical window.
    responses = (
        observability_blocks(model.A / radius, model.C, LAG_CHOICES[-1]) @ model.B * commands
    )
    reach = np.linalg.norm(responses, axis=(0, 2))
    view = model.C / np.where(reach > 0, reach, np.inf)[:, np.newaxis]
    with suppress(np.linalg.LinAlgError, ValueError):
        feedback = _regulator(model, view, commands)
        # Rounding lets the solver pass a rigid-body mode that no sensor sees.
        if spectral_radius(model.A + model.B @ feedback) < MARGINAL:
            return Plant(model, feedback, state_covariance(model, feedback, commands), commands)
    damped, feedback = _damped(model), 0 * feedback
    if pushed or radius > UNSTABLE:
        # A mode such as a gyro's bias is beyond control, and need not keep the rest from it.
        with suppress(np.linalg.LinAlgError, ValueError):
            feedback = _regulator(damped, view, commands)
        if spectral_radius(model.A + model.B @ feedback) > UNSTABLE:
            raise InputError(
                "the model has an unstable mode that no command can move or no sensor sees: check "
                "B and C, or remove that mode"
            )
    return Plant(model, feedback, state_covariance(damped, feedback, commands), commands)


def disturbed_plant(calm: Plant, model: DisturbedModel) -> Plant:
    """Add process noise and disturbances. The controller stays as it is, and sees neither."""
    if model.is_calm:
        return calm
    augmented, root = model.augmented()
    feedback = np.pad(calm.feedback, ((0, 0), (0, len(model.poles))))
    bounded = spectral_radius(calm.model.A + calm.model.B @ calm.feedback) < MARGINAL
    covariance = state_covariance(
        augmented if bounded else _damped(augmented), feedback, calm.input_std, root
    )
    return Plant(augmented, feedback, covariance, calm.input_std, root)


def _damped(model: StateSpace) -> StateSpace:
    return StateSpace(model.A * (1 - DAMPING), model.B, model.C, model.D, model.dt)


def _regulator(model: StateSpace, view: Array, commands: Array) -> Array:
    drive, weights = model.B * commands, np.eye(len(commands))
    cost = scipy.linalg.solve_discrete_are(model.A, drive, _OUTPUT_WEIGHT * view.T @ view, weights)
    gain = np.linalg.solve(weights + drive.T @ cost @ drive, drive.T @ cost @ model.A)
    return np.asarray(-commands[:, np.newaxis] * gain)
