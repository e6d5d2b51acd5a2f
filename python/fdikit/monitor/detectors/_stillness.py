"""Sets the test for a sensor that moves less than its own noise. See stillness.hpp."""

from dataclasses import dataclass, replace

import numpy as np

from fdikit import _core
from fdikit._common.checks import Array
from fdikit.monitor.data._training import TrainingData

# A sensor is too still when its squared steps fall below this share of what its noise gives.
_STILL_SHARE = 0.15
# The plant is at rest when its squared steps fall below this share of the usual.
_RESTING_SHARE = 0.25


@dataclass(frozen=True, kw_only=True)
class StillnessParameters:
    """See stillness.hpp."""

    step_weights: Array
    noise_weights: Array
    least_activity: float


def design_stillness(
    data: TrainingData, error_variances: Array
) -> tuple[StillnessParameters, Array]:
    """Return the parameters, and their scores on the training data."""
    steps = sum(np.sum(np.diff(stretch, axis=0) ** 2, axis=0) for stretch in data.stretches)
    mean_steps = np.asarray(steps) * data.varies / data.windows(1)
    noise_steps = np.minimum(mean_steps[len(data.inputs) :], 2 * error_variances)
    ungated = StillnessParameters(
        step_weights=_reciprocal(mean_steps),
        noise_weights=_reciprocal(_STILL_SHARE * noise_steps),
        least_activity=0.0,
    )
    activity = np.median(_replay_stillness(ungated, data)[:, 0])
    # The frozen sensor's own share of the activity will be gone.
    others = 1 - 1 / np.count_nonzero(data.varies)
    gated = replace(ungated, least_activity=float(_RESTING_SHARE * others * activity))
    return gated, _replay_stillness(gated, data)[:, len(data.components) :]


def _replay_stillness(parameters: StillnessParameters, data: TrainingData) -> Array:
    inputs = len(data.inputs)
    return np.concatenate(
        [
            _core.replay_channel_detector("stillness", parameters, inputs, rows)
            for rows in data.stretches
        ]
    )


def _reciprocal(values: Array) -> Array:
    """Return 1 / values, and 0 for a channel that is switched off by a value of 0."""
    return np.divide(1, values, out=np.zeros_like(values), where=values > 0)
