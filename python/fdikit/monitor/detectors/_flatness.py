"""Sets the test for a sensor that follows nothing while its noise goes on. See flatness.hpp."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fdikit import _core
from fdikit._common.checks import Array
from fdikit.monitor.data._training import TrainingData

# A sensor is flat in this share of its healthy rows. A flat sensor is hard to rule out, so a larger
# share would turn more names into lists.
_FLAT_SHARE = 0.03
_MOST_ROWS = 8192  # enough for that quantile


@dataclass(frozen=True, kw_only=True)
class FlatnessParameters:
    """The motion below which each sensor counts as flat. See flatness.hpp."""

    limits: Array

    @classmethod
    def from_logs(cls, data: TrainingData) -> Self:
        """Set each sensor's limit at a motion that it seldom falls to when it is healthy."""
        count, inputs = len(data.components), len(data.inputs)
        motions = _core.replay_channel_detector(
            "flatness", cls(limits=np.zeros(count)), inputs, np.concatenate(data.stretches)
        )
        some = motions[:: len(motions) // _MOST_ROWS + 1, :count]
        tested = data.varies & (np.arange(count) >= inputs)
        return cls(limits=np.quantile(some, _FLAT_SHARE, axis=0) * tested)
