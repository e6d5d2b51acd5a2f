"""Logs with several events each, for the samples' monitors."""

import functools

import numpy as np

from fdikit import Fault, Log, inject
from fdikit.scenarios import MiniMastScenario
from tests.support import saturating_log
from tests.vehicles import car


def mast_log():
    mast = MiniMastScenario()
    spread = mast.record(1000).y.std(axis=0)
    faults = [
        Fault("wheel_y", "zero", start=300, end=600),
        Fault("d1", "gain", start=1000, end=1300, size=0.5),
        Fault("d2", "bias", start=1700, end=2000, size=spread[1]),
        Fault("d3", "noise", start=2400, end=2700, size=spread[2]),
        Fault("d1", "zero", start=3100, end=3400),
        Fault("d2", "zero", start=3100, end=3400),
        Fault("d3", "stuck", start=3800),
        Fault("d1", "zero", start=4050),
    ]
    return mast.record(4400, faults=faults, seed=5)


def car_log():
    faults = [
        Fault("gyro", "gain", start=700, end=1100, size=0.6),
        Fault("ground_speed", "bias", start=2000, end=2400, size=1),
        Fault("steer", "bias", start=3200, end=3500, size=0.02),
    ]
    log = inject(car(4400, 1), faults)
    y = log.y.copy()
    y[300:500, 3] = np.nan
    y[3900:, [0, 1, 6]] += np.linspace(0, 12, 500)[:, np.newaxis]
    return Log(log.u, y, log.dt, log.inputs, log.outputs, gaps=[1701])


def valve_log():
    faults = [
        Fault("y1", "bias", start=300, end=1000, size=0.45),
        Fault("y1", "gain", start=1600, size=0.5),
    ]
    return inject(saturating_log(2400, 100), faults)


@functools.cache
def faulty_log(name):
    return {"mast": mast_log, "car": car_log, "valve": valve_log}[name]()
