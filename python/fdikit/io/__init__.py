"""Reading logs and models from files."""

from fdikit.io._logs import read_log
from fdikit.io._models import read_model

__all__ = ["read_log", "read_model"]
