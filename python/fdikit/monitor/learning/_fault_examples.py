"""Teaches a learnt monitor to name faults, and tries it on examples that it has not seen."""

from dataclasses import dataclass, replace

import numpy as np

from fdikit import _core
from fdikit._common.checks import Array, Indices, Mask
from fdikit._common.progress import Progress
from fdikit.monitor.learning._learning_rows import FOLDS
from fdikit.monitor.learning._learnt_parameters import PredictorBankParameters, ScorerParameters
from fdikit.monitor.learning._scorer import Labelled, Scorer, surprise, train_scorer
from fdikit.neural.internal import LvqParameters, cluster_centres

_MOST_BLOCKS, _LEAST_BLOCKS_PER_LOG = 12_000, 4
_DECAYS = (1e-2, 2e-3, 4e-4, 8e-5)
_SURENESS = np.geomspace(0.25, 2, 10)  # factors on the scores
_MEMBERS = 3
# Each example has an operating point of its own, which a network could learn by heart.
_OPERATING_SCALE = 0.3
_MOST_WATCHED = 6
_PROTOTYPES = 16  # per fault
# A block is familiar within this many times the distance of nearly all the held-out ones.
_REACH, _NEARLY_ALL = 1.1, 0.95
_UNSEEN = 3  # a new block's squared distance, over that of one that the map was made from
_LEAST_VARIANCE = 0.02


@dataclass(frozen=True)
class Namer:
    """The two parts of a monitor that come from examples."""

    scorer: ScorerParameters
    examples: LvqParameters


@dataclass(frozen=True)
class Taught:
    """What was learnt from all the examples, and from those outside each fold."""

    namer: Namer
    without_fold: dict[int, Namer]


def example_folds(faults: Indices) -> Indices:
    """Deal each fault's logs into folds. A fault's only log cannot be held out, and gets -1."""
    folds = np.full(len(faults), -1)
    for fault in np.unique(faults):
        if (count := np.count_nonzero(faults == fault)) > 1:
            folds[faults == fault] = np.arange(count) % FOLDS
    return folds


def watching_more(bank: PredictorBankParameters, varies: Mask) -> PredictorBankParameters:
    """Give each predictor of a small plant the other channels too, as sources with no weight.

    A residual is summed up against its sources, and a fault may depend on a channel that the
    healthy plant does not: a low supply limits a motor's current by its speed.
    """
    channels = np.flatnonzero(varies).tolist()
    if len(channels) > _MOST_WATCHED:
        return bank
    predictors = tuple(
        one.reading([(other, 0) for other in channels if other not in (one.target, *one.channels)])
        for one in bank.predictors
    )
    return replace(bank, predictors=predictors)


def feature_count(bank: PredictorBankParameters) -> int:
    """Return the number of a block's features."""
    return len(_is_operating(bank))


def blank_namer(bank: PredictorBankParameters, faults: int) -> Namer:
    """Return one to which every block is unfamiliar."""
    size = feature_count(bank)
    scorer = Scorer(np.zeros((size, 1)), np.zeros(1), np.zeros((1, faults)), np.zeros(faults))
    none = np.empty(0)
    return _namer(
        scorer,
        LvqParameters(
            weights=np.ones(size), prototypes=np.empty((0, size)), classes=none, reaches=none
        ),
    )


def teach(
    bank: PredictorBankParameters,
    blocks: list[Array],
    faults: Indices,
    folds: Indices,
    generator: np.random.Generator,
    progress: Progress,
) -> Taught:
    """Learn from each example log's blocks. How sure to be, and of what, is cross-validated."""
    data, logs = _labelled(blocks, faults, generator)
    operating = _is_operating(bank)
    scales = np.where(operating, _OPERATING_SCALE, 1) / np.maximum(data.features.std(axis=0), 1)
    held_out = {int(fold): folds[logs] == fold for fold in np.unique(folds) if fold >= 0}
    held_out = {fold: own for fold, own in held_out.items() if not own.all()}
    scorer, scorers = _scorers(data, scales, held_out, generator, progress)
    whole, maps = _maps(data, np.where(operating, 0, scales**2), held_out, generator)
    return Taught(_namer(scorer, whole), {fold: _namer(scorers[fold], maps[fold]) for fold in maps})


def _scorers(
    data: Labelled,
    scales: Array,
    held_out: dict[int, Mask],
    generator: np.random.Generator,
    progress: Progress,
) -> tuple[Scorer, dict[int, Scorer]]:
    """Return the scorer of all the blocks, and one without each fold."""
    checked = np.any([np.zeros(len(data.classes), bool), *held_out.values()], axis=0)
    lowest, decay, sureness, scorers = np.inf, _DECAYS[0], 1.0, dict[int, Scorer]()
    for tried in _DECAYS if held_out else ():
        trial, scores = {}, np.zeros((len(checked), data.count))
        for fold, own in held_out.items():
            trial[fold] = train_scorer(_some(data, ~own), scales, tried, 1, generator)
            scores[own] = trial[fold].scores(data.features[own])
        progress((_DECAYS.index(tried) + 1) / (len(_DECAYS) + 1))
        if not checked.any():
            scorers = trial
            break
        loss, factor = min(
            (surprise(one * scores[checked], _some(data, checked)), float(one)) for one in _SURENESS
        )
        if loss > lowest:
            break
        lowest, decay, sureness, scorers = loss, tried, factor, trial
    final = train_scorer(data, scales, decay, _MEMBERS, generator)
    return final.times(sureness), {fold: one.times(sureness) for fold, one in scorers.items()}


def _maps(
    data: Labelled, weights: Array, held_out: dict[int, Mask], generator: np.random.Generator
) -> tuple[LvqParameters, dict[int, LvqParameters]]:
    """Return where all the examples lie, and where those outside each fold do."""
    # A feature that barely varies among like blocks says most of whether a new one is like them.
    rough = _prototypes(data, weights, generator)
    nearest = rough.prototypes[_core.apply_lvq(rough, data.features)[:, 1].astype(int)]
    weights = (weights > 0) / (np.mean((data.features - nearest) ** 2, axis=0) + _LEAST_VARIANCE)
    whole = _prototypes(data, weights, generator)
    maps = {
        fold: _prototypes(_some(data, ~own), weights, generator) for fold, own in held_out.items()
    }
    squares = _UNSEEN * _core.apply_lvq(whole, data.features)[:, 2]
    for fold, own in held_out.items():
        squares[own] = _core.apply_lvq(maps[fold], data.features[own])[:, 2]
    usual = [np.quantile(squares[data.classes == one], _NEARLY_ALL) for one in range(data.count)]
    reaches = _REACH**2 * np.maximum(usual, np.count_nonzero(weights) / _UNSEEN)

    def reaching(one: LvqParameters) -> LvqParameters:
        return replace(one, reaches=reaches[one.classes.astype(int)])

    return reaching(whole), {fold: reaching(one) for fold, one in maps.items()}


def _namer(scorer: Scorer, examples: LvqParameters) -> Namer:
    widths, parameters = scorer.as_network()
    return Namer(ScorerParameters(widths=widths, parameters=parameters), examples)


def _is_operating(bank: PredictorBankParameters) -> Mask:
    """Return which features say where the plant was operating. See block_summary.hpp."""
    own, each = _core.BLOCK_FEATURES
    regressor = [False] * (each - 2) + [True] * 2
    parts = [[False] * own + regressor * (1 + len(one.channels)) for one in bank.predictors]
    return np.concatenate([*parts, [True]])  # and the number of blocks


def _labelled(
    blocks: list[Array], faults: Indices, generator: np.random.Generator
) -> tuple[Labelled, Indices]:
    """Return the blocks and their logs. Each fault weighs the same, however many blocks it has."""
    most = max(_MOST_BLOCKS // len(blocks), _LEAST_BLOCKS_PER_LOG)
    # The first block is always kept: it holds the onset, and is the first that will be judged.
    kept = [np.vstack([one[:1], generator.permutation(one[1:])[: most - 1]]) for one in blocks]
    counts = np.array([len(one) for one in kept])
    logs = np.repeat(np.arange(len(kept)), counts)
    shares = counts[logs] ** -0.5
    shares /= np.bincount(faults[logs], shares)[faults[logs]]
    return Labelled(np.vstack(kept), faults[logs], shares, int(faults.max()) + 1), logs


def _some(data: Labelled, kept: Mask) -> Labelled:
    return Labelled(data.features[kept], data.classes[kept], data.shares[kept], data.count)


def _prototypes(data: Labelled, weights: Array, generator: np.random.Generator) -> LvqParameters:
    """Return a map of where the examples lie, with no limit yet on how far it answers."""
    roots, classes = np.sqrt(weights), np.unique(data.classes)
    centres = [
        cluster_centres(data.features[data.classes == one] * roots, _PROTOTYPES, generator)
        for one in classes
    ]
    owners = np.repeat(classes, [len(one) for one in centres]).astype(float)
    return LvqParameters(
        weights=weights,
        prototypes=np.vstack(centres) / np.where(roots > 0, roots, 1),
        classes=owners,
        reaches=np.full(len(owners), 1e30),
    )
