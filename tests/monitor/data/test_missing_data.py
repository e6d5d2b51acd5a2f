import numpy as np
import pytest

import fdikit
from fdikit import Fault, FdikitWarning, Log, Monitor, inject, parity
from fdikit.monitor.from_logs import _long_logs
from tests.support import blamed, random_plant, record

PLANT = random_plant(0)


def spliced(log, lost, **options):
    u, y = (np.delete(side, lost, axis=0) for side in (log.u, log.y))
    return Log(u, y, log.dt, log.inputs, log.outputs, **options)


def test_nothing_is_checked_while_the_anti_alias_filter_settles():
    monitor = Monitor.fit(record(PLANT, 12_000), decimation=2, lags=4)
    settling = monitor._parameters.evidence.front_end.anti_alias.settling
    ((start, end),) = monitor.run(record(PLANT, 1500, 1)).unchecked
    assert (start, settling > 50, 0 < end - settling < 20) == (0, True, True)


def test_no_window_spans_a_gap(mast, mast_monitor):
    log = mast.record(1500)
    assert blamed(mast_monitor, spliced(log, np.s_[500:700])) != []
    gapped = spliced(log, np.s_[500:700], gaps=[500])
    result = mast_monitor.run(gapped)
    assert (result.events, result.gaps, result.missing) == ([], [500], [])
    assert result.unchecked == [(0, mast_monitor.lags), (500, 500 + mast_monitor.lags)]
    assert blamed(mast_monitor, inject(gapped, Fault("d1", "zero", start=800))[100:]) == ["d1"]
    apart = parity.window_moments([log[:500], log[700:]], 5)
    np.testing.assert_array_equal(parity.window_moments(gapped, 5).products, apart.products)


def test_missing_rows_are_listed_and_never_pass_as_healthy(mast, mast_monitor):
    log = mast.record(600)
    y = log.y.copy()
    y[200:210], y[400] = np.nan, -np.inf
    result = mast_monitor.run(Log(log.u, y))
    assert (result.events, result.missing) == ([], [(200, 210), (400, 401)])
    assert (
        result.summary
        == f"No fault was found; {589 - 3 * mast_monitor.lags} of 600 rows could be checked."
    )
    assert (
        "missing data or gaps, so nothing is known"
        in mast_monitor.run(Log(log.u, np.nan * y)).summary
    )
    with pytest.warns(FdikitWarning, match="'y1', 'y2', 'y3' in 11 of 600 rows"):
        Monitor.fit(Log(log.u, y))


def test_results_as_a_frame_and_in_a_notebook():
    names = {"inputs": ["<b>", "b"]}
    healthy, faulty = record(PLANT, 2000), record(PLANT, 600, 1, faults=Fault(0, "zero", start=200))
    monitor = Monitor.fit(Log(healthy.u, healthy.y, **names))
    result = monitor.run(faulty)
    frame = result.to_frame()
    assert (frame.component.tolist(), frame.end.isna().tolist()) == (["<b>"], [True])
    assert list(monitor.run(healthy).to_frame().columns) == list(frame.columns)
    for page in (result._repr_html_(), monitor.describe()._repr_html_()):
        assert "&lt;b&gt;" in page
        assert "<b>" not in page


@pytest.fixture
def short_memory(monkeypatch):
    monkeypatch.setattr(_long_logs, "_MOST_ROWS", 20_000)


@pytest.mark.usefixtures("short_memory")
def test_a_long_log_teaches_its_rare_behaviour_too():
    log = record(PLANT, 120_000)
    assert Monitor.fit(log).describe().notes == ()
    rough = inject(log, Fault("y2", "noise", start=42_000, end=42_400, size=0.3))
    with pytest.warns(FdikitWarning, match=r"unlike the rest of it near row 420\d\d"):
        assert blamed(Monitor.fit(rough), rough) == []


@pytest.mark.usefixtures("short_memory")
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("rows", [120_000, 3000])
def test_an_input_that_moves_only_once_in_a_long_log_is_learnt(rows):
    u = np.random.default_rng(0).normal(size=(120_000, 2))
    u[np.r_[:42_000, 48_000:120_000], 1] = 0
    log = fdikit.simulate(PLANT, u, noise_std=0.1)
    monitor = Monitor.fit([log[start : start + rows] for start in range(0, len(log), rows)])
    assert blamed(monitor, record(PLANT, 900, faults=Fault(1, "zero", start=400))) == ["u2"]


@pytest.mark.parametrize("size", [1000, 8192, 20_000])
def test_pieces_do_not_depend_on_the_blocks(size):
    log = Log(None, np.arange(30_000), gaps=[8192, 9000])
    pieces = list(
        _long_logs._pieces([[log[start : start + size] for start in range(0, 30_000, size)]], 1)
    )
    assert [(one.start, one.log.y[0, 0], len(one.log)) for one in pieces] == [
        (start, start, min(8192, 30_000 - start)) for start in range(0, 30_000, 8192)
    ]
    assert pieces[1].log.gaps == (0, 808)
