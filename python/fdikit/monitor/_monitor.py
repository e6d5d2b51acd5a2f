"""The monitor's public face."""

import warnings
from collections.abc import Iterable

import numpy as np

from fdikit._archive import invalid_content, read_archive, write_archive
from fdikit._atomic import PathLike
from fdikit._channels import Names, channel_names
from fdikit._checks import finite_number, shaped, whole_number
from fdikit.errors import FdikitWarning, InputError
from fdikit.log import Log, aligned, matching_logs
from fdikit.monitor._description import Description, describe
from fdikit.monitor._events import Result
from fdikit.monitor._fitting import Progress, fit_parameters
from fdikit.monitor._parameters import MonitorParameters
from fdikit.monitor._stream import Stream

# Work between two chances to report progress or to stop on Ctrl-C, in multiplications.
_CHUNK_WORK = 50_000_000


class Monitor:
    """Watches a plant, and says which sensor or actuator failed and when.

    Make one with `fit` or `load`. A monitor never changes, so threads may share it.
    """

    def __init__(self, parameters: MonitorParameters) -> None:
        if not isinstance(parameters, MonitorParameters):
            raise InputError("make a monitor with Monitor.fit or Monitor.load")
        self._parameters = parameters

    @classmethod
    def fit(
        cls,
        logs: Log | Iterable[Log],
        false_alarm_rate: float = 1e-6,
        *,
        tolerance: float = 0.01,
        lags: int | None = None,
        feedthrough: bool | None = None,
        progress: Progress | None = None,
    ) -> "Monitor":
        """Learn a monitor from healthy logs.

        Parameters
        ----------
        logs : Log or list of Log
            Recordings of the healthy plant, under commands as varied and as large as in service.
        false_alarm_rate : float, optional
            The false events per sample that you can accept.
        tolerance : float, optional
            The change in a component's gain, as a share, that is normal drift and no fault. Real
            plants change with temperature and time, and precise sensors show it.
        lags : int, optional
            How many past samples a residual uses. By default, the fewest that predict held-out
            data nearly as well as any number up to 96.
        feedthrough : bool, optional
            Whether a command can affect the readings of its own row. Pass False if a controller
            computes it from them. By default the data decide.
        progress : callable, optional
            Called now and then with the share of the work that is done, from 0 to 1.

        Returns
        -------
        Monitor

        Raises
        ------
        FitError
            If there is too little data, or no output moves.

        Warns
        -----
        FdikitWarning
            Of constant or duplicated channels and of poor excitation.
        """
        if not 1e-30 <= finite_number(false_alarm_rate, "false_alarm_rate") <= 0.1:
            raise InputError(
                "false_alarm_rate counts false events per sample, and must lie between 1e-30 "
                f"and 0.1, not {false_alarm_rate!r}"
            )
        if not 0 <= finite_number(tolerance, "tolerance") < 1:
            raise InputError(f"tolerance is a share, from 0 to below 1, not {tolerance!r}")
        parameters = fit_parameters(
            matching_logs(logs),
            float(false_alarm_rate),
            float(tolerance),
            None if lags is None else whole_number(lags, "lags"),
            None if feedthrough is None else bool(feedthrough),
            progress or _ignore,
        )
        for note in parameters.notes:
            warnings.warn(note, FdikitWarning, stacklevel=2)
        return cls(parameters)

    @property
    def inputs(self) -> Names:
        """The actuators' names, in the order that `Stream.step` takes them."""
        return self._parameters.inputs

    @property
    def outputs(self) -> Names:
        """The sensors' names, in the order that `Stream.step` takes them."""
        return self._parameters.outputs

    @property
    def components(self) -> Names:
        """The names of the inputs, then of the outputs."""
        return self.inputs + self.outputs

    @property
    def dt(self) -> float | None:
        """The sampling period in seconds, if it is known."""
        return self._parameters.dt

    @property
    def lags(self) -> int:
        """How many past samples a residual uses."""
        return int(self._parameters.evidence.taps.shape[1] - 1)

    def run(self, log: Log, *, progress: Progress | None = None) -> Result:
        """Look for faults in a log.

        Parameters
        ----------
        log : Log
            Its channels are matched by name, or by position if it or the monitor has no names.
        progress : callable, optional
            Called now and then with the share of the work that is done, from 0 to 1.

        Returns
        -------
        Result
        """
        log = aligned(log, self.inputs, self.outputs, self.dt, "the monitor")
        stream, taps = self.stream(), self._parameters.evidence.taps
        traces = np.empty((2, len(log)))
        chunk = max(_CHUNK_WORK // (taps.size + 100), 1)
        for start in range(0, len(log), chunk):
            rows = slice(start, start + chunk)
            traces[:, rows] = stream._run(log.u[rows], log.y[rows])
            (progress or _ignore)(min(rows.stop / len(log), 1.0))
        return Result(stream.events, stream.unchecked, traces[0] / len(taps), traces[1])

    def stream(self) -> Stream:
        """Start a run that takes one sample at a time.

        Returns
        -------
        Stream
        """
        return Stream(self._parameters)

    def describe(self) -> Description:
        """Report the lags, the thresholds, and what can be detected and told apart.

        Returns
        -------
        Description
            Print it for a table.
        """
        return describe(self._parameters)

    def save(self, path: PathLike) -> None:
        """Write the monitor to one file. A failed save leaves an existing file as it was.

        Parameters
        ----------
        path : str or path
        """
        write_archive(path, "monitor", self._parameters)

    @classmethod
    def load(cls, path: PathLike) -> "Monitor":
        """Read a saved monitor. The file holds only numbers and text, so no code is run.

        Parameters
        ----------
        path : str or path

        Returns
        -------
        Monitor

        Raises
        ------
        FileFormatError
            If the file is damaged, of another kind, or from a newer fdikit.
        """
        parameters = read_archive(path, "monitor", MonitorParameters)
        try:
            _check_consistent(parameters)
        except (ValueError, RuntimeError, TypeError) as error:
            raise invalid_content(path, error) from None
        return cls(parameters)

    def __repr__(self) -> str:
        return f"<Monitor: {self.lags} lags, {self.inputs} -> {self.outputs}>"


def _ignore(share: float) -> None:
    pass


def _check_consistent(parameters: MonitorParameters) -> None:
    Stream(parameters)  # the bindings check the core's arrays against each other
    channels = len(parameters.evidence.offsets)
    outputs = len(parameters.evidence.stillness.noise_weights)
    channel_names(parameters.inputs, parameters.outputs, channels - outputs, outputs)
    shaped(parameters.coverage.energies, (channels,), "energies")
    shaped(parameters.coverage.missed, (channels, channels), "missed")
    if (parameters.decision.thresholds <= 0).any() or (parameters.decision.holds < 0).any():
        raise ValueError("a threshold or a hold is out of range")
