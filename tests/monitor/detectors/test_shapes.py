"""The fits of fault shapes, and the weak faults that they bring within reach."""

import numpy as np
import pytest
from scipy.signal import lfilter

from fdikit import Fault, Log, Monitor, _core, parity
from fdikit.monitor.data._filters import NO_FILTER, FrontEndParameters
from fdikit.monitor.detectors._shapes import NoiseLevelParameters, design_products
from fdikit.scenarios import MiniMastScenario
from tests.loops import LOOPS
from tests.support import blamed, is_named, random_plant, record


def huber_weights(residuals):
    """Each residual's weight: less for a spike, and once its running variance has risen."""
    variances, weights = np.ones(residuals.shape[1]), []
    for row, squares in enumerate(residuals**2):
        clipped = np.minimum(squares, 64 * np.maximum(variances, 1))
        variances = variances + (clipped - variances) / min(row + 9, 32)
        weights.append(1 / np.maximum(np.maximum(variances / 1.5, squares / 9), 1))
    return np.array(weights)


def last_coefficient(regressors, target, weights):
    """Return the last regressor's weighted least-squares size, and 1 / its variance."""
    roots = np.sqrt(weights).ravel()
    matrix = np.column_stack(
        [np.broadcast_to(one, target.shape).ravel() * roots for one in regressors]
    )
    sizes = np.linalg.lstsq(matrix, target.ravel() * roots)[0]
    return sizes[-1], 1 / np.linalg.inv(matrix.T @ matrix)[-1, -1]


@pytest.mark.parametrize("predicts", [False, True])
@pytest.mark.parametrize(("rows", "lags"), [(30, 0), (400, 3), (400, 11)])
def test_fits_are_weighted_least_squares(rows, lags, predicts):
    generator = np.random.default_rng(lags)
    taps = generator.normal(size=(3, lags + 1, 5))
    samples = generator.normal(0.5, 1, (rows + lags, 5))
    residuals = generator.normal(0.3, [0.7, 1, 3], (rows, 3))
    residuals[-5, 0] = 12
    noise = NoiseLevelParameters(scales=np.ones(5))
    scaling = FrontEndParameters(
        offsets=np.zeros(5), gains=np.ones(5), anti_alias=NO_FILTER, decimation=1
    )
    replay = _core.ShapeReplay(noise, design_products(taps, 2, predicts), None, scaling, 5, 3, lags)
    *_, counts, fits = replay.feed(
        taps, taps[:, :, :0], samples, residuals, np.ones((rows, 5)), rows
    )

    windows = np.stack([samples[lags - lag : lags - lag + rows] for lag in range(lags + 1)], 1)
    if predicts:
        windows[:, 0, 2:] -= np.linalg.solve(taps[:, 0, 2:], residuals.T).T
    ages = np.arange(rows)[::-1, np.newaxis]
    for scale, length in enumerate(_core.SHAPE_WINDOWS):
        fading = (1 - 1 / length) ** ages
        weights = fading * huber_weights(residuals)
        expected = [fading.sum(), np.sum(fading**2) / fading.sum()]
        np.testing.assert_allclose(counts[0, scale], expected)
        for channel in range(5):
            bias = taps[:, :, channel].sum(axis=1)
            gain = windows[:, :, channel] @ taps[:, :, channel].T
            expected = [
                last_coefficient(regressors, residuals, weights)
                for regressors in ([bias, gain], [bias], [bias, -ages * bias])
            ]
            np.testing.assert_allclose(fits[0, scale, channel, :3], expected, rtol=1e-6)


@pytest.fixture(scope="module")
def noisy_mast():
    mast = MiniMastScenario(noise_share=0.1)
    return mast, Monitor.fit(mast.record(8000, seed=1))


@pytest.mark.parametrize(
    ("index", "gain"),
    [(wheel, 0.5) for wheel in range(3)]
    + [(sensor, gain) for sensor in range(3, 6) for gain in (0.94, 1.06)],
)
def test_weak_faults_are_named_in_heavy_noise(noisy_mast, index, gain):
    mast, monitor = noisy_mast
    fault = Fault(monitor.components[index], "gain", start=300, size=gain)
    runs = [monitor.run(mast.record(600, faults=fault, seed=seed)).events for seed in range(10, 30)]
    assert {event.component for events in runs for event in events} <= {fault.component, None}
    assert np.mean([is_named(events, fault, 300) for events in runs]) >= 0.8


def test_heavy_noise_alone_raises_no_alarm(noisy_mast):
    mast, monitor = noisy_mast
    assert blamed(monitor, mast.record(50_000, seed=2)) == []


def regulated(rows, seed, effects=(1, 1, 1)):
    """Three coupled lags that PI controllers hold against a load, logged once they have settled."""
    generator = np.random.default_rng(seed)
    mixing = 0.1 * np.array([[1, 0.3, 0], [0, 1, 0.3], [0.3, 0, 1]])
    state, integral, target, table = np.zeros(3), np.zeros(3), np.zeros(3), []
    for wander, noise, gust in generator.normal(size=(rows + 400, 3, 3)):
        target = 0.98 * target + 0.03 * wander
        reading = state + 0.02 * noise
        integral = integral + 0.1 * (target - reading)
        command = target - reading + integral
        table.append([*command, *reading])
        state = 0.9 * state + mixing @ (command * effects - 2) + 0.01 * gust
    return Log(*np.hsplit(np.array(table[400:]), 2))


@pytest.fixture(scope="module")
def regulator_monitor():
    return Monitor.fit(regulated(5000, 0))


def test_a_regulated_plant_is_quiet(regulator_monitor):
    assert blamed(regulator_monitor, regulated(5000, 1)) == []


@pytest.mark.parametrize("index", range(3))
def test_an_actuator_that_a_controller_makes_up_for_is_named(regulator_monitor, index):
    log = regulated(1000, 2, effects=1 - 0.15 * np.eye(3)[index])
    assert np.abs(log.y.mean(axis=0)).max() < 0.1
    assert blamed(regulator_monitor, log) == [log.inputs[index]]


@pytest.mark.parametrize("method", ["design", "calibrate"])
def test_monitors_from_models_report_kinds(method):
    plant = random_plant(0, states=4)
    if method == "design":
        monitor = Monitor.design(plant, 0.02)
    else:
        healthy = record(plant, 4000, noise_std=0.02)
        monitor = Monitor.calibrate(parity.parity_space(plant, 5), healthy)
    for component in monitor.components:
        for kind, size in (("gain", 0.5), ("bias", 1.0)):
            fault = Fault(component, kind, start=200, size=size)
            (event,) = monitor.run(record(plant, 700, 1, 0.02, faults=fault)).events
            assert (event.component, event.kind) == (component, kind)
            assert event.size == pytest.approx(size, abs=0.05)


def turning_craft(seed, rows, gyro_gain=1.0, compass_step=0.0):
    """A rudder and gusts turn it. Any fault starts half-way."""
    rng = np.random.default_rng(seed)
    rudder = lfilter([0.1], [1, -0.9], np.repeat(rng.normal(size=rows // 100), 100))
    gusts = lfilter([0.4], [1, -0.98], rng.normal(size=rows))
    rate = lfilter([0, 0.05], [1, -0.95], 4 * rudder + gusts)
    y = np.column_stack([rate, 0.1 * np.cumsum(rate)]) + rng.normal(size=(rows, 2)) * [0.08, 0.3]
    y[rows // 2 :] = y[rows // 2 :] * [gyro_gain, 1] + [0, compass_step]
    return Log(rudder[:, np.newaxis], y, 0.1, ["rudder"], ["gyro", "compass"])


def test_a_gyros_gain_error_does_not_pass_for_a_jump_of_the_compass():
    monitor = Monitor.fit([turning_craft(seed, 8000) for seed in range(3)])

    def findings(**fault):
        return [monitor.run(turning_craft(seed, 2000, **fault)).events for seed in range(10, 30)]

    for events in findings(gyro_gain=0.7):
        assert "gyro" in events[0].suspects
        assert {event.component for event in events} <= {"gyro", None}
    assert {events[0].component for events in findings(compass_step=4)} == {"compass"}


@pytest.mark.parametrize(
    ("sensor", "kind", "size"), [("encoder", "drift", 1 / 300), ("current", "bias", 0.35)]
)
def test_a_servos_faults_get_no_wrong_name(sensor, kind, size):
    servo, fault = LOOPS["a position servo"], Fault(sensor, kind, start=600, size=size)
    monitor = Monitor.fit([servo.record(seed, 8000) for seed in range(3)])
    for seed in range(10, 20):
        events = monitor.run(servo.record(seed, 1000, fault)).events
        assert sensor in events[0].suspects
        assert {event.component for event in events} <= {sensor, None}
