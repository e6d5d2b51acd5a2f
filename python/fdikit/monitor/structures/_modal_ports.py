"""Puts a modal model's B and C in the form that modal_model.hpp reads, and takes them back."""

import numpy as np

from fdikit._common.checks import Array, cache_aligned
from fdikit.monitor.from_models._modal_form import Modes
from fdikit.monitor.structures._modal_parameters import ModalModelParameters, PortParameters

# Below this share of a mode's first direction, its second is rounding, and far under any noise.
_NEGLIGIBLE = 1e-6


def model_parameters(modes: Modes) -> ModalModelParameters:
    """Return the model as the flight core takes it."""
    return ModalModelParameters(
        blocks=modes.blocks,
        drive=_ports(modes.B),
        view=_ports(modes.C.T),
        feedthrough=cache_aligned(modes.D) if modes.D.any() else np.empty(0),
    )


def modes_of(model: ModalModelParameters) -> Modes:
    """Undo `model_parameters`."""
    B, C = _matrix(model.drive, len(model.blocks)), _matrix(model.view, len(model.blocks)).T
    D = model.feedthrough if model.feedthrough.size else np.zeros((len(C), B.shape[1]))
    return Modes(model.blocks, B, C, D)


def _ports(matrix: Array) -> PortParameters:
    """Factor a matrix of shape (states, channels), one mode at a time."""
    planes = matrix.reshape(len(matrix) // 2, 2, matrix.shape[1])
    # A mode's two states may be in units of any size.
    sizes = np.linalg.norm(planes, axis=2, keepdims=True)
    directions, strengths, shapes = np.linalg.svd(
        planes / np.where(sizes > 0, sizes, 1), full_matrices=False
    )
    mode, rank = np.nonzero(strengths > _NEGLIGIBLE)
    return PortParameters(
        modes=tuple(mode.tolist()),
        directions=(sizes * directions)[mode, :, rank] * strengths[mode, rank, np.newaxis],
        shapes=cache_aligned(shapes[mode, rank].T),
    )


def _matrix(ports: PortParameters, modes: int) -> Array:
    planes = np.zeros((modes, 2, len(ports.shapes)))
    parts = ports.directions[:, :, np.newaxis] * ports.shapes.T[:, np.newaxis]
    np.add.at(planes, np.array(ports.modes, int), parts)
    return planes.reshape(2 * modes, len(ports.shapes))
