import copy

import numpy as np
import pytest
import scipy.linalg
import scipy.signal

import fdikit
from fdikit import Fault, InputError, Log, Monitor, inject
from tests.monitor.data.test_angles import ship
from tests.support import quiet_fit, random_plant, record
from tests.vehicles import CAR_TERMS, car, smooth, tank, voted

PLANT = random_plant(3, outputs=4)


@pytest.fixture(scope="module")
def monitor():
    return Monitor.fit(record(PLANT, 8000))


def error_share(rebuilt, truth, start=100):
    assert np.isfinite(rebuilt[start:]).mean() > 0.9
    return np.sqrt(np.nanmean((rebuilt - truth)[start:] ** 2)) / truth.std()


def test_a_reading_is_the_kalman_filters_estimate_from_the_others():
    process = 0.05 * np.eye(8)
    monitor = Monitor.design(PLANT, 0.1, process_covariance=process, lags=40)
    generator, others = np.random.default_rng(0), PLANT.C[1:]
    prior = scipy.linalg.solve_discrete_are(PLANT.A.T, others.T, process, 0.01 * np.eye(3))
    gain = prior @ others.T @ np.linalg.inv(others @ prior @ others.T + 0.01 * np.eye(3))
    u, y, expected = generator.normal(size=(600, 2)), np.zeros((600, 4)), np.zeros(600)
    state, estimate = np.zeros((2, 8))
    for row in range(600):
        y[row] = PLANT.C @ state + generator.normal(0, 0.1, 4)
        estimate = estimate + gain @ (y[row, 1:] - others @ estimate)
        expected[row] = PLANT.C[0] @ estimate
        state = PLANT.A @ state + PLANT.B @ u[row] + generator.normal(0, 0.05**0.5, 8)
        estimate = PLANT.A @ estimate + PLANT.B @ u[row]
    rebuilt = monitor.reconstruct(Log(u, y, PLANT.dt), "y1")
    assert np.abs(rebuilt - expected)[200:].max() < 0.01 * np.std(y[200:, 0] - expected[200:])


def test_each_sensor_of_a_structure_is_rebuilt_within_a_tenth():
    model = fdikit.plants.flexible_structure(6, 3, 6, seed=2)
    noise = 0.01 * record(model, 20_000, noise_std=0).y.std(axis=0)
    monitor = Monitor.design(model, noise, lags=32)
    truth = record(model, 800, 1, 0).y
    for index, name in enumerate(model.outputs):
        log = record(model, 800, 1, noise, faults=Fault(name, "gain", start=0, size=0.5))
        assert error_share(monitor.reconstruct(log, name), truth[:, index]) < 0.1


@pytest.mark.parametrize("kind", ["zero", "gain", "stuck", "noise", "rectified"])
def test_what_an_actuator_delivered(monitor, kind):
    log = record(PLANT, 900, 2, noise_std=0)
    delivered = log.u.copy()
    command = log.u[400:, 0]
    delivered[400:, 0] = {
        "zero": 0,
        "gain": 0.4 * command,
        "stuck": 1.5,
        "noise": command + np.random.default_rng(1).normal(size=500),
        "rectified": np.maximum(command, 0),
    }[kind]
    y = fdikit.simulate(PLANT, delivered, noise_std=0.1, seed=3).y
    rebuilt = monitor.reconstruct(Log(log.u, y), "u1")
    assert error_share(rebuilt[:-1], delivered[:-1, 0]) < 0.06


def test_an_actuator_whose_quick_changes_the_sensors_hardly_see():
    model = fdikit.plants.flexible_structure(6, 3, 6, seed=2)
    noise = 0.01 * record(model, 20_000, noise_std=0).y.std(axis=0)
    monitor = Monitor.design(model, noise, lags=32)
    log = record(model, 1000, 1, noise, faults=Fault("u2", "gain", start=0, size=0.3))
    assert error_share(monitor.reconstruct(log, "u2"), 0.3 * log.u[:, 1]) < 0.15


def test_a_second_fault_is_left_out_once_it_is_named(monitor):
    truth = record(PLANT, 1200, 4, 0).y[:, 0]
    log = record(PLANT, 1200, 4, faults=Fault("y2", "bias", start=500, size=30))
    assert error_share(monitor.reconstruct(log, "y1"), truth, start=600) < 0.06
    assert error_share(monitor.reconstruct(log, "y1", exclude="y2"), truth) < 0.06


def test_a_stream_gives_the_same_and_follows_a_named_fault(monitor):
    log, stream = record(PLANT, 500, 5, faults=Fault("y3", "zero", start=200)), monitor.stream()
    stream.exclude(["u2"])
    values = []
    for sample in zip(log.u[:190], log.y[:190], strict=True):
        stream.step(*sample)
        values.append(stream.reconstruct("u2"))
    whole = monitor.reconstruct(log[:190], "u2")
    np.testing.assert_array_equal(values[monitor.lags :], whole[: -monitor.lags])

    stream, values = monitor.stream(), np.full(500, np.nan)
    with pytest.raises(InputError, match="'y3' is in use"):
        stream.reconstruct("y3")
    for row, sample in enumerate(zip(log.u, log.y, strict=True)):
        if stream.step(*sample).component == "y3":
            values[row] = stream.reconstruct("y3")
    assert error_share(values, record(PLANT, 500, 5, 0).y[:, 2], start=220) < 0.06


def test_slow_sensors_and_sensors_in_terms():
    monitor, log = quiet_fit(car(15_000, 0), terms=CAR_TERMS), car(3000, 1, form="held")
    for name in ("ground_speed", "lateral", "left"):
        failed = inject(log, Fault(name, "zero", start=0))
        truth = log.y[:, log.outputs.index(name)]
        assert error_share(monitor.reconstruct(failed, name), truth, start=400) < 0.1
    with pytest.raises(InputError, match="'course' cannot be rebuilt"):
        monitor.reconstruct(log, "course")


def test_a_level_that_only_a_faint_friction_ties_to_the_commands_is_refused():
    def wheel(rows, seed):
        generator = np.random.default_rng(seed)
        torque = generator.normal(size=rows)
        drag = 0.01 * smooth(generator, [rows], 500)
        speed = scipy.signal.lfilter([0, 1], [1, -0.9995], torque - drag)
        y = np.column_stack([speed, np.roll(torque - drag, 1)]) + generator.normal(
            0, 0.05, (rows, 2)
        )
        return Log(torque, y, outputs=["speed", "reaction"])

    with pytest.raises(InputError, match=r"'speed' cannot be rebuilt: .*its level"):
        quiet_fit(wheel(20_000, 0)).reconstruct(wheel(3000, 1), "speed")


def test_no_value_spans_a_gap(monitor):
    log, truth = record(PLANT, 900, 6), record(PLANT, 900, 6, 0).y[:, 1]
    rows = np.r_[:400, 500:900]
    rebuilt = monitor.reconstruct(Log(log.u[rows], log.y[rows], gaps=[400]), "y2")
    assert np.isnan(rebuilt[400 : 400 + monitor.lags]).all()
    assert error_share(rebuilt, truth[rows]) < 0.06


def test_it_refuses_where_the_others_cannot_tell():
    def with_a_room(rows, seed):
        log, generator = voted(rows, seed), np.random.default_rng(seed + 50)
        room = smooth(generator, [rows], 30) + generator.normal(0, 0.02, rows)
        return Log(None, np.column_stack([log.y, room]), log.dt, outputs=[*log.outputs, "room"])

    monitor, log = quiet_fit(with_a_room(8000, 0)), with_a_room(600, 1)
    with pytest.raises(InputError, match=r"'room' cannot be rebuilt: .* three quarters"):
        monitor.reconstruct(log, "room")
    with pytest.raises(InputError, match="some of them missing or excluded"):
        monitor.reconstruct(log, "flow_a", exclude=["flow_b", "flow_c"])
    with pytest.raises(InputError, match="rows to start"):
        monitor.reconstruct(log[:2], "flow_a")
    lone = random_plant(1, states=2, inputs=1, outputs=1)
    with pytest.raises(InputError, match="'u1' cannot be rebuilt"):
        quiet_fit(record(lone, 2000)).reconstruct(record(lone, 300), "u1")


def test_a_slow_sensors_value_goes_on_after_a_fast_one_has_failed():
    monitor, log = quiet_fit(tank(12_000, 0)), tank(3000, 1)
    failed = inject(log, Fault("flow", "bias", start=1500, size=0.3))
    assert error_share(monitor.reconstruct(failed, "salt"), log.y[:, 3], start=1800) < 0.3


def test_a_gross_fault_that_has_no_name_gives_no_value():
    monitor, log = quiet_fit(voted(8000, 0)), voted(1500, 1)
    failed = inject(log, Fault("heat_b", "drift", start=300, size=3e-3))
    errors = np.abs(monitor.reconstruct(failed, "heat_a") - log.y[:, 6])
    assert np.nanmax(errors) < 0.6
    assert np.isnan(errors[-500:]).all()


def test_an_actuator_that_no_sensor_sees_is_refused():
    plant = fdikit.StateSpace(PLANT.A, np.column_stack([PLANT.B, np.zeros(8)]), PLANT.C, dt=0.01)
    with pytest.raises(InputError, match="show too little of what it delivers"):
        quiet_fit(record(plant, 8000)).reconstruct(record(plant, 800, 1), "u3")


@pytest.mark.parametrize("lowest", [-0.5, 0])
def test_an_angle_is_wrapped_as_it_is_logged(lowest):
    monitor = quiet_fit(ship(0, helm=1.5, compasses=2, lowest=lowest))
    log = ship(1, helm=1.5, compasses=2, lowest=lowest)
    assert np.nanquantile(np.abs(monitor.reconstruct(log, "spare") - log.y[:, 3]), 0.99) < 1


def test_excluding_a_named_sensor_keeps_its_settled_value(monitor):
    log, stream = record(PLANT, 600, 5, faults=Fault("y3", "zero", start=200)), monitor.stream()
    for sample in zip(log.u[:-1], log.y[:-1], strict=True):
        stream.step(*sample)
    untouched = copy.copy(stream)
    stream.exclude("y3")
    for one in (stream, untouched):
        one.step(log.u[-1], log.y[-1])
    assert stream.reconstruct("y3") == untouched.reconstruct("y3")
