"""Sizes a monitor's memory for channels that are missing, excluded or failed."""

from dataclasses import dataclass

from fdikit import _core
from fdikit._common.checks import Array
from fdikit.monitor.data._intake import IntakeParameters
from fdikit.monitor.data._rates import slow_channels

# The memory and the work for missing values grow with the square of their count in a window.
_MOST_UNKNOWNS = 128
# However long the window, the first of these many channels may be absent. However short it is, no
# more than the second may, which bounds the work of a step.
_FEWEST_ABSENT, _MOST_ABSENT = 2, 6
# The search adds its candidates to what is absent: one to the most faults that are followed.
_MOST_SEARCHED = _core.MOST_WATCHES


@dataclass(frozen=True, kw_only=True)
class UnknownsParameters:
    """How many missing values a window may hold, and which sources matter. See unknowns.hpp."""

    capacity: int
    used: Array


@dataclass(frozen=True)
class Capacities:
    """The sizes for missing values, for the exact search, and for following further faults."""

    unknowns: UnknownsParameters
    search: UnknownsParameters | None
    spare_watches: int


def size_capacities(
    window: Array, intake: IntakeParameters, inputs: int, structured: bool
) -> Capacities:
    """Allow for as many absent channels as still leave a residual.

    `window` has the taps of the channels and then of the terms.
    """
    residuals, length, sources = window.shape
    used = window.any(axis=(0, 1)).astype(float)
    affordable = min(max(_MOST_UNKNOWNS // length, _FEWEST_ABSENT), _MOST_ABSENT, sources)
    # A reading that is clipped can be judged even when no residual is left.
    clips = bool((intake.lowest < intake.highest)[inputs:].any())
    absent = min(residuals - 1 + clips, affordable)
    searched = min(residuals - 1, affordable, _MOST_SEARCHED + sources - len(intake.lowest))
    search = UnknownsParameters(capacity=searched * length, used=used)
    # Each named component costs a residual, or a slow sensor its own relation.
    relations = residuals + len(slow_channels(intake.cadence, inputs, 1))
    return Capacities(
        unknowns=UnknownsParameters(capacity=absent * length, used=used),
        search=search if searched > 1 and not structured else None,
        spare_watches=min(relations, _core.MOST_WATCHES) - 1,
    )
