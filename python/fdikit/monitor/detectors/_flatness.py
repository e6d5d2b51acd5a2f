"""Sets the test for a sensor that follows nothing while its noise goes on. See flatness.hpp."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fdikit import _core
from fdikit._common.checks import Array
from fdikit.monitor.data._training import TrainingData
from fdikit.monitor.relations._bank import Bank

# A sensor is flat below this share of its usual motion, and in at most this share of healthy rows.
# A flat sensor is hard to rule out, so larger values would turn more names into lists.
_FLAT_SHARE, _MOST_FLAT = 0.3, 0.03
_MOST_ROWS = 8192  # enough for those quantiles


@dataclass(frozen=True, kw_only=True)
class FlatnessParameters:
    """The motion below which each sensor counts as flat. See flatness.hpp."""

    limits: Array

    @classmethod
    def from_logs(cls, data: TrainingData, _bank: Bank) -> Self:
        """Give a limit to each sensor that is hardly ever as flat as that when it is healthy."""
        count, inputs = len(data.components), len(data.inputs)
        motions = _core.replay_channel_detector(
            "flatness", cls(limits=np.zeros(count)), inputs, np.concatenate(data.stretches)
        )
        some = motions[:: len(motions) // _MOST_ROWS + 1, :count]
        rarely, usually = np.quantile(some, [_MOST_FLAT, 0.5], axis=0)
        tested = data.varies & (np.arange(count) >= inputs)
        return cls(limits=np.minimum(rarely, _FLAT_SHARE * usually) * tested)
