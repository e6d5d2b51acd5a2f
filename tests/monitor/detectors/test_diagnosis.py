"""How a component failed, by how much and since when, and how that is put into words."""

import pickle
from dataclasses import replace
from typing import get_args

import numpy as np
import pytest
import scipy.signal
from hypothesis import given, settings
from hypothesis import strategies as st

from fdikit import Event, Fault, Log, Monitor, inject
from fdikit.faults import Kind
from fdikit.monitor.runtime._events import Findings, event_rows
from tests.loops import LOOPS

KINDS = get_args(Kind)


def assert_describes(event, fault, onset_rows=20):
    assert (event.component, event.kind) == (fault.component, fault.kind)
    assert abs(event.onset - fault.start) <= onset_rows
    assert event.onset <= event.start
    if fault.size is None:
        assert event.size is None
    elif fault.kind == "gain":
        assert event.size == pytest.approx(fault.size, abs=0.05)
    else:
        assert event.size == pytest.approx(fault.size, rel=0.25)


@pytest.mark.parametrize("end", [None, 700])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("index", range(6))
def test_kind_size_and_onset(mast, mast_monitor, index, kind, end):
    fault = mast.fault(index, kind, start=300, end=end)
    log = mast.record(1500, faults=fault, seed=3)
    (event,) = mast_monitor.run(log).events
    if kind == "stuck" and index < 3 and abs(log.u[299, index]) < 0.1 * mast.signal_std[index]:
        fault = mast.fault(index, "zero", start=300, end=end)  # it gives next to nothing
    assert_describes(event, fault)
    assert event.end is None if end is None else event.end >= end


def test_the_onset_of_a_late_alarm_is_where_its_test_began_to_rise(mast, mast_monitor):
    fault = Fault("d2", "noise", start=300, size=0.015 * mast.signal_std[4])
    event = mast_monitor.run(mast.record(1500, faults=fault, seed=3)).events[0]
    assert 300 <= event.onset < 340 < 380 < event.start


@pytest.mark.parametrize("mean", [0, 15])
@pytest.mark.parametrize("name", ["a rover", "an oven"])
def test_neither_a_faults_end_nor_a_large_mean_gives_a_wild_gain(name, mean):
    spreads = LOOPS[name].record(0, 8000).y.std(axis=0)

    def lifted(seed, rows):
        log = LOOPS[name].record(seed, rows)
        return Log(log.u, log.y + mean * spreads, log.dt, log.inputs, log.outputs)

    monitor = Monitor.fit([lifted(seed, 8000) for seed in range(3)])
    for seed, sensor in enumerate(monitor.outputs[:3]):
        for kind, size, end in (("bias", -5 * spreads[seed], 900), ("gain", 0.7, 1400)):
            fault = Fault(sensor, kind, start=600, end=end, size=size)
            event = monitor.run(inject(lifted(10 + seed, 2200), fault)).events[0]
            # A large mean gives a gain's size far better than the swing does.
            share = 0.005 if kind == "gain" and mean else 0.1
            assert (event.kind, event.size) == (kind, pytest.approx(size, rel=share))


def test_a_sensor_with_reversed_polarity_has_a_gain_of_minus_one():
    tanks = LOOPS["four tanks"]
    monitor = Monitor.fit([tanks.record(seed, 8000) for seed in range(3)])
    for sensor in monitor.outputs:
        log = inject(tanks.record(9, 1600), Fault(sensor, "gain", start=600, size=-1))
        event = monitor.run(log).events[0]
        assert (event.kind, event.size) == ("gain", pytest.approx(-1, abs=0.1))


def oversampled(rows, seed):
    generator = np.random.default_rng(seed)
    u = scipy.signal.lfilter([0.3], [1, -0.95], generator.normal(size=rows))
    y = np.column_stack(
        [scipy.signal.lfilter([0, 1 - pole], [1, -pole], u) for pole in (0.7, 0.85, 0.93)]
    )
    return Log(u, y + generator.normal(0, 0.01, y.shape), dt=0.01)


@pytest.fixture(scope="module")
def decimating_monitor():
    return Monitor.fit(oversampled(12_000, 0), decimation=3)


@pytest.mark.parametrize(("kind", "size"), [("gain", 0.7), ("bias", -0.5), ("drift", 0.002)])
def test_sizes_and_onsets_count_rows_under_decimation(decimating_monitor, kind, size):
    fault = Fault("y2", kind, start=1000, size=size)
    (event,) = decimating_monitor.run(inject(oversampled(2500, 1), fault)).events
    assert_describes(event, fault, onset_rows=3 * 20)


@settings(max_examples=4)
@given(
    powers=st.lists(st.integers(-6, 6), min_size=6, max_size=6),
    offsets=st.lists(st.integers(-100, 100), min_size=6, max_size=6),
)
def test_sizes_are_in_the_units_of_the_log(mast, powers, offsets):
    units = 10.0 ** np.array(powers)

    def converted(log):
        table = (np.hstack([log.u, log.y]) + np.array(offsets) * mast.signal_std) * units
        return Log(*np.hsplit(table, 2), log.dt, log.inputs, log.outputs)

    monitor = Monitor.fit(converted(mast.record(8000, seed=1)))
    for index in (1, 4):
        for kind in ("gain", "bias", "drift", "noise"):
            fault = mast.fault(index, kind, start=300)
            (event,) = monitor.run(converted(mast.record(1000, faults=fault, seed=3))).events
            unit = 1 if kind == "gain" else units[index]
            assert_describes(event, replace(fault, size=fault.size * unit))


NAMED = Event(110, None, 120, "valve", "isolated", ("valve",), (1.0,), ("valve",), None, onset=100)


@pytest.mark.parametrize(
    ("kind", "size", "words"),
    [
        ("zero", None, "has given nothing"),
        ("gain", 0.503, "has 50% of its effect"),
        ("gain", 0.996, "has 99.6% of its effect"),
        ("bias", 0.12345, "is off by +0.123"),
        ("drift", -0.002, "drifts by -0.002 per row"),
        ("stuck", None, "is stuck"),
        ("noise", 2.5, "has added noise of 2.5"),
        ("rectified", None, "has lost its negative half"),
    ],
)
def test_the_summary_says_how_and_since_when(kind, size, words):
    assert replace(NAMED, kind=kind, size=size).summary == f"valve {words} since row 100"


def test_the_summary_claims_no_kind_that_is_unknown():
    assert NAMED.summary == "valve failed"


def test_the_headline_and_the_table_account_for_every_event():
    events = [
        replace(NAMED, end=500, kind="gain", size=0.5),
        replace(NAMED, start=900, end=950, isolated_at=None, component=None, verdict="unexplained"),
        replace(NAMED, start=1200, end=1300, component="pump"),
        replace(NAMED, start=1500),
    ]
    findings = Findings(events, 2000, [], [], (), [])
    assert findings.summary == (
        "valve failed 2 times, first at row 110; pump failed at row 1,200; "
        "1 alarm named no component, from row 900; 2,000 of 2,000 rows could be checked."
    )
    titles, *rows = event_rows(events)
    columns = dict(zip(titles, zip(*rows, strict=True), strict=True))
    assert columns["kind"] == ("gain", "-", "-", "-")
    assert columns["size"] == ("0.5", "-", "-", "-")
    assert columns["onset"][0] == "100"
    assert "has 50% of its effect" in findings._repr_html_()


def test_a_stream_and_its_pickles_agree_with_a_run(mast, mast_monitor):
    faults = [
        mast.fault(index, kind, start=start, end=start + 300)
        for index, kind, start in [(3, "gain", 300), (1, "bias", 1300), (5, "drift", 2300)]
    ]
    log = mast.record(3000, faults=faults, seed=4)
    log = inject(log, Fault(4, "bias", start=148, end=150, size=1e3 * mast.signal_std[4]))
    plain, pickled = mast_monitor.stream(), mast_monitor.stream()
    for row, (u, y) in enumerate(zip(log.u, log.y, strict=True)):
        if row % 7 == 2:
            pickled = pickle.loads(pickle.dumps(pickled))
        assert pickled.step(u, y) == plain.step(u, y)
    assert [event.kind for event in plain.events] == ["gain", "bias", "drift"]
    assert plain.events == pickled.events == mast_monitor.run(log).events
