"""Finds commands that are not independent, as with four wheels on three axes or a mixer."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse.csgraph

from fdikit._channels import listed
from fdikit._checks import Array, Indices
from fdikit.monitor._training import TrainingData

# A combination of the scaled commands never moves if its variance is below this.
_UNMOVED_VARIANCE = 1e-5
_LEAST_PART = 1e-3


@dataclass(frozen=True)
class DependentSet:
    """Commands that span fewer directions than they are many."""

    channels: Indices
    unmoved: Array  # (directions, channels), scaled: the combinations that never moved

    @property
    def rank(self) -> int:
        """The number of directions in which they did move."""
        return len(self.channels) - len(self.unmoved)


def dependent_sets(data: TrainingData) -> list[DependentSet]:
    """Return each group of commands that some constant combination ties together."""
    commands = np.flatnonzero(data.varies[: len(data.inputs)])
    if len(commands) < 2:
        return []
    products = sum(one[:, commands].T @ one[:, commands] for one in data.stretches)
    variances, directions = np.linalg.eigh(products / data.windows(0))
    unmoved = directions[:, variances < _UNMOVED_VARIANCE]
    projector = unmoved @ unmoved.T
    count, labels = scipy.sparse.csgraph.connected_components(np.abs(projector) > _LEAST_PART)
    sets = []
    for members in (np.flatnonzero(labels == label) for label in range(count)):
        shares, own = np.linalg.eigh(projector[np.ix_(members, members)])
        if len(members) > 1 and shares[-1] > 0.5:
            sets.append(DependentSet(commands[members], own[:, shares > 0.5].T))
    return sets


def dependence_notes(data: TrainingData) -> list[str]:
    """Return, for each set, what is assumed of it and the manoeuvre that would settle that."""
    notes = []
    for found in dependent_sets(data):
        names = listed([data.inputs[channel] for channel in found.channels])
        if found.rank == 1:
            notes.append(
                f"Inputs that always move together: {names}. They cannot be told apart. Record a "
                "log in which they move separately."
            )
            continue
        motions = found.unmoved * data.front_end.gains[found.channels]
        ratios = ", and ".join(
            " : ".join(f"{part:.2g}" for part in np.round(row / row[np.argmax(abs(row))], 2) + 0)
            for row in motions
        )
        notes.append(
            f"Inputs that move in only {found.rank} independent directions: {names}. A sensor that "
            "follows one of them tells it apart. For the others, the missing direction is assumed "
            f"to do nothing. To measure it, record a log that also moves them as {ratios}."
        )
    return notes
