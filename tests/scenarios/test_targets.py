"""The rates that the defaults must reach, on the simulated Mini-Mast and on recordings."""

import numpy as np
import pytest

from fdikit import Monitor
from tests import recordings
from tests.campaigns import MAST_KINDS, gain_trials, mast_trials, share_named
from tests.support import blamed, steel_frame, steering_mirror, tennessee_eastman


def test_the_minimast_scenario_has_one_percent_noise(mast):
    log = mast.record(200_000)
    np.testing.assert_allclose(np.hstack([log.u, log.y]).std(axis=0), mast.signal_std, rtol=0.06)
    np.testing.assert_allclose(mast.noise_std, 0.01 * mast.signal_std[3:])


def test_minimast_failures_are_named(mast):
    trials = mast_trials(mast, 8000, MAST_KINDS, monitors=3, repeats=3)
    assert share_named(trials) >= 0.97
    for component in mast.model.components:
        assert share_named([trial for trial in trials if trial[0].component == component]) >= 0.9


def test_minimast_false_events_are_rare(mast, mast_monitor):
    assert len(mast_monitor.run(mast.record(1_000_000, seed=2)).events) <= 3


def test_thirty_seconds_of_minimast_data_are_enough(mast):
    assert share_named(mast_trials(mast, 2000, ["zero"], monitors=5, repeats=2)) >= 0.9


def test_the_steel_frame(data):
    log = steel_frame(data)
    monitor = Monitor.fit(log[:6000])
    assert blamed(monitor, log[6000:]) == []
    assert share_named(gain_trials(monitor, [log[6000:]], [300, 1500], [0.9, 1.1])) >= 0.95


def test_the_steering_mirror(data):
    monitor = Monitor.fit(steering_mirror(data, "100mV_train"))
    gentle, hard = steering_mirror(data, "100mV_test"), steering_mirror(data, "300mV_test")
    assert [blamed(monitor, log) for log in gentle] == [[], [], []]
    assert share_named(gain_trials(monitor, gentle, [500, 5000, 12_000], [0.5])) >= 0.95
    assert {name for log in hard for name in blamed(monitor, log)} <= {None}


def test_tennessee_eastman_process_faults_raise_alarms(data):
    monitor = Monitor.fit(tennessee_eastman(data, "d00"))
    for name in ("d01_te", "d04_te", "d06_te", "d14_te"):
        events = monitor.run(tennessee_eastman(data, name)).events
        assert 160 <= events[0].start < 180
        assert recordings.rows_in_alarm(events, 960)[160:].mean() > 0.9


def test_tennessee_eastman_is_mostly_quiet_when_healthy(data):
    run = recordings.default_monitor([tennessee_eastman(data, "d00")])
    healthy = tennessee_eastman(data, "d00_te")
    assert recordings.rows_in_alarm(run(healthy), len(healthy)).mean() <= 0.05


# The marks that may be no higher, and those that may be no lower.
TARGETS = {
    "flying-wing": ({"alarm": 0.05, "wrong": 0.06}, {"named": 0.85}),
    "robot-arm": ({"alarm": 0.05, "wrong": 0.02}, {"narrowed": 0.85}),
    "power-system": ({"alarm": 0}, {"detected": 1, "narrowed": 0.85}),
    "nano-drone": ({"alarm": 0.05, "wrong": 0.1}, {"detected": 0.75, "narrowed": 0.5}),
    "pump-rig": ({"alarm": 0.14, "wrong": 0.15}, {"detected": 0.85}),
    "evaporator": ({"alarm": 0}, {"named": 0.5}),
    "steam-generator": ({"alarm": 0}, {"named": 0.7}),
}


@pytest.mark.parametrize("name", recordings.RECORDINGS)
def test_the_marks_on_recordings_with_known_faults(data, name):
    marks = recordings.mark(recordings.default_monitor, recordings.load(data, name))
    clip_levels, floors = TARGETS[name]
    for title, most in clip_levels.items():
        assert getattr(marks, title) <= most, marks
    for title, least in floors.items():
        assert getattr(marks, title) >= least, marks
