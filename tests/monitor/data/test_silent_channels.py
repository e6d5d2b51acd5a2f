import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fdikit
from fdikit import Fault, Log, Monitor, parity
from tests.support import blamed, explicit_windows, quiet_fit, random_plant, record

PLANT = random_plant(3, outputs=4)
NAMES = PLANT.components


@pytest.fixture(scope="module")
def monitor():
    return Monitor.fit(record(PLANT, 8000))


def without(log, where):
    values = np.hstack([log.u, log.y])
    values[where] = np.nan
    return Log(values[:, :2], values[:, 2:], log.dt)


@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_the_energy_is_what_least_squares_leaves(monitor, seed):
    """The energies sum to the misfit that is left when the missing values are fitted at once."""
    evidence, generator = monitor._parameters.evidence, np.random.default_rng(seed)
    log, lags = record(PLANT, 120, seed), monitor.lags
    lost = np.zeros((120, 6), bool)
    lost[generator.integers(lags, 120, 12), generator.integers(0, 6, 12)] = True
    lost[60:90, generator.integers(0, 6)] = True
    scaled = (np.hstack([log.u, log.y]) - evidence.front_end.offsets) * evidence.front_end.gains
    taps = evidence.taps.reshape(4, -1)
    residual = (explicit_windows(scaled, lags) @ taps.T - evidence.biases).ravel()
    units = np.eye(lost.size)[lost.ravel()].reshape(-1, 120, 6)
    effects = np.array([(explicit_windows(one, lags) @ taps.T).ravel() for one in units]).T
    effects = np.vstack([effects, 1e-4 * np.eye(lost.sum())])
    residual = np.r_[residual, np.zeros(lost.sum())]
    left = residual - effects @ np.linalg.lstsq(effects, residual)[0]
    energy = 4 * monitor.run(without(log, lost)).energy[lags:].sum()
    assert energy - lost.sum() == pytest.approx(left @ left, rel=0.02)


@pytest.mark.parametrize("silent", range(6))
def test_the_others_stay_checked_and_the_result_says_since_when(monitor, silent):
    result = monitor.run(without(record(PLANT, 20_000, 1), np.s_[500:, silent]))
    assert (result.events, result.unchecked) == ([], [(0, monitor.lags)])
    assert result.silent == [(NAMES[silent], 500, None)]
    assert (result.missing, result.missing_channels) == ([(500, 20_000)], (NAMES[silent],))
    assert f"{NAMES[silent]} has been silent since row 500." in result.summary


@pytest.mark.parametrize("silent", [0, 2, 5])
@pytest.mark.parametrize(
    ("kind", "size"), [("zero", None), ("gain", 0.5), ("bias", 2), ("stuck", None)]
)
def test_a_fault_is_named_while_another_channel_is_silent(monitor, silent, kind, size):
    for name in set(NAMES) - {NAMES[silent]}:
        log = record(PLANT, 1200, 2, faults=Fault(name, kind, start=700, size=size))
        events = monitor.run(without(log, np.s_[300:, silent])).events
        assert [event.suspects for event in events] == [(name,)]
        assert 700 <= events[0].start < 730
        # Without u1, y4's gain error ties with a disturbance of what it measures.
        assert events[0].component == name or (silent, kind, name) == (0, "gain", "y4")


def test_a_fault_of_no_known_shape_is_then_named_too(monitor):
    for name in NAMES[:5]:
        log = record(PLANT, 1500, 2, faults=Fault(name, "noise", start=700, size=2))
        assert set(blamed(monitor, without(log, np.s_[300:, 5]))) - {None} == {name}


def test_scattered_dropouts_in_every_channel_leave_it_working(monitor):
    lost = np.random.default_rng(0).random((20_000, 6)) < 0.03
    log = record(PLANT, 20_000, 1, faults=Fault("u1", "gain", start=19_000, size=0.5))
    result = monitor.run(without(log, lost))
    assert [event.component for event in result.events] == ["u1"]
    assert result.checked_rows > 0.99 * result.rows


def test_nothing_passes_as_healthy_when_no_redundancy_is_left(monitor):
    result = monitor.run(without(record(PLANT, 900, 1), np.s_[300:400, 2:]))
    assert result.unchecked == [(0, monitor.lags), (300, 400 + monitor.lags)]


def test_an_event_outlasts_the_silence_of_its_component(monitor):
    log = record(PLANT, 2000, 1, faults=Fault("y2", "bias", start=300, end=900, size=3))
    (event,) = monitor.run(without(log, np.s_[500:1400, 3])).events
    assert event.component == "y2"
    assert 1400 < event.end < 1700


def test_a_stream_and_its_copy_agree_with_a_run(monitor):
    log = record(PLANT, 900, 1, faults=Fault("y1", "gain", start=600, size=0.5))
    log, stream = without(log, np.s_[200:, 4]), monitor.stream()
    for row, sample in enumerate(zip(log.u, log.y, strict=True)):
        stream = pickle.loads(pickle.dumps(stream)) if row == 610 else stream
        stream.step(*sample)
    assert stream.events == monitor.run(log).events != []


def test_a_design_and_filtered_monitors_stay_checked_too():
    log = without(record(PLANT, 6000, 1, faults=Fault("u1", "zero", start=4000)), np.s_[900:, 2])
    healthy = record(PLANT, 8000)
    for monitor in (
        Monitor.design(PLANT, 0.1),
        quiet_fit(healthy, anti_alias=30),
        quiet_fit(healthy, postfilter=15),
    ):
        result = monitor.run(log)
        assert [(one.component, one.start // 100) for one in result.events] == [("u1", 40)]
        assert result.checked_rows > 0.9 * result.rows


def test_a_postfilter_still_stops_its_band_while_a_channel_is_silent():
    monitor, log = quiet_fit(record(PLANT, 8000), postfilter=10), record(PLANT, 3000, 1)
    hum = 0.25 * np.sin(2.5 * np.arange(3000))[:, np.newaxis] * [0, 1, 0, 0]
    log = without(Log(log.u, log.y + hum, log.dt), np.s_[300:, 5])
    assert blamed(monitor, log) == []
    assert blamed(quiet_fit(record(PLANT, 8000)), log) != []


@pytest.mark.parametrize("silent", [0, 3])
def test_a_structured_bank_goes_on_with_the_relations_that_are_left(silent):
    plant = random_plant(2, states=4, outputs=4)
    bank = parity.Relations.stack(
        [parity.single_sensor(plant, one, lags=12) for one in range(4)]
        + [parity.single_actuator(plant, one, lags=12) for one in range(2)]
    )
    monitor = Monitor.calibrate(bank, record(plant, 8000))
    result = monitor.run(without(record(plant, 6000, 1), np.s_[300:, silent]))
    assert (result.events, len(result.unchecked)) == ([], 1)
    for name in set(NAMES) - {NAMES[silent]}:
        log = record(plant, 1200, 2, faults=Fault(name, "gain", start=700, size=0.5))
        events = monitor.run(without(log, np.s_[300:, silent])).events
        assert 700 <= events[0].start < 740
        assert {one.component for one in events} <= {name, None}
        assert name in events[0].suspects


@pytest.mark.parametrize("count", [1, 3, 200])
def test_a_repeated_packet_blames_nothing(monitor, count):
    for seed in range(10):
        log = record(PLANT, 800, seed)
        u, y = log.u.copy(), log.y.copy()
        u[150 : 150 + count], y[150 : 150 + count] = u[149], y[149]
        result = monitor.run(Log(u, y))
        assert (result.events, result.repeated) == ([], [(150, 150 + count)])
        assert "the packet before, from row 150" in result.summary


def test_a_lone_sensor_that_stops_with_its_command_is_no_repeated_packet():
    plant = random_plant(1, states=2, inputs=1, outputs=1)
    monitor, log = quiet_fit(record(plant, 4000)), record(plant, 600, 1)
    rows = np.minimum(np.arange(600), 299)
    result = monitor.run(Log(log.u[rows], log.y[rows]))
    assert result.repeated == [(300, 304)]
    assert result.checked_rows > 500


def test_repeated_packets_in_the_healthy_log_do_not_dull_the_monitor(monitor):
    log = record(PLANT, 8000)
    rows = np.arange(8000)
    rows[np.random.default_rng(0).choice(np.arange(1, 8000, 2), 100, replace=False)] -= 1
    fitted = quiet_fit(Log(log.u[rows], log.y[rows]))
    assert "every channel: 100." in " ".join(fitted.describe().notes)
    for one, other in zip(fitted.describe().components, monitor.describe().components, strict=True):
        assert one.smallest_gain_error == pytest.approx(other.smallest_gain_error, rel=0.25)


def test_a_lone_sensor_that_freezes_under_a_steady_command_is_still_found():
    plant = random_plant(1, states=2, inputs=1, outputs=1)
    generator = np.random.default_rng(0)

    def flight(**options):
        u = np.repeat(generator.normal(size=200), 20)
        return fdikit.simulate(plant, u, noise_std=0.05, seed=generator, **options)

    monitor = quiet_fit(flight())
    assert blamed(monitor, flight(faults=Fault("y1", "stuck", start=1005))) == ["y1"]
