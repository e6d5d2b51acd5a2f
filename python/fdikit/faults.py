"""Faults to write into recorded logs or into simulations."""

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass, replace
from typing import Literal, TypeAlias, cast, get_args

import numpy as np

from fdikit import _core
from fdikit._common.channels import Channel, Names, find_channel
from fdikit._common.checks import Array, Seed, finite_number, whole_number
from fdikit.errors import InputError
from fdikit.log import Log
from fdikit.log.internal import held

__all__ = ["Fault", "inject"]

Kind: TypeAlias = Literal["zero", "gain", "bias", "drift", "stuck", "noise", "rectified"]

WRITABLE_ON_ACTUATORS = ("gain", "bias", "drift", "noise")

_SIZE_MEANINGS = {
    "gain": "the factor on the signal",
    "bias": "the offset, in the channel's units",
    "drift": "the growth of the offset per sample",
    "noise": "the standard deviation, in the channel's units",
}


@dataclass(frozen=True)
class Fault:
    """One component misbehaving over a range of rows.

    Parameters
    ----------
    component : str or int
        A name, or an index that counts the inputs and then the outputs from 0.
    kind : str
        ========= ============================================ =================================
        kind      the signal becomes                           `size`
        ========= ============================================ =================================
        zero      0
        gain      multiplied                                   the factor
        bias      offset                                       the offset
        drift     offset by a ramp                             its growth per sample
        stuck     its last healthy value
        noise     itself plus white Gaussian noise             the standard deviation
        rectified 0 wherever it is negative
        ========= ============================================ =================================
    start : int
        The first faulty row.
    end : int, optional
        The first row that is healthy again. By default the fault lasts.
    size : float, optional
        See `kind`. Offsets and noise are in the channel's units.
    """

    component: Channel
    kind: Kind
    _: KW_ONLY
    start: int
    end: int | None = None
    size: float | None = None

    def __post_init__(self) -> None:
        checked_kind(self.kind)
        whole_number(self.start, "start")
        if self.end is not None:
            whole_number(self.end, "end", least=self.start + 1)
        if self.kind not in _SIZE_MEANINGS:
            if self.size is not None:
                raise InputError(f"a {self.kind} fault has no size: leave it out")
        elif self.size is None:
            raise InputError(f"a {self.kind} fault needs size=, {_SIZE_MEANINGS[self.kind]}")
        elif finite_number(self.size, "size") < 0 and self.kind == "noise":
            raise InputError("the size of a noise fault is a standard deviation: make it positive")


def inject(log: Log, faults: Fault | Iterable[Fault], *, seed: Seed = 0) -> Log:
    """Return a copy of a recorded log with faults written into it.

    A sensor fault changes the readings. A recording cannot show what the plant would have done
    under another input, so an actuator fault keeps what was delivered and changes what was
    commanded: at half gain, the logged command doubles. A controller's reaction is not modelled.

    Parameters
    ----------
    log : Log
    faults : Fault or list of Fault
        Applied in order. For actuators only gain, bias, drift and noise can be written this way;
        use `simulate` for the others.
    seed : int or numpy.random.Generator, optional
        For noise faults.

    Returns
    -------
    Log
    """
    if not isinstance(log, Log):
        raise InputError(f"expected a Log, not {type(log).__name__}: use fdikit.Log(u, y)")
    actuators, sensors = fault_operations(faults, log.inputs, log.outputs, len(log), seed)
    # A sensor sticks at its last reading, and no fault fills a blank.
    blank = ~np.isfinite(log.y)
    u, y = log.u.copy(), held(log.y) if blank.any() else log.y.copy()
    _core.apply_faults(u, [_undone(operation, log.inputs) for operation in reversed(actuators)])
    _core.apply_faults(y, sensors)
    y[blank] = log.y[blank]
    return Log(u, y, log.dt, log.inputs, log.outputs, gaps=log.gaps, times=log.times)


@dataclass(frozen=True)
class Operation:
    """A fault in the kernel's terms: hold or rectify, then scale, then add."""

    channel: int
    start: int
    end: int
    hold: bool
    rectify: bool
    gain: float
    added: Array


def fault_operations(
    faults: Fault | Iterable[Fault], inputs: Names, outputs: Names, rows: int, seed: Seed
) -> tuple[list[Operation], list[Operation]]:
    """Return the operations on the inputs and those on the outputs."""
    generator = np.random.default_rng(seed)
    actuators: list[Operation] = []
    sensors: list[Operation] = []
    for fault in faults if isinstance(faults, Iterable) else [faults]:
        if not isinstance(fault, Fault):
            raise InputError(f"faults must be Fault objects, not {fault!r}")
        if fault.start >= rows:
            raise InputError(
                f"a fault starts at row {fault.start}, but there are only {rows} rows: start it "
                "earlier"
            )
        index = find_channel(fault.component, inputs + outputs, "component")
        if index < len(inputs):
            actuators.append(_operation(fault, index, rows, generator))
        else:
            sensors.append(_operation(fault, index - len(inputs), rows, generator))
    return actuators, sensors


def _operation(fault: Fault, channel: int, rows: int, generator: np.random.Generator) -> Operation:
    end = rows if fault.end is None else min(fault.end, rows)
    length, size = end - fault.start, fault.size or 0.0
    added = np.empty(0)
    if fault.kind == "bias":
        added = np.full(length, size, dtype=float)
    elif fault.kind == "drift":
        added = size * np.arange(1.0, length + 1)
    elif fault.kind == "noise":
        added = generator.normal(0, size, length)
    gain = size if fault.kind in ("zero", "gain") else 1.0
    return Operation(
        channel, fault.start, end, fault.kind == "stuck", fault.kind == "rectified", gain, added
    )


def _undone(operation: Operation, inputs: Names) -> Operation:
    """Return the operation that finds the command from what was delivered."""
    if operation.hold or operation.rectify or operation.gain == 0:
        raise InputError(
            f"a recording cannot show {inputs[operation.channel]!r} dead, stuck or rectified, "
            "since the plant would have moved differently: write a gain, bias, drift or noise "
            "fault into it, or use fdikit.simulate"
        )
    return replace(operation, gain=1 / operation.gain, added=-operation.added)


def delayed(faults: Fault | Iterable[Fault], rows: int) -> list[Fault]:
    """Return the faults, each `rows` later."""
    return [
        replace(fault, start=fault.start + rows, end=fault.end and fault.end + rows)
        for fault in ([faults] if isinstance(faults, Fault) else faults)
    ]


def checked_kind(kind: str) -> Kind:
    """Refuse an unknown kind of fault."""
    if kind not in get_args(Kind):
        raise InputError(f"kind must be one of {', '.join(get_args(Kind))}, not {kind!r}")
    return cast(Kind, kind)


def standard_size(kind: Kind, signal_std: float, is_actuator: bool) -> float | None:
    """Return the size that the studies give a fault, in a channel of this standard deviation."""
    bias, noise = (signal_std, signal_std) if is_actuator else (0.2 * signal_std, 0.05 * signal_std)
    return {"gain": 0.5, "bias": bias, "drift": bias / 100, "noise": noise}.get(kind)
