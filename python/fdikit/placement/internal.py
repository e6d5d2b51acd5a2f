"""What the rest of fdikit uses of this subpackage, besides its public names. It may change."""

from fdikit.placement._place import INSUFFICIENT

__all__ = ["INSUFFICIENT"]
