"""The matrices that map a state and a window of inputs to a window of outputs.

Windows list the newest sample first, and the state is that of the oldest.
"""

import numpy as np

from fdikit._common.checks import Array


def observability_blocks(A: Array, C: Array, lags: int) -> Array:
    """Return C, CA, …, of shape (lags + 1, outputs, states)."""
    blocks = np.empty((lags + 1, *C.shape))
    blocks[0] = C
    for power in range(lags):
        blocks[power + 1] = blocks[power] @ A
    return blocks


def window_maps(A: Array, B: Array, C: Array, D: Array, lags: int) -> tuple[Array, Array]:
    """Return O and T in ``outputs = O @ state + T @ inputs``."""
    blocks = observability_blocks(A, C, lags)
    markov = np.concatenate([D[np.newaxis], blocks[:-1] @ B])
    return blocks[::-1].reshape((lags + 1) * len(C), len(A)), block_toeplitz(markov)


def block_toeplitz(markov: Array) -> Array:
    """Return the convolution with these blocks, as a matrix on windows."""
    length, rows, columns = markov.shape
    matrix = np.zeros((length, rows, length, columns))
    for lag in range(length):
        matrix[lag, :, lag:] = markov[: length - lag].transpose(1, 0, 2)
    return matrix.reshape(length * rows, length * columns)


def interleaved(on_inputs: Array, on_outputs: Array, lags: int) -> Array:
    """Merge rows over an input window and over an output window into rows over a whole window."""
    sides = [
        side.reshape(len(side), lags + 1, side.shape[1] // (lags + 1))
        for side in (on_inputs, on_outputs)
    ]
    return np.concatenate(sides, axis=2).reshape(len(on_inputs), -1)


def spectral_radius(A: Array) -> float:
    """Return the largest pole's magnitude."""
    return float(np.abs(np.linalg.eigvals(A)).max(initial=0))
