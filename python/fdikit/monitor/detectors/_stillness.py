"""Sets the test for a sensor that moves less than its own noise. See stillness.hpp."""

from dataclasses import dataclass, replace

import numpy as np

from fdikit import _core
from fdikit._common.checks import Array
from fdikit.monitor.data._training import TrainingData
from fdikit.monitor.detectors._shapes import reciprocal

# A sensor is too still when its squared steps fall below this share of what its noise gives. A
# Gaussian step does so with a chance of 0.3, under the 1/e that `stillness_detector` relies on.
_STILL_SHARE = 0.15
# The plant is at rest when its squared steps fall below this share of the usual.
# That is half of their size. A larger share would switch the test off in gentle manoeuvres.
_RESTING_SHARE = 0.25
# A model's noise may be overstated, so a monitor from one counts on only this share of its
# variance.
MODEL_NOISE_SHARE = 1e-4


@dataclass(frozen=True, kw_only=True)
class StillnessParameters:
    """How large a step each channel usually takes, and what counts as still. See stillness.hpp."""

    step_weights: Array
    noise_weights: Array
    least_activity: float


def design_stillness(
    data: TrainingData, error_variances: Array
) -> tuple[StillnessParameters, Array]:
    """Return the parameters, and their scores on the training data."""
    steps = sum(np.sum(np.diff(stretch, axis=0) ** 2, axis=0) for stretch in data.stretches)
    mean_steps = np.asarray(steps) * data.varies / data.windows(1)
    # A step is the difference of two readings, so white noise gives it twice its variance.
    noise_steps = np.minimum(mean_steps[len(data.inputs) :], 2 * error_variances)
    ungated = StillnessParameters(
        step_weights=reciprocal(mean_steps, 0),
        noise_weights=reciprocal(_STILL_SHARE * noise_steps, 0),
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
