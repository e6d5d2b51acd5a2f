"""A quadrotor of our own design, with its autopilot. It is typical of a 450 mm frame."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fdikit import _core
from fdikit._common.checks import Array
from fdikit.faults import Operation

MOTORS = ("motor1", "motor2", "motor3", "motor4")
SENSORS = ("gyro_x", "gyro_y", "gyro_z", "accel_x", "accel_y", "accel_z", "barometer")

Triple = tuple[float, float, float]


class Conditions(NamedTuple):
    """All that acts on a flight from outside, with a row for each sample."""

    sticks: Array  # the roll, pitch, yaw rate and climb rate that the pilot asks for
    wind: Array  # towards north, east and down
    updraughts: Array  # at each rotor: the eddies that are smaller than the vehicle
    battery: Array  # one column: the factor on every motor's thrust
    errors: Array  # added to each reading
    vibration: Array  # likewise, in proportion to the thrust


class Trajectory(NamedTuple):
    """What the autopilot logs, and then the truth, with a row for each sample."""

    commands: Array
    readings: Array
    position: Array
    velocity: Array
    attitude: Array  # a quaternion from body to world, with the scalar first
    rates: Array
    rotor_speeds: Array  # as shares of full speed


@dataclass(frozen=True, kw_only=True)
class Multirotor:
    """In SI units. Body axes are forward, right and down; the world's are north, east and down."""

    mass: float = 1.5
    inertia: Triple = (0.021, 0.023, 0.04)
    # Front right, rear left, front left and rear right, from a centre of mass that is a little off.
    hubs: tuple[Triple, ...] = (
        (0.156, 0.162, -0.04),
        (-0.164, -0.158, -0.04),
        (0.156, -0.158, -0.04),
        (-0.164, 0.162, -0.04),
    )
    spins: tuple[float, ...] = (-1, -1, 1, 1)  # 1 is clockwise from above
    full_thrusts: tuple[float, ...] = (8.6, 8.35, 8.45, 8.6)  # no two motors are quite alike
    motor_lag: float = 0.05  # the time constant of a rotor's speed
    torque_per_thrust: float = 0.016
    rotor_momentum: float = 0.04  # at full speed
    pitch_speed: float = 25.0  # the climb at which a rotor at full speed would give no thrust
    rotor_drag: float = 0.17  # per rotor at full speed, and per m/s of air across it
    body_drag: float = 0.02  # per airspeed squared
    pressure_error: float = 0.005  # the barometer's, in metres per airspeed squared
    dt: float = 0.01
    barometer_period: int = 10  # in rows

    def fly(
        self,
        conditions: Conditions,
        motor_faults: Sequence[Operation] = (),
        sensor_faults: Sequence[Operation] = (),
    ) -> Trajectory:
        """Simulate a flight that starts in a hover. There is no ground to hit."""
        results = _core.simulate_multirotor(
            self, np.hstack(conditions), motor_faults, sensor_faults
        )
        widths = (len(MOTORS), len(SENSORS), 3, 3, 4, 3)
        return Trajectory(*np.hsplit(results, np.cumsum(widths)))
