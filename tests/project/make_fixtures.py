"""Saves one file of each kind in the present format, with the events that its monitors give.

Run it as a module, once for each format version. A released version's files are never made again.
"""

import json

from fdikit import Monitor, evaluate, parity
from fdikit._common.archive import FORMAT_VERSION
from fdikit.health import ConstrainedKalman
from fdikit.neural import DynamicNetwork
from tests.export.samples import learnt_monitor, source
from tests.project.released import CAMPAIGN, campaign_log, events_of, filter_readings, logs_for
from tests.structures import modal_monitor
from tests.support import FIXTURES, random_plant, record, saturating_log, valve_monitor


def monitors():
    plant = random_plant(0)
    healthy = record(plant, 4000)
    bank = parity.Relations.stack(parity.single_sensor(plant, one, lags=12) for one in range(3))
    return {
        "monitor.fdi": Monitor.fit(healthy),
        "designed-monitor.fdi": Monitor.design(plant, 0.1),
        "filtered-monitor.fdi": Monitor.fit(healthy, lags=8, decimation=2, postfilter=10),
        "structured-monitor.fdi": Monitor.calibrate(bank, healthy),
        "modal-monitor.fdi": modal_monitor(plant, 0.1),
        "vehicle-monitor.fdi": source("car"),
        "neural-monitor.fdi": valve_monitor(),
        "learnt-neural-monitor.fdi": learnt_monitor(),
    }


def main():
    folder, made = FIXTURES / f"format-{FORMAT_VERSION}", monitors()
    folder.mkdir()
    for name, monitor in made.items():
        monitor.save(folder / name)
    events = {name: events_of(monitor, logs_for(name)) for name, monitor in made.items()}
    lines = (f"{json.dumps(name)}: {json.dumps(found)}" for name, found in events.items())
    (folder / "events.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
    evaluate(made["monitor.fdi"], campaign_log(), 4, **CAMPAIGN, checkpoint=folder / "campaign.fdi")
    DynamicNetwork(2, iterations=60).fit(saturating_log(2000, 0)).save(folder / "network.fdi")
    kalman = ConstrainedKalman(random_plant(0), 0.01, 0.1, 0, 1)
    kalman.filter(filter_readings()[:10], lower=-1).final.save(folder / "filter.fdi")


if __name__ == "__main__":
    main()
