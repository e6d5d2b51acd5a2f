"""Finds a model's shortest parity relations without forming powers of A.

Ranks of [C; CA; …] come out wrong long before the true order is reached. This is the Arnoldi
process instead, extended to unknown inputs. Each row says that some combination of the current
state and unknown inputs equals a polynomial in the outputs. A new row is reduced by the earlier
ones. If unknown inputs are left in it, it is kept to cancel them in later rows. If only state is
left, it is kept, and advanced by one sample. If nothing is left, its polynomial is a relation.
"""

from collections import deque

import numpy as np

from fdikit._common.checks import Array

# What is left of a row counts as rounding below this share of what went into it.
_NEGLIGIBLE = 1e-11


def shortest_relations(A: Array, B: Array, C: Array, D: Array) -> list[Array]:
    """Return a minimal basis of relations that are decoupled from all inputs, shortest first.

    Each is its output taps, of shape (its lags + 1, outputs). Every relation is a sum of delayed
    copies of these. Channels should be scaled to similar sizes.
    """
    states, unknowns, outputs = len(A), B.shape[1], len(C)
    dynamics = np.hstack([B, A])
    width = unknowns + states
    # A row is [unknown inputs, state, then the outputs' taps from the oldest sample on].
    rows = np.hstack([D, C, np.eye(outputs, (states + 1) * outputs)])
    waiting = deque((0, row, np.linalg.norm(row[:width])) for row in rows)
    cancelling, known = np.empty((0, rows.shape[1])), np.empty((0, rows.shape[1]))
    relations = []
    while waiting:
        lags, row, size = waiting.popleft()
        weights = cancelling[:, :unknowns] @ row[:unknowns]
        rounding = _NEGLIGIBLE * (
            size + np.abs(weights) @ np.linalg.norm(cancelling[:, :width], axis=1)
        )
        row = _reduced(row, cancelling, slice(0, unknowns))
        left = np.linalg.norm(row[:unknowns])
        if left > _NEGLIGIBLE * size and len(cancelling) < unknowns:
            cancelling = np.vstack([cancelling, row / left])
            continue
        row = _reduced(row, known, slice(unknowns, width))
        taps = row[width:].reshape(-1, outputs)
        if (left := np.linalg.norm(row[unknowns:width])) <= rounding or len(known) == states:
            relations.append(taps[lags::-1] / np.abs(taps).max())
            continue
        known = np.vstack([known, row / left])
        state = known[-1, unknowns:width]
        advanced = np.concatenate([state @ dynamics, np.zeros(outputs), known[-1, width:-outputs]])
        waiting.append((lags + 1, advanced, np.linalg.norm(np.abs(state) @ np.abs(dynamics))))
        # The taps grow with every row, and only their ratios matter.
        if (largest := np.abs(known[-1, width:]).max()) > 1e100:
            for block in (known, cancelling, *(queued[np.newaxis] for _, queued, _ in waiting)):
                block[:, width:] /= largest
    return relations


def _reduced(row: Array, basis: Array, part: slice) -> Array:
    """Subtract rows of `basis`, which are orthonormal in `part`. Twice is enough."""
    for _ in range(2):
        row = row - (basis[:, part] @ row[part]) @ basis
    return row
