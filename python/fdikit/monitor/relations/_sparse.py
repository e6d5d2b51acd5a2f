"""Predicts each sensor from only the channels that the data shows to bear on it.

A tap that is fitted to noise costs little when all is well. But it spreads a fault over residuals
that have nothing to do with it, and a short log with many channels has thousands of such taps.

Each sensor may also use the present readings of the sensors before it. The errors are then
uncorrelated, and no estimated whitening matrix mixes them again.
"""

import numpy as np
import scipy

from fdikit._common.checks import Array, Indices, Mask
from fdikit.monitor.data._dependence import DependentSet
from fdikit.monitor.relations._folds import NOISE_FLOOR, FoldFit, FoldMoments

# The search takes about sensors × regressors³ operations, and is left out past this many.
_MOST_OPERATIONS = 3e10
CONSTANT = -1  # in place of a channel, for the offset
# A sensor follows mainly one command if that has this share of the energy in its taps.
_MAIN_SHARE = 0.9
# A channel with no bearing has a likelihood ratio that is a chi-square, with a degree for each tap.
# To be taken, it must pass that mean by this many standard deviations, and by this margin for the
# long tail that few degrees give.
_CHANCE_DEVIATIONS, _TAIL_MARGIN = 4, 4


def fit_sparse(
    moments: FoldMoments,
    sensors: Indices,
    regressors: Indices,
    floors: Array,
    dependent: list[DependentSet],
) -> tuple[FoldFit, Mask] | None:
    """Return the fit and which channels each sensor uses, or None if the problem is too large."""
    if len(sensors) * len(regressors) ** 3 > _MOST_OPERATIONS or len(moments.folds) < 2:
        return None
    columns = np.concatenate([regressors, sensors])
    floors = np.concatenate([floors, np.full(len(sensors), NOISE_FLOOR)])
    owners = np.where(columns < moments.size, columns % moments.channels, CONSTANT)
    gram = moments.total[np.ix_(columns, columns)] + np.diag(floors * moments.count)
    supports, spread = list[Indices](), list[tuple[int, DependentSet]]()
    for target in range(len(regressors), len(columns)):
        own = owners[: target + 1]
        groups = forward_selection(gram[: target + 1, : target + 1], own, moments.count)
        chosen = [int(own[group[0]]) for group in groups if len(group)]
        for found in dependent:
            chosen = _among_dependent(gram[: target + 1, : target + 1], own, chosen, found)
            spread += [(len(supports), found)] * bool(np.isin(found.channels, chosen).all())
        supports.append(np.flatnonzero(np.isin(own[:-1], chosen)))

    def error_taps(sums: Array) -> Array:
        taps = np.vstack(
            [
                moments.error_taps(sums, sensors[[index]], columns[kept], floors[kept])[0]
                for index, kept in enumerate(supports)
            ]
        )
        for row, found in spread:
            found.settle(taps[row : row + 1], moments.channels)
        return taps

    by_fold = [error_taps(moments.without(fold)) for fold in moments.folds]
    squares = np.array(list(map(moments.error_products, by_fold, moments.folds))).diagonal(0, 1, 2)
    deviations = np.sqrt(squares.sum(axis=0) / moments.held_out_count)[:, np.newaxis]
    taps = error_taps(moments.total) / deviations
    # The rotation that makes each residual mostly one sensor's error, as a dense fit has it.
    rotation = scipy.linalg.polar(taps[:, sensors])[0].T
    unseen = [rotation @ (fold_taps / deviations) for fold_taps in by_fold]
    error_variances = np.sum(np.linalg.inv(taps[:, sensors]) ** 2, axis=1)
    used = np.array([np.isin(np.arange(moments.channels), owners[kept]) for kept in supports])
    return FoldFit(rotation @ taps, unseen, error_variances), used


def forward_selection(gram: Array, owners: Indices, count: float) -> list[Indices]:
    """Return the columns that predict the last one, a whole channel's at a time, best first.

    The constant and the last column's own channel are always taken, as the first two.
    """
    remainder = gram.copy()
    groups = {int(owner): np.flatnonzero(owners[:-1] == owner) for owner in np.unique(owners[:-1])}
    kept = []

    def take(owner: int) -> None:
        group = groups.pop(owner, owners[:0])
        kept.append(group)
        remainder[:] -= remainder[:, group] @ _solved(remainder, group, remainder[group])

    def merit(owner: int) -> float:
        group = groups[owner]
        share = remainder[-1, group] @ _solved(remainder, group, remainder[group, -1])
        ratio = -count * np.log(max(1 - share / remainder[-1, -1], np.finfo(float).tiny))
        by_chance = len(group) + _CHANCE_DEVIATIONS * np.sqrt(2 * len(group)) + _TAIL_MARGIN
        return float(ratio - by_chance)

    take(CONSTANT)
    take(int(owners[-1]))
    while groups and merit(best := max(groups, key=merit)) > 0:
        take(best)
    return kept


def _among_dependent(
    gram: Array, owners: Indices, chosen: list[int], found: DependentSet
) -> list[int]:
    """Return the channels to use, given that other sets of dependent commands would fit as well.

    A sensor that follows mainly one of them, as a tachometer does, keeps its choice. For any other
    the data favours no set, so it gets them all.
    """
    members = [channel for channel in chosen if channel in found.channels]
    if not members:
        return chosen
    kept = np.flatnonzero(np.isin(owners[:-1], chosen))
    taps = _solved(gram, kept, gram[kept, -1])
    energies = [np.sum(taps[owners[kept] == member] ** 2) for member in members]
    if found.rank > 1 and max(energies) >= _MAIN_SHARE * sum(energies):
        spare = np.array(members)[np.argsort(energies)[::-1][found.rank - 1 :]]
        return [channel for channel in chosen if channel not in spare]
    return [*chosen, *found.channels.tolist()]


def _solved(gram: Array, group: Indices, right: Array) -> Array:
    return np.asarray(np.linalg.solve(gram[np.ix_(group, group)], right))
