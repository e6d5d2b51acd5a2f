"""A model in coordinates that make its A a row of 2 × 2 blocks, one for each mode."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from fdikit._common.checks import Array, Mask
from fdikit.model import StateSpace

# A pole whose magnitude is past the first of these never comes to rest in practice, and one past
# the second is unstable beyond rounding.
MARGINAL, UNSTABLE = 1 - 1e-6, 1 + 1e-4
# A mode that nothing bounds is sized as if it lost this share in each sample.
DAMPING = 1e-3
# Rounding splits the double pole of a rigid-body mode by about its own square root.
_RIGID = 1e-5
# What may be left between two modes, in each sample and for states of like size.
_MOST_COUPLING = 1e-8
# A basis whose inverse has larger entries would lose about half of the digits.
_WORST_CONDITION = 1e7


@dataclass(frozen=True)
class Modes:
    """A sampled model. Mode i has the states 2i and 2i + 1."""

    blocks: Array  # (modes, 2, 2)
    B: Array
    C: Array
    D: Array

    @cached_property
    def transition(self) -> "scipy.sparse.csr_array":
        """A, as a sparse matrix."""
        return block_diagonal(self.blocks)

    @property
    def radii(self) -> Array:
        """The magnitude of each mode's larger pole."""
        return np.asarray(np.abs(np.linalg.eigvals(self.blocks)).max(axis=1))

    @property
    def marginal(self) -> Mask:
        """Which modes never come to rest, or only after millions of samples."""
        return np.asarray((self.radii > MARGINAL) | self.rigid)

    @property
    def rigid(self) -> Mask:
        """Which modes stay wherever they are put."""
        return np.asarray((np.abs(np.linalg.eigvals(self.blocks) - 1) < _RIGID).any(axis=1))


def is_rigid(real: complex, imaginary: float = 0.0) -> bool:
    """Tell whether a pole is at 1, in the form that `scipy.linalg.schur` sorts by."""
    return abs(real + 1j * imaginary - 1) < _RIGID


def block_diagonal(blocks: Array) -> "scipy.sparse.csr_array":
    """Return the sparse matrix that has these blocks on its diagonal."""
    count = len(blocks)
    return scipy.sparse.bsr_array((blocks, np.arange(count), np.arange(count + 1))).tocsr()


def modal_form(model: StateSpace) -> tuple[Modes, Array] | None:
    """Return the modes, and the matrix that takes their states to the model's.

    Return None if there is no such form, as for a chain of three equal poles.
    """
    states = len(model.A)
    count, labels = scipy.sparse.csgraph.connected_components(model.A != 0, directed=False)
    basis, inverse, A = np.eye(states), np.eye(states), model.A.copy()
    pairs: list[int] = []
    singles: list[int] = []
    for group in (np.flatnonzero(labels == label) for label in range(count)):
        paired = len(group) // 2 * 2
        if len(group) > 2:
            own = np.ix_(group, group)
            if (found := _decoupled(A[own])) is None:
                return None
            A[own], basis[own], inverse[own], paired = found
        pairs += group[:paired].tolist()
        singles += group[paired:].tolist()
    # Real poles share blocks. An odd one out gets a state that nothing moves or sees.
    order, spare = pairs + singles, (0, states % 2)
    A, basis = np.pad(A[np.ix_(order, order)], spare), np.pad(basis[:, order], ((0, 0), spare))
    modes = np.arange(len(A) // 2)
    blocks = A.reshape(len(modes), 2, len(modes), 2)[modes, :, modes]
    B = np.pad(inverse[order] @ model.B, (spare, (0, 0)))
    return Modes(blocks, B, model.C @ basis, model.D), basis


def _decoupled(A: Array) -> tuple[Array, Array, Array, int] | None:
    """Return the new A, its basis, the inverse of that, and how many first states are in pairs."""
    balanced, (scales, _) = scipy.linalg.matrix_balance(A, permute=False, separate=True)
    poles, shapes = np.linalg.eig(balanced)
    rigid = np.abs(poles - 1) < _RIGID
    swinging = shapes[:, ~rigid & (poles.imag > 0)]
    chains, drifts = _rigid_basis(np.asarray(balanced)) if rigid.any() else (A[:, :0], A[:, :0])
    # A mode's two real directions can be nearly parallel, and any two in their plane will do.
    planes = np.linalg.qr(np.stack([swinging.real.T, swinging.imag.T], axis=2))[0]
    pairs = np.hstack([chains, *planes])
    basis = np.hstack([pairs, drifts, shapes[:, ~rigid & (poles.imag == 0)].real])
    try:
        inverse = np.linalg.inv(basis)
    except np.linalg.LinAlgError:
        return None
    moved, states = inverse @ balanced @ basis, np.arange(len(A))
    mode = np.where(states < pairs.shape[1], states // 2, states)
    own = mode[:, np.newaxis] == mode
    if not (
        np.abs(inverse).max() < _WORST_CONDITION and np.abs(moved[~own]).max() < _MOST_COUPLING
    ):
        return None
    return moved * own, scales[:, np.newaxis] * basis, inverse / scales, pairs.shape[1]


def _rigid_basis(A: Array) -> tuple[Array, Array]:
    """Return each rigid-body mode's position and rate side by side, and the lone integrators.

    A double pole has one eigenvector, so these come from the Schur form.
    """
    form, vectors, count = scipy.linalg.schur(A, sort=is_rigid)
    positions, speeds, rates = np.linalg.svd(form[:count, :count] - np.eye(count))
    moving = speeds > _MOST_COUPLING
    chains = np.stack([positions[:, moving], rates[moving].T], axis=2).reshape(count, -1)
    rest = np.linalg.qr(np.hstack([chains, np.eye(count)]))[0][:, chains.shape[1] :]
    return vectors[:, :count] @ chains, vectors[:, :count] @ rest


def power_sum(blocks: Array, term: Array, count: int) -> Array:
    """Return the sum of Aᵗ term (Aᵗ)ᵀ for t below `count`, by doubling. `term` is symmetric."""

    def moved(matrix: Array, steps: int) -> Array:
        power = block_diagonal(np.linalg.matrix_power(blocks, steps))
        return np.asarray(power @ (power @ matrix).T)

    total, done = term, 1
    for bit in f"{count:b}"[1:]:
        total, done = total + moved(total, done), 2 * done
        if bit == "1":
            total, done = term + moved(total, 1), done + 1
    return total


def steady_covariance(blocks: Array, drive: Array) -> Array:
    """Return the covariance of stable modes under white noise of unit variance through `drive`."""
    slowest = max(float(np.abs(np.linalg.eigvals(blocks)).max()), 0.5)
    doublings = int(np.log2(-20 / np.log(slowest))) + 1
    return power_sum(blocks, drive @ drive.T, 2**doublings)
