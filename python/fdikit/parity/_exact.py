"""Exact parity relations from one model."""

from dataclasses import replace
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fdikit._common.channels import Channel, Channels, find_channels, listed
from fdikit._common.checks import checked_lags
from fdikit.errors import InputError, NoRelationError
from fdikit.model import ModelLike, discrete_model
from fdikit.parity._relations import Relations
from fdikit.parity._selection import Request, best_relation, relations_from
from fdikit.parity._spaces import Subsystem, by_elimination, orthonormal
from fdikit.parity._window_factor import Data

Route: TypeAlias = Literal["auto", "recursion", "elimination"]


def parity_space(model: ModelLike, lags: int, *, disturbances: Channels = ()) -> Relations:
    """Return a basis of all the exact relations of a window.

    Parameters
    ----------
    model : StateSpace, or a python-control or scipy.signal system
        In discrete time.
    lags : int
        The order. Zero gives the direct redundancy among the sensors.
    disturbances : list of str or int, optional
        Inputs of the model that are not known in service. Their taps are zero, so any values may
        stand in their columns.

    Returns
    -------
    Relations
        With orthonormal output taps.

    Raises
    ------
    NoRelationError
        If the space is empty.
    """
    plant = discrete_model(model)
    lags = checked_lags(lags, len(plant.components))
    sensors = list(range(len(plant.outputs)))
    unknown = find_channels(disturbances, plant.inputs, "input")
    system = Subsystem.of(plant, sensors, unknown)
    if not system.shortest:
        raise NoRelationError(
            f"cancelling {listed(plant.inputs[index] for index in unknown)} uses up every sensor: "
            "add a sensor, or name fewer disturbances"
        )
    if system.dimension(lags) == 0:
        raise NoRelationError(
            f"no relation fits in lags={lags}: give at least the shortest, "
            f"lags={len(system.shortest[0]) - 1}"
        )
    gains = np.tile(system.output_gains, lags + 1)
    basis = orthonormal(by_elimination(system, lags), gains)
    return relations_from(plant, system, sensors, basis, "elimination", None)


def single_sensor(
    model: ModelLike,
    sensor: Channel,
    *,
    lags: int | None = None,
    input_std: ArrayLike = 1.0,
    disturbances: Channels = (),
) -> Relations:
    """Return the relation between one sensor and all the actuators.

    Parameters
    ----------
    model : StateSpace, or a python-control or scipy.signal system
        In discrete time.
    sensor : str or int
        A name, or an index among the outputs.
    lags : int, optional
        By default the shortest window, or the first longer one if rounding would drown that
        relation. A longer window holds many exact relations, and the one with the best covariance
        ratio is returned: the residual's mean square with the sensor dead, over its healthy one.
        It is far less sensitive to noise.
    input_std : float or array_like of shape (inputs,), optional
        The size of the white commands that the covariance ratio assumes.
    disturbances : list of str or int, optional
        Unknown inputs that the relation is decoupled from, as in `parity_space`.

    Returns
    -------
    Relations
        The shortest relation has 1 as its first output tap. Others have unit noise gain.

    Raises
    ------
    NoRelationError
        With the reason, if there is none.
    """
    return _sensor_relation(model, [sensor], lags, 1.0, input_std, disturbances)


def double_sensor(
    model: ModelLike,
    sensor: Channel,
    other: Channel,
    *,
    lags: int | None = None,
    noise_std: ArrayLike = 1.0,
    input_std: ArrayLike = 1.0,
    disturbances: Channels = (),
) -> Relations:
    """Return the relation between two sensors and all the actuators.

    It uses the newest reading of `sensor` but not that of `other`. Swap them for the dual.

    Parameters
    ----------
    model, sensor, lags, input_std, disturbances
        As for `single_sensor`.
    other : str or int
        The second sensor.
    noise_std : float or array_like of shape (outputs,), optional
        The sensor noise that the covariance ratio assumes.

    Returns
    -------
    Relations
    """
    return _sensor_relation(model, [sensor, other], lags, noise_std, input_std, disturbances)


def single_actuator(
    model: ModelLike,
    actuator: Channel,
    *,
    lags: int | None = None,
    noise_std: ArrayLike = 1.0,
    commands: Data | None = None,
    method: Route = "auto",
) -> Relations:
    """Return the relation between one actuator and all the sensors.

    It is decoupled from every other input, disturbances included. Among the relations that fit the
    window, it has the best covariance ratio for a dead actuator: the residual's mean square with
    that fault, over its healthy one.

    Parameters
    ----------
    model : StateSpace, or a python-control or scipy.signal system
        In discrete time.
    actuator : str or int
        A name, or an index among the inputs.
    lags : int, optional
        By default the shortest window. A longer one is far less sensitive to noise.
    noise_std : float or array_like of shape (outputs,), optional
        The sensor noise that the covariance ratio assumes.
    commands : Log, list of Log, or WindowMoments, optional
        Healthy data whose commands the covariance ratio assumes. By default they are white, which
        can favour frequencies that a controller never uses.
    method : {"auto", "recursion", "elimination"}, optional
        "auto" uses the recursive inverse where it is safe, and orthogonal elimination elsewhere.

    Returns
    -------
    Relations
        With unit noise gain. Its `method` says which route was taken.

    Raises
    ------
    NoRelationError
        With the reason, if there is none.
    """
    return _actuator_relation(model, [actuator], lags, noise_std, commands, method)


def double_actuator(
    model: ModelLike,
    actuator: Channel,
    other: Channel,
    *,
    lags: int | None = None,
    noise_std: ArrayLike = 1.0,
    commands: Data | None = None,
    method: Route = "auto",
) -> Relations:
    """Return the relation between two actuators and all the sensors.

    It uses the newest command of `actuator` that has had an effect, but not that of `other`. Swap
    them for the dual.

    Parameters
    ----------
    model, actuator, lags, noise_std, commands, method
        As for `single_actuator`.
    other : str or int
        The second actuator.

    Returns
    -------
    Relations
    """
    return _actuator_relation(model, [actuator, other], lags, noise_std, commands, method)


def _sensor_relation(
    model: ModelLike,
    chosen: list[Channel],
    lags: int | None,
    noise_std: ArrayLike,
    input_std: ArrayLike,
    disturbances: Channels,
) -> Relations:
    plant = discrete_model(model)
    sensors = find_channels(chosen, plant.outputs, "sensor")
    unknown = find_channels(disturbances, plant.inputs, "input")
    request = Request.of(plant, sensors, [], unknown, noise_std, input_std, "elimination")
    return best_relation(request, lags)


def _actuator_relation(
    model: ModelLike,
    chosen: list[Channel],
    lags: int | None,
    noise_std: ArrayLike,
    commands: Data | None,
    method: Route,
) -> Relations:
    if method not in ("auto", "recursion", "elimination"):
        raise InputError(f"method must be auto, recursion or elimination, not {method!r}")
    plant = discrete_model(model)
    actuators = find_channels(chosen, plant.inputs, "actuator")
    unknown = [index for index in range(len(plant.inputs)) if index not in actuators]
    sensors = list(range(len(plant.outputs)))
    request = Request.of(plant, sensors, actuators, unknown, noise_std, 1.0, method)
    return best_relation(replace(request, commands=commands), lags)
