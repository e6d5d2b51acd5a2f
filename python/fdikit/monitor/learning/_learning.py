"""From logs of any plant to a neural monitor, with no recipe."""

import itertools
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

import numpy as np

from fdikit import _core
from fdikit._common.channels import Names, listed
from fdikit._common.checks import Array, Indices
from fdikit._common.progress import Progress
from fdikit.errors import FitError, InputError
from fdikit.log import Log
from fdikit.log.internal import aligned, between_gaps, matching_logs
from fdikit.monitor.assembly._assembly import Settings
from fdikit.monitor.data._training import TrainingData, refuse_empty, training_data
from fdikit.monitor.learning._fault_examples import (
    Classifier,
    blank_classifier,
    example_folds,
    train_classifiers,
    with_spare_sources,
)
from fdikit.monitor.learning._learning_report import Learning, LearntObserver
from fdikit.monitor.learning._learning_rows import healthy_rows, without_wild_values
from fdikit.monitor.learning._learnt_parameters import (
    LearntParameters,
    ObserverMonitorParameters,
    PredictorBankParameters,
)
from fdikit.monitor.learning._network_predictor import Rows
from fdikit.monitor.learning._observer_choice import choose_predictors
from fdikit.monitor.learning._residual_limits import bank_of, settling_of, with_limits
from fdikit.monitor.learning._vote_decision import vote_decision
from fdikit.monitor.runtime._events import Event

_MOST_CHANNELS = 64
# The CUSUM's reference, clip level and threshold. Its input is the largest square of a running
# average over that average's limit. One sample adds at most 2 − 1, so an alarm takes two.
_DETECTOR = (1.0, 2.0, 1.1)
_HEALTHY_LEVEL = 0.1  # what that input is taken to be in health
_MARGIN = 4.0  # the lead in log odds that names a fault: exp(4) is 55 to 1
# A longer block names more surely, and later. By default a usual example makes this many.
_BLOCK_ROWS, _BLOCKS_PER_EXAMPLE = (25, 200), 12
# With fewer blocks than this, the examples are also cut into blocks of these shares of the length.
_FEW_BLOCKS, _OTHER_CUTS = 4000, (0.8, 0.6)
_LONGEST_REPLAY = 20_000  # rows, each of which takes a row of features
# These only decide which notes are given.
_FEW_EXAMPLES, _POORLY_NAMED, _NOTABLE_CAUTION = 8, 0.8, 20

Run = Callable[[ObserverMonitorParameters, Log], list[Event]]


def learnt_parameters(
    logs: Log | Iterable[Log],
    faults: Mapping[str, Log | Iterable[Log]],
    settings: Settings,
    block: int | None,
    generator: np.random.Generator,
    run: Run,
    progress: Progress,
) -> ObserverMonitorParameters:
    """Learn the healthy plant, and then its faults. `run` gives a monitor's events on a log."""
    healthy = matching_logs(logs)
    refuse_empty(healthy)
    healthy, notes = without_wild_values(healthy)
    data = training_data(healthy, settings.filters)
    examples = _checked_examples(faults, data)
    every_example = list(itertools.chain(*examples.values()))
    if block is None:
        usual = np.median([len(log) for log in every_example]) if examples else np.inf
        block = int(np.clip(usual / _BLOCKS_PER_EXAMPLE, *_BLOCK_ROWS))
    notes += _check_channels(data)
    ready = healthy_rows(data, every_example)
    share = 0.6 if examples else 0.95  # of the progress, that the predictors take
    chosen = choose_predictors(
        ready.rows,
        ready.settling,
        len(data.inputs),
        data.varies,
        generator,
        lambda done: progress(share * done),
    )
    bank = bank_of(chosen, ready.rows)
    settling = settling_of(bank, ready.rows, ready.settling)
    parameters = _assembled(data, bank, settling, block)
    bank, errors = with_limits(
        bank, chosen, ready.rows, settings, lambda own, rows: _residuals(parameters, own, rows)
    )
    if examples:
        parameters, confusion = _with_names(
            _assembled(data, with_spare_sources(bank, data.varies), settling, block),
            examples,
            generator,
            run,
            lambda done: progress(share + (1 - share) * done),
        )
    else:
        parameters, confusion = _assembled(data, bank, settling, block), np.zeros((0, 2), np.intp)
    observers = tuple(
        LearntObserver(
            data.components[one.target],
            tuple(data.components[channel] for channel in dict.fromkeys(one.channels)),
            len(one.hidden),
            float(error),
        )
        for one, error in zip(bank.predictors, errors, strict=True)
    )
    notes += ready.notes + _notes_on_coverage(bank, data) + _notes_on_examples(examples, confusion)
    table = tuple(map(tuple, confusion.tolist()))
    progress(1.0)
    report = Learning(observers, settling, block, tuple(examples), table, tuple(notes))
    return replace(parameters, learnt=replace(_learnt(parameters), report=report))


def _checked_examples(
    faults: Mapping[str, Log | Iterable[Log]], data: TrainingData
) -> dict[str, list[Log]]:
    if not isinstance(faults, Mapping) or not all(
        isinstance(name, str) and name.strip() for name in faults
    ):
        raise InputError('faults must map names to logs, as in {"friction": [log, ...]}')
    examples = {}
    for name, logs in faults.items():
        given = list(logs) if isinstance(logs, Iterable) else [logs]
        if not given:
            raise InputError(f"there are no examples of {name!r}: give some, or leave it out")
        examples[name] = [
            aligned(log, data.inputs, data.outputs, data.dt, "the healthy logs") for log in given
        ]
    return examples


def _check_channels(data: TrainingData) -> list[str]:
    if data.channels > _MOST_CHANNELS:
        raise InputError(
            f"{data.channels} channels are past the limit of {_MOST_CHANNELS} for a neural "
            "monitor: split the plant into parts"
        )
    if not data.varies[len(data.inputs) :].any():
        raise FitError("no output varies in the healthy logs, so there is nothing to learn")
    still = [name for name, varies in zip(data.components, data.varies, strict=True) if not varies]
    note = f"The monitor ignores {listed(still)}, which the healthy logs never vary."
    return [note] if still else []


def _assembled(
    data: TrainingData, bank: PredictorBankParameters, settling: int, block: int
) -> ObserverMonitorParameters:
    """Return a monitor that names nothing."""
    return ObserverMonitorParameters(
        inputs=data.inputs,
        outputs=data.outputs,
        dt=data.dt,
        faults=(),
        front_end=data.front_end,
        observers=(),
        residual_gains=np.empty(0),
        origins=np.empty(0),
        settling=settling,
        block=block,
        classifier=blank_classifier(bank, 1).examples,
        decision=vote_decision(_DETECTOR, _HEALTHY_LEVEL, 0, block),
        example=data.example(settling + 3 * block),
        learnt=LearntParameters(bank=bank, scorer=None, margin=_MARGIN),
    )


def _learnt(parameters: ObserverMonitorParameters) -> LearntParameters:
    assert parameters.learnt is not None
    return parameters.learnt


def _naming(
    parameters: ObserverMonitorParameters, faults: Names, classifier: Classifier
) -> ObserverMonitorParameters:
    return replace(
        parameters,
        faults=faults,
        classifier=classifier.examples,
        decision=vote_decision(_DETECTOR, _HEALTHY_LEVEL, len(faults), parameters.block),
        learnt=replace(_learnt(parameters), scorer=classifier.scorer),
    )


def _residuals(
    parameters: ObserverMonitorParameters, bank: PredictorBankParameters, rows: Rows
) -> Array:
    """Return the residuals that the flight core would have, in every row that it would check."""
    parameters = replace(parameters, learnt=replace(_learnt(parameters), bank=bank))
    raw = rows.samples / parameters.front_end.gains + parameters.front_end.offsets
    found = []
    for stretch in np.split(raw, np.flatnonzero(rows.starts)[1:]):
        table = _core.replay_observers(parameters, *np.hsplit(stretch, [len(parameters.inputs)]))
        found.append(table[parameters.settling :, : len(bank.predictors)].copy())
    return np.concatenate(found)


def _blocks(parameters: ObserverMonitorParameters, log: Log) -> Array:
    """Return the features of each block of each alarm."""
    residuals, found = len(_learnt(parameters).bank.predictors), []
    for first in range(0, max(len(log), 1), _LONGEST_REPLAY):
        for rows in between_gaps(log, first, min(first + _LONGEST_REPLAY, len(log))):
            table = _core.replay_observers(parameters, log.u[rows], log.y[rows])[:, residuals:]
            found.append(table[~np.isnan(table[:, 0])])
    return np.concatenate(found)


def _with_names(
    parameters: ObserverMonitorParameters,
    examples: dict[str, list[Log]],
    generator: np.random.Generator,
    run: Run,
    progress: Progress,
) -> tuple[ObserverMonitorParameters, Indices]:
    """Return the monitor that names the faults, and its cross-validated confusion table."""
    names, bank = tuple(examples), _learnt(parameters).bank
    logs = list(itertools.chain(*examples.values()))
    faults = np.repeat(np.arange(len(names)), [len(one) for one in examples.values()])
    # It cuts the alarms into blocks just as the finished monitor will, and names none of them.
    untrained, blocks = _naming(parameters, names, blank_classifier(bank, len(names))), []
    for log in logs:
        blocks.append(_blocks(untrained, log))
        progress(0.2 * len(blocks) / len(logs))
    # Where examples are few, cutting them up in other ways shows more of what blocks can be.
    for share in _OTHER_CUTS if sum(map(len, blocks)) < _FEW_BLOCKS else ():
        recut = replace(untrained, block=round(share * untrained.block))
        blocks = [
            np.vstack([own, _blocks(recut, log)]) for own, log in zip(blocks, logs, strict=True)
        ]
    counts = np.bincount(faults, [len(one) for one in blocks])
    if unseen := [name for name, count in zip(names, counts, strict=True) if not count]:
        raise FitError(
            f"the examples of {listed(unseen)} raise no alarm that is followed by a block of "
            f"{parameters.block} rows: give longer or larger ones, or leave them out"
        )
    folds = example_folds(faults)
    trained = train_classifiers(
        bank, blocks, faults, folds, generator, lambda done: progress(0.2 + 0.6 * done)
    )
    confusion = np.zeros((len(names), len(names) + 2), np.intp)
    for index, (log, fault, fold) in enumerate(zip(logs, faults.tolist(), folds, strict=True)):
        if fold in trained.without_fold:
            events = run(_naming(parameters, names, trained.without_fold[fold]), log)
            confusion[fault, _outcome(events, names, fault)] += 1
        progress(0.8 + 0.2 * index / len(logs))
    return _naming(parameters, names, trained.classifier), confusion


def _outcome(events: list[Event], names: Names, fault: int) -> int:
    """Return a run's column of the confusion table. A wrong name at any time counts."""
    given = [names.index(event.component) for event in events if event.component]
    if given:
        return next((one for one in given if one != fault), fault)
    unnamed, no_alarm = len(names), len(names) + 1
    return unnamed if events else no_alarm


def _notes_on_coverage(bank: PredictorBankParameters, data: TrainingData) -> list[str]:
    gaps = [gap for gap in bank.coverage_gaps if gap.caution > _NOTABLE_CAUTION]
    notes = []
    for channel in sorted({gap.channel for gap in gaps}):
        gain, offset = data.front_end.gains[channel], data.front_end.offsets[channel]
        ends = sorted({(gap.lowest, gap.highest) for gap in gaps if gap.channel == channel})
        ranges = ", or ".join(
            f"from {low / gain + offset:.3g} to {high / gain + offset:.3g}" for low, high in ends
        )
        notes.append(
            f"The healthy logs hardly have {data.components[channel]!r} {ranges}, and the plant is "
            "not linear there. So faults may be missed there: record more."
        )
    return notes


def _notes_on_examples(examples: dict[str, list[Log]], confusion: Indices) -> list[str]:
    notes = []
    if few := [name for name, logs in examples.items() if len(logs) < _FEW_EXAMPLES]:
        notes.append(
            f"There are fewer than {_FEW_EXAMPLES} examples of {listed(few)}, so faults of other "
            "sizes may be misnamed. A fault's only example cannot be held out for the table."
        )
    poor = confusion.diagonal() < _POORLY_NAMED * confusion.sum(axis=1)
    if poor.any():
        notes.append(
            f"Fewer than {_POORLY_NAMED:.0%} of the held-out examples of "
            f"{listed(itertools.compress(examples, poor))} were named rightly."
        )
    return notes
