"""One monitor or filter of each kind."""

import functools

import numpy as np

import fdikit
from fdikit import Monitor, parity
from fdikit.health import ConstrainedKalman
from fdikit.scenarios import MiniMastScenario, TurbofanScenario
from tests.support import quiet_fit, random_plant, record, saturating_log, valve_monitor
from tests.vehicles import CAR_TERMS, car


def structured_bank():
    plant = random_plant(1)
    bank = parity.Relations.stack(parity.single_sensor(plant, one, lags=20) for one in range(3))
    return Monitor.calibrate(bank, record(plant, 2000))


def learnt_monitor():
    faults = [fdikit.Fault("y1", "bias", start=100, size=size / 20) for size in range(4, 14)]
    examples = [fdikit.inject(saturating_log(900, 9), fault) for fault in faults]
    healthy = [saturating_log(1000, seed) for seed in range(4)]
    return fdikit.monitor.ObserverMonitor.learn(healthy, faults={"bias": examples})


def driven_filter(noise=0.01):
    """Its commands have very different units, and act both through the states and directly."""
    plant = random_plant(2, states=4, feedthrough=True)
    units = [1e-4, 1e3]
    model = fdikit.StateSpace(plant.A, plant.B * units, plant.C, plant.D * units, dt=0.01)
    return ConstrainedKalman(model, 1e-3, noise * (np.eye(3) + 0.3), np.ones(4), 1)


MAKERS = {
    "mast": lambda: Monitor.fit(MiniMastScenario().record(8000, seed=1)),
    "filtered": lambda: Monitor.fit(
        MiniMastScenario().record(8000, seed=1), decimation=2, postfilter=10
    ),
    "table": structured_bank,
    "passive": lambda: Monitor.fit(
        fdikit.Log(None, np.random.default_rng(0).normal(size=(500, 2)))
    ),
    "car": lambda: quiet_fit(car(8000, 0), terms=CAR_TERMS),
    "valve": valve_monitor,
    "learnt": learnt_monitor,
    "engine": lambda: TurbofanScenario().kalman(),
    "nearest": lambda: TurbofanScenario().kalman("projection", variant="weighted"),
    "repeated": lambda: TurbofanScenario().kalman(variant="propagation"),
    "driven": driven_filter,
}


@functools.cache
def source(name):
    return MAKERS[name]()
