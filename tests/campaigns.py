"""The campaigns behind the targets. Tests assert on them, and bench/ prints them."""

import itertools

import fdikit
from fdikit import Fault
from tests.support import is_named

MAST_KINDS = ("zero", "gain", "stuck", "rectified", "bias", "noise")


def mast_trials(mast, training_rows, kinds, monitors, repeats):
    """Return (fault, events) for fresh training data, commands and noise."""
    trials, seeds = [], itertools.count(1000)
    for _ in range(monitors):
        monitor = fdikit.Monitor.fit(mast.record(training_rows, seed=next(seeds)))
        for component, kind, _ in itertools.product(monitor.components, kinds, range(repeats)):
            fault = mast.fault(component, kind, start=213)
            trials.append(
                (fault, monitor.run(mast.record(700, faults=fault, seed=next(seeds))).events)
            )
    return trials


def gain_trials(monitor, logs, starts, sensor_gains):
    """Write each sensor gain, and a halving of each actuator, into each log."""
    faults = [
        Fault(component, "gain", start=start, size=gain)
        for component in monitor.components
        for gain in ([0.5] if component in monitor.inputs else sensor_gains)
        for start in starts
    ]
    return [
        (fault, monitor.run(fdikit.inject(log[: fault.start + 500], fault)).events)
        for log in logs
        for fault in faults
    ]


def grid_trials(grid, percent, designs, calibration_rows=0):
    """Design around a model that is `percent` wrong. Return the trials and the false events."""
    trials, false_events, seeds = [], 0, itertools.count(1000)
    for _ in range(designs):
        models = [grid.model]
        if percent:
            (wrong,) = fdikit.perturbed_models(grid.model, percent, count=1, seed=next(seeds))
            models = fdikit.perturbed_models(wrong, percent, seed=next(seeds))
        monitor = fdikit.Monitor.design(models, grid.noise_std, grid.signal_std[:6])
        if calibration_rows:
            monitor = monitor.recalibrate(grid.record(calibration_rows, seed=next(seeds)))
        false_events += len(monitor.run(grid.record(10_000, seed=next(seeds))).events)
        for component in 3 * monitor.components:
            fault = Fault(component, "zero", start=200)
            trials.append(
                (fault, monitor.run(grid.record(300, faults=fault, seed=next(seeds))).events)
            )
    return trials, false_events


def share_named(trials, within=71):
    return sum(is_named(events, fault, within) for fault, events in trials) / len(trials)
