"""Overlapping faults on simulated voted sensors and structures, and rebuilt readings."""

import itertools

import numpy as np

import fdikit
from fdikit import Fault, Monitor
from tests.monitor.runtime.test_second_faults import VOTED_FAULTS, with_voted_faults
from tests.support import quiet_fit, record
from tests.vehicles import voted


def add_row(row, case, runs):
    """Each run has its events, the names that they should give, and the last fault's first row."""
    named, wrong, delays = 0, 0, []
    for events, wanted, start in runs:
        names = {one.component for one in events} - {None}
        wrong += bool(names - set(wanted))
        if names == set(wanted):
            named += 1
            delays.append(max(one.isolated_at or 0 for one in events) - start)
    cells = {"runs": len(runs), "all named": f"{named / len(runs):.1%}", "a wrong name": wrong}
    row(
        "Second faults",
        {"case": case, **cells, "median rows to the last name": int(np.median(delays))},
    )


def test_voted_sensors(row):
    monitor = quiet_fit(voted(12_000, 0))
    pairs = list(enumerate(10 * list(itertools.permutations(VOTED_FAULTS, 2)), 100))
    for title, gap in (("in turn", 500), ("together", 0)):
        runs = [
            (
                monitor.run(with_voted_faults(seed, {one: 300, other: 300 + gap})).events,
                (one, other),
                300 + gap,
            )
            for seed, (one, other) in pairs
        ]
        add_row(row, f"two voted sensors, {title}", runs)


def test_structures(row):
    both, excluded, errors = [], [], []
    for seed in range(10, 16):
        model = fdikit.plants.flexible_structure(6, 3, 6, seed=seed)
        noise = 0.01 * record(model, 20_000, noise_std=0).y.std(axis=0)
        monitor = Monitor.design(model, noise)
        for run, (sensor, actuator) in enumerate(itertools.product(model.outputs, model.inputs)):
            faults = [
                Fault(sensor, "gain", start=400, size=0.5),
                Fault(actuator, "zero", start=900),
            ]
            log = record(model, 1900, run, noise, faults=faults)
            both.append((monitor.run(log).events, (sensor, actuator), 900))
            excluded.append((monitor.run(log, exclude=sensor).events, (actuator,), 900))
        log, truth = record(model, 2000, 99, noise), record(model, 2000, 99, 0).y
        for index, sensor in enumerate(model.outputs):
            error = monitor.reconstruct(log, sensor) - truth[:, index]
            errors.append(np.sqrt(np.nanmean(error**2) / np.mean(truth[:, index] ** 2)))
    add_row(row, "a structure's halved sensor, then a dead actuator", both)
    add_row(row, "the same, with the sensor excluded", excluded)
    row(
        "Rebuilt readings",
        {
            "sensors": len(errors),
            "median error": f"{np.median(errors):.1%}",
            "worst": f"{max(errors):.1%}",
        },
    )
