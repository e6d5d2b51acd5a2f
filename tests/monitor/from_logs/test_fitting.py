import numpy as np
import pytest

import fdikit
from fdikit import Fault, FdikitWarning, FitError, InputError, Log, Monitor, inject, simulate
from tests.support import blamed, is_named, random_plant, record

pytestmark = pytest.mark.filterwarnings("error")
PLANT = random_plant(10)
HALVED = Fault("y2", "gain", start=300, size=0.5)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("shape", "noise_std"),
    [
        ({}, 0.1),
        ({}, 0),
        ({"feedthrough": True}, 0.1),
        ({"inputs": 3, "outputs": 2}, 0.1),
        ({"states": 20, "inputs": 4, "outputs": 9}, 0.2),
    ],
)
def test_defaults_serve_random_plants(seed, shape, noise_std):
    plant = random_plant(100 + seed, **shape)
    monitor = Monitor.fit(record(plant, 3000, noise_std=noise_std))
    assert blamed(monitor, record(plant, 20_000, 1, noise_std)) == []
    for component in plant.components:
        fault = Fault(component, "gain", start=300, size=0.5)
        assert is_named(monitor.run(record(plant, 800, 2, noise_std, faults=fault)).events, fault)


def test_units_and_offsets_change_nothing():
    def converted(log):
        return Log(log.u * [1e9, 0.01] + [0, 28], log.y * [1e-6, -1e-200, 1e150] + [5e-3, 0, 0])

    healthy, faulty = record(PLANT, 3000), record(PLANT, 1000, 1, faults=HALVED)
    plain = Monitor.fit(healthy).run(faulty)
    other = Monitor.fit(converted(healthy)).run(converted(faulty))
    np.testing.assert_allclose(other.energy, plain.energy, rtol=1e-5)
    assert [event.start for event in other.events] == [plain.events[0].start]


def test_a_controller_is_not_mistaken_for_feedthrough():
    plant = random_plant(11, states=2, outputs=2)
    gain = -0.5 * np.linalg.inv(plant.B) @ plant.A @ np.linalg.inv(plant.C)

    def closed(rows, seed, **options):
        generator = np.random.default_rng(seed)
        excitation = 0.3 * generator.normal(size=(rows, 2))
        pushes = 0.05 * generator.normal(size=(rows, 2))
        return simulate(
            plant, excitation, output_feedback=gain, disturbance=pushes, noise_std=0.05, **options
        )

    monitor = Monitor.fit(closed(5000, 0))
    assert not monitor._parameters.evidence.taps[:, 0, :2].any()
    assert blamed(monitor, closed(1000, 1, faults=Fault("y1", "noise", start=300, size=1))) == [
        "y1"
    ]


def test_the_window_grows_to_cover_a_delay():
    generator = np.random.default_rng(0)
    u = generator.normal(size=3000)
    assert Monitor.fit(Log(u, np.roll(u, 30) + 0.01 * generator.normal(size=3000))).lags == 32


def test_a_looser_rate_lowers_thresholds_and_is_kept():
    healthy = record(PLANT, 5000)
    loose, strict = Monitor.fit(healthy, 1e-3), Monitor.fit(healthy, 1e-9)
    assert loose.describe().threshold < strict.describe().threshold / 2
    assert 0 < len(loose.run(record(PLANT, 300_000, 1)).events) <= 300


def test_drift_within_the_tolerance_is_no_fault():
    healthy = record(PLANT, 3000, noise_std=1e-3)
    drifted = record(PLANT, 1000, 1, 1e-3, faults=Fault("y2", "gain", start=300, size=1.003))
    assert blamed(Monitor.fit(healthy), drifted) == []
    assert blamed(Monitor.fit(healthy, tolerance=0), drifted) == ["y2"]


def test_the_stated_smallest_gain_error_is_about_right():
    monitor = Monitor.fit(record(PLANT, 4000, noise_std=0.3))
    for part in monitor.describe().components:
        for factor, expected in ((0.3, []), (2, [part.name])):
            fault = Fault(part.name, "gain", start=100, size=1 - factor * part.smallest_gain_error)
            assert blamed(monitor, record(PLANT, 3000, 1, 0.3, faults=fault)) == expected


def test_constant_channels_are_reported_and_the_rest_is_monitored():
    def padded(log, switch=0.0):
        rows = np.ones((len(log), 1))
        return Log(np.hstack([log.u, switch * rows]), np.hstack([log.y, 28.1 * rows]))

    with pytest.warns(FdikitWarning, match="Constant (input: 'u3'|output: 'y4')"):
        monitor = Monitor.fit(padded(record(PLANT, 3000)))
    assert [part.name for part in monitor.describe().components if not part.detectable] == [
        "u3",
        "y4",
    ]
    assert blamed(monitor, padded(record(PLANT, 1000, 1, faults=HALVED))) == ["y2"]
    assert monitor.run(padded(record(PLANT, 1000, 1), switch=1)).unchecked == [(0, 1000)]


def test_a_duplicated_sensor_is_reported_and_each_copy_is_named():
    def doubled(log):
        return Log(log.u, log.y[:, [0, 1, 2, 1]])

    with pytest.warns(FdikitWarning, match="Duplicated channels: 'y2', 'y4'"):
        monitor = Monitor.fit(doubled(record(PLANT, 3000)))
    assert blamed(monitor, doubled(record(PLANT, 20_000, 1))) == []
    assert blamed(monitor, inject(doubled(record(PLANT, 1000, 1)), HALVED)) == ["y2"]


@pytest.mark.parametrize(
    ("commands", "cause"),
    [
        (np.sin(np.arange(4000)[:, np.newaxis] * [0.1, 0.23]), "Poor excitation"),
        (np.random.default_rng(0).normal(size=(4000, 1)) * [1, -2], "always move together"),
    ],
)
def test_poor_excitation_is_reported_and_never_blames_a_healthy_plant(commands, cause):
    with pytest.warns(FdikitWarning, match=cause):
        monitor = Monitor.fit(simulate(PLANT, commands, noise_std=0.1))
    assert blamed(monitor, simulate(PLANT, commands[:900], noise_std=0.1, faults=HALVED)) == ["y2"]
    rich = monitor.run(record(PLANT, 3000, 1))
    assert rich.events == []
    assert np.isnan(rich.energy).mean() > 0.9


def test_several_logs_with_gaps_are_pooled():
    logs = [record(PLANT, 600, seed, x0=np.full(8, 30)) for seed in range(6)]
    y = logs[0].y.copy()
    y[::150, 1] = np.nan
    with pytest.warns(FdikitWarning, match="Missing values"):
        monitor = Monitor.fit([Log(logs[0].u, y), *logs[1:]])
    assert np.nanmean(monitor.run(record(PLANT, 5000, 9)).energy) == pytest.approx(1, abs=0.1)
    assert monitor.dt == 0.01


def test_progress_rises_to_one():
    shares = []
    Monitor.fit(record(PLANT, 1000), progress=shares.append)
    assert shares == sorted(shares)
    assert shares[-1] == 1


@pytest.mark.parametrize(
    ("log", "options", "error", "cause"),
    [
        (record(PLANT, 50), {}, FitError, "too little data.*at least 201"),
        (record(PLANT, 500), {"lags": 90}, FitError, "too little data"),
        (record(PLANT, 0), {}, FitError, "no rows"),
        (Log(np.arange(500), np.ones(500)), {}, FitError, "every output is constant"),
        (Log(np.ones(500) * np.nan, np.arange(500)), {}, FitError, "'u1' is missing"),
        ([], {}, InputError, "at least one"),
        (np.ones((500, 2)), {}, InputError, "expected a Log"),
        (record(PLANT, 500), {"false_alarm_rate": 0}, InputError, "per sample"),
        (record(PLANT, 500), {"tolerance": 5}, InputError, "is a share"),
        (record(PLANT, 500), {"lags": 2.5}, InputError, "whole number"),
    ],
)
def test_what_cannot_be_fitted_is_refused(log, options, error, cause):
    with pytest.raises(error, match=cause):
        Monitor.fit(log, **options)


@pytest.mark.parametrize("seed", range(4))
def test_an_angle_may_leave_the_range_of_the_log(seed):
    motor = fdikit.StateSpace([[0.9, 0], [0.09, 1]], [0.1, 0.01], np.eye(2), dt=0.1)
    generator = np.random.default_rng(seed)
    monitor = Monitor.fit(simulate(motor, generator.normal(size=5000), noise_std=0.01))
    fault = Fault("y1", "gain", start=49_000, size=0.5)
    turning = simulate(
        motor, 1 + generator.normal(size=50_000), noise_std=0.01, faults=fault, seed=9
    )
    assert [(event.start // 100, event.component) for event in monitor.run(turning).events] == [
        (490, "y1")
    ]


@pytest.mark.parametrize(
    ("fault", "finding"),
    [
        (
            Fault("d2", "bias", start=2000, end=2001, size=-9999),
            "jumps to -9999 for one sample at row 2,000",
        ),
        (Fault("d2", "stuck", start=2500), "stays at .* for 500 samples at row 2,500"),
    ],
)
def test_a_fault_in_the_healthy_log_is_pointed_out(mast, fault, finding):
    with pytest.warns(FdikitWarning, match=f"'d2' {finding}"):
        Monitor.fit(inject(mast.record(3000), fault))
