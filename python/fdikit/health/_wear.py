"""Tells a model's wear from the plant's own states, by the model's structure."""

import numpy as np

from fdikit._common.checks import Mask
from fdikit.health._state import NoisyModel

# A state that keeps this share of itself from one sample to the next is taken to persist. Its time
# constant is then 1,000 samples or more.
_PERSISTENT = 0.999


def wear_and_rates(model: NoisyModel) -> tuple[Mask, Mask]:
    """Return which states are wear, and which are its rates.

    Both persist, and no state drives them but a rate. A rate is one that drives another of them.
    """
    drives = (model.A != 0) & ~np.eye(len(model.A), dtype=bool)  # [driven, driver]
    slow = np.zeros(len(model.A), bool)
    # Each pass admits the states that only those of the last pass drive.
    for _ in model.A:
        slow = (model.A.diagonal() >= _PERSISTENT) & ~drives[:, ~slow].any(axis=1)
    # An integrator of the commands belongs to the plant, unless nothing else could be wear.
    free = slow & ~model.B.any(axis=1)
    slow = free if free.any() else slow
    rates = slow & drives[slow].any(axis=0)
    return slow & ~rates, rates
