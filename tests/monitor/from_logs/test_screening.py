"""Learning from healthy logs that are flawed, varied or short."""

import warnings

import numpy as np
import pytest
import scipy.ndimage
import scipy.signal

from fdikit import Fault, FdikitWarning, Log, Monitor, inject
from fdikit.monitor.relations._folds import NOISE_FLOOR, FoldMoments
from fdikit.monitor.relations._sparse import fit_sparse
from tests.support import blamed, explicit_windows, random_plant, record

PLANT = random_plant(0, states=6, inputs=2, outputs=4)


def with_readings(log, y):
    return Log(log.u, y, log.dt)


def with_bus_glitches(y):
    y[[400, 1500, 2600], [0, 3, 1]] += [500, -800, 6]
    return [(400, 401), (1500, 1501), (2600, 2601)]


def with_missing_data_codes(y):
    y[1200:1202] = -9999
    return [(1200, 1202)]


def with_another_day(y):
    y[1000:1200] = y[1000:1200] * [1.3, 0.8, 1, 1.2] + [2, -1, 3, 0]
    return [(1000, 1200)]


def smallest_errors(monitor):
    return np.array([part.smallest_gain_error for part in monitor.describe().components])


@pytest.fixture(scope="module")
def clean_monitor():
    with warnings.catch_warnings(action="error", category=FdikitWarning):
        return Monitor.fit([record(PLANT, 3000, seed) for seed in (0, 1)])


def test_clean_logs_are_trusted(clean_monitor):
    assert clean_monitor.describe().distrusted == ()


@pytest.mark.parametrize("spoil", [with_bus_glitches, with_missing_data_codes, with_another_day])
def test_bad_rows_are_listed_and_do_not_dull_the_monitor(clean_monitor, spoil):
    first, second = (record(PLANT, 3000, seed) for seed in (0, 1))
    y = second.y.copy()
    places = spoil(y)
    with pytest.warns(FdikitWarning, match=r"Distrusted \d+ rows .* of log 2"):
        monitor = Monitor.fit([first, with_readings(second, y)])
    description = monitor.describe()
    bad, near, listed = np.zeros((3, len(y)), bool)
    for start, end in places:
        bad[start:end] = True
        # A bad row also spoils the windows that hold it, and the running means about it.
        near[start - 16 : end + description.lags + 16] = True
    for log, start, end in description.distrusted:
        assert log == 1
        listed[start:end] = True
    assert not np.any(listed & ~near)
    # A row that lies between two listed ranges, too close for a window to fit, is not learnt from.
    learnt = scipy.ndimage.binary_opening(~listed, np.ones(description.lags + 1))
    assert not np.any(bad & learnt)
    assert np.all(smallest_errors(monitor) < 1.25 * smallest_errors(clean_monitor))
    later = record(PLANT, 3000, 2)
    assert blamed(monitor, later) == []
    for component in monitor.components:
        fault = Fault(component, "gain", start=300, size=0.9)
        assert blamed(monitor, inject(later[:800], fault)) == [component]


def day(number):
    generator = np.random.default_rng(100 + number)
    log = record(PLANT, 1500, number)
    return with_readings(log, log.y * generator.normal(1, 0.03, 4) + generator.normal(0, 0.2, 4))


def test_logs_from_several_days_are_held_out_whole():
    monitor = Monitor.fit([day(number) for number in range(6)])
    assert monitor.describe().variation.startswith("Each of the 6 logs was held out whole")
    assert monitor.describe().distrusted == ()
    assert [blamed(monitor, day(number)) for number in range(10)] == [[]] * 10
    assert blamed(monitor, inject(day(6), Fault("y2", "gain", start=500, size=0.5))) == ["y2"]


def test_the_description_lists_the_means_that_the_tolerance_does_not_cover():
    log = record(PLANT, 4000)
    log = Log(log.u, log.y + np.array([0, 50, 0, 0]) * log.y.std(axis=0), log.dt)
    monitor = Monitor.fit(log)
    assert "In y2, the mean is far from zero" in monitor.describe().variation
    for sensor, names in (("y1", []), ("y2", ["y2"])):
        assert blamed(monitor, inject(log, Fault(sensor, "gain", start=0, size=1.005))) == names


def test_one_day_does_not_vouch_for_the_others():
    monitor = Monitor.fit(day(0))
    assert monitor.describe().variation.startswith("One log cannot show")
    assert any(blamed(monitor, day(number)) for number in range(6, 10))


def decoupled(rows, seed, loops):
    """Each command drives one sensor, and nothing else."""
    generator = np.random.default_rng(seed)
    u = generator.normal(size=(rows, loops))
    y = scipy.signal.lfilter([0, 1], [1, -0.7], u, axis=0)
    return Log(u, y + generator.normal(0, 0.05, y.shape))


def test_a_short_log_of_many_channels_is_enough():
    monitor = Monitor.fit(decoupled(400, 0, 15))
    later = decoupled(5000, 1, 15)
    result = monitor.run(later)
    assert result.events == []
    assert result.checked_rows > 4900
    (event,) = monitor.run(inject(later[:800], Fault("y4", "gain", start=300, size=0.5))).events
    assert "y4" in event.suspects
    assert set(event.suspects) <= {"u4", "y4"}


def test_the_sparse_fit_finds_the_true_support():
    log, lags = decoupled(1002, 0, 4), 2
    windows = explicit_windows(np.hstack([log.u, log.y]), lags)
    windows = np.column_stack([windows, np.ones(len(windows))])
    moments = FoldMoments(np.array([part.T @ part for part in np.split(windows, 5)]), 8)
    regressors = np.arange(8, windows.shape[1])
    floors = np.full(len(regressors), NOISE_FLOOR)
    fitted, used = fit_sparse(moments, np.arange(4, 8), regressors, floors, [])
    support = np.hstack([np.eye(4, dtype=bool)] * 2)
    np.testing.assert_array_equal(used, support)
    strengths = np.abs(fitted.taps[:, :-1]).reshape(4, lags + 1, 8).max(axis=1)
    np.testing.assert_array_equal(strengths > 1e-9, support)
    np.testing.assert_allclose(np.std(windows @ fitted.taps.T, axis=0), 1, atol=0.03)
