import numpy as np
import pytest
import scipy.signal
from scipy.spatial.transform import Rotation

from fdikit import Fault, FdikitWarning, InputError, Log, Monitor, StateSpace, inject
from tests.support import blamed, quiet_fit


def ship(seed, rows=6000, start=0.0, helm=0.0, turn=360.0, lowest=-0.5, compasses=1, step=0.0):
    generator = np.random.default_rng(seed)
    rudder = generator.normal(helm, 3, rows)
    rate = scipy.signal.lfilter([0, 0.2], [1, -0.8], rudder)
    heading = (
        start + np.cumsum(0.1 * rate)[:, np.newaxis] + generator.normal(0, 0.05, (rows, compasses))
    )
    heading[rows // 2 :, -1] += step
    wrapped = (heading / 360 - lowest) % 1 * turn + lowest * turn
    y = np.hstack([rate[:, np.newaxis] + generator.normal(0, 0.05, (rows, 2)), wrapped])
    names = ["gyro1", "gyro2", "heading", "spare"][: 2 + compasses]
    return Log(rudder, y, 0.1, ["rudder"], names)


@pytest.mark.parametrize("lowest", [-0.5, 0])
@pytest.mark.parametrize(("turn", "unit"), [(360.0, "degrees"), (2 * np.pi, "radians")])
def test_wraps_in_the_healthy_log_are_recognised(turn, unit, lowest):
    form = {"turn": turn, "lowest": lowest}
    with pytest.warns(FdikitWarning, match=f"angle in {unit} that wraps: 'heading'"):
        monitor = Monitor.fit(ship(0, helm=1.5, **form))
    assert monitor.describe().components[-1].turn == turn
    assert blamed(monitor, ship(1, 30_000, 77, -1.5, **form)) == []
    (event,) = monitor.run(ship(2, helm=1.5, step=5, **form)).events
    assert (event.component, event.kind) == ("heading", "bias")
    assert event.size == pytest.approx(5 / 360 * turn, rel=0.1)


@pytest.mark.parametrize("turn", [360.0, 2 * np.pi])
def test_a_first_wrap_in_service_is_no_fault_unless_that_is_denied(turn):
    healthy, crossing = ship(0, turn=turn), ship(1, 2000, 170, 0.2, turn=turn)
    assert np.abs(np.diff(healthy.y[:, 2])).max() < turn / 100 < turn / 2 < np.ptp(crossing.y[:, 2])
    assert blamed(Monitor.fit(healthy), crossing) == []
    for denial in (False, {"heading": False}):
        assert "heading" in blamed(Monitor.fit(healthy, angles=denial), crossing)


@pytest.mark.filterwarnings("error")
def test_any_size_of_turn_can_be_stated():
    monitor = Monitor.fit(ship(0, helm=1.5, turn=4096.0, lowest=0), angles={"heading": 4096})
    assert blamed(monitor, ship(1, helm=-1, turn=4096.0, lowest=0)) == []


def test_a_compass_that_was_silent_for_whole_turns_goes_by_the_other():
    monitor, log = quiet_fit(ship(0, helm=1.5, compasses=2)), ship(1, 5000, helm=3, compasses=2)
    y = log.y.copy()
    y[500:3000, 3] = np.nan
    assert blamed(monitor, Log(log.u, y, log.dt, log.inputs, log.outputs)) == []


def test_two_compasses_agree_across_the_wrap_and_across_a_gap():
    monitor = quiet_fit(ship(0, helm=1.5, compasses=2))
    for seed in range(8):
        log = ship(seed + 1, 600, start=180, compasses=2)
        assert blamed(monitor, Log(log.u, log.y, gaps=[5, 300])) == []
    drifting = inject(ship(9, helm=1, compasses=2), Fault("spare", "drift", start=900, size=0.05))
    assert blamed(monitor, drifting[:2000]) == ["spare"]


@pytest.mark.parametrize("silent", [2, 3])
def test_either_of_two_compasses_may_fall_silent(silent):
    log = ship(1, helm=1.5, compasses=2)
    y = log.y.copy()
    y[1000:, silent] = np.nan
    monitor = quiet_fit(ship(0, helm=1.5, compasses=2))
    assert blamed(monitor, Log(log.u, y, log.dt, log.inputs, log.outputs)) == []


def tumbling(seed, rows=6000, flips=()):
    generator = np.random.default_rng(seed)
    u = generator.normal(size=(rows, 3))
    angles = scipy.signal.lfilter([0, 0.01], [1, -1.7, 0.72], u, axis=0)
    noisy = Rotation.from_rotvec(angles + generator.normal(0, 1e-3, angles.shape))
    quaternion = (Rotation.from_rotvec([0.9, -0.7, 0.8]) * noisy).as_quat()
    signs = (-1.0) ** np.searchsorted(flips, np.arange(rows), "right")[:, np.newaxis]
    return Log(u, np.hstack([angles + generator.normal(0, 1e-3, angles.shape), signs * quaternion]))


def test_a_quaternion_may_change_sign():
    with pytest.warns(FdikitWarning, match="quaternion: 'y4', 'y5', 'y6', 'y7'"):
        monitor = Monitor.fit(tumbling(0, flips=[2000]))
    flipping = tumbling(1, flips=[0, 700, 701, 3000])
    assert blamed(monitor, flipping) == []
    assert blamed(monitor, inject(flipping, Fault("y5", "stuck", start=4000))) == ["y5"]
    assert blamed(quiet_fit(tumbling(0), quaternions=False), flipping) != []


def test_an_empty_packet_does_not_lose_a_quaternions_sign():
    log = tumbling(1, flips=[2000])
    y = log.y.copy()
    y[2000, 3:] = 0
    assert all(event.end for event in quiet_fit(tumbling(0)).run(Log(log.u, y)).events)


def test_a_quaternion_in_scattered_columns_can_be_stated():
    def shuffled(log):
        return Log(log.u, log.y[:, [3, 0, 4, 1, 5, 2, 6]])

    monitor = Monitor.fit(shuffled(tumbling(0)), quaternions=[("y1", "y3", "y5", "y7")])
    assert blamed(monitor, shuffled(tumbling(1, flips=[900]))) == []


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"angles": ["heading"]}, "map channels to their units"),
        ({"angles": {"haeding": "degrees"}}, "heading"),
        ({"angles": {"heading": "deg"}}, '"degrees" or "radians"'),
        ({"angles": {"heading": -1}}, "a turn of 'heading'"),
        ({"angles": {"heading": True}}, "a turn of 'heading'"),
        ({"quaternions": [("gyro1", "gyro2", "heading")]}, "four channels"),
        ({"quaternions": True}, "four channels"),
        (
            {"quaternions": ["rudder", "gyro1", "gyro2", "heading"], "angles": {"heading": 1}},
            "both",
        ),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        Monitor.fit(ship(0, 500), **options)


def test_recalibrating_a_design_learns_that_its_angle_wraps():
    model = StateSpace(
        [[0.8, 0], [0.08, 1]],
        [[0.2], [0.02]],
        [[1, 0], [1, 0], [0, 1]],
        dt=0.1,
        inputs=["rudder"],
        outputs=["gyro1", "gyro2", "heading"],
    )
    designed, circling = Monitor.design(model, 0.05, 3), ship(1, helm=1.5)
    assert designed.run(circling).events
    monitor = designed.recalibrate(ship(0, helm=1.5))
    assert "wraps: 'heading'" in monitor.describe().notes[0]
    for one in (monitor, monitor.recalibrate(ship(2, helm=1.5))):
        assert blamed(one, circling) == []
        assert blamed(one, ship(1, helm=1.5, step=3.0)) == ["heading"]
