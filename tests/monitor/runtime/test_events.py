import numpy as np
import pytest
import scipy.signal

from fdikit import Fault, InputError, Log, Monitor, StateSpace, _core, inject, simulate
from fdikit.monitor.data._filters import FilterParameters
from tests.support import blamed, is_named, random_plant, record

TWO_FAULTS = [Fault("d1", "zero", start=213, end=500), Fault("wheel_z", "zero", start=900)]


def test_an_event_has_a_start_an_end_and_ranked_candidates(mast, mast_monitor):
    first, second = mast_monitor.run(mast.record(1500, faults=TWO_FAULTS, seed=2)).events
    assert 213 <= first.start <= first.isolated_at < 260
    assert 500 < first.end < 700
    assert (first.component, first.verdict, first.suspects) == ("d1", "isolated", ("d1",))
    assert first.candidates[0] == "d1"
    assert sorted(first.candidates) == sorted(mast_monitor.components)
    assert first.explained[0] > 0.99 > first.explained[1] >= first.explained[2]
    assert (second.component, second.end, second.incomplete_at) == ("wheel_z", None, None)


def test_stream_and_run_agree_row_by_row(mast, mast_monitor):
    log = mast.record(1500, faults=TWO_FAULTS, seed=3)
    stream = mast_monitor.stream()
    statuses = [stream.step(u, y) for u, y in zip(log.u, log.y, strict=True)]
    result = mast_monitor.run(log)
    assert (stream.events, stream.unchecked) == (result.events, result.unchecked)
    alarms, names = np.zeros(len(log), bool), np.full(len(log), None)
    for event in result.events:
        alarms[event.start : event.end], names[event.isolated_at : event.end] = (
            True,
            event.component,
        )
    assert [status.alarm for status in statuses] == alarms.tolist()
    assert [status.component for status in statuses] == names.tolist()
    assert [status.no_data for status in statuses] == np.isnan(result.energy).tolist()


@pytest.mark.parametrize("kind", ["gain", "rectified", "drift"])
@pytest.mark.parametrize("component", ["wheel_x", "d3"])
def test_a_lasting_fault_is_one_event(mast, mast_monitor, component, kind):
    log = mast.record(30_000, faults=mast.fault(component, kind, start=300), seed=4)
    (event,) = mast_monitor.run(log).events
    assert (event.component, event.end, event.incomplete_at) == (component, None, None)


def test_a_fault_that_follows_closely_gets_its_own_event(mast, mast_monitor):
    faults = [Fault("d1", "bias", start=200, end=400, size=1e3), Fault("d3", "zero", start=420)]
    first, second = mast_monitor.run(mast.record(900, faults=faults)).events
    assert (first.component, second.component, second.end) == ("d1", "d3", None)
    assert 420 <= second.start < 460
    assert 400 < first.end < 550


def test_a_fault_from_before_the_log_is_named(mast, mast_monitor):
    log = mast.record(1500, faults=Fault("wheel_y", "zero", start=0))[500:]
    assert blamed(mast_monitor, log) == ["wheel_y"]


def test_with_three_sensors_two_faults_are_named_and_a_third_is_detected(mast, mast_monitor):
    def events(*starts):
        names = ("d1", "d2", "wheel_z")
        faults = [Fault(name, "zero", start=row) for name, row in zip(names, starts, strict=False)]
        return mast_monitor.run(mast.record(1800, faults=faults)).events

    assert {one.component for one in events(200, 200)} == {"d1", "d2"}
    first, second, third = events(200, 700, 1200)
    assert (first.component, second.component) == ("d1", "d2")
    assert 700 < first.incomplete_at < 900
    assert 1200 < second.incomplete_at == third.start < 1300
    assert third.component in (None, "wheel_z")


def test_twin_actuators_are_reported_as_such():
    base = random_plant(3, inputs=2)
    plant = StateSpace(base.A, base.B[:, [0, 0, 1]], base.C, dt=0.01)
    monitor = Monitor.fit(record(plant, 4000))
    assert [part.confused_with for part in monitor.describe().components] == [
        ("u2",),
        ("u1",),
        (),
        (),
        (),
        (),
    ]
    for fault in (Fault("u1", "zero", start=300), Fault("u2", "bias", start=300, size=300)):
        (event,) = monitor.run(record(plant, 2000, seed=1, faults=fault)).events
        assert (event.component, event.verdict) == (None, "ambiguous")
        assert sorted(event.suspects) == ["u1", "u2"]


def test_one_sensor_cannot_be_told_from_its_actuator_unless_it_freezes():
    plant = random_plant(4, inputs=1, outputs=1)
    monitor = Monitor.fit(record(plant, 3000))
    healthy = record(plant, 1000, seed=1)
    assert blamed(monitor, inject(healthy, Fault("y1", "gain", start=300, size=0.5))) == [None]
    assert blamed(monitor, inject(healthy, Fault("y1", "stuck", start=300))) == ["y1"]


@pytest.mark.parametrize("kind", ["stuck", "zero"])
@pytest.mark.parametrize(("signal", "noise"), [(0.1, 0.5), (0.5, 0.3), (0.6, 0.02), (1.5, 0.1)])
def test_a_weak_coarse_sensor_is_named_when_it_freezes(kind, signal, noise):
    plant = random_plant(5)
    size = record(plant, 5000, noise_std=0).y[:, 2].std()

    def coarse(rows, seed):  # in steps of the converter
        log = record(plant, rows, seed, noise_std=[0.1, 0.1, noise * size / signal])
        return Log(log.u, np.column_stack([log.y[:, :2], np.round(log.y[:, 2] * signal / size)]))

    monitor = Monitor.fit(coarse(6000, 0))
    assert blamed(monitor, coarse(50_000, 1)) == []
    fault = Fault("y3", kind, start=300)
    for seed in range(2, 7):
        assert is_named(monitor.run(inject(coarse(1000, seed), fault)).events, fault, within=100)


def test_a_plant_at_rest_does_not_look_frozen():
    plant = random_plant(6)
    busy = record(plant, 4000, noise_std=0.01)
    monitor = Monitor.fit(Log(busy.u, np.round(busy.y * 4) / 4))
    idle = record(plant, 3000, noise_std=0.01, faults=[Fault(i, "zero", start=500) for i in (0, 1)])
    commands = idle.u * (np.arange(3000) < 500)[:, np.newaxis]
    assert blamed(monitor, Log(commands, np.round(idle.y * 4) / 4)) == []


def test_missing_data_is_listed_and_monitoring_resumes(mast, mast_monitor):
    log = mast.record(2000, faults=Fault("d2", "gain", start=1000, size=0.5))
    y, lags = log.y.copy(), mast_monitor.lags
    y[400:410], y[1500] = np.nan, np.inf
    result = mast_monitor.run(Log(log.u, y))
    assert result.unchecked == [(0, lags), (400, 410 + lags), (1500, 1501 + lags)]
    assert [(event.component, event.end) for event in result.events] == [("d2", None)]


def test_an_absurd_reading_is_a_sensor_fault_that_clears(mast, mast_monitor):
    log = mast.record(2000, faults=Fault("d2", "bias", start=500, end=600, size=1e300))
    (event,) = mast_monitor.run(log).events
    assert event.component == "d2"
    assert event.end < 800


def test_wrong_samples_and_logs_are_refused(mast, mast_monitor):
    with pytest.raises(InputError, match=r"y must have shape \(3,\)"):
        mast_monitor.stream().step([0, 0, 0], [0, 0])
    with pytest.raises(InputError, match="expected a Log"):
        mast_monitor.run(np.zeros((10, 6)))
    assert mast_monitor.run(mast.record(0)).events == []


def test_the_filter_kernel_agrees_with_scipy():
    sections = scipy.signal.ellip(5, 0.5, 40, 0.2, output="sos")
    signals = np.random.default_rng(0).normal(size=(200, 2))
    found = _core.replay_filter(
        FilterParameters(coefficients=np.delete(sections, 3, axis=1), settling=7), signals
    )
    assert np.isnan(found[:7]).all()
    np.testing.assert_allclose(found[7:], scipy.signal.sosfilt(sections, signals, axis=0)[7:])


def test_the_largest_double_is_a_fault_that_clears(mast, mast_monitor):
    log = inject(mast.record(1500), Fault("d1", "bias", start=300, end=400, size=1e308))
    (event,) = mast_monitor.run(log).events
    assert (event.component, event.end < 700) == ("d1", True)


def test_rows_that_decimation_passes_over_count_as_checked(mast):
    result = Monitor.fit(mast.record(4000), decimation=2).run(mast.record(1000, seed=1))
    assert [end < 500 for _, end in result.unchecked] == [True]


def test_a_gross_fault_is_checked_even_under_unfamiliar_commands():
    plant, generator = random_plant(0), np.random.default_rng(0)
    monitor = Monitor.fit(simulate(plant, generator.normal(size=(2000, 2)), noise_std=0.1))
    fault = Fault("y1", "noise", start=600, size=1e6)
    result = monitor.run(
        simulate(plant, 1e3 * generator.normal(size=(1000, 2)), noise_std=0.1, faults=fault)
    )
    assert (result.events[0].start // 100, result.unchecked[-1][1] // 100) == (6, 6)
