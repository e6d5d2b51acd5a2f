"""What every kind of monitor does alike: run, stream, save and load."""

from abc import ABC, abstractmethod
from typing import Generic, Self, TypeVar

from fdikit import _core
from fdikit._common.archive import Migrations, invalid_content, read_archive, write_archive
from fdikit._common.atomic import PathLike
from fdikit._common.channels import Channels, Names
from fdikit._common.checks import Array, shaped
from fdikit._common.progress import Progress, ignore_progress
from fdikit.errors import InputError
from fdikit.log import Log
from fdikit.monitor.assembly._parameters import MonitorParameters
from fdikit.monitor.data._silences import Silences
from fdikit.monitor.learning._learnt_parameters import ObserverMonitorParameters
from fdikit.monitor.runtime._events import Result
from fdikit.monitor.runtime._exclusion import without_excluded
from fdikit.monitor.runtime._scan import Scan
from fdikit.monitor.runtime._stream import Stream
from fdikit.monitor.structures._modal_parameters import ModalMonitorParameters

Parameters = TypeVar(
    "Parameters", MonitorParameters | ModalMonitorParameters, ObserverMonitorParameters
)


class BaseMonitor(ABC, Generic[Parameters]):
    """Holds parameters that never change, and runs the flight core on them."""

    _KIND: str
    _PARAMETERS: type[Parameters]
    _MIGRATIONS: Migrations

    def __init__(self, parameters: Parameters) -> None:
        if not isinstance(parameters, self._PARAMETERS):
            raise InputError(f"make one with {type(self).__name__}.fit or another class method")
        self._parameters: Parameters = parameters

    @property
    def inputs(self) -> Names:
        """The actuators' names, in the order that `Stream.step` takes them."""
        return self._parameters.inputs

    @property
    def outputs(self) -> Names:
        """The sensors' names, in the order that `Stream.step` takes them."""
        return self._parameters.outputs

    @property
    def dt(self) -> float | None:
        """The sampling period in seconds, if it is known."""
        return self._parameters.dt

    @property
    @abstractmethod
    def components(self) -> Names:
        """What an event can name."""

    def run(self, log: Log, *, exclude: Channels = (), progress: Progress | None = None) -> Result:
        """Look for faults in a log.

        Parameters
        ----------
        log : Log
            Its channels are matched by name, or by position if it or the monitor has no names.
        exclude : list of str, optional
            Components that are switched off: see `Stream.exclude`. The log need not have such a
            sensor.
        progress : callable, optional
            Called now and then with the share of the work that is done, from 0 to 1.

        Returns
        -------
        Result
        """
        scan = self._scan(exclude)
        log = without_excluded(log, self.inputs, self.outputs, self.dt, scan.stream.excluded)
        energy, level = scan.feed(log, progress or ignore_progress)
        return Result(**vars(scan.findings()), energy=energy, level=level)

    def stream(self) -> Stream:
        """Start a run that takes one sample at a time.

        Returns
        -------
        Stream
        """
        return Stream(self._start, (self.inputs, self.outputs), self.components)

    def save(self, path: PathLike) -> None:
        """Write the monitor to one file. A failed save leaves an existing file as it was.

        Parameters
        ----------
        path : str or path
        """
        write_archive(path, self._KIND, self._parameters)

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a saved monitor. The file holds only numbers and text, so no code is run.

        Parameters
        ----------
        path : str or path

        Returns
        -------
        Monitor or ObserverMonitor

        Raises
        ------
        FileFormatError
            If the file is damaged, of another kind, or from a newer fdikit.
        """
        monitor = cls(read_archive(path, cls._KIND, cls._PARAMETERS, cls._MIGRATIONS))
        try:
            monitor._start()  # the bindings check the core's arrays against each other
            monitor._check_loaded()
            example = monitor._parameters.example
            shaped(example, (len(example), len(monitor.inputs + monitor.outputs)), "example")
        except (ValueError, RuntimeError, TypeError) as error:
            raise invalid_content(path, error) from None
        return monitor

    def _scan(self, exclude: Channels = ()) -> Scan:
        stream = self.stream()
        stream.exclude(exclude)
        silences = Silences(self.inputs + self.outputs, self._periods(), stream.excluded)
        return Scan(stream, silences, *self._size())

    def _periods(self) -> Array | None:
        """Return the rows between each channel's reports, or None if all report in every row."""
        return None

    @abstractmethod
    def _start(self) -> _core.RunningMonitor: ...

    @abstractmethod
    def _size(self) -> tuple[int, int]:
        """Return the number of residuals, and roughly the multiplications per sample."""

    @abstractmethod
    def _check_loaded(self) -> None: ...
