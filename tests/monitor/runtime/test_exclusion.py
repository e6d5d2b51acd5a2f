import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fdikit
from fdikit import Fault, InputError, Log, Monitor, inject
from fdikit.monitor import ObserverMonitor
from fdikit.monitor._abilities import _without
from tests.support import FORMAT_1, quiet_fit, random_plant, record
from tests.vehicles import CAR_TERMS, car, hexacopter, slowly, smooth, voted

PLANT = random_plant(3, outputs=4)


@pytest.fixture(scope="module")
def monitor():
    return Monitor.fit(record(PLANT, 8000))


@pytest.fixture(scope="module")
def voter():
    return quiet_fit(voted(12_000, 0))


def feed(stream, log):
    return [stream.step(*sample) for sample in zip(log.u, log.y, strict=True)]


@settings(max_examples=15)
@given(st.floats(), st.floats(0, 1e30), st.integers(0, 3))
def test_an_excluded_sensors_values_do_not_matter(monitor, level, spread, sensor):
    log = record(PLANT, 700, 1, faults=Fault("u1", "gain", start=300, size=0.5))
    y, name = log.y.copy(), PLANT.outputs[sensor]
    y[:, sensor] = level + spread * np.random.default_rng(0).normal(size=700)
    expected, stream = monitor.run(log, exclude=[name]), monitor.stream()
    stream.exclude(name)
    feed(stream, Log(log.u, y))
    assert (stream.events, stream.silent_channels) == (expected.events, ())
    assert [one.component for one in expected.events] == ["u1"]
    assert (expected.missing, expected.silent, expected.excluded) == ([], [], (name,))


def test_the_log_need_not_have_an_excluded_sensor(voter):
    log = inject(voted(900, 1), Fault("heat_b", "bias", start=400, size=0.3))
    shorter = Log(None, log.y[:, 1:], log.dt, outputs=log.outputs[1:])
    events = voter.run(shorter, exclude="pressure_a").events
    assert events == voter.run(log, exclude="pressure_a").events != []
    with pytest.raises(InputError, match="pressure_a"):
        voter.run(shorter, exclude="flow_a")


def test_an_excluded_actuator_may_deliver_anything(monitor):
    faults = [Fault("u2", "noise", start=0, size=1), Fault("y3", "gain", start=900, size=0.5)]
    events = monitor.run(record(PLANT, 1400, 2, faults=faults), exclude="u2").events
    assert [(one.component, one.start // 100) for one in events] == [("y3", 9)]


@pytest.mark.parametrize("size", [3, 1e7])
def test_excluding_a_failed_part_ends_its_event_and_including_it_brings_that_back(monitor, size):
    log = record(PLANT, 1500, 3, faults=Fault("y2", "bias", start=200, end=1200, size=size))
    stream = monitor.stream()
    assert feed(stream, log[:300])[-1].component == "y2"
    stream.exclude("y2")
    assert {(one.alarm, one.no_data) for one in feed(stream, log[300:700])} == {(False, False)}
    stream.include("y2")
    assert (stream.excluded, feed(stream, log[700:900])[-1].component) == ((), "y2")
    stream.exclude(["y2"])
    feed(stream, log[900:1250])
    stream.include("y2")
    assert not any(one.alarm for one in feed(stream, log[1250:]))
    assert [(one.component, one.end) for one in stream.events] == [("y2", 300), ("y2", 900)]


def test_another_components_event_goes_on(monitor):
    log, stream = record(PLANT, 900, 3, faults=Fault("u1", "zero", start=200)), monitor.stream()
    feed(stream, log[:400])
    stream.exclude("y4")
    feed(stream, log[400:])
    assert [(one.component, one.end) for one in stream.events] == [("u1", None)]


@pytest.mark.parametrize(("size", "rows"), [(2, 200), (1, 1)])
def test_the_last_sensor_of_a_set_raises_no_alarm_until_it_freezes(voter, size, rows):
    log = voted(6000, 2)
    y = log.y.copy()
    y[3000:, 3:6] += size * np.minimum(np.arange(3000) / rows, 1)[:, np.newaxis]  # a new set point
    log = inject(Log(None, y, log.dt, outputs=log.outputs), Fault("flow_b", "stuck", start=5500))
    events = voter.run(log, exclude=["flow_a", "flow_c"]).events
    assert [(one.component, one.start // 100) for one in events] == [("flow_b", 55)]


def test_a_motor_that_is_switched_off_behind_a_mixer_does_not_dull_the_rest():
    monitor, log = quiet_fit(hexacopter(12_000, 0)), hexacopter(1500, 5)
    stopped = Log(log.u * [1, 0, 1, 1, 1, 1], log.y, log.dt, log.inputs, log.outputs)
    assert np.nanmean(monitor.run(stopped, exclude="u2").energy) == pytest.approx(1, abs=0.2)


def test_too_many_are_refused_and_nothing_changes(monitor):
    log, stream = record(PLANT, 600, 3, faults=Fault("u1", "zero", start=200)), monitor.stream()
    feed(stream, log[:205])
    with pytest.raises(InputError, match="cannot do without 'y1', 'y2', 'y3', 'y4'"):
        stream.exclude(PLANT.outputs)
    with pytest.raises(InputError, match="Did you mean"):
        stream.exclude(["y1", "y22"])
    feed(stream, log[205:])
    assert (stream.excluded, stream.events) == ((), monitor.run(log).events)


def test_monitors_that_cannot_exclude_say_why():
    with pytest.raises(InputError, match=r"format 1.*recalibrate"):
        Monitor.load(FORMAT_1 / "monitor.fdi").stream().exclude(0)
    neural = ObserverMonitor.load(FORMAT_1 / "neural-monitor.fdi").stream()
    with pytest.raises(InputError, match="needs all of its channels"):
        neural.exclude(0)
    assert neural.excluded == ()


def test_a_slow_sensor_and_one_in_a_term_can_be_excluded():
    monitor = quiet_fit(car(15_000, 0), terms=CAR_TERMS)
    for name in ("ground_speed", "gyro"):
        faults = [Fault(name, "zero", start=500), Fault("forward", "bias", start=1500, size=0.6)]
        events = monitor.run(inject(car(2200, 1), faults), exclude=name).events
        assert [(one.component, one.start // 100) for one in events] == [("forward", 15)]


def test_the_description_says_what_is_left(voter):
    parts = {
        one.name: one for one in voter.describe(exclude=["flow_a", "heat_a", "heat_b"]).components
    }
    whole = {one.name: one for one in voter.describe().components}
    assert (parts["flow_a"].excluded, parts["flow_a"].detectable) == (True, False)
    assert parts["pressure_a"].smallest_gain_error == pytest.approx(
        whole["pressure_a"].smallest_gain_error, rel=0.01
    )
    assert parts["flow_b"].confused_with == ("flow_c",)
    assert whole["flow_b"].confused_with == ()
    assert (parts["heat_c"].smallest_gain_error or 1) > 10 * whole["heat_c"].smallest_gain_error
    assert "(excluded)" in str(voter.describe(exclude="flow_a"))


def test_the_described_loss_is_the_energy_that_a_run_shows(monitor):
    expected = _without(monitor._parameters, [2]).coverage.energies[0]
    log = record(PLANT, 6000, 7, faults=Fault("u1", "zero", start=0))
    assert 4 * np.nanmean(monitor.run(log, exclude="y1").energy) - 4 == pytest.approx(expected, 0.1)
    assert expected < 0.9 * monitor._parameters.coverage.energies[0]


@pytest.mark.parametrize("form", ["blank", "held"])
def test_the_trigger_sensor_can_be_excluded(form):
    def flight(rows, seed):
        u = smooth(np.random.default_rng(seed), [rows, 2], 6)
        y = fdikit.simulate(PLANT, u, noise_std=0.1, seed=seed).y
        return Log(u, np.column_stack([slowly(column, 4, form) for column in y.T]))

    monitor, log = quiet_fit(flight(24_000, 0)), flight(3000, 1)
    trigger = monitor._parameters.evidence.intake.cadence.trigger
    for phase in range(4):
        result = monitor.run(log[phase:], exclude=trigger)
        assert result.events == []
        assert np.nanmean(result.energy) < 1.3
