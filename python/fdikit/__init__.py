"""Fault detection and isolation: which sensor or actuator failed, and when."""

from fdikit import parity, plants
from fdikit.errors import FdikitError, FdikitWarning, FileFormatError, FitError, InputError
from fdikit.faults import Fault, inject
from fdikit.io import read_log
from fdikit.log import Log
from fdikit.model import StateSpace, modal_model
from fdikit.monitor import Event, Monitor
from fdikit.simulation import simulate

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
    "StateSpace",
    "inject",
    "modal_model",
    "parity",
    "plants",
    "read_log",
    "simulate",
]
