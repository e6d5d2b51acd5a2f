"""What the rest of fdikit uses of this subpackage, besides its public names. It may change."""

from fdikit.scenarios._campaign import DEFAULT_KINDS

__all__ = ["DEFAULT_KINDS"]
