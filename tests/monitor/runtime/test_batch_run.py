"""`run` takes quiet rows through a batch kernel. The flight core, row by row, is its reference."""

import functools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fdikit
from fdikit import Fault, Log, Monitor
from tests.monitor.data.test_angles import ship
from tests.support import quiet_fit, random_plant, record

# Inputs and outputs. They cover each form of the splitter, and groups that are full or not.
SIZES = [(1, 1), (2, 2), (3, 3), (4, 4), (1, 5), (2, 6), (9, 7), (3, 14)]


@functools.cache
def plant(inputs, outputs):
    return random_plant(outputs, 8, inputs, outputs)


@functools.cache
def monitor_of(inputs, outputs, learnt, lags=None):
    if learnt:
        return quiet_fit(record(plant(inputs, outputs), 4000), lags=lags)
    return Monitor.design(plant(inputs, outputs), 0.1, lags=lags)


def scanned(monitor, log, most_steps, peaks=False):
    """Return the stream, its energy and level, and the calls that it took."""
    stream, traces, row, calls = monitor.stream(), np.empty((2, len(log))), 0, 0
    if peaks:
        stream._running.record_peaks()
    while row < len(log):
        row += stream._running.run(log.u[row:], log.y[row:], *traces[:, row:], most_steps)
        calls += 1
    return stream, traces, calls


def memory_of(stream):
    """Sorted, since a window's ring may stand elsewhere."""
    running = stream._running
    return np.sort(np.frombuffer(running.snapshot(), count=running.memory_size()))


def assert_same(monitor, log, peaks=False):
    """Return the events, and roughly the share of the rows that the core took."""
    expected, expected_traces, _ = scanned(monitor, log, 1, peaks)
    found, traces, calls = scanned(monitor, log, 50, peaks)
    assert (found.events, found.unchecked) == (expected.events, expected.unchecked)
    assert (found.outside, found.repeated) == (expected.outside, expected.repeated)
    assert found._running.glitches() == expected._running.glitches()
    np.testing.assert_allclose(traces, expected_traces, 1e-8, 1e-8)
    if peaks:
        np.testing.assert_allclose(
            found._running.peaks()[0], expected._running.peaks()[0], 1e-8, 1e-8
        )
    else:
        np.testing.assert_allclose(memory_of(found), memory_of(expected), 1e-7, 1e-7)
    return found.events, 50 * calls / len(log)


@pytest.mark.usefixtures("each_instruction_set")
@pytest.mark.parametrize("learnt", [False, True])
@pytest.mark.parametrize("size", SIZES)
def test_healthy_rows_leave_the_state_that_the_core_would(size, learnt):
    monitor = monitor_of(*size, learnt)
    for rows in (205, 2000):  # early on, the running means are still filling
        log = record(plant(*size), rows, seed=1)
        assert_same(monitor, log, peaks=True)
        events, by_core = assert_same(monitor, log)
    assert not events
    assert by_core < 0.35


@pytest.mark.parametrize("lags", [0, 2, 7, 8, 37])
def test_any_length_of_window(lags):
    log = record(plant(3, 3), 1500, seed=2, faults=Fault(4, "stuck", start=1100))
    events, by_core = assert_same(monitor_of(3, 3, False, lags), log)
    assert events
    assert by_core < 0.5


@given(
    size=st.sampled_from([(3, 3), (9, 7)]),
    learnt=st.booleans(),
    component=st.integers(0, 5),
    fault=st.sampled_from(
        [("zero", None), ("stuck", None), ("gain", 0.9), ("bias", 0.1), ("drift", 1e-3)]
    ),
    start=st.integers(0, 900),
    length=st.integers(1, 400),
)
def test_a_fault_comes_and_goes_alike(size, learnt, component, fault, start, length):
    kind, amount = fault
    fault = Fault(component, kind, start=start, end=start + length, size=amount)
    assert_same(monitor_of(*size, learnt), record(plant(*size), 1500, seed=start, faults=fault))


@given(
    row=st.integers(150, 1100),
    channel=st.integers(0, 5),
    value=st.sampled_from([np.nan, np.inf, -np.inf, 1e3, -1e300, "repeated"]),
    learnt=st.booleans(),
)
def test_an_untidy_row_is_left_to_the_core(row, channel, value, learnt):
    log = record(plant(3, 3), 1300, seed=3)
    values = np.hstack([log.u, log.y])
    if value == "repeated":
        values[row] = values[row - 1]
    else:
        values[row, channel] = value
    assert_same(monitor_of(3, 3, learnt), Log(*np.hsplit(values, [3])))


@pytest.mark.parametrize("drive", [0.02, 1.6, 3, 40])
def test_commands_of_another_size(mast, mast_monitor, drive):
    log = mast.record(3000, seed=4)
    u = log.u * np.where(np.arange(3000) < 800, 1, drive)[:, np.newaxis]
    assert_same(mast_monitor, fdikit.simulate(mast.model, u, noise_std=mast.noise_std, seed=1))


@pytest.mark.parametrize("turbulence", [1.5, 4])
def test_rising_noise(turbulence):
    log = record(plant(3, 3), 2500, seed=5)
    gusts = np.random.default_rng(0).normal(0, 0.1 * turbulence, log.y.shape)
    gusty = Log(log.u, log.y + np.linspace(0, 1, 2500)[:, np.newaxis] * gusts)
    assert assert_same(monitor_of(3, 3, True), gusty)[1] < 0.8


@pytest.mark.parametrize("helm", [0.0, 1.5])
def test_angles_that_wrap(helm):
    monitor = quiet_fit(ship(0, helm=helm))
    log = ship(1, 4000, 170, helm or 0.2)
    assert np.abs(np.diff(log.y[:, 2])).max() > 300
    assert assert_same(monitor, log)[1] < 0.5


def test_limited_commands_and_clipped_readings():
    def flown(seed):
        u = np.random.default_rng(seed).normal(size=(5000, 3))
        y = fdikit.simulate(plant(3, 3), np.clip(u, -1.2, 1.2), noise_std=0.1, seed=seed).y
        return Log(u, np.column_stack([np.minimum(y[:, 0], top), y[:, 1:]]))

    top = np.inf
    top = np.quantile(flown(0).y[:, 0], 0.996)
    monitor = quiet_fit(flown(0))
    intake = monitor._parameters.evidence.intake
    assert (intake.lowest < intake.highest).tolist() == [True] * 4 + [False] * 2
    assert assert_same(monitor, flown(1))[1] < 0.6


def test_a_monitor_with_no_commands():
    def read(seed):
        return Log(None, record(plant(1, 5), 3000, seed=seed).y)

    assert assert_same(quiet_fit(read(0)), read(1))[1] < 0.35


@pytest.mark.parametrize("size", [(3, 3), (9, 7)])
def test_the_threads_change_no_bit(size):
    faults = [Fault(1, "zero", start=start, end=start + 200) for start in (7000, 15_100)]
    log, results = record(plant(*size), 24_000, seed=6, faults=faults), []
    for threads in (1, None):
        fdikit.limit_threads(threads)
        results.append(monitor_of(*size, False).run(log))
    assert [event.component for event in results[0].events] == ["u2", "u2"]
    np.testing.assert_equal(vars(results[0]), vars(results[1]))


def test_events_are_equal_but_for_rounding():
    log = record(plant(3, 3), 900, faults=Fault(4, "bias", start=400, size=3))
    (event,) = monitor_of(3, 3, False).run(log).events
    nearly = replace(event, size=event.size * (1 + 1e-12))
    assert len({event, nearly}) == 1
    assert event != replace(event, size=event.size * 1.001)
    assert event != replace(event, explained=tuple(0.999 * one for one in event.explained))
    assert event != replace(event, start=event.start + 1)


def test_a_step_takes_samples_in_any_form():
    monitor, log = monitor_of(3, 3, False), record(plant(3, 3), 60)
    u, y = (one.astype(np.float32).astype(float) for one in (log.u, log.y))
    y[40, 1] = np.nan
    forms = [
        np.array,
        list,
        tuple,
        lambda row: row.astype(np.float32),
        lambda row: row.astype(">f8"),
        lambda row: row[::-1].copy()[::-1],
        lambda row: np.ma.array(np.nan_to_num(row, nan=7.0), mask=np.isnan(row)),
    ]
    states = set()
    for form in forms:
        stream = monitor.stream()
        for sample in zip(u, y, strict=True):
            stream.step(*map(form, sample))
        states.add(memory_of(stream).tobytes())
    assert len(states) == 1
