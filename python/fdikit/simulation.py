"""Simulation of linear plants with noise and faults."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fdikit import _core
from fdikit._common.channels import by_label
from fdikit._common.checks import Array, Seed, finite_array, per_channel, shaped, signal_table
from fdikit.errors import InputError
from fdikit.faults import Fault, Operation, fault_operations
from fdikit.log import Log
from fdikit.model import ModelLike, discrete_model

__all__ = ["simulate"]


@dataclass(frozen=True)
class _Loop:
    A: Array
    B: Array
    C: Array
    D: Array
    state_feedback: Array
    output_feedback: Array
    actuator_faults: list[Operation]
    sensor_faults: list[Operation]


def simulate(
    model: ModelLike,
    u: ArrayLike,
    *,
    faults: Fault | Iterable[Fault] = (),
    noise_std: ArrayLike = 0.0,
    noise: ArrayLike | None = None,
    disturbance: ArrayLike | None = None,
    x0: ArrayLike | None = None,
    state_feedback: ArrayLike | None = None,
    output_feedback: ArrayLike | None = None,
    seed: Seed = 0,
) -> Log:
    """Simulate a discrete model, in open or closed loop.

    The command is ``u + state_feedback @ x + output_feedback @ y``. Actuator faults act between
    the command and the plant. Sensor faults act on the noisy reading, before it is fed back.

    Parameters
    ----------
    model : StateSpace, or a python-control or scipy.signal system
        In discrete time.
    u : array_like of shape (samples, inputs)
        The commands in open loop, or the excitation added to the feedback.
    faults : Fault or list of Fault, optional
    noise_std : float or array_like of shape (outputs,), optional
        The standard deviation of white Gaussian sensor noise.
    noise : array_like of shape (samples, outputs), optional
        Sensor noise of your own, added to that.
    disturbance : array_like of shape (samples, states), optional
        Added to the next state.
    x0 : array_like of shape (states,), optional
        The first state. Zero by default.
    state_feedback : array_like of shape (inputs, states), optional
    output_feedback : array_like of shape (inputs, outputs), optional
        Only for a model with no feedthrough.
    seed : int or numpy.random.Generator, optional
        For `noise_std` and for noise faults.

    Returns
    -------
    Log
        The commands and the readings, as a flight computer would record them.
    """
    model = discrete_model(model)
    (outputs, states), inputs = model.C.shape, len(model.inputs)
    excitation = signal_table(finite_array(by_label(u, model.inputs, "u"), "u"), "u")
    rows = len(excitation)
    commands = np.array(shaped(excitation, (rows, inputs), "u"), order="C")
    generator = np.random.default_rng(seed)
    readings = np.zeros((rows, outputs))
    deviations = per_channel(noise_std, outputs, "noise_std")
    if deviations.any():
        readings += deviations * generator.standard_normal((rows, outputs))
    if noise is not None:
        readings += shaped(signal_table(noise, "noise"), (rows, outputs), "noise")
    if disturbance is not None:
        disturbance = shaped(
            signal_table(disturbance, "disturbance"), (rows, states), "disturbance"
        )
    loop = _Loop(
        model.A,
        model.B,
        model.C,
        model.D,
        _or_zeros(state_feedback, (inputs, states), "state_feedback"),
        _or_zeros(output_feedback, (inputs, outputs), "output_feedback"),
        *fault_operations(faults, model.inputs, model.outputs, rows, generator),
    )
    if loop.output_feedback.any() and model.D.any():
        raise InputError(
            "output feedback around a model with feedthrough is an algebraic loop: add a state "
            "that delays the command, or use state_feedback"
        )
    _core.simulate(loop, _or_zeros(x0, (states,), "x0"), disturbance, commands, readings)
    overflowed = ~np.isfinite(readings).all(axis=1)
    if overflowed.any():
        raise InputError(
            f"the simulation overflowed at row {overflowed.argmax()}, so the loop is unstable: "
            "stabilise it with feedback, or simulate fewer rows"
        )
    return Log(commands, readings, model.dt, model.inputs, model.outputs)


def _or_zeros(value: ArrayLike | None, shape: tuple[int, ...], name: str) -> Array:
    return np.zeros(shape) if value is None else shaped(value, shape, name)
