"""A monitor for nonlinear plants, made of neural observers and a classifier."""

import copy
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fdikit import _core
from fdikit._common.channels import Channels, Names, find_channels
from fdikit._common.checks import Array, whole_number
from fdikit._common.progress import Progress, ignore_progress
from fdikit.errors import FdikitWarning, FitError, InputError
from fdikit.log import Log
from fdikit.log.internal import aligned, between_gaps, matching_logs
from fdikit.monitor._base import BaseMonitor
from fdikit.monitor._migration import NEURAL_MONITOR_MIGRATIONS
from fdikit.monitor.assembly._assembly import Settings
from fdikit.monitor.data._filters import Filters, FrontEndParameters
from fdikit.monitor.data._training import training_data
from fdikit.monitor.detectors._thresholds import energy_detector
from fdikit.monitor.learning._learning import learnt_parameters
from fdikit.monitor.learning._learning_report import Learning
from fdikit.monitor.learning._learnt_parameters import (
    NetworkParameters,
    ObserverMonitorParameters,
    ObserverParameters,
)
from fdikit.monitor.learning._vote_decision import vote_decision
from fdikit.neural import LVQ, DynamicNetwork
from fdikit.neural.internal import LvqParameters

_MOST_OBSERVERS = 16  # as in observer_monitor.hpp
_FEATURES_PER_RESIDUAL = 6  # as in residual_features.hpp
# Each prototype needs some blocks, on which its purity and its reach are measured.
_BLOCKS_PER_PROTOTYPE, _MOST_PROTOTYPES = 12, 300
_FEWEST_ROWS = 200  # from which to set the thresholds
_LONGEST_SETTLING = 2000


@dataclass(frozen=True)
class Observer:
    """A trained network, and the channels of a log that it reads and predicts.

    Parameters
    ----------
    network : DynamicNetwork
    inputs, outputs : list of str or int, optional
        Any channels, by name or by an index that counts the log's inputs and then its outputs. By
        default the log's own inputs and outputs.
    """

    network: DynamicNetwork
    inputs: Channels | None = None
    outputs: Channels | None = None


class ObserverMonitor(BaseMonitor[ObserverMonitorParameters]):
    """Watches a nonlinear plant through neural observers, and names faults that it has been shown.

    Make one with `learn`, with `fit` if you have trained networks of your own, or with `load`. It
    runs, streams, saves and exports as a `Monitor` does.
    """

    _KIND = "neural monitor"
    _PARAMETERS = ObserverMonitorParameters
    _MIGRATIONS = NEURAL_MONITOR_MIGRATIONS

    @classmethod
    def learn(
        cls,
        logs: Log | Iterable[Log],
        *,
        faults: Mapping[str, Log | Iterable[Log]] | None = None,
        false_alarm_rate: float = 1e-6,
        tolerance: float = 0.01,
        block: int | None = None,
        seed: int = 0,
        progress: Progress | None = None,
    ) -> Self:
        """Learn a plant from healthy logs, and its faults from examples.

        It chooses which channels predict which, sizes and trains the networks, and sets the
        thresholds on logs that it holds out. `learning` then has the cross-validated results.

        Parameters
        ----------
        logs : Log or list of Log
            Healthy recordings, best four or more, that cover the plant's whole range.
        faults : dict of str to Log or list of Log, optional
            For each fault's name, recordings of it: best 20 or more, of varied sizes. They may
            start healthy. Without them, events name nothing.
        false_alarm_rate, tolerance : float, optional
            As for `Monitor.fit`.
        block : int, optional
            The samples that are judged together, and so the least delay of a name. It must be 20
            or more. By default it is a twelfth of a usual example, from 25 to 200.
        seed : int, optional
            For the networks' random starts. The same logs and seed give the same monitor.
        progress : callable, optional
            Called now and then with the share of the work that is done, from 0 to 1.

        Returns
        -------
        ObserverMonitor

        Raises
        ------
        FitError
            If there are too few healthy rows, no output varies, or a fault's examples raise no
            alarm that lasts a block.

        Warns
        -----
        FdikitWarning
            Of each of the notes in `learning`.
        """
        monitor = cls(
            learnt_parameters(
                logs,
                {} if faults is None else faults,
                Settings(false_alarm_rate, tolerance, Filters()),
                None if block is None else whole_number(block, "block", 20),
                np.random.default_rng(whole_number(seed, "seed")),
                lambda parameters, log: cls(parameters).run(log).events,
                progress or ignore_progress,
            )
        )
        for note in monitor.learning.notes if monitor.learning else ():
            warnings.warn(note, FdikitWarning, stacklevel=2)
        return monitor

    @classmethod
    def fit(
        cls,
        observers: DynamicNetwork | Observer | Iterable[Observer],
        logs: Log | Iterable[Log],
        false_alarm_rate: float = 1e-6,
        *,
        faults: Mapping[str, Log | Iterable[Log]] | None = None,
        tolerance: float = 0.01,
        block: int = 200,
        classifier: LVQ | None = None,
    ) -> Self:
        """Set thresholds on healthy logs, and learn to tell faults apart from examples.

        Parameters
        ----------
        observers : DynamicNetwork, Observer or list of Observer
        logs : Log or list of Log
            Healthy recordings that the networks were not trained on.
        false_alarm_rate, tolerance : float, optional
            As for `Monitor.fit`.
        faults : dict of str to Log or list of Log, optional
            Recordings of each fault, of varied sizes. They may start healthy. Without them, events
            name nothing.
        block : int, optional
            The samples that are classified together. The commands should vary within that many.
        classifier : LVQ, optional
            An untrained one with settings of your own.

        Returns
        -------
        ObserverMonitor
        """
        settings = Settings(false_alarm_rate, tolerance, Filters())
        given = matching_logs(logs)
        data = training_data(given, settings.filters)
        chosen = list(observers) if isinstance(observers, Iterable) else [observers]
        if not 0 < len(chosen) <= _MOST_OBSERVERS:
            raise InputError(f"give from 1 to {_MOST_OBSERVERS} observers")
        parts = tuple(_observer_parameters(one, given[0], data.front_end) for one in chosen)
        predicted = [
            channel for part in parts for channel in part.channels[part.network.widths[0] :]
        ]
        names, features = tuple(map(str, faults or ())), _FEATURES_PER_RESIDUAL * len(predicted)
        settling = max(map(_settling, parts))
        parameters = ObserverMonitorParameters(
            inputs=data.inputs,
            outputs=data.outputs,
            dt=data.dt,
            faults=names,
            front_end=data.front_end,
            observers=parts,
            residual_gains=np.ones(len(predicted)),
            origins=-(data.front_end.offsets * data.front_end.gains)[predicted],
            settling=settling,
            block=whole_number(block, "block", 20),
            classifier=LvqParameters(
                weights=np.ones(features),
                prototypes=np.empty((0, features)),
                classes=np.empty(0),
                reaches=np.empty(0),
            ),
            decision=vote_decision((1.0, 1.0, 1.0), 1.0, len(names), block),
            example=data.example(settling + 3 * block),
        )
        parameters = _with_thresholds(parameters, given, settings)
        return cls(_with_classifier(parameters, faults, classifier) if faults else parameters)

    @property
    def components(self) -> Names:
        """The faults that an event can name."""
        return self._parameters.faults

    @property
    def learning(self) -> Learning | None:
        """The `Learning` with what `learn` chose, and how well that did. None after `fit`."""
        return self._parameters.learnt.report if self._parameters.learnt else None

    def __repr__(self) -> str:
        return f"<ObserverMonitor: {self.inputs} -> {self.outputs}, names {self.components}>"

    def _start(self) -> _core.RunningMonitor:
        return _core.RunningObserverMonitor(self._parameters)

    def _size(self) -> tuple[int, int]:
        if self._parameters.learnt:
            predictors = self._parameters.learnt.bank.predictors
            return len(predictors), sum(10 * one.weights.size for one in predictors)
        return len(self._parameters.origins), sum(
            10 * len(one.network.parameters) for one in self._parameters.observers
        )

    def _check_loaded(self) -> None:
        classes = self._parameters.classifier.classes
        if ((classes < -1) | (classes >= len(self.components))).any() or (
            self._parameters.decision.off_delays < 0
        ).any():
            raise ValueError("a class or an off-delay is out of range")
        learnt = self._parameters.learnt
        if learnt and ((learnt.bank.limits <= 0).any() or (learnt.bank.cautions < 0).any()):
            raise ValueError("a limit or a caution is out of range")


def _observer_parameters(
    given: DynamicNetwork | Observer, log: Log, front_end: FrontEndParameters
) -> ObserverParameters:
    observer = Observer(given) if isinstance(given, DynamicNetwork) else given
    if not isinstance(observer, Observer) or not isinstance(observer.network, DynamicNetwork):
        raise InputError(f"expected a DynamicNetwork or an Observer of one, not {given!r}")
    fitted = observer.network._fitted
    read = find_channels(log.inputs if observer.inputs is None else observer.inputs, log.components)
    predicted = find_channels(
        log.outputs if observer.outputs is None else observer.outputs, log.components
    )
    if (len(read), len(predicted)) != (fitted.widths[0], fitted.widths[-1]):
        raise InputError(
            f"a network has {fitted.widths[0]} inputs and {fitted.widths[-1]} outputs, but is "
            f"given {len(read)} and {len(predicted)} channels: name the ones that it was trained on"
        )
    channels = read + predicted
    # The front end's value is the network's times `factors`, plus `shifts`.
    factors = fitted.scales * front_end.gains[channels]
    shifts = (fitted.centres - front_end.offsets[channels]) * front_end.gains[channels]
    scaling = np.column_stack([factors, shifts])
    scaling[: len(read)] = np.column_stack([1 / factors, -shifts / factors])[: len(read)]
    network = NetworkParameters(widths=fitted.widths, parameters=fitted.parameters)
    return ObserverParameters(network=network, channels=tuple(channels), scaling=scaling)


def _settling(observer: ObserverParameters) -> int:
    """Return the samples after which the network has forgotten that it started at rest."""
    network = observer.network
    step = np.ones((2 * _LONGEST_SETTLING, network.widths[0]))
    response = _core.Network(network.widths, network.parameters).advance(step)[0]
    unsettled = np.flatnonzero(np.abs(response - response[-1]).max(axis=1) > 1e-3)
    return min(int(unsettled.max(initial=0)) + 10, _LONGEST_SETTLING)


def _replay(
    parameters: ObserverMonitorParameters, logs: Log | Iterable[Log]
) -> tuple[Array, Array]:
    """Return the residuals, and the features of each block of an alarm."""
    fitting = [
        aligned(log, parameters.inputs, parameters.outputs, parameters.dt, "the healthy logs")
        for log in matching_logs(logs)
    ]
    table = np.concatenate(
        [
            _core.replay_observers(parameters, log.u[rows], log.y[rows])
            for log in fitting
            for rows in between_gaps(log, 0, len(log))
        ]
    )
    residuals, features = np.hsplit(table, [len(parameters.origins)])
    return residuals[~np.isnan(residuals[:, 0])], features[~np.isnan(features[:, 0])]


def _with_thresholds(
    parameters: ObserverMonitorParameters, logs: list[Log], settings: Settings
) -> ObserverMonitorParameters:
    residuals, _ = _replay(parameters, logs)
    if len(residuals) < _FEWEST_ROWS:
        raise FitError(
            f"only {len(residuals)} rows are left once the networks have settled: record a "
            "longer log"
        )
    gains = 1 / np.maximum(np.sqrt(np.mean(residuals**2, axis=0)), 1e-6)
    energies = np.sum((residuals * gains) ** 2, axis=1)
    # Channels have unit variance here, so this is the energy of a gain error of the tolerance.
    allowance = float(np.median(settings.tolerance * gains) ** 2)
    detector = energy_detector(energies, len(gains), allowance, settings.false_alarm_rate)
    decision = vote_decision(
        detector, float(energies.mean()), len(parameters.faults), parameters.block
    )
    return replace(parameters, residual_gains=gains, decision=decision)


def _with_classifier(
    parameters: ObserverMonitorParameters,
    faults: Mapping[str, Log | Iterable[Log]],
    classifier: LVQ | None,
) -> ObserverMonitorParameters:
    examples = [_replay(parameters, logs)[1] for logs in faults.values()]
    for name, features in zip(parameters.faults, examples, strict=True):
        if not len(features):
            raise FitError(
                f"the examples of {name!r} raise no alarm that lasts a block: give longer or "
                "larger ones"
            )
    labels = np.repeat(np.arange(len(examples)), [len(one) for one in examples])
    count = int(
        np.clip(len(labels) // (len(examples) * _BLOCKS_PER_PROTOTYPE), 1, _MOST_PROTOTYPES)
    )
    learnt = (
        copy.copy(classifier or LVQ(count, passes=8, purity=0.97))
        .fit(np.vstack(examples), labels)
        ._parameters
    )
    return replace(parameters, classifier=learnt or parameters.classifier)
