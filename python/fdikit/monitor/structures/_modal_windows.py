"""The algebra of fitting a state to a window of samples. modal_fit.hpp has the notation."""

from collections.abc import Iterator

import numpy as np
import scipy

from fdikit._common.checks import Array, Indices
from fdikit.monitor.from_models._modal_form import Modes, block_diagonal, power_sum
from fdikit.monitor.structures._modal_parameters import ModalFitParameters
from fdikit.monitor.structures._modal_ports import modes_of

# The numbers that the components of one batch may take, in each array.
_BATCH_NUMBERS = 8_000_000


class WindowFit:
    """Least squares on `rows` samples of modes whose sensors have noise of unit variance.

    `precisions` are the reciprocals of the variances that the window's first state is given.
    """

    def __init__(self, modes: Modes, rows: int, precisions: Array, gramian: Array) -> None:
        self.modes, self.rows, self.precisions = modes, rows, precisions
        root = scipy.linalg.cholesky(gramian + np.diag(precisions), lower=True)
        self.factor: Array = scipy.linalg.solve_triangular(root, np.eye(len(root)), lower=True)
        fitted = len(precisions) - np.sum(self.factor**2 @ precisions)
        self.degrees = float(rows * len(modes.C) - fitted)  # of freedom, in what is left over

    def batches(self, count: int) -> Iterator[Indices]:
        """Split so many actuators or sensors into groups that can be worked on at once."""
        size = _BATCH_NUMBERS // (self.rows * max(*self.modes.C.shape, self.rows)) + 1
        return (np.arange(first, min(first + size, count)) for first in range(0, count, size))

    def actuator_information(self, actuators: Indices) -> Array:
        """Return M for each, of shape (actuators, rows, rows)."""
        pulses = self._pulse_responses(actuators)
        # A pulse that comes a row earlier has one more row in which to act.
        products = _inner(pulses)
        for lag in range(1, self.rows):
            products[:, lag, 1:] += products[:, lag - 1, :-1]
        return np.asarray(products[:, ::-1, ::-1] - _inner(self.factor @ self._gathered(pulses)))

    def sensor_information(self, sensors: Indices) -> Array:
        """Return M for each, of shape (sensors, rows, rows)."""
        return np.eye(self.rows) - _inner(self.factor @ self.views(sensors))

    def views(self, sensors: Indices) -> Array:
        """Return (C Aᵗ)ᵀ for each row t, of shape (rows, states, sensors)."""
        views, back = [self.modes.C[sensors].T], self.modes.transition.T
        for _ in range(1, self.rows):
            views.append(back @ views[-1])
        return np.array(views)

    def prediction_errors(self, sensors: Indices, ahead: int) -> Array:
        """Return the deviation of each reading as predicted so many rows after the window."""
        views = self._moved_back(self.modes.C[sensors].T, self.rows + ahead - 1)
        return np.asarray(np.linalg.norm(self.factor @ views, axis=0))

    def sensor_offsets(self, residuals: Array) -> Array:
        """Return the constant offsets that best explain residuals of shape (rows, sensors)."""
        summed = np.zeros_like(self.modes.C.T)
        for _ in range(self.rows):
            summed = self.modes.transition.T @ summed + self.modes.C.T
        absorbed = self.factor @ summed
        # An offset that a rigid-body mode could give leaves no residual, and comes out as zero.
        information = (self.rows + 1e-6) * np.eye(len(self.modes.C)) - absorbed.T @ absorbed
        return np.linalg.solve(information, residuals.sum(axis=0))

    def pulse_products(self, row: int) -> Array:
        """Return the inner products of what a pulse in each component at this row leaves over."""
        modes, inputs = self.modes, self.modes.B.shape[1]
        later = window_gramian(modes, self.rows - row - 1) @ modes.B
        gathered = modes.transition.T @ later + modes.C.T @ modes.D
        absorbed = self.factor @ self._moved_back(np.hstack([gathered, modes.C.T]), row)
        direct = np.hstack([modes.D, np.eye(len(modes.C))])
        products = direct.T @ direct - absorbed.T @ absorbed
        products[:inputs, :inputs] += modes.B.T @ later
        return np.asarray(products)

    def newest_relations(self) -> Array:
        """Return taps (sensors, rows, channels) for the whitened residuals of the last row."""
        modes, (outputs, inputs) = self.modes, self.modes.D.shape
        state = self.factor.T @ (self.factor @ self._moved_back(modes.C.T, self.rows - 1))
        taps = np.empty((self.rows, inputs + outputs, outputs))
        for lag in reversed(range(self.rows)):
            taps[lag, inputs:], state = -modes.C @ state, modes.transition @ state
        taps[0, inputs:] += np.eye(outputs)
        adjoint = np.zeros_like(state)
        for own in taps:
            own[:inputs] = -modes.B.T @ adjoint - modes.D.T @ own[inputs:]
            adjoint = modes.transition.T @ adjoint + modes.C.T @ own[inputs:]
        root = scipy.linalg.cholesky(taps[0, inputs:], lower=True)
        flat = scipy.linalg.solve_triangular(root, taps.reshape(-1, outputs).T, lower=True)
        return np.asarray(flat.reshape(outputs, self.rows, -1))

    def _moved_back(self, states: Array, steps: int) -> Array:
        return np.asarray(
            block_diagonal(np.linalg.matrix_power(self.modes.blocks, steps)).T @ states
        )

    def _pulse_responses(self, actuators: Indices) -> Array:
        """Return D, CB, CAB, …, of shape (rows, sensors, actuators)."""
        pulses, state = [self.modes.D[:, actuators]], self.modes.B[:, actuators]
        for _ in range(1, self.rows):
            pulses.append(self.modes.C @ state)
            state = self.modes.transition @ state
        return np.array(pulses)

    def _gathered(self, pulses: Array) -> Array:
        """Return Oᵀ H, of shape (rows, states, actuators): a column for a pulse in each row."""
        seen = self.modes.C.T @ pulses
        sums = np.cumsum([self._moved_back(one, lag) for lag, one in enumerate(seen)], axis=0)
        return np.array([self._moved_back(one, row) for row, one in enumerate(sums[::-1])])


def window_gramian(modes: Modes, rows: int) -> Array:
    """Return Oᵀ O."""
    return power_sum(modes.blocks.transpose(0, 2, 1), modes.C.T @ modes.C, rows)


def window_fit_of(parameters: ModalFitParameters) -> WindowFit:
    """Return the fit that a monitor makes."""
    modes, rows = modes_of(parameters.model), parameters.rows
    return WindowFit(modes, rows, parameters.precisions, window_gramian(modes, rows))


def _inner(columns: Array) -> Array:
    """Return each component's inner products between rows, from (rows, states, components)."""
    own = np.ascontiguousarray(columns.transpose(2, 0, 1))
    return np.asarray(own @ own.transpose(0, 2, 1))
