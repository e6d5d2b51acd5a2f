"""Files that a release saved must open in every later one. Never make these again: add more."""

import json
import shutil

import numpy as np
import pytest

from fdikit import Fault, InputError, Monitor, evaluate, inject
from fdikit._common.archive import FORMAT_VERSION
from fdikit.health import ConstrainedKalman
from fdikit.monitor import ObserverMonitor
from fdikit.neural import DynamicNetwork
from tests.project.released import CAMPAIGN, campaign_log, events_of, filter_readings, logs_for
from tests.support import FIXTURES, blamed, random_plant, record, saturating_log

FOLDERS = [FIXTURES / f"format-{version}" for version in range(1, FORMAT_VERSION + 1)]
each_format = pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)


def events_in(folder):
    return json.loads((folder / "events.json").read_text())


@pytest.mark.parametrize(
    ("folder", "name"), [(folder, name) for folder in FOLDERS for name in events_in(folder)]
)
def test_a_saved_monitor_gives_the_events_of_its_release(folder, name, tmp_path):
    kind, logs = ObserverMonitor if "neural" in name else Monitor, logs_for(name)
    monitor = kind.load(folder / name)
    assert events_of(monitor, logs) == events_in(folder)[name]
    monitor.save(tmp_path / name)
    assert events_of(kind.load(tmp_path / name), logs) == events_in(folder)[name]


@each_format
def test_a_campaign_resumes_with_its_own_monitor_only(folder, tmp_path):
    path, log, steps = shutil.copy(folder / "campaign.fdi", tmp_path), campaign_log(), []
    with pytest.raises(InputError, match="another monitor"):
        evaluate(Monitor.load(folder / "designed-monitor.fdi"), log, 4, **CAMPAIGN, checkpoint=path)
    monitor = Monitor.load(folder / "monitor.fdi")
    resumed = evaluate(monitor, log, 5, **CAMPAIGN, checkpoint=path, progress=steps.append)
    assert len(steps) == 1  # the one run that the file lacks
    assert str(resumed) == str(evaluate(monitor, log, 5, **CAMPAIGN))


@each_format
def test_a_monitor(folder):
    monitor = Monitor.load(folder / "monitor.fdi")
    log = record(random_plant(0), 1500, seed=5, faults=Fault("u2", "zero", start=700))
    assert (monitor.dt, monitor.describe().decimation, blamed(monitor, log)) == (0.01, 1, ["u2"])


@each_format
def test_a_neural_monitor(folder):
    log = inject(saturating_log(3000, 9), Fault("y1", "bias", start=500, size=0.45))
    assert blamed(ObserverMonitor.load(folder / "neural-monitor.fdi"), log) == ["bias"]


@each_format
def test_a_network(folder):
    log = saturating_log(500, 3)
    assert np.std(DynamicNetwork.load(folder / "network.fdi").predict(log.u) - log.y) < 0.02


@each_format
def test_a_filter_resumes(folder):
    plant, y = random_plant(0), filter_readings()
    expected = ConstrainedKalman(plant, 0.01, 0.1, 0, 1).filter(y, lower=-1).mean[10:]
    found = ConstrainedKalman.load(folder / "filter.fdi").filter(y[10:], lower=-1).mean
    np.testing.assert_allclose(found, expected, atol=1e-10)
