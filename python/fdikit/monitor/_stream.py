"""A monitor that is fed as the samples come."""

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
    """One run of a monitor, a sample at a time. Made by `Monitor.stream`."""

    def __init__(
        self, running: _core.RunningMonitor, inputs: Names, outputs: Names, components: Names
    ) -> None:
        self._running = running
        self._counts = len(inputs), len(outputs)
        self._components = components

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

    @property
    def events(self) -> list[Event]:
        """The events so far, as `Monitor.run` would give them for the same samples."""
        return [read_event(record, self._components) for record in self._running.events()]

    @property
    def unchecked(self) -> list[tuple[int, int]]:
        """The ranges of rows so far on which the monitor has no opinion."""
        return self._running.no_data()

    def _run(self, u: Array, y: Array) -> Array:
        return self._running.run(u, y)


def _sample(value: ArrayLike, count: int, name: str) -> Array:
    array = real_array(value, name)
    if array.size != count or (array.ndim > 1 and count not in array.shape):
        raise InputError(f"{name} must have shape ({count},) for one sample, not {array.shape}")
    return array.reshape(count)
