"""The constrained Kalman filter's public face."""

import copy
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from fdikit._archive import invalid_content, read_archive, write_archive
from fdikit._atomic import PathLike
from fdikit._channels import Names, by_label
from fdikit._checks import (
    Array,
    Indices,
    covariance_root,
    finite_array,
    frozen,
    real_array,
    shaped,
    whole_number,
)
from fdikit.errors import InputError
from fdikit.health._constraints import Options, Rows
from fdikit.health._running import Outputs, checked_data, run_filter
from fdikit.health._state import FilterRecord, NoisyModel, UnitStates
from fdikit.model import ModelLike, discrete_model


@dataclass(frozen=True, eq=False)
class Estimates:
    """What `ConstrainedKalman.filter` found. For a fleet, each array has a first axis of units.

    Attributes
    ----------
    mean, std : ndarray of shape (kept samples, states)
        The constrained estimates and their standard deviations.
    covariance : ndarray of shape (kept samples, states, states), or None
    samples : ndarray of shape (kept samples,)
        The rows that were kept.
    innovations : ndarray of shape (samples, outputs), or None
        Each reading's surprise, given all before it: independent and of unit variance if the model
        is right. NaN where the reading is missing.
    final : ConstrainedKalman
        The filter after the last sample, to save or to continue with.
    """

    mean: Array
    std: Array
    covariance: Array | None = field(repr=False)
    samples: Indices = field(repr=False)
    innovations: Array | None = field(repr=False)
    final: "ConstrainedKalman" = field(repr=False)


class ConstrainedKalman:
    """A Kalman filter whose estimates respect bounds.

    Parameters
    ----------
    model : StateSpace, or a python-control or scipy.signal system
        In discrete time.
    Q : array_like of shape (states, states)
        The process noise's covariance. Here and below, a number or a vector gives a diagonal, and a
        singular matrix is allowed.
    R : array_like of shape (outputs, outputs)
        The measurement noise's covariance.
    x0 : array_like of shape (states,), or (units, states) for a fleet
    P0 : array_like of shape (states, states)
        With `x0`, the prior for the first sample.
    method : {"truncation", "projection", "none"}, optional
        See `truncate` and `project`. A projection leaves the covariance as it is.
    variant : str, optional
        For truncation "plain", "diagonal" or "propagation"; for projection "plain" or "weighted".
    violated_only : bool, optional
        Truncate only at bounds that the estimate violates.
    feedback : bool, optional
        Start each step from the constrained estimate. Truncation allows it only with
        `violated_only`, since a bound would otherwise count again at every sample.
    """

    def __init__(
        self,
        model: ModelLike,
        Q: ArrayLike,
        R: ArrayLike,
        x0: ArrayLike,
        P0: ArrayLike,
        method: str = "truncation",
        *,
        variant: str = "plain",
        violated_only: bool = False,
        feedback: bool = False,
    ) -> None:
        plant = discrete_model(model)
        states = whole_number(len(plant.A), "the number of states", 1)
        means = finite_array(x0, "x0")
        if means.ndim == 0 or means.shape == (states, 1):
            means = np.broadcast_to(means.ravel(), states)
        means = np.atleast_2d(shaped(means, (*means.shape[:-1][:1], states), "x0"))
        root = covariance_root(P0, states, "P0").T
        state = UnitStates(
            frozen(means), frozen(root[np.newaxis]), np.zeros((1, len(plant.inputs))), 0
        )
        options = Options(method, variant, bool(violated_only), bool(feedback))
        self._record = FilterRecord(
            NoisyModel.of(plant, Q, R), options, state, plant.inputs, plant.outputs, plant.dt
        )

    @property
    def inputs(self) -> Names:
        """The names of the columns of `u`."""
        return self._record.inputs

    @property
    def outputs(self) -> Names:
        """The names of the columns of `y`."""
        return self._record.outputs

    def filter(
        self,
        y: ArrayLike,
        u: ArrayLike | None = None,
        rows: Rows = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        *,
        every: int = 1,
        covariance: bool = False,
        innovations: bool = False,
    ) -> Estimates:
        """Estimate the state at each sample, from the readings up to and including it.

        This filter is left as it was. Continue from the result's `final`.

        Parameters
        ----------
        y : array_like of shape (samples, outputs), or (units, samples, outputs)
            NaN marks a missing reading, and drops that one alone.
        u : array_like of shape (samples, inputs), or (units, samples, inputs), optional
            Zero by default.
        rows : array_like of shape (constraints, states), or callable, optional
            As for `truncate`: ``lower <= rows @ x <= upper``.
        lower, upper : array_like, optional
            Of shape (constraints,), (samples, constraints) or (units, samples, constraints).
        every : int, optional
            Keep only the last of each `every` samples: one per flight, say.
        covariance, innovations : bool, optional
            Whether to return these too.

        Returns
        -------
        Estimates
        """
        readings, commands, fleet = checked_data(self._record, y, u)
        every = whole_number(every, "every", 1)
        outputs = Outputs.empty(readings, len(self._record.model.A), every, covariance, innovations)
        state = run_filter(self._record, readings, commands, rows, lower, upper, every, outputs)
        final = copy.copy(self)
        final._record = replace(self._record, state=state)
        units = slice(None) if fleet else 0
        return Estimates(
            outputs.mean[units],
            outputs.std[units],
            None if outputs.covariance is None else outputs.covariance[units],
            np.arange(every - 1, readings.shape[1], every),
            None if outputs.innovations is None else outputs.innovations[units],
            final,
        )

    def step(
        self,
        y: ArrayLike,
        u: ArrayLike | None = None,
        rows: Rows = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        *,
        model: ModelLike | None = None,
        Q: ArrayLike | None = None,
        R: ArrayLike | None = None,
    ) -> tuple[Array, Array]:
        """Advance this filter to the next sample, and take in its readings.

        Parameters
        ----------
        y : array_like of shape (outputs,)
        u : array_like of shape (inputs,), optional
            This sample's commands, which hold until the next step.
        rows, lower, upper : optional
            As for `truncate`.
        model, Q, R : optional
            Replace the filter's own from now on. The new `A`, `B` and `Q` span the time since the
            last step, and so serve irregular sampling and relinearisation.

        Returns
        -------
        mean : ndarray of shape (states,)
        cov : ndarray of shape (states, states)
        """
        record = self._record
        plant = None if model is None else discrete_model(model)
        if plant is not None and (plant.B.shape, plant.C.shape) != (
            record.model.B.shape,
            record.model.C.shape,
        ):
            raise InputError(
                f"the new model must keep the numbers of states and channels, but is {plant}"
            )
        trial = copy.copy(self)
        trial._record = replace(record, model=record.model.changed(plant, Q, R))
        y = by_label(y, record.outputs, "y", one_sample=True)
        u = by_label(u, record.inputs, "u", one_sample=True)
        commands = None if u is None else real_array(u, "u").reshape(1, -1)
        result = trial.filter(
            real_array(y, "y").reshape(1, -1), commands, rows, lower, upper, covariance=True
        )
        self._record = result.final._record
        return result.mean[0], np.asarray(result.covariance)[0]

    def save(self, path: PathLike) -> None:
        """Write the filter and its state to one file, whole or not at all.

        Parameters
        ----------
        path : str or path
        """
        write_archive(path, "filter", self._record)

    @classmethod
    def load(cls, path: PathLike) -> "ConstrainedKalman":
        """Read a saved filter, ready for the next sample.

        Parameters
        ----------
        path : str or path

        Returns
        -------
        ConstrainedKalman
        """
        kalman = cls.__new__(cls)
        kalman._record = read_archive(path, "filter", FilterRecord)
        try:
            # The bindings check the arrays against each other.
            kalman.filter(
                np.full((len(kalman._record.state.means), 1, len(kalman.outputs)), np.nan)
            )
        except (ValueError, TypeError, IndexError) as error:
            raise invalid_content(path, error) from None
        return kalman

    def __repr__(self) -> str:
        record = self._record
        method, seen = record.options.method, record.state.samples
        return f"<ConstrainedKalman: {len(record.model.A)} states, {method}, after {seen} samples>"
