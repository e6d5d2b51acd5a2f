"""Trains the classifier with which a learnt monitor names faults, from blocks of the examples.

It has two parts. A network scores each fault. A set of prototypes says whether the block is like
any example at all, since the network would also give scores to a fault that it has never seen.
"""

from dataclasses import dataclass, replace

import numpy as np

from fdikit import _core
from fdikit._common.checks import Array, Indices, Mask
from fdikit._common.progress import Progress
from fdikit.monitor.learning._learning_rows import FOLDS
from fdikit.monitor.learning._learnt_parameters import PredictorBankParameters, ScorerParameters
from fdikit.monitor.learning._scorer import Labelled, Scorer, cross_entropy, train_scorer
from fdikit.neural.internal import LvqParameters, cluster_centres

_MOST_BLOCKS, _LEAST_BLOCKS_PER_LOG = 12_000, 4  # these bound the time of training
# The weight decays that are tried, strongest first, until the held-out cross-entropy rises.
_DECAYS = (1e-2, 2e-3, 4e-4, 8e-5)
# Temperature scaling: the factor on the scores that makes them the best held-out log odds.
_SCORE_FACTORS = np.geomspace(0.25, 2, 10)
_MEMBERS = 3  # networks whose scores are averaged, so that no one random start decides
# Each example has an operating point of its own, which a network could learn by heart. Features
# that describe it are scaled down by this, so that the weight decay bears on them harder.
_OPERATING_SCALE = 0.3
# Up to this many channels, each residual is regressed on all of them. The features grow with the
# square of their number.
_MOST_REGRESSED = 6
_PROTOTYPES = 16  # per fault
# A block is familiar within this many times the distance of this share of the held-out ones.
_REACH, _NEARLY_ALL = 1.1, 0.95
# A new block's squared distance, over that of one that the prototypes were made from. It stands in
# for cross-validation where a fault has only one example.
_UNSEEN = 3
_LEAST_VARIANCE = 0.02  # of a feature, so that a constant one does not get an infinite weight


@dataclass(frozen=True)
class Classifier:
    """The two parts of a monitor that come from examples."""

    scorer: ScorerParameters
    examples: LvqParameters


@dataclass(frozen=True)
class TrainedClassifiers:
    """What was learnt from all the examples, and from those outside each fold."""

    classifier: Classifier
    without_fold: dict[int, Classifier]


def example_folds(faults: Indices) -> Indices:
    """Deal each fault's logs into folds. A fault's only log cannot be held out, and gets -1."""
    folds = np.full(len(faults), -1)
    for fault in np.unique(faults):
        if (count := np.count_nonzero(faults == fault)) > 1:
            folds[faults == fault] = np.arange(count) % FOLDS
    return folds


def with_spare_sources(bank: PredictorBankParameters, varies: Mask) -> PredictorBankParameters:
    """Give each predictor of a small plant the other channels too, as sources with no weight.

    A residual is regressed on its sources, and a fault may depend on a channel that the
    healthy plant does not: a low supply limits a motor's current by its speed.
    """
    channels = np.flatnonzero(varies).tolist()
    if len(channels) > _MOST_REGRESSED:
        return bank
    predictors = tuple(
        one.with_sources(
            [(other, 0) for other in channels if other not in (one.target, *one.channels)]
        )
        for one in bank.predictors
    )
    return replace(bank, predictors=predictors)


def blank_classifier(bank: PredictorBankParameters, faults: int) -> Classifier:
    """Return a classifier to which every block is unfamiliar."""
    size = len(_is_operating(bank))
    scorer = Scorer(np.zeros((size, 1)), np.zeros(1), np.zeros((1, faults)), np.zeros(faults))
    none = np.empty(0)
    return _classifier(
        scorer,
        LvqParameters(
            weights=np.ones(size), prototypes=np.empty((0, size)), classes=none, reaches=none
        ),
    )


def train_classifiers(
    bank: PredictorBankParameters,
    blocks: list[Array],
    faults: Indices,
    folds: Indices,
    generator: np.random.Generator,
    progress: Progress,
) -> TrainedClassifiers:
    """Learn from each example log's blocks. The decay, scaling and reaches are cross-validated."""
    data, logs = _labelled(blocks, faults, generator)
    operating = _is_operating(bank)
    scales = np.where(operating, _OPERATING_SCALE, 1) / np.maximum(data.features.std(axis=0), 1)
    held_out = {int(fold): folds[logs] == fold for fold in np.unique(folds) if fold >= 0}
    held_out = {fold: own for fold, own in held_out.items() if not own.all()}
    scorer, scorers = _scorers(data, scales, held_out, generator, progress)
    whole, sets = _prototype_sets(data, np.where(operating, 0, scales**2), held_out, generator)
    return TrainedClassifiers(
        _classifier(scorer, whole), {fold: _classifier(scorers[fold], sets[fold]) for fold in sets}
    )


def _scorers(
    data: Labelled,
    scales: Array,
    held_out: dict[int, Mask],
    generator: np.random.Generator,
    progress: Progress,
) -> tuple[Scorer, dict[int, Scorer]]:
    """Return the scorer of all the blocks, and one without each fold."""
    checked = np.any([np.zeros(len(data.classes), bool), *held_out.values()], axis=0)
    lowest, decay, score_factor, scorers = np.inf, _DECAYS[0], 1.0, dict[int, Scorer]()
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
            (cross_entropy(one * scores[checked], _some(data, checked)), float(one))
            for one in _SCORE_FACTORS
        )
        if loss > lowest:
            break
        lowest, decay, score_factor, scorers = loss, tried, factor, trial
    final = train_scorer(data, scales, decay, _MEMBERS, generator)
    return final.times(score_factor), {
        fold: one.times(score_factor) for fold, one in scorers.items()
    }


def _prototype_sets(
    data: Labelled, weights: Array, held_out: dict[int, Mask], generator: np.random.Generator
) -> tuple[LvqParameters, dict[int, LvqParameters]]:
    """Return the prototypes of all the examples, and of those outside each fold."""
    # A feature that barely varies among like blocks says most of whether a new one is like them.
    rough = _prototypes(data, weights, generator)
    nearest = rough.prototypes[_core.apply_lvq(rough, data.features)[:, 1].astype(int)]
    weights = (weights > 0) / (np.mean((data.features - nearest) ** 2, axis=0) + _LEAST_VARIANCE)
    whole = _prototypes(data, weights, generator)
    sets = {
        fold: _prototypes(_some(data, ~own), weights, generator) for fold, own in held_out.items()
    }
    squares = _UNSEEN * _core.apply_lvq(whole, data.features)[:, 2]
    for fold, own in held_out.items():
        squares[own] = _core.apply_lvq(sets[fold], data.features[own])[:, 2]
    usual = [np.quantile(squares[data.classes == one], _NEARLY_ALL) for one in range(data.count)]
    reaches = _REACH**2 * np.maximum(usual, np.count_nonzero(weights) / _UNSEEN)

    def reaching(one: LvqParameters) -> LvqParameters:
        return replace(one, reaches=reaches[one.classes.astype(int)])

    return reaching(whole), {fold: reaching(one) for fold, one in sets.items()}


def _classifier(scorer: Scorer, examples: LvqParameters) -> Classifier:
    widths, parameters = scorer.as_network()
    return Classifier(ScorerParameters(widths=widths, parameters=parameters), examples)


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
    # A log's blocks err alike, so a log weighs as the root of their number.
    shares = counts[logs] ** -0.5
    shares /= np.bincount(faults[logs], shares)[faults[logs]]
    return Labelled(np.vstack(kept), faults[logs], shares, int(faults.max()) + 1), logs


def _some(data: Labelled, kept: Mask) -> Labelled:
    return Labelled(data.features[kept], data.classes[kept], data.shares[kept], data.count)


def _prototypes(data: Labelled, weights: Array, generator: np.random.Generator) -> LvqParameters:
    """Return each fault's cluster centres, with no limit yet on how far they answer."""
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
