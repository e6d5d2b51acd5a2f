"""Finds commands that are not independent, as with four wheels on three axes or a mixer."""

from dataclasses import dataclass

import numpy as np
import scipy

from fdikit._common.channels import listed
from fdikit._common.checks import Array, Indices
from fdikit.monitor.data._training import TrainingData

# A combination of the scaled commands never moves if its variance is below the first of these, and
# its size below the second in the third's share of the rows. Saturation moves it in the others.
_UNMOVED_VARIANCE, _UNMOVED_SIZE, _UNMOVED_ROWS = 1e-2, 0.03, 0.9
# Commands whose spreads differ by more than this are in different units.
_LARGEST_UNIT_RATIO = 10
# A smaller entry of the projector on those combinations does not tie two commands together.
_LEAST_PART = 1e-2


@dataclass(frozen=True)
class DependentSet:
    """Commands that span fewer directions than they are many."""

    channels: Indices
    unmoved: Array  # (directions, channels), scaled: the combinations that never moved
    weights: Array  # per channel: the square of a raw tap, for a scaled tap of 1

    @property
    def rank(self) -> int:
        """The number of directions in which they did move."""
        return len(self.channels) - len(self.unmoved)

    def settle(self, taps: Array, channels: int) -> None:
        """Change each row of taps, in a way that the data cannot see, to the smallest such taps.

        An allocator or a mixer gives the smallest commands that do the job, and so never moves them
        in a way that does nothing. The smallest taps, in the commands' own units, say the same.
        """
        weighted = self.unmoved * self.weights
        projector = weighted.T @ np.linalg.solve(weighted @ self.unmoved.T, self.unmoved)
        for first in range(0, taps.shape[1] - 1, channels):
            taps[:, first + self.channels] -= taps[:, first + self.channels] @ projector


def dependent_sets(data: TrainingData) -> list[DependentSet]:
    """Return each group of commands that some constant combination ties together."""
    commands = np.flatnonzero(data.varies[: len(data.inputs)])
    if len(commands) < 2:
        return []
    samples = np.concatenate([one[:, commands] for one in data.stretches])
    variances, directions = np.linalg.eigh(samples.T @ samples / len(samples))
    weak = directions[:, variances < _UNMOVED_VARIANCE]
    unmoved = weak[:, np.mean(np.abs(samples @ weak) < _UNMOVED_SIZE, axis=0) > _UNMOVED_ROWS]
    projector = unmoved @ unmoved.T
    count, labels = scipy.sparse.csgraph.connected_components(np.abs(projector) > _LEAST_PART)
    sets = []
    for members in (np.flatnonzero(labels == label) for label in range(count)):
        shares, own = np.linalg.eigh(projector[np.ix_(members, members)])
        if len(members) > 1 and shares[-1] > 0.5:
            combinations, gains = own[:, shares > 0.5].T, data.front_end.gains[commands[members]]
            ratios = gains / gains.min()
            # Copies of one command get equal shares, so that each stays a suspect for the other.
            alike = ratios.max() < _LARGEST_UNIT_RATIO and len(members) > len(combinations) + 1
            sets.append(DependentSet(commands[members], combinations, ratios ** (2 * alike)))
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
