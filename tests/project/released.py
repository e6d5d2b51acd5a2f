"""The runs whose events a release recorded beside its saved monitors. Never change them."""

import numpy as np

from fdikit import Fault, inject
from tests.support import random_plant, record, saturating_log
from tests.vehicles import car

EVENT_FIELDS = ("start", "end", "isolated_at", "component", "verdict", "suspects")
CAMPAIGN = {"components": ["y1"], "kinds": ["zero"], "healthy_samples": 2000, "jobs": 1}


def parity_logs():
    cases = {
        "healthy": [],
        "u1 zero": [Fault("u1", "zero", start=500, end=900)],
        "u2 gain": [Fault("u2", "gain", start=500, size=0.5)],
        "y1 stuck": [Fault("y1", "stuck", start=500, end=900)],
        "y2 bias": [Fault("y2", "bias", start=500, end=900, size=3)],
        "y2 slight gain": [Fault("y2", "gain", start=500, size=0.9)],
        "y3 noise": [Fault("y3", "noise", start=500, size=1)],
        "in turn": [Fault("y1", "zero", start=400, end=700), Fault("y3", "zero", start=1100)],
        "at once": [Fault("y1", "zero", start=500), Fault("y2", "zero", start=500)],
    }
    return {
        name: record(random_plant(0), 1500, seed=100 + seed, faults=faults)
        for seed, (name, faults) in enumerate(cases.items())
    }


def neural_logs():
    cases = {
        "healthy": [],
        "bias": [Fault("y1", "bias", start=500, end=1500, size=0.45)],
        "gain": [Fault("y1", "gain", start=500, size=0.5)],
        "noise": [Fault("y1", "noise", start=500, end=1500, size=0.3)],
    }
    return {
        name: inject(saturating_log(2500, 100 + seed), faults, seed=seed)
        for seed, (name, faults) in enumerate(cases.items())
    }


def vehicle_logs():
    cases = {
        "healthy": [],
        "gyro gain": [Fault("gyro", "gain", start=600, end=1000, size=0.5)],
        "forward bias": [Fault("forward", "bias", start=600, size=1)],
    }
    return {
        name: inject(car(2000, 100 + seed), faults)
        for seed, (name, faults) in enumerate(cases.items())
    }


def logs_for(name):
    """Return the logs that go with a saved monitor, by its file's name."""
    if "neural" in name:
        return neural_logs()
    return vehicle_logs() if "vehicle" in name else parity_logs()


def filter_readings():
    return np.sin(np.arange(60.0)).reshape(20, 3)


def campaign_log():
    return record(random_plant(0), 3000, seed=200)


def events_of(monitor, logs):
    """Return each log's events as JSON would hold them."""

    def plain(value):
        return list(value) if isinstance(value, tuple) else value

    return {
        name: [
            {field: plain(getattr(event, field)) for field in EVENT_FIELDS}
            for event in monitor.run(log).events
        ]
        for name, log in logs.items()
    }
