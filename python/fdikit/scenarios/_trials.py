"""The single runs of a campaign. Each has its own seed, so it does not matter who runs it."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import Protocol, runtime_checkable

import numpy as np

from fdikit._common.checks import Array, Seed
from fdikit.errors import InputError
from fdikit.faults import Fault, Kind, inject, standard_size
from fdikit.log import Log
from fdikit.log.internal import between_gaps, held
from fdikit.monitor import Event, Monitor
from fdikit.monitor.internal import Silences

SEARCHED_KINDS: tuple[Kind, ...] = ("gain", "bias")
NO_ALARM, NO_NAME = -2, -1
HEALTHY_ROWS_PER_RUN = 50_000

_ONSET_SPREAD = 100  # a fault starts at random within this many rows after the monitor has settled
_ROWS_TO_NAME = 300  # that a run goes on for after the last in which an alarm would count
# In standard deviations for a bias. Ten halvings of this range find a size to about 1%.
_LEAST_SIZE, _LARGEST_BIAS, _HALVINGS = 1e-4, 10.0, 10


@runtime_checkable
class Scenario(Protocol):
    """Whatever makes logs with faults in them."""

    def record(self, samples: int, *, faults: Fault | Iterable[Fault] = (), seed: Seed = 0) -> Log:
        """Return a log that the same seed gives again."""


class Recordings:
    """Writes faults into stretches of healthy logs, drawn at random."""

    def __init__(self, logs: list[Log], periods: Array | None = None) -> None:
        self.logs = logs
        self._periods = np.ones(len(logs[0].components)) if periods is None else periods
        self._stretches = [(log, rows) for log in logs for rows in self._unbroken(log)]

    def _unbroken(self, log: Log) -> list[slice]:
        silences = Silences(log.components, self._periods)
        silences.feed(log)
        edges = [0, *itertools.chain.from_iterable(silences.missing()), len(log)]
        runs = zip(edges[::2], edges[1::2], strict=True)
        return [rows for run in runs for rows in between_gaps(log, *run)]

    def _at_reports(self, healthy: Log, faulty: Log) -> Log:
        """Let noise or a drift change a slow sensor's held value only when it reports."""
        slow = np.flatnonzero(self._periods[len(healthy.inputs) :] > 1)
        if not len(slow):
            return faulty
        y, before = faulty.y.copy(), healthy.y[:, slow]
        repeats = np.diff(before, axis=0, prepend=np.nan) == 0
        y[:, slow] = np.where(repeats, held(np.where(repeats, np.nan, y[:, slow])), y[:, slow])
        return Log(faulty.u, y, faulty.dt, faulty.inputs, faulty.outputs)

    def record(self, samples: int, *, faults: Fault | Iterable[Fault] = (), seed: Seed = 0) -> Log:
        """Return one stretch."""
        starts = np.array(
            [max(rows.stop - rows.start - samples + 1, 0) for _, rows in self._stretches]
        )
        if not starts.any():
            raise InputError(
                f"a run needs {samples} complete rows in a row, and no log has them: give a "
                "longer one"
            )
        generator = np.random.default_rng(seed)
        index = generator.choice(len(starts), p=starts / starts.sum())
        log, rows = self._stretches[index]
        start = rows.start + int(generator.integers(starts[index]))
        healthy = log[start : start + samples]
        return self._at_reports(healthy, inject(healthy, faults, seed=generator))


class Task(IntEnum):
    """What a run is for, and the two numbers that it returns."""

    FAULT = 0  # the delay, and the component that was blamed
    HEALTHY = 1  # the false events, and the rows that were checked
    SEARCH = 2  # the smallest size that was detected, or 0 for none, and nothing


@dataclass(frozen=True)
class Trials:
    """Everything that a worker needs. Components count as the monitor's do."""

    monitor: Monitor
    scenario: Scenario
    names: tuple[str, ...]  # the scenario's own, for each component
    signal_std: Array
    cases: tuple[tuple[int, Kind], ...]
    searches: tuple[tuple[int, Kind], ...]
    settling: int
    within: int
    seed: int
    origin: str  # a checksum of the scenario's data

    @cached_property
    def _first_faults(self) -> Monitor:
        """Only a run's first event is scored, so the search for a second fault is left out."""
        return Monitor(replace(self.monitor._parameters, spare_watches=0))

    def run(self, task: Task, indices: list[int]) -> Array:
        """Return a row for each run: its task, its index and its two numbers."""
        work = {Task.FAULT: self._fault, Task.HEALTHY: self._healthy, Task.SEARCH: self._search}
        return np.array([(task, index, *work[task](index)) for index in indices], float)

    def _fault(self, index: int) -> tuple[float, float]:
        component, kind = self.cases[index % len(self.cases)]
        size = standard_size(kind, self.signal_std[component], component < len(self.monitor.inputs))
        delay, event = self._first_event(Task.FAULT, index, component, kind, size, _ROWS_TO_NAME)
        if event is None:
            return 0, NO_ALARM
        if event.component is None:
            return delay, NO_NAME
        return delay, self.monitor.components.index(event.component)

    def _healthy(self, index: int) -> tuple[float, float]:
        if isinstance(self.scenario, Recordings):
            log = self.scenario.logs[index]
        else:
            log = self.scenario.record(
                HEALTHY_ROWS_PER_RUN + self.settling, seed=[self.seed, Task.HEALTHY, index]
            )
        result = self.monitor.run(log)
        return len(result.events), result.checked_rows

    def _search(self, index: int) -> tuple[float, float]:
        component, kind = self.searches[index % len(self.searches)]
        unit = 1.0 if kind == "gain" else float(self.signal_std[component])

        def is_detected(size: float) -> bool:
            value = 1 - size if kind == "gain" else size * unit
            return self._first_event(Task.SEARCH, index, component, kind, value, 1)[1] is not None

        low, high = _LEAST_SIZE, 0.99 if kind == "gain" else _LARGEST_BIAS
        if not is_detected(high):
            return 0, 0
        for _ in range(_HALVINGS):
            middle = (low * high) ** 0.5
            low, high = (low, middle) if is_detected(middle) else (middle, high)
        return high * unit, 0

    def _first_event(
        self, task: Task, index: int, component: int, kind: Kind, size: float | None, extra: int
    ) -> tuple[int, Event | None]:
        """Return the run's first event and its delay, if it came in time and not too early."""
        generator = np.random.default_rng([self.seed, task, index])
        start = self.settling + int(generator.integers(_ONSET_SPREAD))
        fault = Fault(self.names[component], kind, start=start, size=size)
        log = self.scenario.record(start + self.within + extra, faults=fault, seed=generator)
        events = [
            one for one in self._first_faults.run(log).events if one.end is None or one.end > start
        ]
        if events and 0 <= events[0].start - start <= self.within:
            return events[0].start - start, events[0]
        return 0, None
