"""The campaigns behind the targets. Tests assert on them, and bench/ prints them."""

import itertools

import numpy as np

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


def wheel_trials(scenario, monitor, runs, seed=1000):
    """Fly to random attitudes with one or two faults on one axis.

    Returns (kinds that had an effect, kinds injected, kinds named, delay, false events) per run.
    """
    generator, trials = np.random.default_rng(seed), []
    for run in range(runs):
        axis, start = int(generator.integers(3)), int(generator.integers(1000, 9000))
        kinds = generator.permutation(["bus", "driver", "friction"])[: 1 + (run % 3 == 2)]
        starts = [start, start + int(generator.choice([0, generator.integers(1000, 4000)]))]
        faults = [
            scenario.random_fault("xyz"[axis], str(kind), row, generator)
            for kind, row in zip(kinds, starts, strict=False)
        ]
        attitude = np.radians(generator.uniform(-30, 30, 3))
        flight = scenario.fly(15_000, attitude=attitude, faults=faults, seed=generator)
        events = [monitor.run(log).events for log in scenario.telemetry(flight, seed=generator)]
        limited = np.flatnonzero(flight.limited[:, axis])
        onsets = {
            one.kind: limited[0] if one.kind == "bus" else one.start
            for one in faults
            if one.kind != "bus" or len(limited)
        }
        first = min(onsets.values(), default=np.inf)
        own = [event for event in events[axis] if event.start >= first]
        named = {kind for event in own if event.component for kind in event.component.split("+")}
        delay = own[0].start - first if own else None
        trials.append((set(onsets), set(kinds), named, delay, sum(map(len, events)) - len(own)))
    return trials
