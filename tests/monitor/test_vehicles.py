"""Machines on which rates, limits, angles, terms and missing data meet."""

import numpy as np
import pytest

from fdikit import Fault, FdikitWarning, Log, inject
from fdikit.scenarios import MultirotorScenario
from tests.support import blamed, quiet_fit
from tests.vehicles import CAR_TERMS, car, hexacopter, tank, without


def names(monitor, log):
    return set(blamed(monitor, log)) - {None}


@pytest.fixture(scope="module")
def car_monitor():
    return quiet_fit(car(15_000, 0), terms=CAR_TERMS)


@pytest.mark.parametrize("name", ["throttle", "left", "right", "course"])
def test_a_healthy_car_with_a_silent_channel_is_quiet(car_monitor, name):
    assert blamed(car_monitor, without(car(4000, 2), [name], 1000)) == []


def test_a_slow_sensor_stays_checked_while_a_fast_one_is_silent(car_monitor):
    log = inject(car(4000, 3), Fault("ground_speed", "stuck", start=2000))
    assert names(car_monitor, without(log, ["forward"], 1000)) == {"ground_speed"}


def test_a_slow_sensor_at_another_rate_is_passed_over_with_a_warning(car_monitor):
    log = car(3000, 4)
    y = log.y.copy()
    y[np.arange(3000) % 30 > 0, -1] = np.nan
    with pytest.warns(FdikitWarning, match="ground_speed"):
        assert blamed(car_monitor, Log(log.u, y, log.dt, log.inputs, log.outputs)) == []


def test_a_dead_heater_is_not_blamed_on_a_coarse_thermometer_that_comes_to_rest():
    monitor = quiet_fit(tank(12_000, 0))
    for seed in (5, 6, 7):
        events = monitor.run(tank(4000, seed, gains=(1, 0))).events
        assert {event.component for event in events} <= {None, "heater"}
        assert "heater" in events[0].suspects


@pytest.fixture(scope="module")
def hexacopter_monitor():
    return quiet_fit(hexacopter(12_000, 0))


def test_a_heavier_hexacopter_is_not_blamed_on_its_accelerometer(hexacopter_monitor):
    for seed, mass in enumerate((1.2, 1.3, 1.4, 0.7), 1):
        result = hexacopter_monitor.run(hexacopter(3000, seed, mass=mass))
        assert result.outside
        assert {event.component for event in result.events} <= {None}
    failed = inject(hexacopter(2000, 1), Fault("lift", "gain", start=1000, size=0.8))
    assert names(hexacopter_monitor, failed) == {"lift"}


def test_a_weak_motor_behind_a_mixer_is_not_taken_for_the_opposite_one(hexacopter_monitor):
    for motor, gains in enumerate(1 - 0.3 * np.eye(6)):
        assert names(hexacopter_monitor, hexacopter(2000, 5, gains)) == {f"u{motor + 1}"}


@pytest.fixture(scope="module")
def quadrotor_monitor():
    return quiet_fit([MultirotorScenario().record(6000, seed=seed) for seed in range(5)])


def test_each_weak_motor_of_the_quadrotor_is_named(quadrotor_monitor):
    for motor in ("motor1", "motor2", "motor3", "motor4"):
        fault = Fault(motor, "gain", start=1000, size=0.7)
        log = MultirotorScenario().record(2000, faults=fault, seed=20)
        assert names(quadrotor_monitor, log) == {motor}


def test_a_heavier_quadrotor_blames_nothing(quadrotor_monitor):
    for seed in (30, 31):
        log = MultirotorScenario(mass=1.9).record(4000, seed=seed)
        assert names(quadrotor_monitor, log) == set()
        assert quadrotor_monitor.run(log).outside
