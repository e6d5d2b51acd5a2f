"""Bounds on a function of the state, and the nearest point that meets them.

Projecting onto the bounds' tangents again and again ignores their curvature, and diverges once
that is larger than one over the distance to go. So this is sequential quadratic programming:
Newton's method, with the curvature taken from differences of the gradients.
"""

from dataclasses import dataclass

import numpy as np

from fdikit._common.checks import Array, real_array
from fdikit.errors import InputError
from fdikit.health._constraints import BoundedFunction, Options, constrained

_MOST_STEPS = 300
# The search has converged once a step is this share of the distance gone. The second share is
# enough if the line search can make no further progress.
_SETTLED, _ROUGHLY_SETTLED = 1e-9, 1e-6
_DIFFERENCE = 1e-7  # the relative step of a one-sided difference, near the root of the rounding
_ROUNDING = 1e-14  # of a point, as a share of its size
_SHORTEST_STEP = 1e-9  # the share of a step at which the line search gives up
# The least curvature that the Lagrangian is given, so that the quadratic model has a minimum. The
# distance alone has a curvature of 1.
_FLATTEST = 1e-3
_NEAREST = Options("projection")


@dataclass(frozen=True)
class Tangents:
    """The bounds, linearised at a point: ``below <= gradients @ (x − point) <= above``."""

    point: Array
    gradients: Array
    below: Array
    above: Array

    @property
    def violations(self) -> Array:
        """How far each value is out of its bounds at the point."""
        return np.maximum(np.maximum(self.below, -self.above), 0)


@dataclass(frozen=True)
class NonlinearBounds:
    """``lower <= function(x)[0] <= upper``."""

    function: BoundedFunction
    lower: Array
    upper: Array

    @staticmethod
    def count(function: BoundedFunction, point: Array) -> int:
        """Return the number of values that a function gives."""
        return len(_evaluated(function, point)[0])

    def at(self, point: Array) -> Tangents | None:
        """Return the tangents, or None where the function is not finite."""
        values, gradients = _evaluated(self.function, point)
        if len(values) != len(self.lower):
            raise InputError(f"the constraint must always return {len(self.lower)} values")
        if not (np.isfinite(values).all() and np.isfinite(gradients).all()):
            return None
        return Tangents(point, gradients, self.lower - values, self.upper - values)


def no_convergence() -> InputError:
    """Return the error for an iteration that has failed."""
    return InputError(
        "the iteration on the nonlinear bounds did not converge: check that some point meets them "
        "all, and that the gradients are those of the values and have no jumps"
    )


def nearest_point(bounds: NonlinearBounds, start: Tangents, metric: Array) -> Tangents | None:
    """Return the tangents at ``start.point + move @ metric``, for the shortest feasible move."""
    return _Search(bounds, start, metric).run()


class _Search:
    """Minimises ``|move|² / 2`` over the points ``origin + move @ metric`` that meet the bounds."""

    def __init__(self, bounds: NonlinearBounds, start: Tangents, metric: Array) -> None:
        self._bounds, self._origin, self._metric = bounds, start.point, metric
        self._move, self._here = np.zeros(len(metric)), start
        self._multipliers, self._penalties = np.zeros((2, len(bounds.lower)))

    def run(self) -> Tangents | None:
        self._leave_flat_spot()
        for _ in range(_MOST_STEPS):
            scaling = self._scaling()
            # Tangents can contradict where the bounds do not. Then mend a part of the violation.
            for share in (1, 0.3, 0.03):
                if (found := self._step(scaling, self._here, share)) is not None:
                    break
            else:
                return None
            step, self._multipliers = found
            if share == 1 and self._is_settled(step, _SETTLED):
                return self._at(self._move + step)
            if not self._advance(step, scaling):
                settled = share == 1 and self._is_settled(step, _ROUGHLY_SETTLED)
                return self._at(self._move + step) if settled else None
        return None

    def _at(self, move: Array) -> Tangents | None:
        return self._bounds.at(self._origin + move @ self._metric)

    def _is_settled(self, step: Array, share: float) -> bool:
        rounding = _ROUNDING * np.abs(self._here.point)
        return bool(
            np.linalg.norm(step) <= share * np.linalg.norm(self._move)
            or (np.abs(step @ self._metric) <= rounding).all()
        )

    def _leave_flat_spot(self) -> None:
        """Step aside where a violated bound has no gradient, as in the middle of a no-go zone."""
        if ((self._here.violations > 0) & ~self._here.gradients.any(axis=1)).any():
            move = 1e-3 * np.sqrt(np.arange(1.0, len(self._move) + 1))
            if (aside := self._at(move)) is not None:
                self._move, self._here = move, aside

    def _scaling(self) -> Array:
        """Return rows along which the Lagrangian has unit curvature."""
        size, here = len(self._move), self._here
        if not self._multipliers.any():
            return np.eye(size)
        curvature = np.eye(size)
        for index, direction in enumerate(self._metric):
            reach = np.abs(here.point) @ np.abs(direction) / (direction @ direction or 1)
            length = _DIFFERENCE * (np.linalg.norm(self._move) + 1e-3 * reach)
            near = self._bounds.at(here.point + length * direction)
            if near is not None:
                change = self._multipliers @ (near.gradients - here.gradients)
                curvature[index] += self._metric @ change / length
        curvature = (curvature + curvature.T) / 2
        values, vectors = np.linalg.eigh(curvature)
        if values[0] < _FLATTEST:
            # The active bounds fix the step across them, so only the curvature along them counts.
            normals = np.linalg.qr(self._metric @ here.gradients[self._multipliers != 0].T)[0]
            across = normals @ normals.T
            along = np.eye(size) - across
            values, vectors = np.linalg.eigh(along @ curvature @ along + across)
        return np.asarray((vectors / np.sqrt(np.maximum(np.abs(values), _FLATTEST))).T)

    def _step(self, scaling: Array, limits: Tangents, share: float) -> tuple[Array, Array] | None:
        """Solve the quadratic model, and return its step and the bounds' multipliers."""
        from scipy.optimize import nnls

        rows, free = self._here.gradients @ (scaling @ self._metric).T, -scaling @ self._move
        below = np.where(limits.below > 0, share * np.maximum(limits.below, 0), limits.below)
        above = np.where(limits.above < 0, share * np.minimum(limits.above, 0), limits.above)
        lengths = np.linalg.norm(rows, axis=1)
        if (limits.violations[lengths == 0] > 0).any():
            return None
        found = constrained(_NEAREST, free, np.eye(len(free)), rows, below, above)
        if found is None:
            return None
        values = rows @ found[0]
        slack = 1e-9 * lengths * (np.linalg.norm(free) + np.linalg.norm(found[0]))
        sides = np.array([values > above - slack, values < below + slack]) & (lengths > 0)
        # The multipliers are the weights with which the active bounds' normals add up to the step.
        multipliers = np.zeros(len(rows))
        if sides.any():
            side, index = np.nonzero(sides)
            signed = (1 - 2 * side) / lengths[index]
            np.add.at(multipliers, index, signed * nnls(rows[index].T * signed, free - found[0])[0])
        return found[0] @ scaling, multipliers

    def _advance(self, step: Array, scaling: Array) -> bool:
        """Go as far along the step as lowers the distance plus a penalty on the violations."""
        # A penalty above the bound's multiplier makes the step a descent. It may fall only slowly,
        # as in Powell's rule, so that the search does not cycle.
        here, needed = self._here, 2 * np.abs(self._multipliers)
        self._penalties = np.maximum(needed, (self._penalties + needed) / 2)
        correction, share = np.zeros_like(step), 1.0
        while share > _SHORTEST_STEP:
            change = share * step + share**2 * correction
            there = self._at(self._move + change)
            if there is not None:
                mended = self._penalties @ (here.violations - there.violations)
                if (self._move + change / 2) @ change < mended:
                    self._move, self._here = self._move + change, there
                    return True
                # A straight step leaves a curved bound, so try a second-order correction before
                # shortening it.
                if share == 1 and not correction.any():
                    foreseen = here.gradients @ (step @ self._metric)
                    limits = Tangents(
                        here.point, here.gradients, there.below + foreseen, there.above + foreseen
                    )
                    corrected = self._step(scaling, limits, 1)
                    if corrected and 0 < np.linalg.norm(corrected[0] - step) < np.linalg.norm(step):
                        correction = corrected[0] - step
                        continue
            share /= 2
        return False


def _evaluated(function: BoundedFunction, point: Array) -> tuple[Array, Array]:
    with np.errstate(all="ignore"):  # a trial point may be outside the function's domain
        returned = function(point.copy())
    if not isinstance(returned, tuple | list) or len(returned) != 2:
        raise InputError(
            "a nonlinear constraint must return a pair: its values and their gradients"
        )
    values = np.atleast_1d(real_array(returned[0], "the constraint's values"))
    # Copied, since the function may write to the same array at its next call.
    gradients = np.array(real_array(returned[1], "the constraint's gradients"), ndmin=2)
    if values.ndim != 1 or gradients.shape != (len(values), len(point)):
        raise InputError(
            "a nonlinear constraint must return values of shape (constraints,) and gradients of "
            f"shape (constraints, {len(point)}), not {values.shape} and {gradients.shape}"
        )
    return values, gradients
