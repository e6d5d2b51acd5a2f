"""Tracks slow wear with a Kalman filter that respects bounds on the state."""

from fdikit.health._augment import add_health_parameters
from fdikit.health._constraints import project, truncate
from fdikit.health._innovations import InnovationAlarm, innovation_test
from fdikit.health._kalman import ConstrainedKalman, Estimates

__all__ = [
    "ConstrainedKalman",
    "Estimates",
    "InnovationAlarm",
    "add_health_parameters",
    "innovation_test",
    "project",
    "truncate",
]
