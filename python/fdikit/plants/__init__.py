"""Models of published plants."""

from fdikit.plants._minimast import minimast

__all__ = ["minimast"]
