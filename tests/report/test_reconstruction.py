import numpy as np
import pytest

from fdikit import Fault, Log, Monitor, inject, simulate
from fdikit.report._reconstruction import reconstruct
from fdikit.report._recording import Excerpt, Recording
from tests.support import random_plant, record

ROWS, ONSET = 1200, 600


def recovered(monitor, log, name):
    """Return the channel around ONSET, whatever the monitor makes of the log."""
    values = np.hstack([log.u, log.y])[400:850]
    glitches = monitor.run(log).glitches
    return reconstruct(monitor, Excerpt(400, 850, values, list(log.gaps), glitches), name)


def error(found, truth, first=0, end=ROWS):
    """Return the root mean square error in some rows, as a share of the healthy signal."""
    wrong = found.implied - np.interp(found.rows, np.arange(len(truth)), truth)
    chosen = (found.rows >= first) & (found.rows < end)
    return np.sqrt(np.nanmean(wrong[chosen] ** 2)) / truth[:ONSET].std()


@pytest.mark.parametrize("kind", ["gain", "zero", "bias", "stuck", "drift"])
def test_a_sensor_is_shown_what_it_should_have_read(mast, mast_monitor, kind):
    log = mast.record(ROWS, faults=mast.fault("d2", kind, start=ONSET), seed=5)
    found, truth = recovered(mast_monitor, log, "d2"), mast.record(ROWS, seed=5).y[:, 1]
    np.testing.assert_allclose(found.logged, log.y[400:850, 1], atol=1e-12)
    assert error(found, truth, end=ONSET) < 0.08  # few windows hold the excerpt's first samples
    assert error(found, truth, first=400 + mast_monitor.lags, end=ONSET) < 0.04
    assert error(found, truth, first=ONSET) < 0.04


@pytest.mark.parametrize("share", [1, 0.5, 0])
def test_a_wheel_is_shown_what_it_delivered(mast, mast_monitor, share):
    log = mast.record(ROWS, faults=Fault("wheel_y", "gain", start=ONSET, size=share), seed=5)
    truth = log.u[:, 1] * np.where(np.arange(ROWS) < ONSET, 1, share)
    found = recovered(mast_monitor, log, "wheel_y")
    assert error(found, truth, end=ONSET) < 0.12
    assert error(found, truth, first=ONSET) < 0.12


def test_a_fault_of_no_known_kind_is_recovered():
    plant, generator = random_plant(0), np.random.default_rng(1)
    u = generator.normal(size=(ROWS, 2))
    delivered = u.copy()
    delivered[ONSET:, 0] = np.clip(u[ONSET:, 0], -0.3, 0.8) + np.sin(np.arange(ROWS - ONSET) / 9)
    log = Log(u, simulate(plant, delivered, noise_std=0.1, seed=2).y)
    assert error(recovered(Monitor.fit(record(plant, 3000)), log, "u1"), delivered[:, 0]) < 0.15


def test_missing_rows_gaps_and_wild_readings_do_not_spread(mast, mast_monitor):
    healthy = mast.record(ROWS + 37, seed=5)
    kept = np.r_[:700, 737 : ROWS + 37]
    y = inject(healthy, mast.fault("d2", "gain", start=ONSET)).y[kept]
    y[480, 0], y[520, 2], y[640, 1], y[780, 1] = np.nan, 1e3, -1e3, np.inf
    found = recovered(mast_monitor, Log(healthy.u[kept], y, gaps=[700]), "d2")
    assert np.isnan(found.logged[[240, 380]]).all()
    assert np.isfinite(found.implied[[80, 380]]).all()
    assert np.isfinite(found.implied).mean() > 0.95
    assert error(found, healthy.y[kept, 1]) < 0.1


@pytest.mark.parametrize("size", [1e3, 1e300])
def test_a_gross_fault_leaves_a_finite_line(mast, mast_monitor, size):
    healthy = mast.record(ROWS, seed=5)
    log = inject(healthy, Fault("d2", "bias", start=ONSET, size=size * mast.signal_std[4]))
    found = recovered(mast_monitor, log, "d2")
    assert np.isfinite(found.implied).all()
    assert np.abs(found.implied).max() < 0.01 * np.nanmax(found.logged)


def test_decimation_keeps_the_rows_of_the_log(mast):
    monitor = Monitor.fit(mast.record(8000, seed=1), decimation=2)
    recording = Recording(monitor)
    recording.feed(mast.record(ROWS, faults=Fault("d2", "zero", start=ONSET), seed=5))
    found = reconstruct(monitor, recording.excerpts()[0], "d2")
    assert set(np.diff(found.rows).round(6)) == {2}
    assert error(found, mast.record(ROWS, seed=5).y[:, 1]) < 0.12


def test_too_few_rows_give_nothing(mast, mast_monitor):
    log = mast.record(300)
    values = np.hstack([log.u, log.y])
    assert reconstruct(mast_monitor, Excerpt(0, 300, values[:3]), "d2") is None
    values[::3] = np.nan
    assert reconstruct(mast_monitor, Excerpt(0, 300, values), "d2") is None
