"""A dynamic neural network for nonlinear plants, and a classifier for its residuals."""

from fdikit.neural._lvq import LVQ
from fdikit.neural._network import DynamicNetwork

__all__ = ["LVQ", "DynamicNetwork"]
