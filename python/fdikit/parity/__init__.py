"""Parity relations: FIR filters whose output is nearly zero while the plant is healthy."""

from fdikit.parity._moments import WindowMoments, window_moments
from fdikit.parity._relations import Relations

__all__ = ["Relations", "WindowMoments", "window_moments"]
