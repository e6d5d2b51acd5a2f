"""Changes that are no fault: more noise, other commands, and a wild reading."""

import warnings

import numpy as np
import pytest
import scipy.signal

from fdikit import Fault, FdikitWarning, Log, Monitor, inject, simulate
from tests.support import random_plant

PLANT = random_plant(0, states=6, inputs=2, outputs=4)


def flown(rows, seed, turbulence=1.0, drive=1.0, faults=()):
    """The turbulence scales noise and disturbances. It and the drive change at row 500."""
    generator = np.random.default_rng(seed)

    def drawn(columns, factor):
        factors = np.where(np.arange(rows) < 500, 1, factor)
        return factors[:, np.newaxis] * generator.normal(size=(rows, columns))

    return simulate(
        PLANT,
        drawn(2, drive),
        noise=0.1 * drawn(4, turbulence),
        disturbance=0.03 * drawn(6, turbulence),
        faults=faults,
    )


@pytest.fixture(scope="module")
def monitor():
    return Monitor.fit(flown(6000, 0))


@pytest.mark.parametrize("drive", [0, 4])
def test_a_plant_at_rest_or_driven_hard_raises_no_alarm(monitor, drive):
    for seed in range(1, 6):
        result = monitor.run(flown(4000, seed, drive=drive))
        assert result.events == []
        assert result.checked_rows > 3800


@pytest.mark.parametrize(("turbulence", "drive"), [(2, 1), (3, 1), (3, 4)])
def test_turbulence_blames_nothing_and_is_quiet_once_it_has_set_in(monitor, turbulence, drive):
    results = [monitor.run(flown(4000, seed, turbulence, drive)) for seed in range(1, 21)]
    assert sum(bool(result.events) for result in results) <= 2
    for result in results:
        assert all(event.component is None for event in result.events)
        assert all((event.end or result.rows) < 650 for event in result.events)
        assert result.checked_rows > 3800


@pytest.mark.parametrize(("turbulence", "drive"), [(2, 1), (3, 1), (1, 4), (3, 4)])
@pytest.mark.parametrize("component", PLANT.components)
def test_a_halved_component_is_still_named(monitor, component, turbulence, drive):
    fault = Fault(component, "gain", start=1000, size=0.5)
    (event,) = monitor.run(flown(1600, 7, turbulence, drive, fault)).events
    assert event.component == component
    assert 1000 <= event.start < 1100


def with_a_lone_sensor(rows, seed):
    log, generator = flown(rows, seed), np.random.default_rng(100 + seed)
    lone = scipy.signal.lfilter([1], [1, -0.5], generator.normal(size=rows))
    return Log(log.u, np.column_stack([log.y, lone]))


def test_a_sensor_that_nothing_predicts_is_suspected_but_not_named():
    with warnings.catch_warnings(action="ignore", category=FdikitWarning):
        monitor = Monitor.fit(with_a_lone_sensor(6000, 0))
    log = inject(with_a_lone_sensor(1200, 1), Fault("y5", "bias", start=500, size=8))
    (event,) = monitor.run(log).events
    assert (event.component, event.kind, event.suspects) == (None, None, ("y5",))
    assert event.summary == "y5 is the only suspect, but the process may have changed"


@pytest.mark.parametrize("rows", [1, 3])
@pytest.mark.parametrize("size", [-9999, 1e6])
def test_a_wild_reading_is_listed_and_raises_no_event(monitor, size, rows):
    fault = Fault("y2", "bias", start=700, end=700 + rows, size=size)
    result = monitor.run(flown(1500, 1, faults=fault))
    assert result.glitches == list(range(fault.start, fault.end))
    assert result.events == []


def test_a_lasting_wild_value_is_a_fault(monitor):
    result = monitor.run(flown(1500, 1, faults=Fault("y2", "bias", start=700, size=-9999)))
    (event,) = result.events
    assert event.component == "y2"
    assert 700 <= event.start <= 710
    assert event.end is None


def test_a_healthy_log_has_no_glitches(monitor):
    assert monitor.run(flown(4000, 1, turbulence=3, drive=2)).glitches == []


def test_a_wild_reading_is_set_aside_before_a_filter_spreads_it(mast):
    monitor = Monitor.fit(mast.record(12_000), decimation=2)
    log = inject(mast.record(2500, seed=1), Fault("d2", "bias", start=1001, end=1002, size=-9999))
    result = monitor.run(log)
    assert (result.events, result.glitches) == ([], [1001])


def test_the_readings_of_a_diverging_plant_are_no_glitches(monitor):
    log = flown(700, 1)
    swing = np.r_[np.zeros(600), (-1.3) ** np.arange(100)]
    result = monitor.run(Log(log.u, log.y + np.outer(swing, [0, 1, 0, 0]), log.dt))
    assert ([event.component for event in result.events], result.glitches) == (["y2"], [])
