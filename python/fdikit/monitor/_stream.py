"""A monitor that is fed as the samples come."""

from collections.abc import Callable
from dataclasses import dataclass

from numpy.typing import ArrayLike

from fdikit import _core
from fdikit._channels import Names
from fdikit._checks import Array, real_array
from fdikit.errors import InputError
from fdikit.monitor._events import Event, read_event


@dataclass(frozen=True, slots=True)
class Status:
    """A monitor's opinion after one sample.

    Attributes
    ----------
    alarm : bool
        Whether an event is open.
    component : str or None
        The failed component, once it has been named.
    no_data : bool
        Whether this sample went unchecked. `alarm` and `component` then keep their last values.
    """

    alarm: bool
    component: str | None
    no_data: bool


class Stream:
    """One run of a monitor, a sample at a time. Made by `Monitor.stream`.

    A copy or a pickle continues from the same sample.
    """

    def __init__(
        self, start: Callable[[], _core.RunningMonitor], counts: tuple[int, int], components: Names
    ) -> None:
        self._start, self._counts, self._components = start, counts, components
        self._running = start()

    def step(self, u: ArrayLike | None, y: ArrayLike) -> Status:
        """Check one sample.

        Parameters
        ----------
        u : array_like of shape (inputs,), or None
            The commands, in the order of `Monitor.inputs`. None if there are no inputs.
        y : array_like of shape (outputs,)
            The readings, in the order of `Monitor.outputs`. NaN marks a missing value.

        Returns
        -------
        Status
        """
        alarm, component, no_data = self._running.step(
            _sample(() if u is None else u, self._counts[0], "u"),
            _sample(y, self._counts[1], "y"),
        )
        return Status(alarm, self._components[component] if component >= 0 else None, no_data)

    def mark_gap(self) -> None:
        """Say that samples were lost before the next one, so that no window spans the gap."""
        self._running.mark_gap()

    @property
    def events(self) -> list[Event]:
        """The events so far, as `Monitor.run` would give them for the same samples."""
        return self._events_from(0)

    @property
    def unchecked(self) -> list[tuple[int, int]]:
        """The ranges of rows so far on which the monitor has no opinion."""
        return [(start, end) for start, end in self._running.no_data()]

    @property
    def silent(self) -> Names:
        """The channels whose report is overdue, and which the monitor is going on without."""
        return tuple(self._components[channel] for channel in self._running.silent())

    @property
    def repeated(self) -> list[tuple[int, int]]:
        """The ranges of rows so far that only repeated the row before, as in `Result`."""
        return [(start, end) for start, end in self._running.repeated()]

    @property
    def outside(self) -> list[tuple[str, int, int]]:
        """The spells so far outside the range of the healthy logs, as in `Result`."""
        spells = self._running.outside()
        return [(self._components[channel], start, end) for channel, start, end in spells]

    def __reduce__(self) -> tuple[object, ...]:
        return Stream, (self._start, self._counts, self._components), self._running.snapshot()

    def __setstate__(self, snapshot: bytes) -> None:
        self._running.restore(snapshot)

    def _events_from(self, first: int) -> list[Event]:
        return [read_event(record, self._components) for record in self._running.events(first)]


def _sample(value: ArrayLike, count: int, name: str) -> Array:
    array = real_array(value, name)
    if array.size != count or (array.ndim > 1 and count not in array.shape):
        raise InputError(f"{name} must have shape ({count},) for one sample, not {array.shape}")
    return array.reshape(count)
