"""A monitor that is fed as the samples come."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fdikit import _core
from fdikit._common.channels import Channel, Channels, Names, by_label, find_channel
from fdikit._common.checks import Array, real_array
from fdikit.errors import InputError
from fdikit.monitor.runtime._events import Event, read_event
from fdikit.monitor.runtime._exclusion import parity_core, switch


@dataclass(frozen=True, slots=True)
class Status:
    """A monitor's opinion after one sample.

    Attributes
    ----------
    alarm : bool
        Whether an event is open.
    component : str or None
        The failed component, once it has been named. Of several, it is the one named last:
        `Stream.failed` has them all.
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
        self,
        start: Callable[[], _core.RunningMonitor],
        names: tuple[Names, Names],
        components: Names,
    ) -> None:
        self._start, self._names, self._components = start, names, components
        self._running = start()
        self._statuses: dict[int, Status] = {}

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
        code = self._running.step(u, y)
        if code < 0:
            code = self._running.step(
                _sample(() if u is None else u, self._names[0], "u"),
                _sample(y, self._names[1], "y"),
            )
        # Making a status would take as long as the step.
        status = self._statuses.get(code)
        if status is None:
            component = self._components[code // 4 - 1] if code >= 4 else None
            status = self._statuses[code] = Status(bool(code & 1), component, bool(code & 2))
        return status

    def mark_gap(self) -> None:
        """Say that samples were lost before the next one, so that no window spans the gap."""
        self._running.mark_gap()

    def exclude(self, components: Channels) -> None:
        """Switch components off from the next sample, and go on monitoring the rest.

        An excluded sensor's values do not matter, and an excluded actuator may deliver anything.
        An open event ends, unless it names another component.

        Parameters
        ----------
        components : str, int, or a list of them

        Raises
        ------
        InputError
            If too little would be left to check the rest. Nothing is then excluded.
        """
        switch(self._running, self._components, components, True)

    def include(self, components: Channels) -> None:
        """Switch excluded components on again, from the next sample.

        Parameters
        ----------
        components : str, int, or a list of them
        """
        switch(self._running, self._components, components, False)

    def reconstruct(self, component: Channel) -> float:
        """Return what a sensor should have read in the last sample, by the other channels.

        For an actuator it is what that delivered `Monitor.lags` samples earlier, since its effect
        shows only in later readings.

        Parameters
        ----------
        component : str or int
            One that is excluded, named or silent.

        Returns
        -------
        float
            NaN in a sample in which the others cannot tell. That includes the one in which the
            component was named or excluded.

        Raises
        ------
        InputError
            If the component is in use.
        """
        index, running = find_channel(component, self._components, "component"), self._running
        value = parity_core(running).rebuilt(index, running.rebuilding_age(index))
        name = self._components[index]
        if math.isnan(value) and name not in self.excluded + self.silent_channels + self.failed:
            raise InputError(f"{name!r} is in use, so it is not rebuilt: exclude it first")
        return value

    @property
    def excluded(self) -> Names:
        """The components that are switched off."""
        if isinstance(self._running, _core.RunningObserverMonitor):
            return ()
        return tuple(self._components[index] for index in self._running.excluded())

    @property
    def failed(self) -> Names:
        """The components that open events name."""
        still_on = {event.component for event in self.events if event.end is None}
        return tuple(name for name in self._components if name in still_on)

    @property
    def events(self) -> list[Event]:
        """The events so far, as `Monitor.run` would give them for the same samples."""
        return self._events_from(0)

    @property
    def unchecked(self) -> list[tuple[int, int]]:
        """The ranges of rows so far on which the monitor has no opinion."""
        return [(start, end) for start, end in self._running.no_data()]

    @property
    def silent_channels(self) -> Names:
        """The channels whose report is overdue, and which the monitor is going on without."""
        return tuple(self._components[channel] for channel in self._running.silent())

    @property
    def repeated(self) -> list[tuple[int, int]]:
        """The ranges of rows so far that only repeated the row before, as in `Result`."""
        return [(start, end) for start, end in self._running.repeated()]

    @property
    def outside(self) -> list[tuple[str, int, int]]:
        """The spells so far outside the range of the healthy logs, as in `Result`."""
        spells, channels = self._running.outside(), self._names[0] + self._names[1]
        return [(channels[channel], start, end) for channel, start, end in spells]

    def __reduce__(self) -> tuple[object, ...]:
        return Stream, (self._start, self._names, self._components), self._running.snapshot()

    def __setstate__(self, snapshot: bytes) -> None:
        self._running.restore(snapshot)

    def _events_from(self, first: int) -> list[Event]:
        return [read_event(record, self._components) for record in self._running.events(first)]


def _sample(value: ArrayLike, names: Names, name: str) -> Array:
    array, count = real_array(by_label(value, names, name, one_sample=True), name), len(names)
    if array.size != count or (array.ndim > 1 and count not in array.shape):
        raise InputError(f"{name} must have shape ({count},) for one sample, not {array.shape}")
    return np.asarray(array).reshape(count)
