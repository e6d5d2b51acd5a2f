"""The quadrotor's physics against closed forms and a slow integration, and its scenario."""

import numpy as np
import pytest
from scipy.constants import g
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from fdikit import Fault, InputError
from fdikit.faults import fault_operations
from fdikit.plants._multirotor import MOTORS, SENSORS, Conditions, Multirotor
from fdikit.scenarios import MultirotorScenario
from fdikit.scenarios._trials import Scenario


def calm(rows, sticks=(0, 0, 0, 0)):
    values = (sticks, np.zeros(3), np.zeros(4), [1.0], np.zeros(7), np.zeros(7))
    return Conditions(*(np.tile(one, (rows, 1)) for one in values))


def fly(vehicle, conditions, faults=()):
    operations = fault_operations(faults, MOTORS, SENSORS, len(conditions.sticks), 0)
    return vehicle.fly(conditions, *operations)


def rotation(quaternion):
    return Rotation.from_quat(np.roll(quaternion, -1, axis=-1))


@pytest.mark.parametrize(("mass", "gain"), [(1.5, 1), (2.2, 1), (1.5, 0.7)])
def test_a_hover_balances_weight_and_torques(mass, gain):
    vehicle = Multirotor(mass=mass)
    flight = fly(vehicle, calm(8000), Fault("motor2", "gain", start=100, size=gain))
    x, y, _ = np.transpose(vehicle.hubs)
    thrusts = np.linalg.solve([np.ones(4), x, y, vehicle.spins], [mass * g, 0, 0, 0])
    expected = thrusts / vehicle.full_thrusts / [1, gain, 1, 1]
    np.testing.assert_allclose(flight.commands[-1], expected, rtol=2e-3)
    np.testing.assert_allclose(flight.readings[-1], [0, 0, 0, 0, 0, -g, 0], atol=0.02)


def test_free_fall():
    dead = [Fault(motor, "zero", start=0) for motor in MOTORS]
    flight = fly(Multirotor(body_drag=0, rotor_drag=0), calm(400), dead)
    np.testing.assert_allclose(flight.velocity[300] - flight.velocity[200], [0, 0, g], atol=1e-9)
    np.testing.assert_allclose(flight.readings[200:, 3:6], 0, atol=1e-9)
    vehicle = Multirotor()
    terminal = np.sqrt(vehicle.mass * g / vehicle.body_drag)
    np.testing.assert_allclose(fly(vehicle, calm(3000), dead).velocity[-1, 2], terminal, rtol=1e-4)


def test_a_rough_flight_matches_a_slow_integration():
    vehicle, rows = Multirotor(), 40
    conditions = MultirotorScenario(wind=8)._conditions(rows, np.random.default_rng(0))
    conditions = conditions._replace(sticks=calm(rows, (0.5, -0.4, 1.5, 2)).sticks)
    flight = vehicle.fly(conditions)
    hubs, spins, inertia = map(np.array, (vehicle.hubs, vehicle.spins, vehicle.inertia))

    # With a rotation matrix, and with the momentum of body and rotors together in world axes.
    def body_rates(matrix, momentum, speeds):
        return (matrix.T @ momentum - [0, 0, vehicle.rotor_momentum * spins @ speeds]) / inertia

    def slope(_, state, row):
        velocity, momentum, speeds, matrix = np.split(state[3:], [3, 6, 10])
        matrix = matrix.reshape(3, 3)
        rates = body_rates(matrix, momentum, speeds)
        air = matrix.T @ (conditions.wind[row] - velocity)
        at_hubs = air - np.cross(rates, hubs)
        upward = conditions.updraughts[row] - at_hubs[:, 2]
        thrusts = vehicle.full_thrusts * (speeds**2 + speeds * upward / vehicle.pitch_speed)
        forces = vehicle.rotor_drag * speeds[:, np.newaxis] * at_hubs
        forces[:, 2] = -thrusts
        force = forces.sum(axis=0) + vehicle.body_drag * np.linalg.norm(air) * air
        torque = np.cross(hubs, forces).sum(axis=0)
        torque[2] -= vehicle.torque_per_thrust * spins @ thrusts
        wanted = np.sqrt(conditions.battery[row] * flight.commands[row])
        return np.r_[
            velocity,
            matrix @ force / vehicle.mass + [0, 0, g],
            matrix @ torque,
            (wanted - speeds) / vehicle.motor_lag,
            np.cross(matrix, rates).ravel(),
        ]

    speeds = flight.rotor_speeds[0]
    state = np.r_[np.zeros(8), vehicle.rotor_momentum * spins @ speeds, speeds, np.eye(3).ravel()]
    for row in range(rows - 1):
        state = solve_ivp(slope, (0, vehicle.dt), state, args=(row,), rtol=1e-8, atol=1e-9).y[:, -1]
    matrix = state[13:].reshape(3, 3)
    assert np.abs(flight.rates).max() > 1
    np.testing.assert_allclose(
        np.r_[flight.position[-1], flight.velocity[-1]], state[:6], atol=1e-4
    )
    np.testing.assert_allclose(rotation(flight.attitude[-1]).as_matrix(), matrix, atol=1e-4)
    rates = body_rates(matrix, state[6:9], state[9:13])
    np.testing.assert_allclose(flight.rates[-1], rates, atol=1e-4)
    sensed = flight.readings[-1] - conditions.errors[-1]
    sensed -= np.mean(state[9:13] ** 2) * conditions.vibration[-1]
    force = matrix.T @ (slope(0, state, rows - 1)[3:6] - [0, 0, g])
    np.testing.assert_allclose(sensed[:6], np.r_[rates, force], atol=1e-3)


def test_the_autopilot_follows_the_sticks():
    flight = fly(Multirotor(), calm(3000, (0.2, -0.1, 0, 1)))
    roll, pitch, _ = rotation(flight.attitude[-1]).as_euler("xyz")
    np.testing.assert_allclose([roll, pitch, -flight.velocity[-1, 2]], [0.2, -0.1, 1], atol=0.02)
    assert fly(Multirotor(), calm(1500, (0, 0, 1, 0))).rates[-1, 2] == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize(
    "options", [{}, {"wind": 20, "mass": 0.8}, {"wind": 10, "mass": 2.5, "barometer_period": 100}]
)
def test_it_stays_upright_across_its_options(options):
    scenario = MultirotorScenario(**options)
    flight = scenario._vehicle.fly(scenario._conditions(20_000, np.random.default_rng(1)))
    assert rotation(flight.attitude).as_matrix()[:, 2, 2].min() > 0.5
    assert flight.commands.min() >= 0
    assert flight.commands.max() <= 1


@pytest.mark.parametrize("component", MOTORS + SENSORS)
def test_every_fault_acts_inside_the_loop_from_its_start(component):
    scenario = MultirotorScenario()
    healthy = scenario.record(600, seed=3)
    sizes = {"zero": None, "stuck": None, "gain": 0.7, "bias": 1e30, "drift": 0.01, "noise": 0.1}
    for kind, size in sizes.items():
        log = scenario.record(600, faults=Fault(component, kind, start=100, size=size), seed=3)
        np.testing.assert_array_equal(log.y[:100], healthy.y[:100])
        assert (log.u[100:130] != healthy.u[100:130]).any()
        assert np.isfinite(log.y).all()


def test_the_barometer_is_held_or_blank():
    faults = [
        Fault("barometer", "noise", start=33, end=100, size=1),
        Fault("barometer", "stuck", start=205),
    ]
    held, blank = (
        MultirotorScenario(between_readings=between).record(300, faults=faults, seed=4)
        for between in ("held", "blank")
    )
    reports = np.flatnonzero(np.isfinite(blank.y[:, -1]))
    assert set(np.diff(reports)) == {10}
    np.testing.assert_array_equal(held.y[reports], blank.y[reports])
    changes = np.flatnonzero(np.diff(held.y[:, -1])) + 1
    np.testing.assert_array_equal(changes, reports[(reports > 0) & (reports < 205)])
    assert np.diff(MultirotorScenario(barometer_period=1).record(50).y[:, -1]).all()


def test_wind_and_seed_change_the_flight():
    still, windy = (
        MultirotorScenario(wind=wind)._conditions(60_000, np.random.default_rng(5))
        for wind in (0, 6)
    )
    assert not still.wind.any()
    assert np.linalg.norm(windy.wind.mean(axis=0)) == pytest.approx(6, rel=0.1)
    assert windy.wind[:, 0].std() == pytest.approx(1.5, rel=0.2)
    scenario = MultirotorScenario()
    assert isinstance(scenario, Scenario)
    assert (scenario.record(5, seed=1).u != scenario.record(5, seed=2).u).all()


@pytest.mark.parametrize(
    "options",
    [
        {"wind": -1},
        {"wind": np.nan},
        {"mass": 4},
        {"barometer_period": 0},
        {"barometer_period": 101},
        {"between_readings": "zero"},
    ],
)
def test_bad_options_are_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        MultirotorScenario(**options)
