"""Models of published plants."""

from fdikit.plants._grid import grid, grid_feedback
from fdikit.plants._minimast import minimast
from fdikit.plants._satellite import Flight, Satellite, WheelFault
from fdikit.plants._structure import flexible_structure
from fdikit.plants._turbofan import turbofan

__all__ = [
    "Flight",
    "Satellite",
    "WheelFault",
    "flexible_structure",
    "grid",
    "grid_feedback",
    "minimast",
    "turbofan",
]
