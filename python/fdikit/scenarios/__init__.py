"""The published studies' experiments, ready to run."""

from fdikit.scenarios._grid import GridScenario
from fdikit.scenarios._minimast import MiniMastScenario
from fdikit.scenarios._satellite import SatelliteScenario
from fdikit.scenarios._turbofan import TurbofanScenario

__all__ = ["GridScenario", "MiniMastScenario", "SatelliteScenario", "TurbofanScenario"]
