"""The numbers that define a neural monitor's own observers. See _parameters.py for the rules."""

from dataclasses import dataclass
from typing import ClassVar

from fdikit._channels import Names
from fdikit._checks import Array
from fdikit.monitor._learning_report import Learning
from fdikit.neural._predictor import PredictorParameters


@dataclass(frozen=True, kw_only=True)
class BlindSpotParameters:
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
    blind_spots: tuple[BlindSpotParameters, ...]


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
