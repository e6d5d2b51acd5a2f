import numpy as np
import pytest

import fdikit
from fdikit import Fault, FdikitWarning, Log, Monitor
from tests.support import blamed, quiet_fit, random_plant, record

PLANT = random_plant(3, outputs=4)


def saturating(rows, seed, lowest=-1.2, highest=1.6, drive=1.0, smooth=1, **options):
    generator = np.random.default_rng(seed)
    white = generator.normal(0, drive, (rows + smooth - 1, 2))
    u = np.array([np.convolve(one, np.ones(smooth), "valid") for one in white.T]).T / smooth**0.5
    delivered = np.column_stack([np.clip(u[:, 0], lowest, highest), u[:, 1]])
    return Log(u, fdikit.simulate(PLANT, delivered, noise_std=0.1, seed=generator, **options).y)


def gain_errors(monitor):
    return np.array([part.smallest_gain_error for part in monitor.describe().components])


@pytest.mark.parametrize("smooth", [1, 20])
@pytest.mark.parametrize("limits", [(-1.2, 1.6), (-0.6, 0.6), (-np.inf, 2.5), (0, np.inf)])
def test_an_actuators_limits_are_learnt(limits, smooth):
    with pytest.warns(FdikitWarning, match="Saturation: 'u1' at"):
        monitor = Monitor.fit(saturating(8000, 0, *limits, smooth=smooth))
    first, *others = monitor.describe().components
    assert first.limits == pytest.approx(
        [None if np.isinf(end) else end for end in limits], abs=0.03
    )
    assert {part.limits for part in others} == {(None, None)}
    assert blamed(monitor, saturating(20_000, 1, *limits, drive=1.5, smooth=smooth)) == []


def test_saturation_does_not_dull_the_monitor():
    monitor = quiet_fit(saturating(8000, 0))
    assert (gain_errors(monitor) < 1.3 * gain_errors(Monitor.fit(record(PLANT, 8000)))).all()
    for name in ("u1", "u2", "y3"):
        fault = Fault(name, "gain", start=400, size=0.85)
        assert blamed(monitor, saturating(900, 2, faults=fault)) == [name]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(6))
def test_a_linear_plant_gets_no_limits(seed):
    generator = np.random.default_rng(seed)
    u = np.clip(generator.standard_t(3, (4000, 2)), -4, 4)
    monitor = Monitor.fit(fdikit.simulate(random_plant(seed), u, noise_std=0.1, seed=seed))
    assert {part.limits for part in monitor.describe().components} == {(None, None)}


def clipped(log, end):
    return Log(log.u, np.column_stack([np.clip(log.y[:, 0], -end, end), log.y[:, 1:]]))


@pytest.fixture(scope="module")
def end():
    return round(2.3 * record(PLANT, 8000).y[:, 0].std(), 1)


@pytest.fixture(scope="module")
def clipping_monitor(end):
    with pytest.warns(FdikitWarning, match=f"Clipping: 'y1' at {-end:g} and {end:g}"):
        return Monitor.fit(clipped(record(PLANT, 8000), end))


def test_clipping_is_no_fault_and_does_not_dull_the_monitor(clipping_monitor, end):
    harder = fdikit.simulate(PLANT, 2 * record(PLANT, 20_000, 1).u, noise_std=0.1, seed=5)
    result = clipping_monitor.run(clipped(harder, end))
    assert (result.events, result.unchecked) == ([], [(0, clipping_monitor.lags)])
    assert (
        gain_errors(clipping_monitor) < 1.3 * gain_errors(Monitor.fit(record(PLANT, 8000)))
    ).all()
    for name in PLANT.components:
        log = record(PLANT, 900, 2, faults=Fault(name, "gain", start=400, size=0.7))
        assert blamed(clipping_monitor, clipped(log, end)) == [name]


def test_a_sensor_that_sticks_at_the_end_of_its_range_is_named(clipping_monitor, end):
    log = record(PLANT, 900, 2, faults=Fault("y1", "bias", start=400, size=10 * end))
    (event,) = clipping_monitor.run(clipped(log, end)).events
    assert event.component == "y1"
    assert 400 <= event.start < 420


def timed(log, end):
    return Log(log.u, clipped(log, end).y, PLANT.dt)


def test_frequent_clipping_does_not_stop_a_fit_with_decimation(end):
    with pytest.warns(FdikitWarning, match="could not be set aside"):
        monitor = Monitor.fit(timed(record(PLANT, 8000), end), decimation=2)
    log = record(PLANT, 2000, 2, faults=Fault("y1", "bias", start=1000, size=10 * end))
    assert [event.start // 100 for event in monitor.run(timed(log, end)).events] == [10]


def test_clipping_does_not_dull_a_monitor_with_a_postfilter(end):
    monitor = quiet_fit(timed(record(PLANT, 8000), end), postfilter=20.0)
    unclipped = Monitor.fit(record(PLANT, 8000), postfilter=20.0)
    assert (gain_errors(monitor) < 1.3 * gain_errors(unclipped)).all()
    result = monitor.run(timed(record(PLANT, 10_000, 1), end))
    assert (result.events, len(result.unchecked)) == ([], 1)
    for name in ("u1", "y1", "y3"):
        log = record(PLANT, 1200, 2, faults=Fault(name, "gain", start=400, size=0.7))
        assert blamed(monitor, timed(log, end)) == [name]


def test_clipping_is_found_on_a_large_offset(end):
    def lifted(log):
        return Log(log.u, clipped(log, end).y + 1e5)

    monitor = quiet_fit(lifted(record(PLANT, 8000)))
    assert monitor.describe().components[2].limits == pytest.approx(
        (1e5 - end, 1e5 + end), abs=1e-3
    )
    log = record(PLANT, 900, 2, faults=Fault("y1", "gain", start=400, size=0.7))
    assert blamed(monitor, lifted(log)) == ["y1"]
