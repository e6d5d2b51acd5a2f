"""A three-axis satellite with reaction wheels. docs/wheels.md gives its equations."""

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from fdikit import _core
from fdikit._common.channels import Channel, find_channel
from fdikit._common.checks import (
    Array,
    Mask,
    finite_array,
    finite_number,
    positive_number,
    shaped,
    whole_number,
)
from fdikit.errors import InputError
from fdikit.log import Log

AXES = ("x", "y", "z")
KINDS = ("bus", "driver", "friction")
# The bus current's formula divides by the voltage less one, and means nothing near there.
_LEAST_VOLTAGE = 4.0
# The overspeed circuit has a time constant of 15 ms.
_LONGEST_STEP = 0.02

Triple = tuple[float, float, float]


@dataclass(frozen=True)
class WheelFault:
    """A change in one wheel, over a range of rows.

    Parameters
    ----------
    axis : {"x", "y", "z"} or int
    kind : {"bus", "driver", "friction"}
        The bus voltage, the motor current per volt of command, or the viscous friction.
    size : float
        The factor on it: 0.5 halves it.
    start : int
    end : int, optional
        The first row that is healthy again. By default the fault lasts.
    """

    axis: Channel
    kind: str
    _: KW_ONLY
    size: float
    start: int
    end: int | None = None

    def __post_init__(self) -> None:
        find_channel(self.axis, AXES, "axis")
        if self.kind not in KINDS:
            raise InputError(f"kind must be one of {', '.join(KINDS)}, not {self.kind!r}")
        if finite_number(self.size, "size") < 0:
            raise InputError("size is a factor, and must not be negative")
        whole_number(self.start, "start")
        if self.end is not None:
            whole_number(self.end, "end", self.start + 1)


@dataclass(frozen=True, eq=False)
class Flight:
    """A noise-free simulation. Each array has shape (samples, 3), but for the quaternion.

    Attributes
    ----------
    quaternion : ndarray of shape (samples, 4)
        The attitude, scalar first.
    rates : ndarray
        The body's, in rad/s.
    command, current, speed, torque : ndarray
        Each wheel's, in V, A, rad/s and N m. The torque acts on the body, and is a sample's mean.
    limited : bool ndarray
        Whether the bus voltage is limiting the current.
    dt : float
    """

    quaternion: Array = field(repr=False)
    rates: Array = field(repr=False)
    command: Array = field(repr=False)
    current: Array = field(repr=False)
    speed: Array = field(repr=False)
    torque: Array = field(repr=False)
    limited: Mask = field(repr=False)
    dt: float

    def telemetry(self, axis: Channel) -> Log:
        """Return one wheel's command as the input, and its current, speed and torque as outputs.

        Parameters
        ----------
        axis : {"x", "y", "z"} or int

        Returns
        -------
        Log
        """
        index = find_channel(axis, AXES, "axis")
        y = np.column_stack([one[:, index] for one in (self.current, self.speed, self.torque)])
        return Log(self.command[:, index], y, self.dt, ["command"], ["current", "speed", "torque"])


@dataclass(frozen=True, kw_only=True)
class Satellite:
    """A rigid satellite with an Ithaco type A wheel and a PD loop on each principal axis.

    Parameters
    ----------
    inertia : three floats, optional
        In kg m².
    proportional_gains, derivative_gains : three floats, optional
        In V/rad and V s/rad.
    wheel_speeds : three floats, optional
        At the start, in rad/s.
    bus_voltage, temperature : float, optional
        In V and °C.
    coupled : bool, optional
        Whether the body feels the wheels' stored momentum, which the published equations omit.
    dt : float, optional
        The controller's period in seconds.
    """

    inertia: Triple = (22.0, 15.0, 36.0)
    proportional_gains: Triple = (2000.0, 2000.0, 2000.0)
    derivative_gains: Triple = (20000.0, 20000.0, 20000.0)
    wheel_speeds: Triple = (200.0, 200.0, 200.0)
    bus_voltage: float = 24.0
    temperature: float = 23.0
    coupled: bool = False
    dt: float = 0.01

    def __post_init__(self) -> None:
        for name in ("inertia", "proportional_gains", "derivative_gains", "wheel_speeds"):
            object.__setattr__(self, name, tuple(shaped(getattr(self, name), (3,), name).tolist()))
        for name in ("bus_voltage", "dt"):
            positive_number(getattr(self, name), name)
        positive_number(min(self.inertia), "inertia")
        finite_number(self.temperature, "temperature")

    def simulate(
        self,
        reference: ArrayLike,
        *,
        faults: WheelFault | Iterable[WheelFault] = (),
        disturbance: ArrayLike = 0.0,
        substeps: int = 1,
    ) -> Flight:
        """Fly from rest at zero attitude.

        Parameters
        ----------
        reference : array_like of shape (samples, 3)
            The wanted roll, pitch and yaw in radians. Yaw is applied first.
        faults : WheelFault or list of WheelFault, optional
        disturbance : array_like of shape (3,) or (samples, 3), optional
            An outside torque in N m.
        substeps : int, optional
            Integration steps per sample.

        Returns
        -------
        Flight
        """
        from scipy.spatial.transform import Rotation

        angles = np.atleast_2d(finite_array(reference, "reference"))
        rows = whole_number(
            len(shaped(angles, (len(angles), 3), "reference")), "the number of samples", 1
        )
        torques = finite_array(disturbance, "disturbance")
        # Each row is the reference's quaternion, the outside torque, and then the factors on the
        # three wheels for each of KINDS.
        drives = np.ones((rows, 16))
        drives[:, :4] = np.roll(Rotation.from_euler("xyz", np.array(angles)).as_quat(), 1, axis=1)
        drives[:, 4:7] = (
            torques if torques.shape in ((), (3,)) else shaped(torques, (rows, 3), "disturbance")
        )
        for fault in [faults] if isinstance(faults, WheelFault) else faults:
            drives[
                fault.start : fault.end,
                7 + 3 * KINDS.index(fault.kind) + find_channel(fault.axis, AXES),
            ] *= fault.size
        if self.bus_voltage * drives[:, 7:10].min() < _LEAST_VOLTAGE:
            raise InputError(
                f"the wheel's model does not hold below {_LEAST_VOLTAGE:g} V: use a driver "
                "fault for a dead wheel"
            )
        steps = max(whole_number(substeps, "substeps", 1), int(np.ceil(self.dt / _LONGEST_STEP)))
        results = _core.simulate_satellite(self, drives, steps)
        command, current, speed, torque, headroom = (
            results[:, 7 + index :: 5] for index in range(5)
        )
        return Flight(
            results[:, :4], results[:, 4:7], command, current, speed, torque, headroom < 0, self.dt
        )
