import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fdikit
from fdikit import Fault, FdikitWarning, Log, Monitor
from fdikit.monitor.data._rates import find_cadence
from tests.loops import LOOPS
from tests.support import blamed, quiet_fit, random_plant, record, report_rows, reported

PLANT = random_plant(3, outputs=4)
FORMS = ["held", "blank"]


def slowed(log, form, period=10, phase=0, jitter=0.0, channels=(3,), seed=0):
    rows = report_rows(len(log), period, phase, jitter, seed)
    y = log.y.copy()
    for channel in channels:
        y[:, channel] = reported(y[:, channel], rows, form)
    return Log(log.u, y, log.dt)


@pytest.fixture(scope="module")
def monitor():
    return quiet_fit(slowed(record(PLANT, 12_000), "held"))


@given(st.integers(2, 40), st.integers(0, 39), st.sampled_from(FORMS), st.sampled_from([0, 0.2]))
def test_a_period_is_found_at_any_phase_and_with_jitter(period, phase, form, jitter):
    log = slowed(record(PLANT, 4000), form, period, phase % period, jitter * (period > 3))
    assert find_cadence([log]).periods == pytest.approx([1, 1, 1, 1, 1, period], rel=0.02)


@pytest.mark.parametrize("share", [0.1, 0.3, 0.5, 0.8])
def test_values_that_are_lost_at_random_are_no_rate(share):
    log = record(PLANT, 4000)
    y = np.where(np.random.default_rng(0).random(log.y.shape) < share, np.nan, log.y)
    assert (find_cadence([Log(log.u, y)]).periods == 1).all()


def test_coarse_sensors_and_held_commands_are_no_rate():
    generator, rows = np.random.default_rng(0), np.arange(4000)
    wandering = np.round(np.cumsum(generator.normal(0, 0.2, 4000)))
    y = np.column_stack([rows // 7, wandering, rows // 10 % 2, generator.normal(size=4000)])
    assert (find_cadence([Log(np.repeat(generator.normal(size=800), 5), y)]).periods == 1).all()


@pytest.mark.parametrize("form", FORMS)
def test_fit_says_which_rates_it_found(form):
    with pytest.warns(FdikitWarning, match=r"'y4' every 10 rows \(10 Hz\)") as caught:
        monitor = Monitor.fit(slowed(record(PLANT, 4000), form))
    assert len(caught) == 1
    assert [part.rows_per_report for part in monitor.describe().components] == [1, 1, 1, 1, 1, 10]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("phase", "jitter"), [(0, 0), (7, 0), (3, 0.3)])
def test_a_healthy_slow_sensor_is_quiet_in_any_form(monitor, form, phase, jitter):
    result = monitor.run(slowed(record(PLANT, 30_000, 1), form, 10, phase, jitter))
    assert (result.events, result.missing, result.unchecked) == ([], [], [(0, monitor.lags)])


def test_a_reading_that_is_logged_a_row_late_is_no_fault(monitor):
    log = record(PLANT, 20_000, 1)
    taken = np.arange(0, 19_990, 10)
    y = log.y.copy()
    y[:, 3] = np.nan
    y[taken + (np.random.default_rng(0).random(len(taken)) < 0.3), 3] = log.y[taken, 3]
    assert blamed(monitor, Log(log.u, y)) == []


def test_lost_reports_are_no_frozen_sensor(monitor):
    log = record(PLANT, 20_000, 1)
    rows = np.delete(report_rows(20_000, 10), np.r_[50:2000:37, 900, 901])
    y = np.column_stack([log.y[:, :3], reported(log.y[:, 3], rows, "held")])
    assert blamed(monitor, Log(log.u, y)) == []


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("kind", "size"), [("zero", None), ("stuck", None), ("gain", 0.7), ("bias", 1.5), ("noise", 2)]
)
def test_a_slow_sensors_fault_is_named(monitor, form, kind, size):
    fault = Fault("y4", kind, start=603, end=1500, size=size)
    (event,) = monitor.run(slowed(record(PLANT, 4000, 2, faults=fault), form, phase=4)).events
    assert event.component == "y4"
    assert 603 < event.start < 700
    assert event.end is not None
    assert event.kind == (None if kind == "noise" else kind)
    if kind in ("gain", "bias"):
        assert event.size == pytest.approx(size, rel=0.1)


def test_noise_that_drowns_a_slow_sensors_signal_is_no_gain():
    oven = LOOPS["an oven"]
    monitor = quiet_fit(slowed(oven.record(0, 20_000), "held", channels=(1,)))
    for seed in range(1, 5):
        log = oven.record(seed, 2500, Fault("zone2", "noise", start=600, size=2))
        event = monitor.run(slowed(log, "held", channels=(1,))).events[0]
        assert (event.component, event.kind == "gain") == ("y2", False)


@pytest.mark.parametrize("name", ["u1", "u2", "y1", "y2", "y3"])
@pytest.mark.parametrize("size", [0.5, 0.85])
def test_a_fast_channels_fault_is_not_blamed_on_the_slow_sensor(monitor, name, size):
    fault = Fault(name, "gain", start=600, end=1500, size=size)
    assert blamed(monitor, slowed(record(PLANT, 2500, 3, faults=fault), "held")) == [name]


def test_a_slow_sensor_that_integrates_is_checked_far_from_its_range():
    def flight(seed, start, step=0.0):
        generator = np.random.default_rng(seed)
        u = generator.normal(size=10_000)
        rates = np.convolve(u, 0.9 ** np.arange(40))[:10_000, np.newaxis]
        height = start + np.cumsum(rates) + generator.normal(0, 0.5, 10_000)
        height[5000:] += step
        y = rates + generator.normal(0, 0.05, (10_000, 2))
        slow = reported(height, report_rows(10_000, 8, seed), "held")
        return Log(u, np.column_stack([y, slow]))

    monitor = quiet_fit([flight(0, 0), flight(1, 100)])
    assert blamed(monitor, flight(2, 1e5)) == []
    (event,) = monitor.run(flight(3, 1e5, step=15)).events
    assert (event.component, event.kind) == ("y3", "bias")
    assert event.size == pytest.approx(15, rel=0.15)


def spread_over_rows(log, rows_per_cycle, first=0):
    """Give the commands a row of each cycle, and the sensors the next ones in turn."""
    table = np.full((len(log), rows_per_cycle, len(log.components)), np.nan)
    table[:, 0, :2] = log.u
    for output in range(4):
        table[:, 1 + output % (rows_per_cycle - 1), 2 + output] = log.y[:, output]
    table = table.reshape(-1, len(log.components))[first:]
    return Log(table[:, :2], table[:, 2:], log.dt / rows_per_cycle)


@pytest.mark.parametrize("cycle", [2, 3])
def test_channels_on_alternate_rows_give_the_events_of_merged_rows(cycle):
    healthy = record(PLANT, 4000)
    flight = record(PLANT, 1500, 1, faults=Fault("u2", "gain", start=700, size=0.5))
    (expected,) = Monitor.fit(healthy).run(flight).events
    monitor = quiet_fit(spread_over_rows(healthy, cycle, first=1))
    for first in range(cycle):
        result = monitor.run(spread_over_rows(flight, cycle, first))
        (event,) = result.events
        assert (event.component, event.kind) == ("u2", "gain")
        assert event.start + first == pytest.approx(cycle * expected.start, abs=2 * cycle)
        assert event.onset == pytest.approx(cycle * 700, abs=10 * cycle)
        assert result.missing == []
        assert result.checked_rows > 0.97 * result.rows


def test_the_steps_go_on_when_the_sensors_that_set_them_fall_silent():
    monitor = quiet_fit(spread_over_rows(record(PLANT, 4000), 3))
    log = spread_over_rows(record(PLANT, 2000, 1), 3)
    y = log.y.copy()
    y[1500:3000, [1, 3]] = np.nan
    result = monitor.run(Log(log.u, y))
    assert result.events == []
    assert result.silent == [("y2", 1502, 3002), ("y4", 1502, 3002)]
    assert result.checked_rows > 0.95 * result.rows


def test_commands_that_are_faster_than_every_sensor_are_averaged():
    def flight(seed, gain=1.0):
        generator = np.random.default_rng(seed)
        u = generator.normal(size=20_000)
        rate = np.cumsum(np.where(np.arange(20_000) < 10_000, u, gain * u))
        y = rate[:, np.newaxis] + generator.normal(0, 0.1, (20_000, 2))
        rows = report_rows(20_000, 5, seed)
        return Log(u, np.column_stack([reported(one, rows, "held") for one in y.T]))

    monitor = quiet_fit(flight(0))
    (event,) = monitor.run(flight(3, 0.5)).events
    assert event.component == "u1"
    assert 10_000 < event.start < 10_100


def test_a_sensor_with_too_few_reports_is_said_to_be_unmonitored():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        monitor = Monitor.fit(slowed(record(PLANT, 3000), "blank", 100))
    assert any("Too few reports to learn from: 'y4'" in str(one.message) for one in caught)
    assert not monitor.describe().components[-1].detectable
    assert blamed(monitor, slowed(record(PLANT, 20_000, 1), "held", 100)) == []


def test_a_slow_sensor_survives_saving_recalibration_and_decimation(monitor, tmp_path):
    flight = slowed(record(PLANT, 2000, 2, faults=Fault("y4", "bias", start=900, size=3)), "blank")
    monitor.save(tmp_path / "slow.fdi")
    assert Monitor.load(tmp_path / "slow.fdi").run(flight).events == monitor.run(flight).events
    assert blamed(monitor.recalibrate(slowed(record(PLANT, 4000, 5), "blank")), flight) == ["y4"]
    decimated = quiet_fit(slowed(record(PLANT, 12_000), "held"), decimation=2)
    assert blamed(decimated, slowed(record(PLANT, 10_000, 1), "held", phase=3)) == []
    frozen = slowed(record(PLANT, 2000, 2, faults=Fault("y4", "stuck", start=900)), "held")
    assert blamed(decimated, frozen) == ["y4"]


@pytest.mark.parametrize("form", FORMS)
def test_a_campaign_writes_faults_into_a_slow_sensors_reports(monitor, form):
    log = slowed(record(PLANT, 6000, 4), form)
    found = fdikit.evaluate(
        monitor,
        log,
        24,
        components=["y4", "y1"],
        kinds=["zero", "stuck", "gain", "drift"],
        within=200,
    )
    assert found.named().count >= 22
    assert found.false_alarms.count == 0
