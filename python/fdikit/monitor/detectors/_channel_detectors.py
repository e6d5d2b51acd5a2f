"""Lists the detectors that give each channel a level of its own. See channel_detectors.hpp."""

import typing
from dataclasses import dataclass, fields
from typing import Any

from fdikit.monitor.data._training import TrainingData
from fdikit.monitor.detectors._flatness import FlatnessParameters
from fdikit.monitor.detectors._stillness import StillnessParameters
from fdikit.monitor.relations._bank import Bank


@dataclass(frozen=True, kw_only=True)
class ChannelDetectorParameters:
    """One field for each detector, under its name in the flight core.

    One that defaults to None is set by its class's `from_logs`. It stays off in a monitor from a
    model, and in a file that was saved before it existed.
    """

    stillness: StillnessParameters
    flatness: FlatnessParameters | None = None


def detectors_from_logs(data: TrainingData, bank: Bank) -> dict[str, Any]:
    """Return the parameters of each detector that only healthy logs can set, by its name."""
    types = typing.get_type_hints(ChannelDetectorParameters)
    return {
        field.name: typing.get_args(types[field.name])[0].from_logs(data, bank)
        for field in fields(ChannelDetectorParameters)
        if field.default is None
    }
