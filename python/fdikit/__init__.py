"""Fault detection and isolation: which sensor or actuator failed, and when."""

from fdikit import health, monitor, neural, parity, placement, plants, report, scenarios
from fdikit.errors import (
    FdikitError,
    FdikitWarning,
    FileFormatError,
    FitError,
    InputError,
    NoRelationError,
)
from fdikit.export import export_cpp, get_include
from fdikit.faults import Fault, inject
from fdikit.io import read_log, read_model
from fdikit.log import Log
from fdikit.modal import modal_model, perturbed_models
from fdikit.model import StateSpace, as_model
from fdikit.monitor import Event, Monitor
from fdikit.placement import place_sensors
from fdikit.scenarios import evaluate
from fdikit.simulation import simulate
from fdikit.threads import limit_threads

__version__ = "0.1.0"

__all__ = [
    "Event",
    "Fault",
    "FdikitError",
    "FdikitWarning",
    "FileFormatError",
    "FitError",
    "InputError",
    "Log",
    "Monitor",
    "NoRelationError",
    "StateSpace",
    "as_model",
    "evaluate",
    "export_cpp",
    "get_include",
    "health",
    "inject",
    "limit_threads",
    "modal_model",
    "monitor",
    "neural",
    "parity",
    "perturbed_models",
    "place_sensors",
    "placement",
    "plants",
    "read_log",
    "read_model",
    "report",
    "scenarios",
    "simulate",
]
