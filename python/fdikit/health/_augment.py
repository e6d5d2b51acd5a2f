"""Adds slowly changing health parameters to a model's state."""

import warnings
from collections.abc import Iterable

import numpy as np
import scipy
from numpy.typing import ArrayLike

from fdikit._common.channels import default_names, listed
from fdikit._common.checks import Array, finite_array, shaped, signal_table
from fdikit.errors import FdikitWarning, InputError
from fdikit.model import ModelLike, StateSpace, as_model


def add_health_parameters(
    model: ModelLike,
    state_effects: ArrayLike | None = None,
    output_effects: ArrayLike | None = None,
    *,
    names: Iterable[str] | None = None,
    trend: bool = False,
) -> StateSpace:
    """Return a model whose state ends with parameters `p` that only process noise moves.

    ``x' = A x + B u + state_effects @ p`` and ``y = C x + D u + output_effects @ p``.

    Parameters
    ----------
    model : StateSpace, or a python-control or scipy.signal system
    state_effects : array_like of shape (states, parameters), optional
    output_effects : array_like of shape (outputs, parameters), optional
        Give at least one of the two.
    names : list of str, optional
        For the warning.
    trend : bool, optional
        Also add each parameter's rate of change, after all the parameters: per sample for a
        discrete model, else per second.

    Returns
    -------
    StateSpace

    Warns
    -----
    FdikitWarning
        Of parameters that the outputs cannot reveal, alone or in combination.
    """
    plant = as_model(model)
    given = {"state_effects": state_effects, "output_effects": output_effects}
    tables = {
        name: signal_table(finite_array(one, name), name)
        for name, one in given.items()
        if one is not None
    }
    if not tables:
        raise InputError("give state_effects, output_effects or both")
    count = next(iter(tables.values())).shape[1]
    on_state, on_output = (
        shaped(tables.get(name, np.zeros((rows, count))), (rows, count), name)
        for name, rows in zip(given, (len(plant.A), len(plant.C)), strict=True)
    )
    labels = default_names("p", count) if names is None else tuple(names)
    if len(labels) != count:
        raise InputError(f"give one name for each of the {count} parameters")
    constant_pole = 0.0 if plant.dt is None else 1.0  # s = 0, or z = 1
    at_rest = plant.A - constant_pole * np.eye(len(plant.A))
    if unobservable := _unobservable(np.block([[at_rest, on_state], [plant.C, on_output]]), count):
        warnings.warn(
            f"The outputs cannot reveal {listed(labels[index] for index in unobservable)}: some "
            "change in them leaves every reading as it was. Drop parameters, or add a sensor.",
            FdikitWarning,
            stacklevel=2,
        )
    added = count * (1 + trend)
    wear = constant_pole * np.eye(added) + np.eye(added, k=count)
    A = scipy.linalg.block_diag(plant.A, wear)
    A[: len(plant.A), len(plant.A) : len(plant.A) + count] = on_state
    C = np.pad(np.hstack([plant.C, on_output]), ((0, 0), (0, added - count)))
    B = np.pad(plant.B, ((0, added), (0, 0)))
    return StateSpace(A, B, C, plant.D, plant.dt, inputs=plant.inputs, outputs=plant.outputs)


def _unobservable(steady: Array, count: int) -> list[int]:
    """Return the parameters that take part in a steady state with no effect on the outputs.

    This is the Popov-Belevitch-Hautus test, at the parameters' own pole.
    """
    for axis in (0, 1, 0, 1):  # units must not decide the rank
        sizes = np.linalg.norm(steady, axis=axis, keepdims=True)
        steady = steady / np.where(sizes > 0, sizes, 1)
    unseen = scipy.linalg.null_space(steady, rcond=1e-10)[steady.shape[1] - count :]
    return [int(index) for index in np.flatnonzero(np.linalg.norm(unseen, axis=1) > 1e-7)]
