import numpy as np
import pytest
import scipy.linalg

import fdikit
from fdikit import Fault, FdikitWarning, InputError, Log, Monitor, StateSpace, parity
from fdikit.monitor import compare_settings
from fdikit.parity import Relations
from fdikit.scenarios import GridScenario
from tests.campaigns import grid_trials, share_named
from tests.support import blamed, is_named, random_plant, record

GRID = GridScenario()


@pytest.mark.parametrize(("percent", "target"), [(0, 0.97), (5, 0.7), (10, 0.3)])
def test_the_grid_targets(percent, target):
    trials, false_events = grid_trials(GRID, percent, designs=4 if percent else 1)
    assert share_named(trials, within=100) >= target
    assert false_events == 0


def test_recalibration_sharpens_an_uncertain_design():
    trials, false_events = grid_trials(GRID, 10, designs=2, calibration_rows=1000)
    assert share_named(trials, within=100) >= 0.8
    assert false_events == 0


@pytest.mark.parametrize("stiffness", [0, -4], ids=["rigid body", "unstable"])
@pytest.mark.parametrize("percent", [0, 1])
def test_plants_that_need_a_controller(stiffness, percent):
    A = scipy.linalg.block_diag([[0, 1], [-stiffness, 0]], [[0, 1], [-100, -0.4]])
    model = StateSpace(
        A, [[0, 0], [1, 0.5], [0, 0], [1, -2]], [[1, 0, 1, 0], [0, 1, 0, 1], [1, 0, -2, 0]]
    ).discretize(0.05)
    cost = scipy.linalg.solve_discrete_are(model.A, model.B, np.eye(4), np.eye(2))
    gain = -np.linalg.solve(np.eye(2) + model.B.T @ cost @ model.B, model.B.T @ cost @ model.A)
    monitor = Monitor.design(fdikit.perturbed_models(model, percent) if percent else model, 1e-3)
    assert blamed(monitor, record(model, 20_000, noise_std=1e-3, state_feedback=gain)) == []
    for component in model.components:
        fault = Fault(component, "gain", start=300, size=0.5)
        assert is_named(
            monitor.run(record(model, 450, 1, 1e-3, state_feedback=gain, faults=fault)).events,
            fault,
        )
    if stiffness == 0:
        assert blamed(monitor, record(model, 3000, noise_std=1e-3, x0=[100, 1, 0, 0])) == []


def test_missing_noise_is_assumed_aloud_and_bad_models_are_refused():
    with pytest.warns(FdikitWarning, match="1% of each signal"):
        Monitor.design(random_plant(0))
    with pytest.raises(InputError, match="continuous"):
        Monitor.design(fdikit.plants.grid(dt=None), 1)
    with pytest.raises(InputError, match="share their channels"):
        Monitor.design([random_plant(0), random_plant(0, outputs=2)], 1)


@pytest.mark.parametrize("model", [fdikit.plants.grid(dt=None), random_plant(0)])
def test_perturbed_frequencies_stay_within_the_percentage(model):
    def speeds(one):
        poles = np.linalg.eigvals(one.A)
        return np.sort(np.abs(poles if one.dt is None else np.log(poles)))

    ratios = np.array([speeds(one) / speeds(model) for one in fdikit.perturbed_models(model, 2)])
    assert 0.018 < np.abs(ratios - 1).max() <= 0.02


def test_a_structured_bank_isolates_by_its_table(tmp_path):
    plant = random_plant(1, inputs=3)
    sensors = [parity.single_sensor(plant, one) for one in range(3)]
    actuators = [parity.single_actuator(plant, one) for one in range(3)]
    for bank, named in ((sensors + actuators, plant.components), (sensors, plant.outputs)):
        Monitor.calibrate(Relations.stack(bank), record(plant, 4000, noise_std=0.01)).save(
            tmp_path / "m"
        )
        monitor = Monitor.load(tmp_path / "m")
        assert blamed(monitor, record(plant, 30_000, 1, 0.01)) == []
        assert (
            tuple(part.name for part in monitor.describe().components if not part.confused_with)
            == named
        )
        for component in plant.components:
            log = record(plant, 900, 2, 0.01, faults=Fault(component, "gain", start=400, size=0.5))
            assert blamed(monitor, log) == [component if component in named else None]


@pytest.mark.parametrize("noise_std", [0, 0.05])
def test_an_unstructured_bank_isolates_by_its_taps(noise_std):
    plant = random_plant(2)
    monitor = Monitor.calibrate(
        parity.parity_space(plant, 5), record(plant, 4000, noise_std=noise_std)
    )
    assert blamed(monitor, record(plant, 20_000, 1, noise_std)) == []
    for component in plant.components:
        fault = Fault(component, "gain", start=300, size=0.5)
        assert is_named(monitor.run(record(plant, 800, 2, noise_std, faults=fault)).events, fault)


@pytest.mark.parametrize(
    "options",
    [
        {"decimation": 2},
        {"anti_alias": 7},
        {"postfilter": 10},
        {"decimation": 2, "anti_alias": 7, "postfilter": 10},
    ],
)
def test_filters_keep_the_rows_of_the_log(mast, options):
    monitor = Monitor.fit(mast.record(12_000), **options)
    assert blamed(monitor, mast.record(50_000, seed=1)) == []
    for component in ("wheel_y", "d3"):
        fault = Fault(component, "zero", start=900)
        result = monitor.run(mast.record(1500, faults=fault, seed=2))
        assert is_named(result.events, fault)
        assert len(result.unchecked) == 1


def test_the_anti_alias_filter_hides_a_tone_above_its_cut_off(mast):
    log = mast.record(3000, seed=1)
    hum = 0.1 * mast.signal_std[3] * np.sin(2 * np.pi * 25 * 0.015 * np.arange(3000))
    humming = Log(log.u, log.y + np.outer(hum, [1, 0, 0]))
    assert blamed(Monitor.fit(mast.record(8000), decimation=4), humming) == []
    assert blamed(Monitor.fit(mast.record(8000), decimation=1), humming) != []


def test_an_oversampled_plant_is_told_to_decimate():
    model = fdikit.plants.minimast(dt=0.003)
    u = np.random.default_rng(0).normal(size=(5000, 3)).repeat(8, axis=0)
    comparison = compare_settings(
        fdikit.simulate(model, u, noise_std=1e-5),
        lags=[5, 20],
        decimations=[1, 8],
        anti_alias=False,
    )
    assert (comparison.recommended.lags, comparison.recommended.decimation) == (20, 8)
    assert str(comparison).count("recommended") == 1
