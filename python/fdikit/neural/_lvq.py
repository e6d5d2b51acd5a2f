"""Learning vector quantisation."""

import warnings
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fdikit import _core
from fdikit._common.checks import (
    Array,
    finite_array,
    finite_number,
    positive_number,
    signal_table,
    whole_number,
)
from fdikit.errors import InputError

_UNKNOWN = "unknown"


@dataclass(frozen=True, kw_only=True)
class LvqParameters:
    """See lvq.hpp."""

    weights: Array
    prototypes: Array
    classes: Array
    reaches: Array


class LVQ:
    """Classifies by the nearest of a few learnt prototypes, and can answer "unknown".

    Features are scaled internally to equal spread.

    Parameters
    ----------
    prototypes : int, optional
        Per class. They start at the class's cluster centres, and move by Kohonen's rule.
    seed : int, optional
    learning_rate : float, optional
    passes : int, optional
    reach : float or None, optional
        A sample is unknown if it is more than this many times as far from its prototype as any
        training sample was. None always answers.
    purity : float, optional
        A prototype answers "unknown" if less than this share of its training samples is of its
        class.
    """

    def __init__(
        self,
        prototypes: int = 8,
        seed: int = 0,
        *,
        learning_rate: float = 0.1,
        passes: int = 20,
        reach: float | None = 2.0,
        purity: float = 0.0,
    ) -> None:
        self._count = whole_number(prototypes, "prototypes", 1)
        self._seed = whole_number(seed, "seed")
        self._rate = positive_number(learning_rate, "learning_rate")
        self._passes = whole_number(passes, "passes")
        self._reach = None if reach is None else positive_number(reach, "reach")
        self._purity = finite_number(purity, "purity")
        if self._rate >= 1 or not 0 <= self._purity <= 1:
            raise InputError("learning_rate must be below 1, and purity from 0 to 1")
        self._labels: list[Any] = []
        self._parameters: LvqParameters | None = None

    def fit(self, features: ArrayLike, labels: ArrayLike) -> Self:
        """Learn the prototypes.

        Parameters
        ----------
        features : array_like of shape (samples, features)
        labels : array_like of shape (samples,)
            Names or numbers.

        Returns
        -------
        LVQ
            This one.
        """
        samples, given = (
            signal_table(finite_array(features, "features"), "features"),
            np.asarray(labels),
        )
        if given.shape != (len(samples),) or not samples.size:
            raise InputError(
                f"give one label for each row of features, not {given.shape} for {samples.shape}"
            )
        names, classes = np.unique(given, return_inverse=True)
        spreads = samples.std(axis=0)
        spreads = np.where(spreads > 1e-13 * np.abs(samples).max(axis=0), spreads, 1.0)
        generator = np.random.default_rng(self._seed)
        centres = [
            cluster_centres(samples[classes == index] / spreads, self._count, generator)
            for index in range(len(names))
        ]
        owners = np.repeat(np.arange(len(names), dtype=float), [len(one) for one in centres])
        learnt = LvqParameters(
            weights=spreads**-2.0,
            prototypes=np.vstack(centres) * spreads,
            classes=owners,
            reaches=np.full(len(owners), 1e30),
        )
        for done in range(self._passes):
            order = generator.permutation(len(samples)).tolist()
            rate = self._rate * (1 - done / self._passes)
            learnt = replace(
                learnt,
                prototypes=_core.train_lvq(learnt, samples, classes.astype(float), order, rate),
            )
        self._labels, self._parameters = (
            names.tolist(),
            self._with_rejection(learnt, samples, classes),
        )
        return self

    def predict(self, features: ArrayLike) -> NDArray[np.object_]:
        """Classify each row.

        Parameters
        ----------
        features : array_like of shape (samples, features)

        Returns
        -------
        object ndarray of shape (samples,)
            The labels, or "unknown". A row with missing data is unknown.
        """
        if self._parameters is None:
            raise InputError("the classifier is not trained yet: call fit first")
        samples = signal_table(features, "features")
        if samples.shape[1] != len(self._parameters.weights):
            raise InputError(
                f"features must have shape (samples, {len(self._parameters.weights)}), not "
                f"{samples.shape}"
            )
        found = _core.apply_lvq(self._parameters, samples)[:, 0].astype(int)
        return np.asarray(np.array([*self._labels, _UNKNOWN], dtype=object)[found], dtype=object)

    def _with_rejection(
        self, learnt: LvqParameters, samples: Array, classes: ArrayLike
    ) -> LvqParameters:
        """Limit each prototype's reach, make impure ones answer "unknown", and drop idle ones."""
        found, nearest, distances = _core.apply_lvq(learnt, samples).T
        winners, count = nearest.astype(int), len(learnt.classes)
        won, right = (
            np.bincount(winners, minlength=count),
            np.bincount(winners, found == classes, count),
        )
        farthest = np.zeros(count)
        np.maximum.at(farthest, winners, distances)
        # A prototype with few samples has seen little of its neighbourhood.
        scaled = learnt.prototypes * np.sqrt(learnt.weights)
        gaps = np.array([np.sort(np.sum((scaled - one) ** 2, axis=1))[:2][-1] for one in scaled])
        reaches = (
            np.maximum(farthest, np.median(farthest) or gaps / 16) * (self._reach or 0) ** 2 + 1e-18
        )
        owners = np.where(right >= self._purity * won, learnt.classes, -1.0)
        kept = won > 0
        return LvqParameters(
            weights=learnt.weights,
            prototypes=learnt.prototypes[kept],
            classes=owners[kept],
            reaches=(reaches if self._reach else learnt.reaches)[kept],
        )


def cluster_centres(samples: Array, count: int, generator: np.random.Generator) -> Array:
    """Return at most `count` centres, by k-means."""
    from scipy.cluster.vq import kmeans2

    distinct = np.unique(samples, axis=0)
    if len(distinct) <= count:
        return distinct
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "One of the clusters is empty")  # it keeps its start
        return np.asarray(
            kmeans2(samples, generator.choice(distinct, count, replace=False), minit="matrix")[0],
            float,
        )
