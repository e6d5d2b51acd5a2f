"""Minimises the largest of several quadratic forms over unit vectors."""

import numpy as np

from fdikit._common.checks import Array

_REWEIGHTINGS = 200  # steps of exponentiated gradient ascent on the models' weights
_STARTS = 6  # local searches, since the problem is not convex


def minimax_direction(
    factors: list[Array], means: Array, with_offset: bool
) -> tuple[Array, float, float]:
    """Minimise ``max_i |w @ factors[i]|² + (w @ means[i] − offset)²`` with ``|w| = 1``.

    Returns w, the offset and the value. Any weighted mean of the forms has its least value at an
    eigenvector, and shifting weight to the worst models leads near the answer. A local search from
    the best of those eigenvectors finishes the job.
    """
    import scipy.optimize

    size = means.shape[1]
    lifted = np.column_stack([means, np.full(len(means), -float(with_offset))])
    forms = lifted[:, :, np.newaxis] * lifted[:, np.newaxis]
    forms[:, :size, :size] += [factor @ factor.T for factor in factors]

    def values(point: Array) -> Array:
        return np.asarray(forms @ point @ point)

    shares, starts = np.full(len(forms), 1 / len(forms)), []
    for step in range(_REWEIGHTINGS):
        centre = shares @ means * with_offset
        mixed = np.tensordot(shares, forms, axes=1)[:size, :size] - np.outer(centre, centre)
        directions = np.linalg.eigh(mixed)[1].T[:2]
        starts += [np.append(direction, direction @ centre) for direction in directions]
        current = values(starts[-len(directions)])
        shares *= np.exp(current / max(current.max(), 1e-300) / np.sqrt(step + 1))
        shares /= shares.sum()
    starts.sort(key=lambda point: values(point).max())
    best, scale = starts[0], values(starts[0]).max()
    for start in starts[:: len(starts) // _STARTS] if scale > 1e-24 * np.abs(forms).max() else []:
        constraints = [
            {
                "type": "ineq",
                "fun": lambda x: x[-1] - values(x[:-1]) / scale,
                "jac": lambda x: np.column_stack(
                    [-2 * forms @ x[:-1] / scale, np.ones(len(forms))]
                ),
            },
            {
                "type": "eq",
                "fun": lambda x: x[:size] @ x[:size] - 1,
                "jac": lambda x: np.append(2 * x[:size], [0, 0]),
            },
        ]
        found = scipy.optimize.minimize(  # type: ignore[call-overload]
            lambda x: x[-1],
            np.append(start, values(start).max() / scale),
            jac=lambda x: np.eye(size + 2)[-1],
            constraints=constraints,
            method="SLSQP",
            options={"maxiter": 300, "ftol": 1e-12},
        ).x[:-1]
        found /= np.linalg.norm(found[:size]) or 1.0
        if np.isclose(found[:size] @ found[:size], 1) and values(found).max() < values(best).max():
            best = found
    return best[:size], float(best[size] * with_offset), float(max(values(best).max(), 0))
