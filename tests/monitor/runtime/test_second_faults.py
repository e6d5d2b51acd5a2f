import itertools
import pickle

import numpy as np
import pytest

import fdikit
from fdikit import Fault, Log, Monitor, inject
from tests.support import quiet_fit, random_plant, record
from tests.vehicles import voted

PLANT = random_plant(1, outputs=5)
VOTED_FAULTS = {
    "pressure_b": ("bias", 0.2),
    "flow_a": ("stuck", None),
    "flow_c": ("gain", 0.95),
    "heat_a": ("noise", 0.1),
    "heat_c": ("drift", 0.0005),
}


@pytest.fixture(scope="module")
def monitor():
    return Monitor.fit(record(PLANT, 8000))


@pytest.fixture(scope="module")
def voter():
    return quiet_fit(voted(12_000, 0))


def with_voted_faults(seed, starts):
    faults = [
        Fault(name, VOTED_FAULTS[name][0], start=start, size=VOTED_FAULTS[name][1])
        for name, start in starts.items()
    ]
    return inject(voted(1600, seed), faults, seed=seed)


@pytest.mark.parametrize("gap", [500, 0])
def test_two_voted_sensors_are_both_named(voter, gap):
    for seed, (first, second) in enumerate(itertools.permutations(VOTED_FAULTS, 2), 1):
        events = voter.run(with_voted_faults(seed, {first: 300, second: 300 + gap})).events
        assert sorted(str(one.component) for one in events) == sorted([first, second]), seed
        assert [one.end for one in events] == [None, None]


def test_a_third_fault_is_named_too(voter):
    starts = {"pressure_b": 200, "heat_a": 600, "flow_a": 1000}
    events = voter.run(with_voted_faults(1, starts)).events
    assert [(one.component, one.start // 100) for one in events] == [
        (name, start // 100) for name, start in starts.items()
    ]


def test_a_slow_drift_between_the_last_two_of_a_set_gets_no_name(voter):
    for seed in range(1, 5):
        faults = [
            Fault("heat_a", "stuck", start=200),
            Fault("heat_b", "drift", start=600, size=5e-4),
        ]
        first, second = voter.run(inject(voted(1600, seed), faults)).events
        assert (first.component, second.component) == ("heat_a", None)
        assert set(second.suspects) == {"heat_b", "heat_c"}


@pytest.mark.parametrize(
    ("kind", "size"), [("zero", None), ("gain", 0.5), ("bias", 2), ("stuck", None), ("noise", 2)]
)
def test_a_second_fault_has_its_own_event(monitor, kind, size):
    for name in ("u1", "y4"):
        faults = [Fault("y1", "gain", start=300, size=0.5), Fault(name, kind, start=800, size=size)]
        first, second = monitor.run(record(PLANT, 1400, 2, faults=faults)).events
        assert (first.component, first.kind, first.end) == ("y1", "gain", None)
        assert first.size == pytest.approx(0.5, abs=0.03)
        assert 800 <= first.incomplete_at <= second.start < 870
        assert (second.component, second.end) == (name, None)
        assert second.onset == pytest.approx(800, abs=20)
        assert second.kind == (None if kind == "noise" else kind)
        if kind in ("gain", "bias"):
            assert second.size == pytest.approx(size, rel=0.1)


@pytest.mark.parametrize("kind", ["bias", "noise"])
@pytest.mark.parametrize("ends", [(1200, 1700), (1700, 1200)])
def test_each_event_ends_with_its_own_fault(monitor, ends, kind):
    faults = [
        Fault("y2", kind, start=300, end=ends[0], size=2),
        Fault("u2", "gain", start=700, end=ends[1], size=0.4),
    ]
    events = monitor.run(record(PLANT, 2400, 3, faults=faults)).events
    assert [one.component for one in events] == ["y2", "u2"]
    for event, end in zip(events, ends, strict=True):
        assert end < event.end < end + 250


def test_a_gross_second_fault_does_not_take_the_first_ones_name(monitor):
    faults = [Fault("y2", "gain", start=300, size=0.9), Fault("y3", "zero", start=700)]
    events = monitor.run(record(PLANT, 1200, 3, faults=faults)).events
    assert [(one.component, one.end) for one in events] == [("y2", None), ("y3", None)]


def test_two_that_start_together_are_named_as_a_pair(monitor):
    named = []
    for seed, pair in enumerate(itertools.combinations(PLANT.components, 2)):
        faults = [Fault(name, "gain", start=300, size=0.5) for name in pair]
        events = monitor.run(record(PLANT, 1000, seed, faults=faults)).events
        names = {one.component for one in events} - {None}
        assert names <= set(pair)
        named.append(len(names) == 2)
    assert np.mean(named) > 0.9


def test_changed_dynamics_are_no_pair(monitor):
    for seed, factor in enumerate((0.8, 0.9, 0.95)):
        changed = fdikit.StateSpace(factor * PLANT.A, PLANT.B, PLANT.C, dt=PLANT.dt)
        events = monitor.run(record(changed, 2000, seed)).events
        assert events
        assert {one.component for one in events} == {None}


def test_a_sensor_and_then_an_actuator_of_a_structure():
    model = fdikit.plants.flexible_structure(6, 3, 6, seed=1)
    noise = 0.01 * record(model, 20_000, noise_std=0).y.std(axis=0)
    monitor = Monitor.design(model, noise, lags=32)
    for seed, (sensor, actuator) in enumerate(zip(model.outputs, 2 * model.inputs, strict=True)):
        faults = [Fault(sensor, "gain", start=200, size=0.5), Fault(actuator, "zero", start=600)]
        log = record(model, 1100, seed, noise, faults=faults)
        assert [one.component for one in monitor.run(log).events] == [sensor, actuator]
        assert [one.component for one in monitor.run(log, exclude=sensor).events] == [actuator]


def test_a_slight_error_beside_a_fault_gets_no_name(monitor):
    """The first fault may be its cause. By itself it is named."""
    slight = Fault("y3", "bias", start=700, size=0.2)
    alone = monitor.run(record(PLANT, 2000, 4, faults=slight)).events
    assert [one.component for one in alone] == ["y3"]
    log = record(PLANT, 2000, 4, faults=[Fault("y1", "zero", start=300), slight])
    first, second = monitor.run(log).events
    assert (first.component, second.component, second.suspects[0]) == ("y1", None, "y3")


def test_a_stream_gives_the_latest_name_and_lists_all(monitor):
    faults = [
        Fault("y1", "zero", start=200),
        Fault("u1", "gain", start=500, end=900, size=0.5),
    ]
    log, stream, names = record(PLANT, 1300, 5, faults=faults), monitor.stream(), []
    for row, sample in enumerate(zip(log.u, log.y, strict=True)):
        stream = pickle.loads(pickle.dumps(stream)) if row % 101 == 5 else stream
        names.append(stream.step(*sample).component)
        if row == 800:
            assert stream.failed == ("u1", "y1")
    assert [name for name, _ in itertools.groupby(names)] == [None, "y1", "u1", "y1"]
    assert (stream.events, stream.failed) == (monitor.run(log).events, ("y1",))


def test_a_gap_and_a_glitch_beside_a_fault_start_nothing(monitor):
    log = record(PLANT, 1500, 6, faults=Fault("y1", "zero", start=200))
    y = log.y.copy()
    y[[700, 900], [2, 3]] = 1e6
    rows = np.r_[:500, 560:1500]
    result = monitor.run(Log(log.u[rows], y[rows], log.dt, gaps=[500]))
    assert [(one.component, one.end) for one in result.events] == [("y1", None)]


def test_a_third_fault_after_a_pair_takes_neither_name(voter):
    faults = [
        Fault("pressure_b", "bias", start=300, size=0.2),
        Fault("flow_c", "gain", start=300, size=0.95),
        Fault("heat_a", "bias", start=1200, size=1),
    ]
    events = voter.run(inject(voted(1500, 1), faults)).events
    assert sorted(one.component for one in events) == ["flow_c", "heat_a", "pressure_b"]
    assert {one.end for one in events} == {None}


def test_a_second_fault_that_follows_at_once_and_has_no_name_gets_an_event(voter):
    faults = [
        Fault("heat_a", "bias", start=300, size=1),
        Fault("heat_b", "drift", start=330, size=2e-3),
    ]
    first, second = voter.run(inject(voted(1200, 1), faults)).events
    assert (first.component, set(second.suspects)) == ("heat_a", {"heat_b", "heat_c"})
