"""Says why a choice of sensors falls short, and whether another could do better."""

import numpy as np
import scipy

from fdikit._common.checks import Array, Indices, Mask
from fdikit._common.stacks import spectral_radius
from fdikit._common.text import first_few
from fdikit.model import StateSpace
from fdikit.monitor.internal import NEVER, Candidates
from fdikit.placement._search import Choice

_MOST_NAMES, _MOST_GROUPS = 8, 8
# An energy this far below the noise's is only rounding.
_NOTHING = 1e-12
# The criterion names a sensor only if the other channels predict all but 30% of its variance. They
# cannot predict its noise, so its signal needs at least 70 / 30 times the noise's variance.
_LEAST_SIGNAL = 7 / 3
_SAME_DIRECTION = 1 - 1e-10  # the cosine between two responses that differ only by rounding
# Points of the z-plane, outside every pole once they are scaled, at which responses are compared.
_TEST_POINTS = 1.05 * np.exp(1j * np.array([0.02, 0.3, 1.1, 2.7]))


class Shortfalls:
    """Puts into words the entries of a choice's table that are above the gain error asked for."""

    def __init__(
        self,
        model: StateSpace,
        candidates: Candidates,
        choice: Choice,
        errors: Array,
        gain_error: float,
    ) -> None:
        self._model, self._choice, self._errors = model, choice, errors / gain_error
        self._never = errors >= NEVER
        self._inputs = len(model.inputs)
        self._names = model.inputs + tuple(model.outputs[one] for one in choice)
        self._signals = candidates.spectra.sum(axis=0)
        self._responds = np.sum(candidates.commands**2, axis=0) > _NOTHING

    def sentences(self) -> list[str]:
        """Return the undetected components first, then each group that is confused."""
        missed = self._errors.diagonal() > 1
        ties = (self._errors > 1) & ~missed[:, np.newaxis]
        count, labels = scipy.sparse.csgraph.connected_components(ties, directed=False)
        groups = [np.flatnonzero(labels == label) for label in range(count)]
        confusions = [text for one in groups if len(one) > 1 for text in self._confused(one, ties)]
        return self._undetected(missed) + confusions[:_MOST_GROUPS]

    def _undetected(self, missed: Mask) -> list[str]:
        inputs, signals = self._inputs, self._signals[list(self._choice)]
        unseen = ~self._responds.any(axis=0)
        faint = ~self._responds[self._signals > _LEAST_SIGNAL].any(axis=0) & ~unseen
        elsewhere = ~self._responds[list(self._choice)].any(axis=0) & ~unseen & ~faint
        weak = missed[:inputs] & ~(unseen | faint | elsewhere)
        still, noisy = signals <= _NOTHING, signals <= _LEAST_SIGNAL
        found = [
            (0, unseen, "No candidate responds to {}, so no choice can detect a fault there."),
            (
                0,
                faint,
                "Each candidate that responds to {} has too little signal above its noise: it "
                "takes quieter sensors or larger commands.",
            ),
            (0, elsewhere, "Only candidates that are not chosen respond to {}."),
            (0, weak, "The trace of {} is too weak against the noise{}."),
            (inputs, still, "Nothing moves {}, so only freezing can be detected there."),
            (inputs, noisy & ~still, "The signal of {} is too little above its own noise."),
            (inputs, ~noisy, "The other channels say too little of what {} should read{}."),
        ]
        sentences = []
        for first, cause, text in found:
            own = first + np.flatnonzero(cause & missed[first : first + len(cause)])
            if len(own):
                sentences.append(text.format(self._listed(own), self._factor(own, own)))
        return sentences

    def _confused(self, group: Indices, ties: Mask) -> list[str]:
        sentences, left = [], ties & np.isin(np.arange(len(ties)), group)
        actuators = group[group < self._inputs]
        for twins in self._indistinguishable(actuators):
            left[np.ix_(twins, twins)] = False
            sentences.append(
                f"Every candidate sees {self._listed(twins)} act alike, so no choice can tell them "
                "apart. It takes a sensor on one of the actuators themselves."
            )
        for actuator in actuators:
            (responding,) = np.nonzero(self._responds[:, actuator])
            if len(responding) == 1 and responding[0] in self._choice:
                sensor = self._inputs + self._choice.index(responding[0])
                left[actuator, sensor] = left[sensor, actuator] = False
                sentences.append(
                    f"Only {self._names[sensor]} responds to {self._names[actuator]}, so no choice "
                    "can tell those two apart. It takes a second such candidate, if only a copy."
                )
        if left.any():
            failed, rivals = np.nonzero(left)
            why = "One sensor alone cannot" if len(self._choice) == 1 else "These sensors do not"
            ours, theirs = self._listed(np.unique(failed)), self._listed(np.unique(rivals))
            pairs = f"{ours} apart" if ours == theirs else f"a fault in {ours} from one in {theirs}"
            sentences.append(f"{why} tell {pairs}{self._factor(failed, rivals)}.")
        return sentences

    def _indistinguishable(self, actuators: Indices) -> list[Indices]:
        """Return the groups whose effects on all of the candidates differ only by a filter."""
        model, alike = self._model, np.ones((len(actuators), len(actuators)), bool)
        seeing = self._responds[:, actuators].any(axis=1)
        # Rational functions that are parallel at a few unrelated points are parallel everywhere.
        for point in _TEST_POINTS * max(spectral_radius(model.A), 1):
            states = np.linalg.solve(point * np.eye(len(model.A)) - model.A, model.B[:, actuators])
            effects = (model.C @ states + model.D[:, actuators])[seeing]
            for axis in (1, 0):
                effects /= np.linalg.norm(effects, axis=axis, keepdims=True) + 1e-300
            alike &= np.abs(effects.conj().T @ effects) > _SAME_DIRECTION
        count, labels = scipy.sparse.csgraph.connected_components(alike, directed=False)
        groups = (actuators[labels == label] for label in range(count))
        return [group for group in groups if len(group) > 1]

    def _factor(self, rows: Indices, columns: Indices) -> str:
        if self._never[rows, columns].any():
            return ""
        return f": the fault would have to be {_times(self._errors[rows, columns].max())} as large"

    def _listed(self, indices: Indices) -> str:
        return first_few([self._names[one] for one in indices], _MOST_NAMES)


def beyond_reach(errors: Array, gain_error: float, sensors: int) -> list[str]:
    """Return a sentence on the table of the largest choice, if noise is what it falls short by."""
    unmet = errors[(gain_error < errors) & (errors < NEVER)]
    if not len(unmet):
        return []
    return [
        f"More sensors do not close the gap. With {sensors}, the most that were tried, a fault "
        f"would still have to be {_times(unmet.max() / gain_error)} as large. It takes quieter "
        "sensors, larger commands or other candidates."
    ]


def _times(factor: float) -> str:
    """Round up, so that a near miss never reads as 1."""
    return f"{np.ceil(10 * factor) / 10 if factor < 10 else np.ceil(factor):g} times"
