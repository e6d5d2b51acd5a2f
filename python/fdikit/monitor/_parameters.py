"""The numbers that define a monitor. The flight core's headers explain each of them.

These classes are also the saved format: renaming a field needs a migration.
"""

from dataclasses import dataclass, field

from fdikit._channels import Names
from fdikit._checks import Array
from fdikit.log import LogLayout
from fdikit.neural._lvq import LvqParameters


@dataclass(frozen=True)
class FilterParameters:
    """See iir.hpp."""

    coefficients: Array
    settling: int


@dataclass(frozen=True)
class FrontEndParameters:
    """See front_end.hpp."""

    offsets: Array
    gains: Array
    anti_alias: FilterParameters
    decimation: int


@dataclass(frozen=True)
class AttributionParameters:
    """See attribution.hpp and splitter.hpp. One of the two arrays is empty."""

    reflections: Array
    blind: Array


@dataclass(frozen=True)
class StillnessParameters:
    """See stillness.hpp."""

    step_weights: Array
    noise_weights: Array
    least_activity: float


@dataclass(frozen=True)
class NoveltyParameters:
    """See novelty.hpp."""

    taps: Array
    familiar: float


@dataclass(frozen=True)
class EvidenceParameters:
    """See evidence.hpp."""

    front_end: FrontEndParameters
    taps: Array
    biases: Array
    postfilter: FilterParameters
    attribution: AttributionParameters
    stillness: StillnessParameters
    novelty: NoveltyParameters

    @property
    def settling(self) -> int:
        """The rows after a start or a gap until a fault can be named."""
        steps = 2 * int(self.taps.shape[1]) + self.postfilter.settling
        return self.front_end.anti_alias.settling + self.front_end.decimation * steps


@dataclass(frozen=True)
class DecisionParameters:
    """See detectors.hpp, isolation.hpp and decision.hpp."""

    references: Array
    ceilings: Array
    thresholds: Array
    healthy_total: float
    healthy_unexplained: Array
    unexplained_spreads: Array
    explained_spreads: Array
    leaks: Array
    telltales: Array
    holds: Array


@dataclass(frozen=True)
class Coverage:
    """What the loss of each component would do, per sample. It serves only to describe.

    `energies[c]` is the residual energy that losing `c` adds, and `missed[c, d]` the part of it
    that no fault in `d` could cause.
    """

    energies: Array
    missed: Array


@dataclass(frozen=True)
class MonitorParameters:
    """Everything that a monitor holds."""

    inputs: Names
    outputs: Names
    dt: float | None
    false_alarm_rate: float
    tolerance: float
    evidence: EvidenceParameters
    decision: DecisionParameters
    coverage: Coverage
    notes: tuple[str, ...]
    example: Array  # some healthy rows, on which an export is checked
    layout: LogLayout = field(default_factory=LogLayout)


@dataclass(frozen=True)
class ObserverParameters:
    """See observer_monitor.hpp and network.hpp."""

    widths: tuple[int, ...]
    parameters: Array
    channels: tuple[int, ...]
    scaling: Array


@dataclass(frozen=True)
class ObserverMonitorParameters:
    """Everything that a neural monitor holds. See observer_monitor.hpp."""

    inputs: Names
    outputs: Names
    dt: float | None
    faults: Names
    front_end: FrontEndParameters
    observers: tuple[ObserverParameters, ...]
    residual_gains: Array
    origins: Array
    settling: int
    block: int
    classifier: LvqParameters
    decision: DecisionParameters
    example: Array
