"""Third-party recordings whose faults are known, and the marks that a method earns on them.

A method is a function `fit(logs)` of healthy logs. It returns a function `run(log)`, which returns
a list of events. Each has a `start`, an `end` (None while it lasts), a `component` (None if it
blames none) and `suspects`.
"""

import json
import warnings
from collections import defaultdict
from typing import NamedTuple

import numpy as np
import scipy.io

from fdikit import FdikitWarning, Log, Monitor

FIELD = ("flying-wing", "robot-arm", "power-system", "nano-drone", "pump-rig")
# The variable in the file, its columns of commands and of readings, and the rows to train on.
DAISY = {
    "evaporator": ("evaporator_dat", slice(0, 3), slice(3, 6), 4200),
    "steam-generator": ("steamgen_dat", slice(1, 5), slice(5, 9), 6400),
}
RECORDINGS = (*FIELD, *DAISY)
MOST_SUSPECTS = 3


class KnownFault(NamedTuple):
    """Any of `culprits` is a right answer. A fault in the process has none."""

    culprits: tuple[str, ...]
    start: int
    end: int


class Trial(NamedTuple):
    """A log to run on. Rows within `margins` before and after a fault are not held to be sound."""

    log: Log
    faults: tuple[KnownFault, ...] = ()
    margins: tuple[int, int] = (0, 100)

    def healthy_rows(self):
        rows, (before, after) = np.arange(len(self.log)), self.margins
        healthy = np.ones(len(rows), bool)
        for fault in self.faults:
            healthy &= (rows < fault.start - before) | (rows >= fault.end + after)
        return healthy


class Machine(NamedTuple):
    """The logs that one fit learns from, and the trials that it then faces."""

    training: list[Log]
    trials: list[Trial]


class Marks(NamedTuple):
    """`alarm` is a share of the healthy rows. The four after `faults` are shares of the faults.

    An event answers a fault if the two share a row, unless it was raised on a healthy row.

    - detected: the fault has an answer.
    - wrong: some answer blames a component that is not a culprit.
    - named: not wrong, and some answer blames a culprit.
    - narrowed: not wrong, and some answer blames a culprit or has one among up to three suspects.
    """

    alarm: float
    faults: int
    detected: float
    narrowed: float
    named: float
    wrong: float


def load(data, name):
    """Return the machines of one of RECORDINGS."""
    return [daisy_machine(data, name)] if name in DAISY else field_machines(data, name)


def field_machines(data, name):
    folder = data / "field" / name
    labels = json.loads((folder / "truth.json").read_text(encoding="utf-8"))["records"]
    # The wing's fault times are model-labelled from a figure, and good to about a second.
    options = {"margins": (20, 256)} if name == "flying-wing" else {}
    machines = defaultdict(lambda: Machine([], []))
    with np.load(folder / "data.npz") as arrays:
        dt, inputs, outputs = (arrays[key].tolist() for key in ("dt", "inputs", "outputs"))
        for title, label in labels.items():
            u = arrays[f"u_{title}"] if inputs else None
            log = Log(u, arrays[f"y_{title}"], dt, inputs or None, outputs)
            # Where a title has a dot, what precedes it tells the machines apart.
            prefix, dot, _ = title.partition(".")
            machine = machines[prefix if dot else None]
            if label["role"] == "train":
                machine.training.append(log)
                continue
            faults = tuple(
                KnownFault(tuple(one["components"]), one["start"], one["end"])
                for one in label["faults"]
            )
            machine.trials.append(Trial(log, faults, **options))
    return list(machines.values())


def daisy_machine(data, name, length=500, onset=200, repeats=6):
    """Try the rows after training as they are, then random excerpts with one channel spoilt.

    A reading's swing about its training mean is cut to 50% or 90%, or the reading is raised by one
    standard deviation. A command's swing is doubled: the plant then seems to obey half of it.
    """
    variable, commands, readings, split = DAISY[name]
    table = scipy.io.loadmat(data / "daisy" / f"{variable}.mat")[variable]
    whole = Log(table[:, commands], table[:, readings])
    training, later = whole[:split], whole[split:]
    trials, generator = [Trial(later)], np.random.default_rng(0)
    for column, (component, seen) in enumerate(
        zip(whole.components, channels(training).T, strict=True)
    ):
        is_command = component in whole.inputs
        errors = [(2, 0)] if is_command else [(0.5, 0), (0.9, 0), (1, seen.std())]
        for gain, offset in errors * repeats:
            first = generator.integers(len(later) - length)
            samples = channels(later[first : first + length])
            spoilt = samples[onset:, column]
            spoilt[:] = gain * (spoilt - seen.mean()) + seen.mean() + offset
            log = Log(*np.hsplit(samples, [len(whole.inputs)]))
            trials.append(Trial(log, (KnownFault((component,), onset, length),)))
    return Machine([training], trials)


def channels(log):
    return np.hstack([log.u, log.y])


def rows_in_alarm(events, rows):
    alarm = np.zeros(rows, bool)
    for event in events:
        alarm[event.start : event.end] = True
    return alarm


def judge(fault, events):
    """Return (detected, narrowed, named, wrong), given the events not raised on healthy rows."""
    answers = [
        event
        for event in events
        if event.start < fault.end and (event.end is None or event.end > fault.start)
    ]
    blamed = {event.component for event in answers} - {None}
    if not blamed.issubset(fault.culprits):
        return True, False, False, True
    shortlisted = blamed.union(
        *(event.suspects for event in answers if len(event.suspects) <= MOST_SUSPECTS)
    )
    return bool(answers), not shortlisted.isdisjoint(fault.culprits), bool(blamed), False


def mark(fit, machines):
    """Fit the method once for each machine, and pool its marks over all trials."""
    alarms, verdicts = [], []
    for training, trials in machines:
        run = fit(training)
        for trial in trials:
            events, healthy = run(trial.log), trial.healthy_rows()
            alarms.append(rows_in_alarm(events, len(healthy))[healthy])
            justified = [event for event in events if not healthy[event.start]]
            verdicts += [judge(fault, justified) for fault in trial.faults]
    shares = np.mean(verdicts, axis=0).tolist()
    return Marks(float(np.concatenate(alarms).mean()), len(verdicts), *shares)


def default_monitor(logs):
    """`Monitor.fit` as a method, with no options and its warnings unheeded."""
    with warnings.catch_warnings(action="ignore", category=FdikitWarning):
        monitor = Monitor.fit(logs)

    def run(log):
        with warnings.catch_warnings(action="ignore", category=FdikitWarning):
            return monitor.run(log).events

    return run
