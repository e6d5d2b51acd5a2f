"""Writes monitors and filters as C++ that needs no Python, no heap and no operating system."""

from fdikit.export._export import export_cpp
from fdikit.export._headers import get_include

__all__ = ["export_cpp", "get_include"]
