"""Parity relations: FIR filters whose output is nearly zero while the plant is healthy."""

from fdikit.parity._estimators import DistanceEstimator, KalmanEstimator, RatioEstimator
from fdikit.parity._exact import (
    double_actuator,
    double_sensor,
    parity_space,
    single_actuator,
    single_sensor,
)
from fdikit.parity._identified import covariance_ratio_relations, identify_actuator, identify_sensor
from fdikit.parity._model_moments import model_moments
from fdikit.parity._moments import WindowMoments, window_moments
from fdikit.parity._relations import Relations
from fdikit.parity._robust import minimax_relations, robust_relations

__all__ = [
    "DistanceEstimator",
    "KalmanEstimator",
    "RatioEstimator",
    "Relations",
    "WindowMoments",
    "covariance_ratio_relations",
    "double_actuator",
    "double_sensor",
    "identify_actuator",
    "identify_sensor",
    "minimax_relations",
    "model_moments",
    "parity_space",
    "robust_relations",
    "single_actuator",
    "single_sensor",
    "window_moments",
]
