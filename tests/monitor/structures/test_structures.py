"""The monitor of a large structure, on simulated ones."""

import pickle
from unittest import mock

import numpy as np
import pytest
import scipy.signal

import fdikit
from fdikit import Fault, FileFormatError, FitError, InputError, Log, Monitor, StateSpace
from fdikit._common.trees import as_tree
from fdikit.cli.main import main
from fdikit.scenarios import ModelScenario
from tests.monitor.assembly.test_parameters import leaves, load_changed
from tests.structures import is_modal, modal_monitor, scrambled, small_structure, structure
from tests.support import blamed


@pytest.fixture(scope="module")
def scenario():
    return small_structure()[0]


@pytest.fixture(scope="module")
def monitor():
    return small_structure()[1]


def driven(model, noise_std, rows=2000, seed=0, **options):
    commands = np.random.default_rng(seed).normal(size=(rows, len(model.inputs)))
    return fdikit.simulate(model, commands, noise_std=noise_std, seed=seed + 1, **options)


def changed(log, rows, columns, value):
    table = np.hstack([log.u, log.y])
    table[rows, columns] = value
    return Log(*np.hsplit(table, [len(log.inputs)]), log.dt)


def test_the_defaults_name_dead_components_of_a_large_structure():
    scenario = ModelScenario(fdikit.plants.flexible_structure(126, 126, 126, seed=3))
    monitor = Monitor.design(scenario.model, scenario.noise_std)
    assert is_modal(monitor)
    result = monitor.run(scenario.record(2000))
    assert (result.events, result.unchecked) == ([], [(0, 3 * (monitor.lags + 1) // 2 - 2)])
    assert np.nanmean(result.energy) == pytest.approx(1, abs=0.02)
    for seed, name in enumerate(monitor.components[::25]):
        log = scenario.record(250, faults=Fault(name, "zero", start=100), seed=seed)
        (event,) = monitor.run(log).events
        assert event.component == name
        assert 100 <= event.start <= 171


@pytest.mark.parametrize(
    "options",
    [{"lags": 4}, {"postfilter": 10}, {"process_covariance": 1e-6}, "a set", "unstable", "a chain"],
)
def test_other_requests_keep_the_parity_monitor(options):
    model = structure(2, 1, 3)
    models = {
        "a set": [model, model],
        "unstable": StateSpace(1.01 * model.A, model.B, model.C, dt=0.01),
        "a chain": StateSpace(0.5 * np.eye(4) + np.eye(4, k=1), model.B, model.C, dt=0.01),
    }
    model, options = (models[options], {}) if isinstance(options, str) else (model, options)
    with mock.patch("fdikit.monitor.structures._modal_design.MOST_PARITY_COMPONENTS", 0):
        assert not is_modal(Monitor.design(model, 1e-4, **options))


STRUCTURES = {
    "rate": {"kinds": ("rate",)},
    "acceleration": {"kinds": ("acceleration",)},
    "mixed": {"kinds": ("position", "rate", "acceleration"), "rigid": 3},
    "scrambled": {"rigid": 6},
    "many modes": {"modes": 100, "sensors": 30},
    "few modes": {"modes": 12},
    "noisy": {},
    "clean": {},
}


@pytest.mark.parametrize("case", STRUCTURES)
def test_other_structures(case):
    model = structure(**{"modes": 40, "actuators": 20, "sensors": 42} | STRUCTURES[case])
    noise = ModelScenario(model).noise_std * {"noisy": 5, "clean": 0}.get(case, 1)
    scenario = ModelScenario(model, noise)
    monitor = modal_monitor(scrambled(model) if case == "scrambled" else model, noise)
    assert blamed(monitor, scenario.record(4000)) == []
    for name in ("u1", "u12", "y1", "y30"):
        log = scenario.record(600, faults=Fault(name, "zero", start=200))
        assert blamed(monitor, log) == [name]


def test_a_structure_with_no_actuators():
    model = structure(40, 0, 40)
    log = fdikit.simulate(model, np.empty((600, 0)), x0=np.ones(80), noise_std=0.1)
    faulty = fdikit.inject(log, Fault("y3", "zero", start=300))
    assert blamed(modal_monitor(model, 0.1), faulty) == ["y3"]


def test_a_rigid_body_may_drift_far():
    model = structure(40, 20, 40, rigid=3)
    noise = ModelScenario(model).noise_std
    log = driven(model, noise, 12_000, faults=Fault("u5", "zero", start=11_500))
    assert np.abs(log.y / noise).max() > 1e4
    (event,) = modal_monitor(model, noise).run(log).events
    assert (event.component, event.start > 11_500) == ("u5", True)


def test_commands_need_not_be_white(scenario, monitor):
    model, fault = scenario.model, Fault("u7", "zero", start=1500)
    white = np.random.default_rng(0).normal(size=(1800, 22))
    damper = np.zeros((22, 80))
    damper[:, 1::2] = -0.1 * model._continuous.B[1::2].T
    for commands, feedback in (
        (scipy.signal.lfilter([0.3], [1, -0.95], white, axis=0), None),
        (white, damper),
        (5 * white, None),
    ):
        log = fdikit.simulate(
            model, commands, noise_std=scenario.noise_std, state_feedback=feedback, faults=fault
        )
        assert [(one.component, one.start > 1500) for one in monitor.run(log).events] == [
            ("u7", True)
        ]


@pytest.mark.parametrize("name", ["u4", "y9"])
@pytest.mark.parametrize("kind", ["zero", "gain", "bias", "drift", "stuck", "rectified", "noise"])
def test_kinds_and_sizes(scenario, monitor, name, kind):
    unit = 1 if name == "u4" else 20 * scenario.noise_std[8]
    size = {"gain": 0.5, "bias": -unit, "drift": unit / 100, "noise": unit}.get(kind)
    log = scenario.record(900, faults=Fault(name, kind, start=200, size=size))
    (event,) = monitor.run(log).events
    assert event.component == name
    if (name, kind) == ("u4", "noise"):
        assert event.kind is None
    else:
        assert (event.kind, event.size) == (kind, size and pytest.approx(size, rel=0.1))
    if kind in ("zero", "bias"):
        assert abs(event.onset - 200) < monitor.lags


def test_drifted_gains_and_more_noise_are_no_fault(scenario, monitor):
    model, signs = scenario.model, np.random.default_rng(0).choice([-0.01, 0.01], 70)
    drifted = StateSpace(
        model.A, model.B * (1 + signs[:22]), model.C * (1 + signs[22:, None]), dt=0.01
    )
    fault = Fault("u3", "zero", start=4000)
    for plant, noise in ((drifted, 1), (model, 1.5)):
        (event,) = monitor.run(driven(plant, noise * scenario.noise_std, 4500, faults=fault)).events
        assert (event.component, event.start > 4000) == ("u3", True)
    assert blamed(monitor, driven(model, 4 * scenario.noise_std)) == []
    assert blamed(monitor, driven(model, 10 * scenario.noise_std)) == [None]


@pytest.mark.parametrize("mode", [0, 3, 8])
def test_a_changed_mode_is_blamed_on_no_component(scenario, monitor, mode):
    source = scenario.model._continuous
    A = source.A.copy()
    A[2 * mode + 1, 2 * mode] *= 1.5
    log = driven(StateSpace(A, source.B, source.C).discretize(0.01), scenario.noise_std)
    assert set(blamed(monitor, log)) == {None}


def test_twin_actuators_are_not_told_apart(scenario):
    model = scenario.model
    twins = StateSpace(model.A, model.B[:, [*range(21), 0]], model.C, dt=0.01)
    monitor = modal_monitor(twins, scenario.noise_std)
    (event,) = monitor.run(
        driven(twins, scenario.noise_std, 800, faults=Fault(0, "zero", start=200))
    ).events
    assert (event.verdict, set(event.suspects)) == ("ambiguous", {"u1", "u22"})
    confused = {one.name: one.confused_with for one in monitor.describe().components}
    assert {name: own for name, own in confused.items() if own} == {"u1": ("u22",), "u22": ("u1",)}


def test_the_description_gives_the_smallest_gain_errors(scenario, monitor):
    parts = {part.name: part for part in monitor.describe(exclude="y2").components}
    assert (parts["y2"].excluded, parts["y2"].detectable, parts["y3"].excluded) == (
        True,
        False,
        False,
    )
    for name in ("u2", "y3"):
        for factor, expected in ((2, {name}), (0.4, set())):
            size = 1 - factor * parts[name].smallest_gain_error
            log = scenario.record(3000, faults=Fault(name, "gain", start=100, size=size))
            assert set(blamed(monitor, log)) == expected


def test_several_faults_each_get_an_event_that_ends(scenario, monitor):
    faults = [
        Fault("y2", "gain", start=200, size=0.5),
        Fault("u3", "zero", start=500, end=1100),
        Fault("y9", "zero", start=800, end=1400),
    ]
    first, second, third = monitor.run(scenario.record(2000, faults=faults)).events
    assert [one.component for one in (first, second, third)] == ["y2", "u3", "y9"]
    assert first.end is None
    assert 1100 < second.end < 1600
    assert 1400 < third.end < 2000
    together = [Fault(name, "zero", start=200) for name in ("y2", "y30")]
    assert blamed(monitor, scenario.record(600, faults=together)) == ["y2", "y30"]


def test_excluding_and_rebuilding(scenario, monitor):
    faults = [Fault("y2", "zero", start=200), Fault("u3", "zero", start=600)]
    log = scenario.record(900, faults=faults)
    assert [one.component for one in monitor.run(log, exclude="y2").events] == ["u3"]
    assert monitor.run(log, exclude=["y2", "u3"]).events == []
    truth = ModelScenario(scenario.model, 0).record(900).y[:600, 1]
    errors = (monitor.reconstruct(log[:600], "y2") - truth) / scenario.noise_std[1]
    assert np.sqrt(np.mean(errors[150:] ** 2)) < 2
    with pytest.raises(InputError, match="rebuilds only sensors"):
        monitor.reconstruct(log, "u3")
    with pytest.raises(InputError, match="rows in a row"):
        monitor.reconstruct(log[:20], "y2")

    stream = monitor.stream()
    for u, y in zip(log.u[:600], log.y[:600], strict=True):
        status = stream.step(u, y)
        if status.component == "y2":
            stream.exclude("y2")
    assert (status.alarm, stream.excluded) == (False, ("y2",))
    assert stream.reconstruct("y2") == pytest.approx(truth[-1], abs=5 * scenario.noise_std[1])
    with pytest.raises(InputError, match="cannot do without"):
        stream.exclude(monitor.outputs[1:8])
    stream.exclude(monitor.outputs[1:7])
    stream.include(monitor.outputs)
    assert stream.excluded == ()


def test_a_lone_sensor_is_not_rebuilt(scenario):
    model = scenario.model
    A, C = scipy.linalg.block_diag(model.A, 1), scipy.linalg.block_diag(model.C, 1)
    lone = StateSpace(A, np.vstack([model.B, np.full(22, 1e-3)]), C, dt=0.01)
    noise = np.r_[scenario.noise_std, 1e-4]
    with pytest.raises(InputError, match="three quarters"):
        modal_monitor(lone, noise).reconstruct(driven(lone, noise, 300), "y49")


@pytest.mark.parametrize("pattern", ["dropouts", "commands", "silent", "packet", "repeat", "gap"])
def test_missing_data_starts_no_event_and_hides_none(scenario, monitor, pattern):
    log = scenario.record(1300, faults=Fault("u7", "zero", start=800))
    rows, columns = np.nonzero(np.random.default_rng(0).random((1300, 48)) < 0.01)
    log = {
        "dropouts": changed(log, rows, 22 + columns, np.nan),
        "commands": changed(log, rows[::10], columns[::10] % 22, np.inf),
        "silent": changed(log, slice(300, None), slice(30, 33), np.nan),
        "packet": changed(log, 300, slice(None), np.nan),
        "repeat": changed(log, 300, slice(None), np.r_[log.u[299], log.y[299]]),
        "gap": Log(*(np.delete(one, slice(300, 340), 0) for one in (log.u, log.y)), gaps=[300]),
    }[pattern]
    result = monitor.run(log)
    assert [(one.component, one.start > 760) for one in result.events] == [("u7", True)]
    assert result.checked_rows > 0.7 * len(log)
    assert result.repeated == [(300, 301)] * (pattern == "repeat")
    if pattern in ("packet", "repeat", "gap"):
        assert result.unchecked[1][0] == 300


@pytest.mark.parametrize("value", [np.nan, 1e300])
def test_it_recovers_from_any_values(scenario, monitor, value):
    log = scenario.record(2500)
    rows, columns = np.nonzero(np.random.default_rng(0).random((400, 70)) < 0.3)
    result = monitor.run(changed(log, 200 + rows, columns, value))
    assert all(one.end is not None and one.component is None for one in result.events)
    assert not result.events or value > 0
    assert np.mean(result.energy[2000:]) == pytest.approx(1, abs=0.1)


def test_a_stream_its_pickle_and_a_saved_monitor_agree(scenario, monitor, tmp_path):
    faults = [Fault("u3", "zero", start=100), Fault("y5", "bias", start=250, size=1)]
    log = changed(scenario.record(500, faults=faults), slice(50, 90), 40, np.nan)
    monitor.save(tmp_path / "structure.fdi")
    stream = Monitor.load(tmp_path / "structure.fdi").stream()
    for row, sample in enumerate(zip(log.u, log.y, strict=True)):
        stream = pickle.loads(pickle.dumps(stream)) if row % 23 == 0 else stream
        stream.step(*sample)
    assert stream.events == monitor.run(log).events
    assert stream.failed == ("u3", "y5")


def test_a_saved_monitor_whose_parts_do_not_fit_is_refused(tmp_path):
    monitor = modal_monitor(structure(3, 2, 3, ("acceleration",)), 0.01)
    for path, value in leaves(as_tree(monitor._parameters)):
        if np.size(value) > 1 and path != ("example",):
            with pytest.raises(FileFormatError, match="invalid content"):
                load_changed(monitor, path, value[1:], tmp_path)
    for path, value in (
        (("evidence", "fit", "rows"), 2**40),
        (("evidence", "fit", "model", "view", "modes"), [0, 1, 3]),
        (("rivals",), [[5]] * 5),
        (("spare_watches",), 3),
    ):
        with pytest.raises(FileFormatError, match="invalid content"):
            load_changed(monitor, path, value, tmp_path)


def test_recalibration_takes_in_offsets_and_a_wrong_model(scenario, monitor):
    real = fdikit.perturbed_models(scenario.model, 1, count=1)[0]

    def recorded(rows, seed, faults=()):
        log = driven(real, scenario.noise_std, 1000 + rows, seed, faults=faults)[1000:]
        return Log(log.u, log.y + 30 * scenario.noise_std, log.dt)

    assert blamed(monitor, recorded(1000, 2))
    better = monitor.recalibrate(recorded(4000, 4))
    assert blamed(better, recorded(6000, 6)) == []
    for name in ("u3", "y3"):
        assert blamed(better, recorded(600, 8, Fault(name, "zero", start=1200))) == [name]
    with pytest.raises(FitError, match="record more"):
        monitor.recalibrate(recorded(60, 0))
    with pytest.raises(FitError, match="no output moves"):
        monitor.recalibrate(Log(np.zeros((500, 22)), np.zeros((500, 48))))


def test_campaigns_and_reports(scenario, monitor, tmp_path):
    found = fdikit.evaluate(
        monitor,
        scenario,
        4,
        components=["u1", "y1"],
        kinds="zero",
        healthy_samples=0,
        checkpoint=tmp_path / "campaign",
    )
    assert found.named().count == 4
    log = scenario.record(
        700, faults=[Fault("y2", "stuck", start=200), Fault(2, "zero", start=450)]
    )
    fdikit.report.write_report(monitor, log, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "y2: expected and measured" in page
    assert "u3: command" in page


def test_the_scaling_study_can_stop_early(tmp_path, capsys):
    plot = ["--plot", str(tmp_path / "plot.png")]
    assert main(["demo", "scaling", "--largest", "10", *plot]) == 0
    assert "\n10 " in capsys.readouterr().out
    assert main(["demo", "scaling", "--largest", "9", *plot]) == 2
    assert main(["demo", "grid", "--largest", "10", *plot]) == 2
