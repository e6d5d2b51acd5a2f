"""The numbers that define a large structure's monitor. See _parameters.py for the rules."""

from dataclasses import dataclass, field
from typing import ClassVar

from fdikit._common.channels import Names
from fdikit._common.checks import Array, shaped
from fdikit.log.internal import LogLayout
from fdikit.monitor.assembly._parameters import DecisionParameters
from fdikit.monitor.data._filters import FrontEndParameters
from fdikit.monitor.detectors._stillness import StillnessParameters


@dataclass(frozen=True, kw_only=True)
class PortParameters:
    """B or C, as directions in the modes' planes and weights on them. See modal_model.hpp."""

    modes: tuple[int, ...]
    directions: Array
    shapes: Array


@dataclass(frozen=True, kw_only=True)
class ModalModelParameters:
    """The sampled model, with a 2 × 2 block of A for each mode. See modal_model.hpp."""

    blocks: Array
    drive: PortParameters
    view: PortParameters
    feedthrough: Array

    @property
    def sweep_work(self) -> int:
        """The multiplications that take one row through the model, forwards or backwards."""
        return self.drive.shapes.size + 2 * self.view.shapes.size + self.feedthrough.size


@dataclass(frozen=True, kw_only=True)
class ModalFitParameters:
    """The factors that fit a state and each component's fault to a window. See modal_fit.hpp."""

    model: ModalModelParameters
    rows: int
    command_precision: float
    precisions: Array
    state_factor: Array
    factors: Array


@dataclass(frozen=True, kw_only=True)
class ModalEvidenceParameters:
    """How rows become fitted windows. Every row is a sample. See modal_evidence.hpp."""

    intake: ClassVar[None] = None
    rows_per_sample: ClassVar[float] = 1.0

    front_end: FrontEndParameters
    fit: ModalFitParameters
    stillness: StillnessParameters
    stride: int
    rebuildable: Array


@dataclass(frozen=True, kw_only=True)
class ModalStatisticsParameters:
    """The energies of a healthy window, by which each one is judged. See modal_clues.hpp."""

    total: float
    explained: Array
    level: float
    likeness: float
    tolerated: float


@dataclass(frozen=True, kw_only=True)
class ModalMonitorParameters:
    """Everything that such a monitor holds. See modal_monitor.hpp."""

    PYTHON_ONLY: ClassVar[Names] = (
        "inputs",
        "outputs",
        "dt",
        "false_alarm_rate",
        "tolerance",
        "losses",
        "powers",
        "rivals",
        "notes",
        "example",
        "layout",
    )
    slow: ClassVar[None] = None

    inputs: Names
    outputs: Names
    dt: float | None
    false_alarm_rate: float
    tolerance: float
    evidence: ModalEvidenceParameters
    healthy: ModalStatisticsParameters
    decision: DecisionParameters
    spare_watches: int
    most_excluded: int
    losses: Array  # the energy that losing each component adds to a window
    powers: Array  # the energy of each sensor's readings in a window
    rivals: tuple[tuple[int, ...], ...]  # the components that would explain that loss as well
    notes: tuple[str, ...]
    example: Array  # some healthy rows, on which an export is checked
    layout: LogLayout = field(default_factory=LogLayout)

    @property
    def settling(self) -> int:
        """The rows after a start or a gap until a window has been filled and fitted."""
        return 3 * self.evidence.fit.rows // 2

    @property
    def lags(self) -> int:
        """How many past samples a window holds."""
        return self.evidence.fit.rows - 1

    @property
    def size(self) -> tuple[int, int]:
        """The residuals of a sample, and the multiplications that they take."""
        return len(self.outputs), 4 * self.evidence.fit.model.sweep_work

    def check_shapes(self, channels: int) -> None:
        """Check what only Python reads. The core checks the rest."""
        shaped(self.losses, (channels,), "losses")
        shaped(self.powers, (len(self.outputs),), "powers")
        rivals = {rival for own in self.rivals for rival in own}
        if len(self.rivals) != channels or not rivals <= set(range(channels)):
            raise ValueError("the rivals are not those of its components")
