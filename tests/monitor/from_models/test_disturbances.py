import json

import numpy as np
import pytest
import scipy.linalg
import scipy.signal

import fdikit
from fdikit import InputError, Log, Monitor, StateSpace
from fdikit.cli.main import main
from tests.support import blamed, random_plant, record

DT, NOISE, ONSET = 0.02, 1e-3, 200
WIND = {"disturbances": ["wind_x", "wind_z"], "disturbance_std": 2, "correlation_time": 2}


def hover(drag=0.3):
    """A multirotor in a vertical plane. The updraught enters just as the thrust does."""
    A, B = np.zeros((6, 6)), np.zeros((6, 4))
    A[0, 1], A[1, 2], A[2, 3], A[4, 5] = 1, 9.81, 1, 1
    A[1, 1], A[3, 1], A[5, 5] = -drag, -drag / 2, -0.4
    B[3, 0], B[5, 1], B[1, 2], B[3, 2], B[5, 3] = 8, 4, 0.3, 0.2, 0.4
    inputs = ["torque", "thrust", *WIND["disturbances"]]
    return StateSpace(A, B, np.eye(6), inputs=inputs, outputs=["x", "vx", "pitch", "q", "z", "vz"])


HOVER = hover()


def fly(rows, seed=0, *, model=HOVER, wind=2.0, updraught=0.0, dead=None):
    """Close the loop on the readings, in wind that changes four times in each period."""
    generator, system = np.random.default_rng(seed), (model.A, model.B, model.C, model.D)
    A, B, *_ = scipy.signal.cont2discrete(system, DT)
    short, push, *_ = scipy.signal.cont2discrete(system, DT / 4)
    B, effort = B[:, :2], 10 * np.eye(2)
    cost = scipy.linalg.solve_discrete_are(A, B, np.eye(6), effort)
    gain = np.linalg.solve(effort + B.T @ cost @ B, B.T @ cost @ A)
    pole = np.exp(-DT / 4 / WIND["correlation_time"])
    white = generator.normal(0, wind * np.sqrt(1 - pole**2), (4 * rows, 2))
    air = scipy.signal.lfilter([1], [1, -pole], white, axis=0).reshape(rows, 4, 2)
    air[ONSET:, :, 1] += updraught
    pushes = sum(
        air[:, part] @ (np.linalg.matrix_power(short, 3 - part) @ push[:, 2:]).T
        for part in range(4)
    )
    u, y = generator.normal(0, 0.3, (rows, 2)), generator.normal(0, NOISE, (rows, 6))
    names = model.inputs[:2] + model.outputs
    state, works = np.zeros(6), np.ones(8)
    for row in range(rows):
        if row == ONSET and dead:
            works[names.index(dead)] = 0
        y[row] = works[2:] * (state + y[row])
        u[row] -= gain @ y[row]
        state = A @ state + B @ (works[:2] * u[row]) + pushes[row]
    return Log(u, y, DT, names[:2], names[2:])


@pytest.fixture(scope="module")
def windy():
    return Monitor.design(HOVER, NOISE, 0.4, dt=DT, **WIND)


@pytest.fixture(scope="module")
def flight():
    return fly(20_000)


def innovation_ratios(monitor, A, C, Q, noise_std):
    """Compare the errors that the relations whiten with a steady Kalman filter's innovations."""
    R = noise_std**2 * np.eye(len(C))
    innovations = C @ scipy.linalg.solve_discrete_are(A.T, C.T, Q, R) @ C.T + R
    whitener = monitor.relations.output_taps[:, 0]
    return np.linalg.eigvalsh(whitener @ innovations @ whitener.T)


@pytest.mark.parametrize("count", [1, 2])
def test_residuals_are_a_kalman_filters_innovations(count):
    plant = random_plant(0, states=4, inputs=3, feedthrough=True)
    root = np.random.default_rng(0).normal(0, 0.1, (4, 2))
    monitor = Monitor.design(
        [plant] * count,
        0.1,
        lags=24,
        process_covariance=root @ root.T,
        disturbances=1,
        disturbance_std=0.5,
        correlation_time=0.1,
    )
    assert monitor.inputs == ("u1", "u3")
    pole = np.exp(-plant.dt / 0.1)
    A = np.block([[plant.A, plant.B[:, [1]]], [np.zeros(4), pole]])
    Q = scipy.linalg.block_diag(root @ root.T, 0.5**2 * (1 - pole**2))
    C = np.hstack([plant.C, plant.D[:, [1]]])
    assert innovation_ratios(monitor, A, C, Q, 0.1) == pytest.approx(1, abs=1e-3)


def test_a_continuous_models_process_noise_is_a_density():
    # A double integrator, and a lag that is far too fast for the usual block exponential.
    A = scipy.linalg.block_diag([[0, 1], [0, 0]], -1e5)
    model, dt = StateSpace(A, [0, 1, 0], [[1, 0, 0], [0, 1, 1]]), 0.1
    monitor = Monitor.design(model, 1e-3, dt=dt, lags=24, process_covariance=[0, 3, 20])
    Q = scipy.linalg.block_diag(3 * np.array([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]]), 20 / 2e5)
    ratios = innovation_ratios(monitor, scipy.linalg.expm(A * dt), model.C, Q, 1e-3)
    assert ratios == pytest.approx(1, abs=1e-3)


def test_process_noise_raises_no_alarm_once_it_is_stated():
    plant = random_plant(1)
    pushes = np.random.default_rng(1).normal(0, 0.1, (30_000, 8))
    log = record(plant, 30_000, noise_std=0.01, disturbance=pushes)
    assert blamed(Monitor.design(plant, 0.01), log) != []
    assert blamed(Monitor.design(plant, 0.01, process_covariance=0.01), log) == []


def test_wind_raises_no_alarm_once_it_is_stated(windy, flight):
    calm = StateSpace(HOVER.A, HOVER.B[:, :2], HOVER.C)
    assert blamed(Monitor.design(calm, NOISE, 0.4, dt=DT), flight) != []
    assert blamed(windy, flight) == blamed(windy, fly(2000, wind=0)) == []


def test_dead_components_are_named_in_wind(windy):
    for component in windy.components:
        event = windy.run(fly(ONSET + 200, 1, dead=component)).events[0]
        assert (event.component, event.start >= ONSET) == (component, True)


def test_a_set_of_models_takes_wind(flight):
    models = fdikit.perturbed_models(HOVER, 2, count=10)
    monitor = Monitor.design(models, NOISE, 0.4, dt=DT, **WIND)
    assert blamed(monitor, flight) == []
    for component in ("torque", "vx"):
        assert blamed(monitor, fly(ONSET + 200, 1, dead=component))[0] == component


def test_a_gust_is_not_blamed_on_the_actuator_that_it_acts_like(windy):
    for seed in range(5):
        assert not any(blamed(windy, fly(800, seed, updraught=7)))
    assert set(blamed(windy, fly(800, wind=6))) == {None}


@pytest.mark.parametrize("drag", [0, 0.3], ids=["rigid", "unstable"])
def test_a_gyros_bias_may_walk_beyond_any_control(drag):
    model = hover(drag)
    biased = StateSpace(
        scipy.linalg.block_diag(model.A, 0),
        np.pad(model.B, ((0, 1), (0, 0))),
        np.hstack([model.C, model.C[:, [3]]]),
        inputs=model.inputs,
        outputs=model.outputs,
    )
    walk = [0] * 6 + [1e-5]
    monitor = Monitor.design(biased, NOISE, 0.4, dt=DT, lags=16, process_covariance=walk, **WIND)
    log = fly(3000, model=model)
    bias = np.random.default_rng(0).normal(0, np.sqrt(walk[-1] * DT), len(log)).cumsum()
    assert blamed(monitor, Log(log.u, log.y + np.outer(bias, model.C[3]))) == []


def test_a_sensor_that_only_the_wind_moves_may_rest_in_a_calm():
    model = StateSpace(np.diag([0.8, 0.5]), np.eye(2), [[1, 0], [1, 0], [0, 1]], dt=0.1)
    monitor = Monitor.design(model, 0.01, disturbances=1, disturbance_std=1, correlation_time=1)
    u = np.random.default_rng(0).normal(size=(2000, 1))
    readings = fdikit.simulate(model, u * [1, 0]).y
    assert blamed(monitor, Log(u, np.round(readings / 0.03) * 0.03)) == []


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (WIND | {"disturbances": "wind"}, "no input named 'wind'"),
        (WIND | {"disturbance_std": None}, "give disturbance_std"),
        (WIND | {"correlation_time": None}, "give correlation_time"),
        (WIND | {"correlation_time": -1}, "correlation_time must not be negative"),
        (WIND | {"disturbance_std": [1, 2, 3]}, "disturbance_std must be one number or 2"),
        ({"disturbance_std": 1}, "name those in disturbances"),
        ({"process_covariance": np.eye(5)}, "process_covariance must have shape"),
        ({"process_covariance": -np.eye(6)}, "no negative eigenvalue"),
    ],
)
def test_bad_options_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        Monitor.design(HOVER, NOISE, dt=DT, **options)


def test_the_flags_give_the_same_monitor(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matrices = {name: getattr(HOVER, name).tolist() for name in "ABC"}
    (tmp_path / "hover.json").write_text(json.dumps(matrices | {"inputs": HOVER.inputs}))
    command = (
        "design hover.json --dt 0.02 --noise-std 1e-3 --lags 6 --process-covariance 1e-4 "
        "--disturbances wind_x,3 --disturbance-std 2 --correlation-time 2 -o hover.fdi"
    )
    assert main(command.split()) == 0
    expected = Monitor.design(HOVER, NOISE, dt=DT, lags=6, process_covariance=1e-4, **WIND)
    assert Monitor.load("hover.fdi").relations.output_taps == pytest.approx(
        expected.relations.output_taps
    )
