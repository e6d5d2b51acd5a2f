"""What filtering or smoothing a record gives."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from fdikit._common.checks import Array, Indices

if TYPE_CHECKING:
    from fdikit.health._kalman import ConstrainedKalman


@dataclass(frozen=True, eq=False)
class Estimates:
    """What `filter` or `smooth` found. For a fleet, each array has a first axis of units.

    Attributes
    ----------
    mean, std : ndarray of shape (kept samples, states)
        The constrained estimates and their standard deviations.
    covariance : ndarray of shape (kept samples, states, states), or None
        None unless it was asked for, as are the innovations.
    samples : ndarray of shape (kept samples,)
        The rows that were kept.
    innovations : ndarray of shape (samples, outputs), or None
        Each reading less its prediction from all the readings before it, over that difference's
        standard deviation. They are independent and of unit variance if the model is right. NaN
        where the reading is missing.
    final : ConstrainedKalman
        The filter after the last sample, to save or to continue with.
    """

    mean: Array
    std: Array
    covariance: Array | None = field(repr=False)
    samples: Indices = field(repr=False)
    innovations: Array | None = field(repr=False)
    final: "ConstrainedKalman" = field(repr=False)


class _ExpandedDeviations:
    """Turns a view that repeats one unit's deviations into a whole array, when it is first read.

    Units with no gaps and no bounds all have the same deviations. Writing out a copy for each unit
    of a large fleet would add half to the time of filtering it.
    """

    def __set__(self, estimates: Estimates, std: Array) -> None:
        vars(estimates)["std"] = std

    def __get__(self, estimates: Estimates | None, owner: type | None = None) -> object:
        if estimates is None:
            return self
        std = vars(estimates)["std"]
        if isinstance(std, np.ndarray) and not std.flags.writeable and 0 in std.strides:
            std = vars(estimates)["std"] = std.copy()
        return std


# Inside the class it would be taken for the field's default.
Estimates.std = _ExpandedDeviations()  # type: ignore[assignment]
