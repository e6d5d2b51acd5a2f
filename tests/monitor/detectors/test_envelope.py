import numpy as np
import pytest
import scipy.signal

from fdikit import Fault, Log, inject
from tests.support import blamed, quiet_fit


def rig(seed, warmer=0.0, rows=6000):
    """Gains and offsets that go with the square of the room's temperature, which is logged."""
    generator = np.random.default_rng(seed)
    u = generator.normal(size=(rows, 2))
    room = np.sin(np.arange(rows) / 150 + seed) + np.minimum(np.arange(rows) / 1000, 1) * warmer
    flow = scipy.signal.lfilter([0, 1], [1, -0.7], u[:, 0] * (1 - 0.004 * room**2) + u[:, 1])
    level = scipy.signal.lfilter([0, 1], [1, -0.5], u[:, 1] - 0.5 * u[:, 0])
    y = np.column_stack([flow, level + 0.02 * room**2, flow - level, room])
    return Log(u, y + generator.normal(0, 0.05, y.shape), outputs=["flow", "level", "both", "room"])


@pytest.fixture(scope="module")
def monitor():
    return quiet_fit([rig(seed) for seed in range(3)])


def test_within_the_range_it_says_nothing(monitor):
    result = monitor.run(rig(5, rows=30_000))
    assert (result.events, result.outside) == ([], [])


def test_the_peaks_of_an_ordinary_log_are_no_excursion(mast, mast_monitor):
    for seed in range(6, 12):
        assert mast_monitor.run(mast.record(3000, seed=seed)).outside == []


@pytest.mark.parametrize("warmer", [3, 6, -8])
def test_a_warmer_room_makes_it_cautious_and_blames_nothing(monitor, warmer):
    result = monitor.run(rig(6, warmer))
    assert {event.component for event in result.events} <= {None}
    assert (result.outside[0][0], result.outside[-1][2]) == ("room", 6000)
    assert "room went outside the range of the healthy logs" in result.summary


def test_a_gross_fault_is_still_named_out_there(monitor):
    for name in ("u2", "flow"):
        log = inject(rig(6, 3), Fault(name, "gain", start=4400, size=0.4))
        assert [one for one in blamed(monitor, log) if one] == [name]


def test_a_sensor_that_leaves_the_range_by_itself_is_no_excuse(monitor):
    for kind, size in (("bias", 20), ("drift", 0.01)):
        assert blamed(monitor, inject(rig(7), Fault("flow", kind, start=900, size=size))) == [
            "flow"
        ]


def test_a_sensor_that_drifts_with_a_far_warmer_room_gets_no_name(monitor):
    creeping = inject(rig(6, 2), Fault("flow", "drift", start=2000, size=2e-3))
    events = monitor.run(creeping).events
    assert events[-1].suspects == ("flow",)
    assert {event.component for event in events} == {None}


def test_an_alarm_that_outlasts_the_excursion_gets_its_name(monitor):
    log = rig(6)
    y = log.y.copy()
    y[:, 3] += 2 * np.interp(np.arange(6000), [0, 1000, 3500, 4000], [0, 1, 1, 0])
    log = inject(Log(log.u, y, outputs=log.outputs), Fault("flow", "drift", start=2000, size=5e-4))
    event = monitor.run(log).events[-1]
    assert (event.component, event.start < 3500 < event.isolated_at) == ("flow", True)


def test_a_sensors_own_distance_does_not_delay_its_alarm(monitor):
    """One that reads a room by itself leaves the range with no other channel to bear it out."""
    (event,) = monitor.run(inject(rig(7), Fault("room", "drift", start=900, size=0.005))).events
    assert event.suspects[0] == "room"
    assert (event.start < 1850, event.end) == (True, None)
