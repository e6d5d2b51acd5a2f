"""Says what would separate the components that a monitor cannot tell apart, or steady it."""

import numpy as np
import scipy

from fdikit._common.channels import Names
from fdikit._common.checks import Indices
from fdikit._common.text import first_few
from fdikit.monitor.assembly._parameters import MonitorParameters
from fdikit.monitor.detectors._rivals import SAME_EFFECT

# More would make the description too long to read.
_MOST_GROUPS, _MOST_NAMES = 8, 8
# A mean of more deviations than this outweighs the swing that the tolerance is a share of.
_FAR_FROM_ZERO = 2


def remedies(parameters: MonitorParameters, confused_with: list[Names]) -> list[str]:
    """Return a sentence for each group that `confused_with` ties together."""
    names, inputs = parameters.inputs + parameters.outputs, len(parameters.inputs)
    ties = np.array([np.isin(names, own) for own in confused_with])
    count, labels = scipy.sparse.csgraph.connected_components(ties, directed=False)
    coverage = parameters.coverage
    alike = coverage.missed <= SAME_EFFECT * coverage.energies[:, np.newaxis]
    sentences = []
    for group in (np.flatnonzero(labels == label) for label in range(count)):
        if len(group) < 2:
            continue
        own = np.ix_(group, group)
        weak = group[(ties[own] & ~alike[own]).any(axis=1)]
        actuators, sensors = group[group < inputs], group[group >= inputs]
        if len(weak):
            remedy = f"record a log with larger or faster moves of {_listed(names, weak)}"
        elif not len(sensors):
            remedy = "move one at a time, and see during whose move the alarm is on"
        elif len(actuators):
            remedy = (
                f"add a second sensor that sees {_listed(names, actuators)}. No manoeuvre will do"
            )
        else:
            remedy = "add another sensor of the same quantity. No manoeuvre will do"
        sentences.append(f"To tell apart {_listed(names, group)}: {remedy}.")
    return sentences[:_MOST_GROUPS]


def variation_with_means(parameters: MonitorParameters) -> str:
    """Add the channels in which a gain at the tolerance moves the mean by more than the noise.

    The tests do not allow for that. If they did, they would miss more in kelvin than in celsius.
    """
    evidence = parameters.evidence
    means = np.abs(evidence.front_end.offsets * evidence.front_end.gains)
    shifts = parameters.tolerance * means * np.linalg.norm(evidence.taps.sum(axis=1), axis=0)
    exposed = np.flatnonzero((means > _FAR_FROM_ZERO) & (shifts > 1))
    if not (len(exposed) and parameters.variation):
        return parameters.variation
    return (
        f"{parameters.variation} The tolerance is a share of a signal's swing. In "
        f"{_listed(parameters.inputs + parameters.outputs, exposed)}, the mean is far from zero, "
        "so a smaller change of gain is an offset that can raise an alarm."
    )


def _listed(names: Names, indices: Indices) -> str:
    return first_few([names[one] for one in indices], _MOST_NAMES)
