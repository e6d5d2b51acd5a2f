"""The monitor's public face."""

import warnings
from collections.abc import Iterable
from dataclasses import replace
from typing import TypeAlias, cast

from numpy.typing import ArrayLike

from fdikit import _core
from fdikit._common.channels import (
    Channel,
    Channels,
    Names,
    channel_names,
    find_channel,
    find_channels,
)
from fdikit._common.checks import Array, checked_lags, whole_number
from fdikit._common.progress import Progress, ignore_progress
from fdikit.errors import FdikitWarning, InputError
from fdikit.log import Log
from fdikit.log.internal import aligned, common_period, matching_logs
from fdikit.model import ModelLike
from fdikit.monitor._abilities import describe, describe_modal
from fdikit.monitor._base import BaseMonitor
from fdikit.monitor._description import Description
from fdikit.monitor._migration import MONITOR_MIGRATIONS
from fdikit.monitor.assembly._assembly import Settings
from fdikit.monitor.assembly._parameters import MonitorParameters
from fdikit.monitor.data._angles import AngleOption, QuaternionOption
from fdikit.monitor.data._filters import FilterOption, Filters
from fdikit.monitor.from_logs._calibration import calibrate_parameters
from fdikit.monitor.from_logs._fitting import FitRequest
from fdikit.monitor.from_logs._long_logs import Sources, fit_in_bounded_memory
from fdikit.monitor.from_models._design import design_parameters
from fdikit.monitor.from_models._disturbances import disturbed_models
from fdikit.monitor.runtime._exclusion import without_excluded
from fdikit.monitor.runtime._rebuilding import rebuild_log
from fdikit.monitor.structures._modal_calibration import recalibrated
from fdikit.monitor.structures._modal_design import design_modal
from fdikit.monitor.structures._modal_parameters import (
    ModalEvidenceParameters,
    ModalMonitorParameters,
)
from fdikit.monitor.structures._modal_rebuilding import rebuild_by_modes
from fdikit.monitor.structures._modal_windows import window_fit_of
from fdikit.parity import Relations
from fdikit.parity.internal import from_window_taps, window_taps

AnyParameters: TypeAlias = MonitorParameters | ModalMonitorParameters


class Monitor(BaseMonitor[AnyParameters]):
    """Watches a plant, and says which sensor or actuator failed and when.

    Make one with `fit`, `design`, `calibrate` or `load`. A monitor never changes, so threads may
    share it.
    """

    _KIND = "monitor"
    _PARAMETERS = cast(type[AnyParameters], AnyParameters)
    _MIGRATIONS = MONITOR_MIGRATIONS

    @classmethod
    def fit(
        cls,
        logs: Log | Iterable[Log],
        false_alarm_rate: float = 1e-6,
        *,
        tolerance: float = 0.01,
        lags: int | None = None,
        feedthrough: bool | None = None,
        anti_alias: FilterOption = None,
        decimation: int = 1,
        postfilter: FilterOption = None,
        terms: str | Iterable[str] = (),
        angles: AngleOption = None,
        quaternions: QuaternionOption = None,
        progress: Progress | None = None,
    ) -> "Monitor":
        """Learn a monitor from healthy logs.

        Parameters
        ----------
        logs : Log or list of Log
            Recordings of the healthy plant, under commands as varied and as large as in service.
            Windows that hold missing data or a gap are left out, as are a few rows that are unlike
            the rest. Logs from different days teach the monitor how recordings differ.
        false_alarm_rate : float, optional
            The false events per sample that you can accept.
        tolerance : float, optional
            The change in a component's gain, as a share, that is normal drift and no fault. Real
            plants change with temperature and time, and precise sensors show it. It is allowed
            for on average: a lasting change of half this is safe, while one of this size can raise
            an alarm when the plant moves more than usual. It is a share of the signal's swing. What
            a gain does to a large mean is an offset, which only several logs can show.
        lags : int, optional
            How many past samples a residual uses. By default, the fewest that predict held-out
            data nearly as well as any number up to 96.
        feedthrough : bool, optional
            Whether a command can affect the readings of its own row. Pass False if a controller
            computes it from them. By default the data decide.
        anti_alias : float, array_like of shape (sections, 6), or False, optional
            A filter on every channel: the cut-off in Hz of a fifth-order elliptic low-pass, or
            second-order sections from `scipy.signal`. By default there is one only with decimation.
        decimation : int, optional
            Use one sample in this many. It suits a plant that is sampled much faster than it moves.
            Events still count the rows of the log.
        postfilter : float or array_like of shape (sections, 6), optional
            A filter on the residuals, given likewise. A cut-off gives a sixth-order low-pass.
        terms : list of str, optional
            Known physics, as expressions in the channels, such as ``"elevator * pitot**2"``. The
            relations may use each like a channel, and a fault is blamed on the channels in it.
        angles : dict or False, optional
            For a channel's name, the unit of an angle that wraps: "degrees", "radians" or the size
            of a whole turn. False for a name, or for the whole option, denies that it wraps. The
            other channels are recognised from the data.
        quaternions : list of lists of four str, or False, optional
            The channels that make up each quaternion, whose sign may change at any time. By
            default, four neighbouring channels whose squares sum to 1.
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
            Of the rates, angles and limits that it found. Of distrusted rows, of constant,
            duplicated or dependent channels, and of poor excitation.
        """
        request = FitRequest(
            false_alarm_rate,
            tolerance,
            lags,
            feedthrough,
            anti_alias,
            decimation,
            postfilter,
            terms,
            angles,
            quaternions,
        )
        sources = [[log] for log in matching_logs(logs)]
        return cls._noting(cls._fitted(sources, request, progress or ignore_progress))

    @classmethod
    def design(
        cls,
        models: ModelLike,
        noise_std: ArrayLike | None = None,
        input_std: ArrayLike = 1.0,
        *,
        dt: float | None = None,
        process_covariance: ArrayLike = 0.0,
        disturbances: Channels = (),
        disturbance_std: ArrayLike | None = None,
        correlation_time: ArrayLike | None = None,
        false_alarm_rate: float = 1e-6,
        tolerance: float = 0.01,
        lags: int | None = None,
        postfilter: FilterOption = None,
        progress: Progress | None = None,
    ) -> "Monitor":
        """Design a monitor from a model, or from a set of plausible ones, with no data.

        It holds under any controller, so the models may have rigid-body or unstable modes. Signals
        must be in the models' terms, with their offsets taken off and their angles unwrapped.
        `recalibrate` learns both from a healthy log in which each angle wraps.

        One exact model of more than 250 components gets a monitor that works on its modes, unless
        `lags`, `postfilter`, process noise or disturbances are given. Its cost grows far more
        slowly, but it gives its verdicts some tens of rows later, and rebuilds only sensors.

        Parameters
        ----------
        models : model or list of models
            `StateSpace`, python-control or scipy.signal systems. One model is taken as exact. Ten
            or more are taken as draws from what is plausible: see `perturbed_models`.
        noise_std : float or array_like of shape (outputs,), optional
            White sensor noise. Without it, 1% of each signal is assumed, with a warning.
        input_std : float or array_like of shape (inputs,), optional
            The usual size of the commands, feedback included. Disturbances are not among them.
        dt : float, optional
            The sampling period in seconds, for continuous models.
        process_covariance : float or array_like of shape (states,) or (states, states), optional
            Of white noise that is added to the next state. For continuous models it is added to the
            rate, and this is its spectral density. A number or a vector gives a diagonal.
        disturbances : list of str or int, optional
            The models' inputs that are neither commanded nor logged, such as wind. They are no
            channels of the monitor.
        disturbance_std : float or array_like of shape (disturbances,), optional
            The usual size of each, about zero. Needed with `disturbances`.
        correlation_time : float or array_like of shape (disturbances,), optional
            The seconds in which each one's correlation falls to 1/e, or 0 if every sample is new.
            Needed with `disturbances`.
        false_alarm_rate, tolerance, lags, postfilter, progress : optional
            As for `fit`.

        Returns
        -------
        Monitor
        """
        plants = disturbed_models(
            models, dt, process_covariance, disturbances, disturbance_std, correlation_time
        )
        first = plants[0].commanded
        settings = Settings(false_alarm_rate, tolerance, Filters.of(None, 1, postfilter, first.dt))
        lags = None if lags is None else checked_lags(lags, len(first.components))
        request = plants, noise_std, input_std, settings
        modal = design_modal(*request, progress or ignore_progress) if lags is None else None
        return cls._noting(modal or design_parameters(*request, lags, progress or ignore_progress))

    @classmethod
    def calibrate(
        cls,
        relations: Relations,
        logs: Log | Iterable[Log],
        false_alarm_rate: float = 1e-6,
        *,
        tolerance: float = 0.01,
        anti_alias: FilterOption = None,
        decimation: int = 1,
        postfilter: FilterOption = None,
    ) -> "Monitor":
        """Make a monitor from any relations, with thresholds from healthy logs.

        If some relations are decoupled from a component that others see, faults are isolated by the
        bank's signature table. Otherwise they are isolated by its taps, as after `fit`.

        Parameters
        ----------
        relations : Relations
            With decimation, they must be for the longer sampling period.
        logs : Log or list of Log
            Healthy recordings, best other than those that the relations were identified from.
        false_alarm_rate, tolerance, anti_alias, decimation, postfilter : optional
            As for `fit`.

        Returns
        -------
        Monitor
        """
        if not isinstance(relations, Relations):
            raise InputError(
                f"expected Relations, not {type(relations).__name__}: join a list with "
                "Relations.stack"
            )
        dt = relations.dt and relations.dt / whole_number(decimation, "decimation", 1)
        given = matching_logs(logs)
        # Unnamed relations take the logs' names.
        named = (
            given[0]
            if relations.components == Log(given[0].u[:0], given[0].y[:0]).components
            else relations
        )
        given = [
            aligned(log, named.inputs, named.outputs, dt, "the relations expect one")
            for log in given
        ]
        dt = common_period(given) or dt
        settings = Settings(
            false_alarm_rate, tolerance, Filters.of(anti_alias, decimation, postfilter, dt)
        )
        return cls(replace(calibrate_parameters(window_taps(relations), given, settings), dt=dt))

    def recalibrate(self, logs: Log | Iterable[Log]) -> "Monitor":
        """Return a monitor with the same relations, and with offsets and thresholds from logs.

        It needs far less data than `fit`, which would learn the relations anew.

        Parameters
        ----------
        logs : Log or list of Log
            Healthy recordings.

        Returns
        -------
        Monitor
        """
        old = self._parameters
        given = [
            aligned(log, self.inputs, self.outputs, self.dt, "the monitor")
            for log in matching_logs(logs)
        ]
        if isinstance(old, ModalMonitorParameters):
            return Monitor(recalibrated(old, given))
        evidence = old.evidence
        filters = Filters(
            evidence.front_end.anti_alias, evidence.front_end.decimation, evidence.postfilter
        )
        settings = Settings(old.false_alarm_rate, old.tolerance, filters)
        new = calibrate_parameters(window_taps(self.relations), given, settings, evidence)
        return Monitor(replace(new, dt=self.dt or new.dt, layout=old.layout))

    @classmethod
    def _fitted(
        cls, sources: Sources, request: FitRequest, progress: Progress
    ) -> MonitorParameters:
        return fit_in_bounded_memory(
            sources,
            whole_number(request.decimation, "decimation", 1),
            lambda logs, places: request.fit(logs, places, progress),
            lambda parameters, log: cls(parameters).run(log).level,
        )

    @classmethod
    def _noting(cls, parameters: AnyParameters) -> "Monitor":
        for note in parameters.notes:
            warnings.warn(note, FdikitWarning, stacklevel=3)
        return cls(parameters)

    @property
    def relations(self) -> Relations:
        """The whitened relations, in the channels' own units and without their constant terms.

        They hold known physics only by its mean slopes, and no sensor that is slower than the rest.
        """
        evidence = self._parameters.evidence
        timing = replace(self._parameters, dt=self.dt and self.dt * evidence.rows_per_sample)
        if isinstance(evidence, ModalEvidenceParameters):
            taps = window_fit_of(evidence.fit).newest_relations()
        else:
            taps = evidence.taps
        return from_window_taps(taps * evidence.front_end.gains, timing, "monitor")

    @property
    def components(self) -> Names:
        """The names of the inputs, then of the outputs."""
        return self.inputs + self.outputs

    @property
    def lags(self) -> int:
        """How many past samples a residual uses."""
        return self._parameters.lags

    def describe(self, *, exclude: Channels = ()) -> Description:
        """Report the lags, the thresholds, and what can be detected and told apart.

        Parameters
        ----------
        exclude : list of str, optional
            Report what is left of that once these components have failed or are switched off.

        Returns
        -------
        Description
            Print it for a table.
        """
        excluded = find_channels(exclude, self.components, "component")
        if excluded:
            self.stream().exclude(excluded)  # refuses what the monitor cannot do without
        if isinstance(self._parameters, ModalMonitorParameters):
            return describe_modal(self._parameters, excluded)
        return describe(self._parameters, excluded)

    def reconstruct(
        self,
        log: Log,
        component: Channel,
        *,
        exclude: Channels = (),
        progress: Progress | None = None,
    ) -> Array:
        """Work out what a sensor should have read, or what an actuator delivered.

        It comes from the other channels, and the values are those of `Stream.reconstruct`. With an
        anti-alias filter they are of the filtered signal.

        Parameters
        ----------
        log : Log
        component : str or int
        exclude : list of str, optional
            Other components that must not be relied on. One that fails in the log is left out
            from when it is named.
        progress : callable, optional
            As for `run`.

        Returns
        -------
        ndarray of shape (samples,)
            In the channel's units. NaN in rows where the others cannot tell, such as the first few.

        Raises
        ------
        InputError
            If they cannot tell in any row. It gives the reason.
        """
        channel, stream = find_channel(component, self.components, "component"), self.stream()
        stream.exclude(exclude)
        try:
            stream.exclude(channel)
        except InputError as error:
            raise InputError(f"{self.components[channel]!r} cannot be rebuilt: {error}") from None
        log = without_excluded(log, self.inputs, self.outputs, self.dt, stream.excluded)
        request = stream._running, log, channel, progress or ignore_progress
        if isinstance(self._parameters, ModalMonitorParameters):
            return rebuild_by_modes(self._parameters, *request)
        return rebuild_log(self._parameters, *request)

    def __repr__(self) -> str:
        return f"<Monitor: {self.lags} lags, {self.inputs} -> {self.outputs}>"

    def _start(self) -> _core.RunningMonitor:
        if isinstance(self._parameters, ModalMonitorParameters):
            return _core.RunningModalMonitor(self._parameters)
        return _core.RunningMonitor(self._parameters)

    def _periods(self) -> Array | None:
        intake = self._parameters.evidence.intake
        return intake.cadence.periods if intake else None

    def _size(self) -> tuple[int, int]:
        return self._parameters.size

    def _check_loaded(self) -> None:
        parameters = self._parameters
        channels = len(parameters.evidence.front_end.offsets)
        outputs = len(parameters.evidence.stillness.noise_weights)
        channel_names(parameters.inputs, parameters.outputs, channels - outputs, outputs)
        parameters.check_shapes(channels)
        decision = parameters.decision
        if (decision.detectors.thresholds <= 0).any() or (decision.off_delays < 0).any():
            raise ValueError("a threshold or an off-delay is out of range")
        if (periods := self._periods()) is not None and not (periods >= 1).all():
            raise ValueError("a channel's period is less than a row")
