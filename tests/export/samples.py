"""One export of each kind. Run as a module, it writes them into a folder for cross builds."""

import sys
from pathlib import Path

import numpy as np

import fdikit
from fdikit import Monitor, parity
from fdikit.scenarios import MiniMastScenario, TurbofanScenario
from tests.support import quiet_fit, random_plant, record, valve_monitor
from tests.vehicles import CAR_TERMS, car


def sources():
    mast, plant = MiniMastScenario(), random_plant(1)
    healthy = mast.record(8000, seed=1)
    bank = parity.Relations.stack(parity.single_sensor(plant, one, lags=20) for one in range(3))
    return {
        "mast": Monitor.fit(healthy),
        "filtered": Monitor.fit(healthy, decimation=2, postfilter=10),
        "table": Monitor.calibrate(bank, record(plant, 2000)),
        "passive": Monitor.fit(fdikit.Log(None, np.random.default_rng(0).normal(size=(500, 2)))),
        "car": quiet_fit(car(8000, 0), terms=CAR_TERMS),
        "valve": valve_monitor(),
        "engine": TurbofanScenario().kalman(),
        "nearest": TurbofanScenario().kalman("projection", variant="weighted"),
        "repeated": TurbofanScenario().kalman(variant="propagation"),
    }


if __name__ == "__main__":
    for name, source in sources().items():
        precision = "double" if name in ("passive", "repeated") else "single"
        fdikit.export_cpp(source, Path(sys.argv[1], name), name, precision=precision)
