"""The numbers that define a neural monitor. Each has its name in the flight core, and is saved."""

from dataclasses import dataclass, field
from typing import ClassVar

from fdikit._common.channels import Names
from fdikit._common.checks import Array
from fdikit.log.internal import LogLayout
from fdikit.monitor.assembly._parameters import DecisionParameters
from fdikit.monitor.data._filters import FrontEndParameters
from fdikit.monitor.learning._learning_report import Learning
from fdikit.monitor.learning._network_predictor import PredictorParameters
from fdikit.neural.internal import LvqParameters


@dataclass(frozen=True, kw_only=True)
class CoverageGapParameters:
    """See predictor_bank.hpp."""

    predictor: int
    channel: int
    lowest: float
    highest: float
    caution: float


@dataclass(frozen=True, kw_only=True)
class PredictorBankParameters:
    """See predictor_bank.hpp."""

    predictors: tuple[PredictorParameters, ...]
    gains: Array
    limits: Array
    ranges: Array
    cautions: Array
    coverage_gaps: tuple[CoverageGapParameters, ...]


@dataclass(frozen=True, kw_only=True)
class ScorerParameters:
    """A network of network.hpp, whose filters pass their inputs straight through."""

    widths: tuple[int, ...]
    parameters: Array


@dataclass(frozen=True, kw_only=True)
class LearntParameters:
    """See learnt_observers.hpp."""

    PYTHON_ONLY: ClassVar[Names] = ("report",)

    bank: PredictorBankParameters
    scorer: ScorerParameters | None
    margin: float
    report: Learning | None = None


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

    PYTHON_ONLY: ClassVar[Names] = ("inputs", "outputs", "dt", "faults", "example", "layout")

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
    layout: LogLayout = field(default_factory=LogLayout)
