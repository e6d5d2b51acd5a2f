"""Reads the published numbers that are kept beside this file."""

import json
from importlib.resources import files

import numpy as np

from fdikit._common.checks import Array


def published_numbers(plant: str) -> dict[str, Array]:
    """Return the plant's arrays by name."""
    content = json.loads((files("fdikit.plants") / f"{plant}.json").read_text(encoding="utf-8"))
    return {name: np.array(value, dtype=float) for name, value in content.items()}
