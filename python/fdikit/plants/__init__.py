"""Models of published plants."""

from fdikit.plants._grid import grid, grid_feedback
from fdikit.plants._minimast import minimast
from fdikit.plants._turbofan import turbofan

__all__ = ["grid", "grid_feedback", "minimast", "turbofan"]
