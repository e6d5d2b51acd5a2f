"""The numbers that define a monitor, joined from those of its parts.

Each class named `...Parameters`, here or beside the code that sets it, mirrors a configuration of
the flight core, whose header explains its fields. The core reads it by name: see parameters.hpp. A
field that the core does not read must be in its class's `PYTHON_ONLY`. A part that is None is
switched off.

These classes are also the saved format: any change of a field needs a step in _migration.py.
"""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from fdikit._common.channels import Names
from fdikit._common.checks import Array, shaped
from fdikit.log.internal import LogLayout
from fdikit.monitor.assembly._capacities import UnknownsParameters
from fdikit.monitor.data._expressions import TermParameters
from fdikit.monitor.data._filters import FilterParameters, FrontEndParameters
from fdikit.monitor.data._glitches import GlitchParameters
from fdikit.monitor.data._intake import IntakeParameters
from fdikit.monitor.detectors._channel_detectors import ChannelDetectorParameters
from fdikit.monitor.detectors._diagnosis import DiagnosisParameters
from fdikit.monitor.detectors._envelope import EnvelopeParameters
from fdikit.monitor.detectors._novelty import NoveltyParameters
from fdikit.monitor.detectors._rivals import ShapeIsolationParameters
from fdikit.monitor.detectors._shape_limits import ShapeTestParameters
from fdikit.monitor.detectors._shapes import NoiseLevelParameters, ShapeProductParameters
from fdikit.monitor.detectors._signatures import AttributionParameters, Coverage
from fdikit.monitor.detectors._thresholds import DetectorParameters, IsolationParameters
from fdikit.monitor.detectors._trims import TrimParameters


@dataclass(frozen=True, kw_only=True)
class EvidenceParameters(ChannelDetectorParameters):
    """The relations, and all else that turns rows into evidence. See evidence.hpp."""

    front_end: FrontEndParameters
    taps: Array
    biases: Array
    postfilter: FilterParameters
    attribution: AttributionParameters
    novelty: NoveltyParameters
    glitches: GlitchParameters | None
    noise_level: NoiseLevelParameters | None
    products: ShapeProductParameters | None
    trim: TrimParameters | None
    intake: IntakeParameters | None
    terms: TermParameters | None
    unknowns: UnknownsParameters | None
    envelope: EnvelopeParameters | None

    @property
    def rows_per_sample(self) -> float:
        """The rows of a log for each sample that the relations use."""
        cadence = self.intake and self.intake.cadence
        return self.front_end.decimation * (cadence.rows_per_step if cadence else 1)

    @property
    def settling(self) -> int:
        """The rows after a start or a gap until a fault can be named."""
        samples = samples_to_name(self.taps, self.postfilter)
        return round(self.rows_per_sample * (self.front_end.filling + samples))


def samples_to_name(taps: Array, postfilter: FilterParameters) -> int:
    """Return the samples that fill the window, the postfilter and then the splitter."""
    return 2 * int(taps.shape[1]) + postfilter.settling


@dataclass(frozen=True, kw_only=True)
class DecisionParameters:
    """The thresholds and waits that turn evidence into events. See decision.hpp."""

    detectors: DetectorParameters
    isolation: IsolationParameters
    off_delays: Array
    patience: int
    shape_tests: ShapeTestParameters | None
    shape_isolation: ShapeIsolationParameters | None

    @property
    def rises(self) -> Array:
        """The least excess energy per sample that makes a CUSUM rise towards an alarm.

        The first is for the total energy, and then there is one for each component's signature.
        """
        total = self.isolation.healthy_total
        healthy = np.r_[total, total - self.isolation.healthy_unexplained]
        references = self.detectors.references[: len(healthy)]
        # The healthy means include disturbed spells, which the detectors see scaled down. A
        # reference is at least 1.5 times the mean that they see, so a third of it is a rise.
        return np.asarray(np.maximum(references - healthy, references / 3))


@dataclass(frozen=True, kw_only=True)
class SlowSensorParameters:
    """One slow sensor's relation and tests. See slow_sensor_config.hpp.

    `loss_energy` is what losing the sensor adds to its residual, and serves only to describe.
    """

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
    clip_level: float
    threshold: float
    fit_threshold: float
    still_reports: int
    coarse: int
    vouched: int
    hidden: Array
    loss_energy: float


@dataclass(frozen=True, kw_only=True)
class SlowParameters:
    """The sensors that report less often than the monitor steps. See slow_sensors.hpp."""

    sensors: tuple[SlowSensorParameters, ...]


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

    @property
    def lags(self) -> int:
        """How many past samples a residual uses."""
        return int(self.evidence.taps.shape[1] - 1)

    @property
    def size(self) -> tuple[int, int]:
        """The residuals of a sample, and the multiplications that they take."""
        return len(self.evidence.taps), self.evidence.taps.size

    def check_shapes(self, channels: int) -> None:
        """Check what only Python reads. The core checks the rest."""
        coverage = self.coverage
        shaped(coverage.energies, (channels,), "energies")
        shaped(coverage.missed, (channels, channels), "missed")
        if self.evidence.intake:
            shaped(coverage.spectra, (len(coverage.spectra), channels), "spectra")
