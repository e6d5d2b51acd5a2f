import numpy as np

from fdikit import Fault, Log, inject
from fdikit.monitor import ObserverMonitor
from fdikit.scenarios import SatelliteScenario
from tests.campaigns import wheel_trials
from tests.support import blamed, saturating_log


def test_faults_of_unseen_size_are_named_and_a_new_kind_is_not(valve_monitor, tmp_path):
    valve_monitor.save(tmp_path / "valve")
    monitor, log = ObserverMonitor.load(tmp_path / "valve"), saturating_log(3000, 9)
    assert blamed(monitor, saturating_log(50_000, 8)) == []
    assert blamed(monitor, inject(log, Fault("y1", "gain", start=500, size=0.55))) == ["gain"]
    assert blamed(monitor, inject(log, Fault("y1", "bias", start=500, size=0.45))) == ["bias"]
    (event,) = monitor.run(inject(log, Fault("y1", "noise", start=500, end=1500, size=30))).events
    assert (event.component, event.verdict, 1500 < event.end < 1700) == (None, "unexplained", True)


def test_one_odd_block_does_not_take_the_name(valve_monitor):
    block = valve_monitor._parameters.block
    for start in range(1500, 1500 + block, block // 4):
        faults = [
            Fault("y1", "gain", start=500, end=start, size=0.55),
            Fault("y1", "bias", start=start, end=start + block * 7 // 5, size=0.45),
            Fault("y1", "gain", start=start + block * 7 // 5, size=0.55),
        ]
        assert blamed(valve_monitor, inject(saturating_log(3000, 9), faults)) == ["gain"]


def test_stream_equals_run_across_missing_data(valve_monitor):
    log = inject(saturating_log(1500, 9), Fault("y1", "gain", start=500, size=0.5))
    log = Log(log.u, np.where(np.arange(1500)[:, None] == 200, np.nan, log.y))
    stream, result = valve_monitor.stream(), valve_monitor.run(log)
    statuses = [stream.step(u, y) for u, y in zip(log.u, log.y, strict=True)]
    assert stream.events == result.events
    assert (statuses[200].no_data, statuses[-1].component) == (True, "gain")


def test_the_satellite_targets():
    scenario = SatelliteScenario()
    trials = wheel_trials(scenario, scenario.monitor(), 300)
    assert sum(trial[4] for trial in trials) == 0
    singles, doubles = ([trial for trial in trials if len(trial[0]) == count] for count in (1, 2))
    assert np.mean([trial[3] is not None for trial in singles]) >= 0.99
    assert np.mean([trial[0] == trial[2] for trial in singles]) >= 0.965
    assert np.mean([trial[0] == trial[2] for trial in doubles]) >= 0.9


def test_nothing_is_checked_while_the_networks_settle(valve_monitor):
    ((start, end),) = valve_monitor.run(saturating_log(500, 9)).unchecked
    assert (start, end >= 10) == (0, True)
