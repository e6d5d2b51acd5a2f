"""Picks one relation, for a sensor, an actuator or a pair, from a space of exact ones."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from fdikit._common.channels import listed
from fdikit._common.checks import Array, checked_lags, per_channel
from fdikit.errors import InputError, NoRelationError
from fdikit.model import StateSpace
from fdikit.parity._relations import Relations, from_window_taps
from fdikit.parity._spaces import (
    Subsystem,
    by_elimination,
    by_recursion,
    input_taps,
    orthonormal,
    signal_sizes,
)
from fdikit.parity._window_factor import Data, WindowData

# Taps below this share of the largest are rounding, and the channel is not in the relation.
_ABSENT = 1e-10
# A relation whose signature is below this share of the signal drowns in the signal's rounding.
_FAINTEST = 1e-6
_LONGER = (2, 4, 8)  # the factors on the window that are then tried


@dataclass(frozen=True)
class Request:
    """What is wanted: a sensor relation if `actuators` is empty, else an actuator relation."""

    model: StateSpace
    system: Subsystem
    sensors: list[int]
    actuators: list[int]
    noise_std: Array  # of the subsystem's scaled channels, as is input_std
    input_std: Array
    method: str
    commands: Data | None = None

    @classmethod
    def of(
        cls,
        model: StateSpace,
        sensors: list[int],
        actuators: list[int],
        unknown: list[int],
        noise_std: ArrayLike,
        input_std: ArrayLike,
        method: str,
    ) -> "Request":
        """Check and scale the arguments."""
        system = Subsystem.of(model, sensors, unknown)
        noise = per_channel(noise_std, len(model.outputs), "noise_std")[sensors]
        if not noise.all():
            raise InputError("noise_std must be above zero: only its ratios matter here")
        commands = per_channel(input_std, len(model.inputs), "input_std") / system.input_gains
        return cls(model, system, sensors, actuators, noise * system.output_gains, commands, method)

    @property
    def names(self) -> list[str]:
        """The components that the relation is for."""
        if self.actuators:
            return [self.model.inputs[index] for index in self.actuators]
        return [self.model.outputs[index] for index in self.sensors]


def best_relation(request: Request, lags: int | None) -> Relations:
    """Return the relation with the best covariance ratio, in the given or the shortest window."""
    _check_exists(request)
    system = request.system
    found = None
    for length in (
        _windows(system) if lags is None else [checked_lags(lags, len(request.model.components))]
    ):
        found = _best_in_window(request, length) or found
        if found and _is_faint(request, found[0]):
            found = _best_in_window(request, length, to_rounding=True) or found
        if found and not _is_faint(request, found[0]):
            break
    if found is None:
        raise NoRelationError(_why_none(request, lags))
    taps, method = found
    noise_gain = np.linalg.norm(taps.reshape(-1, len(system.C)) * request.noise_std)
    first = taps[0] * system.output_gains[0]
    monic = not request.actuators and system.dimension(len(taps) // len(system.C) - 2) == 0
    scale = first if monic and abs(first) > 1e-30 * noise_gain else noise_gain
    label = "+".join(request.names)
    return relations_from(
        request.model, system, request.sensors, taps[np.newaxis] / scale, method, [label]
    )


def relations_from(
    model: StateSpace,
    system: Subsystem,
    sensors: list[int],
    output_taps: Array,
    method: str,
    labels: list[str] | None,
) -> Relations:
    """Complete a subsystem's output taps into relations on the model's raw channels."""
    count, inputs = len(output_taps), len(model.inputs)
    on_outputs = output_taps.reshape(count, -1, len(sensors))
    taps = np.zeros((count, on_outputs.shape[1], len(model.components)))
    taps[:, :, inputs + np.array(sensors)] = on_outputs * system.output_gains
    on_inputs = input_taps(system, output_taps).reshape(count, on_outputs.shape[1], inputs)
    taps[:, :, :inputs] = -on_inputs / system.input_gains
    return from_window_taps(taps, model, method, labels)


def _windows(system: Subsystem) -> Iterator[int]:
    """Yield the lags at which a new relation can appear, then ever longer ones."""
    lengths = sorted({len(taps) - 1 + extra for taps in system.shortest for extra in (0, 1)})
    yield from lengths
    yield from (lengths[-1] * factor for factor in _LONGER)


def _best_in_window(
    request: Request, lags: int, to_rounding: bool = False
) -> tuple[Array, str] | None:
    system, outputs = request.system, len(request.sensors)
    if system.dimension(lags) == 0:
        return None
    basis, method = _space(request, lags, to_rounding)
    if len(request.names) == 2:
        basis = _without_newest(request, basis)
        if not len(basis):
            return None
    # With unit noise gain in every direction, the best ratio is a largest singular value.
    noise = np.tile(request.noise_std, lags + 1)
    if np.ptp(noise) > 0:
        basis = orthonormal(basis, noise)
    signature = input_taps(system, basis) * np.tile(request.input_std, lags + 1)
    if request.commands is not None:
        signature = signature @ _command_factor(request, lags).T
    if np.abs(signature).max(initial=0) <= 1e-14 * request.input_std.max(initial=0):
        signature = basis[:, :1]
    taps = np.linalg.svd(signature, full_matrices=False)[0][:, 0] @ basis
    taps /= np.linalg.norm(taps)
    if request.actuators:
        used = input_taps(system, taps[np.newaxis]).reshape(lags + 1, -1)[:, request.actuators]
    else:
        used = taps.reshape(-1, outputs)
        used[0, 1:] = 0
    sizes = np.linalg.norm(used, axis=0)
    return (taps, method) if sizes.min() > _ABSENT * max(sizes.max(), 1e-3) else None


def _command_factor(request: Request, lags: int) -> Array:
    windows = WindowData.of(request.commands or [], lags)
    if len(windows.moments.inputs) != len(request.model.inputs):
        raise InputError(f"commands must have the model's {len(request.model.inputs)} inputs")
    factor = windows.factor(windows.entries(range(len(request.model.inputs))))
    return np.asarray(factor / np.abs(factor).max())


def _space(request: Request, lags: int, to_rounding: bool) -> tuple[Array, str]:
    if request.method != "elimination":
        space = by_recursion(request.system, lags)
        if not isinstance(space, str):
            return space, "recursion"
        if request.method == "recursion":
            raise InputError(f'the recursion cannot serve, because {space}: use method="auto"')
    return by_elimination(request.system, lags, to_rounding=to_rounding), "elimination"


def _without_newest(request: Request, basis: Array) -> Array:
    """Keep the relations that leave out the newest sample of a pair's second component."""
    newest = basis[:, 1]
    if request.actuators:
        inputs = request.system.B.shape[1]
        by_lag = input_taps(request.system, basis)[:, request.actuators[1] :: inputs]
        sizes = np.linalg.norm(by_lag, axis=0)
        newest = by_lag[:, np.argmax(sizes > _ABSENT * sizes.max())]
    elif np.linalg.norm(newest) < _ABSENT:
        return basis
    return np.asarray(scipy.linalg.null_space(newest[np.newaxis]).T @ basis)


def _is_faint(request: Request, taps: Array) -> bool:
    system = request.system
    if system.radius > 1 + 1e-6 or not system.B.any():
        return False
    on_inputs = input_taps(system, taps[np.newaxis]).reshape(-1, len(request.input_std))
    signature = np.linalg.norm(on_inputs * request.input_std)
    signal = np.linalg.norm(
        taps.reshape(-1, len(system.C)) * signal_sizes(system, request.input_std)
    )
    # A relation among the sensors alone has no input part, and needs none.
    return bool(1e-14 < signature / (signal + 1e-300) < _FAINTEST)


def _check_exists(request: Request) -> None:
    system, model = request.system, request.model
    others = listed(model.inputs[index] for index in system.unknown)
    if not system.shortest:
        raise NoRelationError(
            f"there is no relation for {listed(request.names)}: cancelling {others} uses up "
            f"all {len(request.sensors)} sensors that it may use. It needs more independent "
            "sensors than inputs to cancel"
        )
    responses = system.responses() if request.actuators else []
    for index, name in zip(request.actuators, request.names, strict=False):
        if not any(response[:, index].any() for response in responses):
            raise NoRelationError(f"{name!r} has no effect on any sensor: add one that sees it")
        if all(_is_in_span(one[:, index], one[:, system.unknown]) for one in responses):
            raise NoRelationError(
                f"{others} can together do whatever {name!r} does, so a relation that is blind to "
                "them is blind to it too: add a sensor that tells them apart"
            )


def _is_in_span(vector: NDArray[np.complex128], columns: NDArray[np.complex128]) -> bool:
    basis = scipy.linalg.orth(columns, rcond=1e-13) if columns.size else columns
    left = vector - basis @ (basis.conj().T @ vector)
    return bool(np.linalg.norm(left) <= _ABSENT * np.linalg.norm(vector))


def _why_none(request: Request, lags: int | None) -> str:
    subject = f"there is no relation for {listed(request.names)}"
    if lags is None:
        return f"{subject}: they share no mode. Use a single relation for each"
    return f"{subject} with lags={lags}: the shortest has lags={best_relation(request, None).lags}"
