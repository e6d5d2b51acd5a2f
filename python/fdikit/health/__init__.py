"""Tracks slow wear with a Kalman filter that respects bounds on the state."""

from fdikit.health._augment import add_health_parameters
from fdikit.health._estimates import Estimates
from fdikit.health._forecast import Forecast
from fdikit.health._gaussian import project, truncate
from fdikit.health._innovations import InnovationAlarm, innovation_test
from fdikit.health._kalman import ConstrainedKalman
from fdikit.health._tuning import NoiseLevel, Tuning

__all__ = [
    "ConstrainedKalman",
    "Estimates",
    "Forecast",
    "InnovationAlarm",
    "NoiseLevel",
    "Tuning",
    "add_health_parameters",
    "innovation_test",
    "project",
    "truncate",
]
