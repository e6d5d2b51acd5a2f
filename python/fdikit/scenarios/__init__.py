"""The published studies' experiments, ready to run."""

from fdikit.scenarios._minimast import MiniMastScenario

__all__ = ["MiniMastScenario"]
