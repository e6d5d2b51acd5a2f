"""Files that a release saved must open in every later one. Never make these again: add more."""

import json
import shutil

import numpy as np
import pytest

from fdikit import Fault, InputError, Monitor, evaluate, inject
from fdikit.health import ConstrainedKalman
from fdikit.monitor import ObserverMonitor
from fdikit.neural import DynamicNetwork
from tests.project.released import CAMPAIGN, campaign_log, events_of, neural_logs, parity_logs
from tests.support import FORMAT_1, blamed, random_plant, record, saturating_log

EVENTS = json.loads((FORMAT_1 / "events.json").read_text())


@pytest.mark.parametrize("name", EVENTS)
def test_a_migrated_monitor_gives_the_events_of_its_release(name, tmp_path):
    kind, logs = (ObserverMonitor, neural_logs()) if "neural" in name else (Monitor, parity_logs())
    monitor = kind.load(FORMAT_1 / name)
    assert events_of(monitor, logs) == EVENTS[name]
    monitor.save(tmp_path / name)
    assert events_of(kind.load(tmp_path / name), logs) == EVENTS[name]


def test_a_campaign_resumes_with_its_own_monitor_only(tmp_path):
    path, log, steps = shutil.copy(FORMAT_1 / "campaign.fdi", tmp_path), campaign_log(), []
    with pytest.raises(InputError, match="another monitor"):
        evaluate(
            Monitor.load(FORMAT_1 / "designed-monitor.fdi"), log, 4, **CAMPAIGN, checkpoint=path
        )
    monitor = Monitor.load(FORMAT_1 / "monitor.fdi")
    resumed = evaluate(monitor, log, 5, **CAMPAIGN, checkpoint=path, progress=steps.append)
    assert len(steps) == 1  # the one run that the file lacks
    assert str(resumed) == str(evaluate(monitor, log, 5, **CAMPAIGN))


def test_a_monitor():
    monitor = Monitor.load(FORMAT_1 / "monitor.fdi")
    log = record(random_plant(0), 1500, seed=5, faults=Fault("u2", "zero", start=700))
    assert (monitor.dt, monitor.describe().decimation, blamed(monitor, log)) == (0.01, 1, ["u2"])


def test_a_neural_monitor():
    log = inject(saturating_log(3000, 9), Fault("y1", "bias", start=500, size=0.45))
    assert blamed(ObserverMonitor.load(FORMAT_1 / "neural-monitor.fdi"), log) == ["bias"]


def test_a_network():
    log = saturating_log(500, 3)
    assert np.std(DynamicNetwork.load(FORMAT_1 / "network.fdi").predict(log.u) - log.y) < 0.02


def test_a_filter_resumes():
    plant, y = random_plant(0), np.sin(np.arange(60.0)).reshape(20, 3)
    expected = ConstrainedKalman(plant, 0.01, 0.1, 0, 1).filter(y, lower=-1).mean[10:]
    found = ConstrainedKalman.load(FORMAT_1 / "filter.fdi").filter(y[10:], lower=-1).mean
    np.testing.assert_allclose(found, expected, atol=1e-10)
