"""The published studies' experiments, and campaigns of faults on any plant."""

from fdikit.scenarios._campaign import evaluate
from fdikit.scenarios._evaluation import Evaluation, Outcome, Rate
from fdikit.scenarios._grid import GridScenario
from fdikit.scenarios._minimast import MiniMastScenario
from fdikit.scenarios._model import ModelScenario
from fdikit.scenarios._multirotor import MultirotorScenario
from fdikit.scenarios._satellite import SatelliteScenario
from fdikit.scenarios._turbofan import TurbofanScenario

__all__ = [
    "Evaluation",
    "GridScenario",
    "MiniMastScenario",
    "ModelScenario",
    "MultirotorScenario",
    "Outcome",
    "Rate",
    "SatelliteScenario",
    "TurbofanScenario",
    "evaluate",
]
