"""Applies any method to bounds on a function of the state.

The truncated estimate is a fixed point: truncating at the bounds' tangents, taken at that estimate,
gives the same estimate. Repeating the truncation usually finds it. Where that does not converge, a
continuation method does. For a tiny covariance the fixed point is the likeliest feasible point, and
Newton's method follows it from there while the covariance is widened in stages.
"""

from dataclasses import dataclass, replace

import numpy as np

from fdikit._common.checks import Array
from fdikit.errors import InputError
from fdikit.health._constraints import Options, constrained
from fdikit.health._nonlinear_projection import (
    NonlinearBounds,
    Tangents,
    nearest_point,
    no_convergence,
)

_MOST_REPEATS = 12
_SETTLED = 1e-10  # a move, in standard deviations, that counts as converged
_CLOSE = 1e-6  # Newton's method squares the error, so one more step from here is enough
_MOST_NEWTON_STEPS = 12
_MOST_REFINEMENTS = 4
_MOST_STAGES = 200
_DIFFERENCE = 1e-5  # the step of a central difference, near the cube root of the rounding
_ROUNDING = 1e-13  # of a point, as a share of its size


def constrained_nonlinearly(
    options: Options, mean: Array, root: Array, bounds: NonlinearBounds
) -> tuple[Array, Array]:
    """Return the constrained mean and root."""
    if options.method == "none":
        return mean, root
    start = bounds.at(mean)
    if start is None:
        raise InputError("the constraint's values and gradients must be finite at the estimate")
    if not start.violations.any() and (options.method == "projection" or options.violated_only):
        return mean, root
    if options.method == "projection":
        metric = root if options.variant == "weighted" else np.eye(len(mean))
        return _likeliest(bounds, start, metric).point, root
    truncation = _Truncation(options, mean, root, bounds)
    return truncation.repeated(start) or _by_newton(truncation, start)


def _likeliest(bounds: NonlinearBounds, start: Tangents, metric: Array) -> Tangents:
    found = nearest_point(bounds, start, metric)
    if found is None:
        # As for linear bounds: what the covariance gives no way to reach, a plain projection does.
        spreads = np.linalg.norm(metric, axis=0)
        if np.linalg.matrix_rank(metric / np.where(spreads > 0, spreads, 1)) < len(metric):
            found = nearest_point(bounds, start, np.eye(len(metric)))
    if found is None:
        raise no_convergence()
    return found


@dataclass(frozen=True)
class _Truncation:
    options: Options
    mean: Array
    root: Array
    bounds: NonlinearBounds

    def at(self, tangents: Tangents) -> tuple[Array, Array]:
        """Truncate at the tangents, and return the mean's move from their point, and the root."""
        limits = tangents.gradients, tangents.below, tangents.above
        offset = self.mean - tangents.point
        return constrained(self.options, offset, self.root, *limits) or (offset, self.root)

    def is_settled(self, move: Array, tangents: Tangents) -> bool:
        spreads = np.linalg.norm(self.root, axis=0)
        flat = ~tangents.gradients.any(axis=1)
        return bool(
            (np.abs(move) <= _SETTLED * spreads + _ROUNDING * np.abs(tangents.point)).all()
            and not tangents.violations[flat].any()
        )

    def repeated(self, here: Tangents | None) -> tuple[Array, Array] | None:
        """Repeat the truncation, which is all that gently curved bounds need."""
        for _ in range(_MOST_REPEATS):
            if here is None:
                break
            move, root = self.at(here)
            if self.is_settled(move, here):
                return here.point + move, root
            here = self.bounds.at(here.point + move)
        return None

    def by_continuation(self, here: Tangents) -> Tangents:
        """Widen the covariance in stages that are as long as Newton's method can take.

        `reached` is the share of the root that has been solved for, and `factor` the growth to try
        next. That rises after a success and falls after a failure.
        """
        spreads = np.linalg.norm(self.root, axis=0)
        scales = np.where(spreads > 0, spreads, np.abs(here.point) + (here.point == 0))
        reached, factor, inverse = 0.0, 1.0, -np.eye(len(scales))
        for _ in range(_MOST_STAGES):
            share = min(reached * factor, 1) if reached else factor
            found = replace(self, root=share * self.root).solved(here, share * scales, inverse)
            if found is None:
                factor = np.sqrt(share / reached) if reached else factor / 8
                if factor < 1e-12 or 1 < factor < 1 + 1e-4:
                    break
            elif share == 1:
                return found[0]
            else:
                here, inverse = found
                factor = factor**1.5 if reached else 3
                reached = share
        raise no_convergence()

    def solved(
        self, here: Tangents, scales: Array, inverse: Array
    ) -> tuple[Tangents, Array] | None:
        """Take Newton's steps, for as long as each leaves a shorter one to take.

        `inverse` is a guess at the inverse of the move's Jacobian, on these scales. A better one is
        returned with the solution.
        """
        move = self.at(here)[0] / scales
        for _ in range(_MOST_NEWTON_STEPS):
            try:
                for _ in range(_MOST_REFINEMENTS):
                    jacobian = self._jacobian(here, move, scales, inverse)
                    inverse = inverse @ np.linalg.inv(jacobian)
                    if np.abs(jacobian).max() < 1e2:
                        break
            except np.linalg.LinAlgError:
                return None
            step = -inverse @ move
            rounding = _ROUNDING * np.abs(here.point) / scales
            if (np.abs(move) <= _CLOSE).all() or (np.abs(step) <= 1e-2 * rounding).all():
                return self.bounds.at(here.point + step * scales) or here, inverse
            for share in (1, 0.5, 0.2):
                there = self.bounds.at(here.point + share * step * scales)
                if there is not None:
                    move = self.at(there)[0] / scales
                    if np.linalg.norm(inverse @ move) < (1 - share / 4) * np.linalg.norm(step):
                        here = there
                        break
            else:
                return (here, inverse) if (np.abs(step) <= _SETTLED + rounding).all() else None
        return None

    def _jacobian(self, here: Tangents, move: Array, scales: Array, directions: Array) -> Array:
        """Return the move's derivative along each column, by central differences.

        A narrow bound makes it differ by many orders from one direction to another. Along
        the columns of a rough inverse it is much the same, so that differences keep their digits.
        """
        jacobian = np.empty_like(directions)
        for index, direction in enumerate(directions.T):
            least = 1e2 * _ROUNDING * np.abs(here.point / scales).max() / np.abs(direction).max()
            length = max(_DIFFERENCE, least)
            ends = [
                self.bounds.at(here.point + one * direction * scales) for one in (length, -length)
            ]
            ahead, behind = (move if one is None else self.at(one)[0] / scales for one in ends)
            jacobian[:, index] = (ahead - behind) / (2 * length)
        return jacobian


def _by_newton(truncation: _Truncation, start: Tangents) -> tuple[Array, Array]:
    bounds, diagonal = truncation.bounds, truncation.options.variant == "diagonal"
    metric = np.diag(np.linalg.norm(truncation.root, axis=0)) if diagonal else truncation.root
    # A tangent that is far from the mean cannot tell whether the mean violates its bound.
    applied = (
        start.violations > 0
        if truncation.options.violated_only
        else np.full(len(start.below), True)
    )
    options = Options("truncation", truncation.options.variant)
    while True:
        lower, upper = np.where(applied, [bounds.lower, bounds.upper], [[-np.inf], [np.inf]])
        chosen = _Truncation(
            options, truncation.mean, truncation.root, replace(bounds, lower=lower, upper=upper)
        )
        found = chosen.by_continuation(
            _likeliest(chosen.bounds, chosen.bounds.at(truncation.mean) or start, metric)
        )
        broken = ((bounds.at(found.point) or found).violations > 0) & ~applied
        if not broken.any():
            return found.point, chosen.at(found)[1]
        applied = applied | broken
