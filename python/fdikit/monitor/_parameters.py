"""The numbers that define a monitor. The flight core's headers explain each of them.

Each class mirrors a configuration of the core, which reads it by name: see parameters.hpp. A field
that the core does not read must be in its class's `PYTHON_ONLY`. A part that is None is switched
off.

These classes are also the saved format: any change of a field needs a step in _migration.py.
"""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from fdikit._channels import Names
from fdikit._checks import Array
from fdikit.log import LogLayout
from fdikit.monitor._expressions import ExpressionParameters
from fdikit.monitor._learnt_parameters import LearntParameters
from fdikit.neural._lvq import LvqParameters


@dataclass(frozen=True, kw_only=True)
class FilterParameters:
    """See iir.hpp."""

    coefficients: Array
    settling: int


@dataclass(frozen=True, kw_only=True)
class FrontEndParameters:
    """See front_end.hpp."""

    offsets: Array
    gains: Array
    anti_alias: FilterParameters
    decimation: int


@dataclass(frozen=True, kw_only=True)
class SplitterParameters:
    """See splitter.hpp."""

    reflections: Array


@dataclass(frozen=True, kw_only=True)
class AttributionParameters:
    """See attribution.hpp. Either the splitter's array or the table is empty."""

    splitter: SplitterParameters
    blind: Array


@dataclass(frozen=True, kw_only=True)
class StillnessParameters:
    """See stillness.hpp."""

    step_weights: Array
    noise_weights: Array
    least_activity: float


@dataclass(frozen=True, kw_only=True)
class NoveltyParameters:
    """See novelty.hpp."""

    taps: Array
    familiar: float


@dataclass(frozen=True, kw_only=True)
class GlitchParameters:
    """See glitches.hpp."""

    lowest: Array
    highest: Array


@dataclass(frozen=True, kw_only=True)
class NoiseLevelParameters:
    """See noise_level.hpp."""

    scales: Array


@dataclass(frozen=True, kw_only=True)
class ShapeProductParameters:
    """See shape_products.hpp."""

    steady: Array
    innovations: Array
    step_scales: Array
    pulse_scales: Array


@dataclass(frozen=True, kw_only=True)
class TrimParameters:
    """See trim.hpp."""

    taps: Array


@dataclass(frozen=True, kw_only=True)
class AngleParameters:
    """See angles.hpp."""

    turns: Array
    starts: Array
    tolerances: Array
    centres: Array
    anchors: tuple[int, ...]
    quaternions: tuple[int, ...]


@dataclass(frozen=True, kw_only=True)
class CadenceParameters:
    """See cadence.hpp."""

    periods: Array
    packets: tuple[int, ...]
    pacer: int

    @property
    def rows_per_step(self) -> float:
        """The rows of a log from one step of the intake to the next."""
        return float(self.periods[self.pacer])


@dataclass(frozen=True, kw_only=True)
class IntakeParameters:
    """See intake.hpp."""

    angles: AngleParameters
    cadence: CadenceParameters
    lowest: Array
    highest: Array
    resolutions: Array
    most_repeats: int


@dataclass(frozen=True, kw_only=True)
class TermParameters:
    """See terms.hpp."""

    expressions: ExpressionParameters
    offsets: Array
    gains: Array
    link_terms: tuple[int, ...]
    link_channels: tuple[int, ...]
    slopes: Array
    taps: Array


@dataclass(frozen=True, kw_only=True)
class UnknownsParameters:
    """See unknowns.hpp."""

    capacity: int
    used: Array


@dataclass(frozen=True, kw_only=True)
class EnvelopeParameters:
    """See envelope.hpp."""

    usual: Array
    operating: Array
    extreme: Array
    slope_energies: Array
    own_energies: Array


@dataclass(frozen=True, kw_only=True)
class FlatnessParameters:
    """See flatness.hpp."""

    limits: Array


@dataclass(frozen=True, kw_only=True)
class EvidenceParameters:
    """See evidence.hpp."""

    front_end: FrontEndParameters
    taps: Array
    biases: Array
    postfilter: FilterParameters
    attribution: AttributionParameters
    stillness: StillnessParameters
    novelty: NoveltyParameters
    glitches: GlitchParameters | None
    noise_level: NoiseLevelParameters | None
    products: ShapeProductParameters | None
    trim: TrimParameters | None
    intake: IntakeParameters | None
    terms: TermParameters | None
    unknowns: UnknownsParameters | None
    envelope: EnvelopeParameters | None
    flatness: FlatnessParameters | None

    @property
    def rows_per_sample(self) -> float:
        """The rows of a log for each sample that the relations use."""
        cadence = self.intake and self.intake.cadence
        return self.front_end.decimation * (cadence.rows_per_step if cadence else 1)

    @property
    def settling(self) -> int:
        """The rows after a start or a gap until a fault can be named."""
        samples = 2 * int(self.taps.shape[1]) + self.postfilter.settling
        filling = self.front_end.anti_alias.settling / self.front_end.decimation
        return round(self.rows_per_sample * (filling + samples))


@dataclass(frozen=True, kw_only=True)
class DetectorParameters:
    """See detectors.hpp."""

    references: Array
    ceilings: Array
    thresholds: Array


@dataclass(frozen=True, kw_only=True)
class IsolationParameters:
    """See isolation.hpp."""

    healthy_total: float
    healthy_unexplained: Array
    unexplained_spreads: Array
    explained_spreads: Array
    leaks: Array
    telltales: Array


@dataclass(frozen=True, kw_only=True)
class ShapeTestParameters:
    """See shape_tests.hpp."""

    thresholds: Array
    limits: Array
    own_noise: Array
    jump_thresholds: Array
    trim_limits: Array
    nonlinearity: float
    model_error: float


@dataclass(frozen=True, kw_only=True)
class ShapeIsolationParameters:
    """See shape_isolation.hpp."""

    unvouched: Array
    disturbed: Array
    voted: Array
    loaded: Array
    groups: Array
    likeness: Array


@dataclass(frozen=True, kw_only=True)
class DecisionParameters:
    """See decision.hpp."""

    detectors: DetectorParameters
    isolation: IsolationParameters
    holds: Array
    patience: int
    shape_tests: ShapeTestParameters | None
    shape_isolation: ShapeIsolationParameters | None

    @property
    def rises(self) -> Array:
        """The rise that raises an alarm: of the total energy, then of each signature's."""
        total = self.isolation.healthy_total
        healthy = np.r_[total, total - self.isolation.healthy_unexplained]
        references = self.detectors.references[: len(healthy)]
        # The healthy means include rough spells, which the detectors see scaled down.
        return np.asarray(np.maximum(references - healthy, references / 3))


@dataclass(frozen=True, kw_only=True)
class DiagnosisParameters:
    """See diagnosis.hpp."""

    delays: Array
    noise_energies: Array
    noise_correlations: Array


@dataclass(frozen=True, kw_only=True)
class SlowSensorParameters:
    """See slow_sensor.hpp. `loss_energy` is what losing the sensor adds, and only describes."""

    PYTHON_ONLY: ClassVar[Names] = ("loss_energy",)

    channel: int
    period: float
    step_taps: Array
    report_taps: Array
    needed: Array
    bias: float
    timing_variance: float
    gate: float
    reference: float
    ceiling: float
    threshold: float
    fit_threshold: float
    still_reports: int
    coarse: int
    vouched: int
    hidden: Array
    loss_energy: float


@dataclass(frozen=True, kw_only=True)
class SlowParameters:
    """See slow_sensors.hpp."""

    sensors: tuple[SlowSensorParameters, ...]


@dataclass(frozen=True, kw_only=True)
class Coverage:
    """What the loss of each component would do, per sample. It serves only to describe.

    `energies[c]` is the residual energy that losing `c` adds, and `missed[c, d]` the part of it
    that no fault in `d` could cause. `spectra` are those of the channels, through any postfilter.
    """

    energies: Array
    missed: Array
    spectra: Array


@dataclass(frozen=True, kw_only=True)
class MonitorParameters:
    """Everything that a monitor holds. See monitor.hpp."""

    PYTHON_ONLY: ClassVar[Names] = (
        "inputs",
        "outputs",
        "dt",
        "false_alarm_rate",
        "tolerance",
        "coverage",
        "notes",
        "example",
        "layout",
        "variation",
        "distrusted",
    )

    inputs: Names
    outputs: Names
    dt: float | None
    false_alarm_rate: float
    tolerance: float
    evidence: EvidenceParameters
    decision: DecisionParameters
    diagnosis: DiagnosisParameters | None
    slow: SlowParameters | None
    search: UnknownsParameters | None
    spare_watches: int
    coverage: Coverage
    notes: tuple[str, ...]
    example: Array  # some healthy rows, on which an export is checked
    layout: LogLayout = field(default_factory=LogLayout)
    variation: str = ""  # how the differences between recordings are allowed for
    distrusted: tuple[tuple[int, ...], ...] = ()  # (log, first row, end)

    @property
    def settling(self) -> int:
        """The rows after a start or a gap until any fault can be named, a slow sensor's too."""
        sensors = self.slow.sensors if self.slow else ()
        steps = max((one.period * (len(one.report_taps) + 2) for one in sensors), default=0)
        return self.evidence.settling + round(steps * self.evidence.rows_per_sample)


@dataclass(frozen=True, kw_only=True)
class NetworkParameters:
    """See network.hpp."""

    widths: tuple[int, ...]
    parameters: Array


@dataclass(frozen=True, kw_only=True)
class ObserverParameters:
    """See observer_monitor.hpp."""

    network: NetworkParameters
    channels: tuple[int, ...]
    scaling: Array


@dataclass(frozen=True, kw_only=True)
class ObserverMonitorParameters:
    """Everything that a neural monitor holds. See observer_monitor.hpp."""

    PYTHON_ONLY: ClassVar[Names] = ("inputs", "outputs", "dt", "faults", "example")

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
    learnt: LearntParameters | None = None
