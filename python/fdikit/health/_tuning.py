"""Fits a filter's noise levels by likelihood, as far as the readings determine them.

The unknowns are the logarithms of factors on the given variances, and the cost is the negative
log-likelihood of the innovations. A scan by decades finds the right region, and a quasi-Newton
method the minimum. The cost's curvature there gives the standard errors. A level whose error is
large is *undetermined*, and is then moved from its given value only as far as the readings demand.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from fdikit._common.channels import Names, find_channels
from fdikit._common.checks import Array, Mask, frozen
from fdikit._common.progress import Progress
from fdikit._common.text import table
from fdikit.errors import FitError, InputError
from fdikit.health._readings import Readings
from fdikit.health._running import run_unconstrained
from fdikit.health._state import FilterRecord
from fdikit.health._wear import wear_and_rates

_DECADE = np.log(10)
_WIDEST = 12 * _DECADE  # a given standard deviation may be wrong by a factor of a million
# The standard deviation of a prior about the given levels. It is so wide that it only settles ties.
_PRIOR_SPREAD = 4 * _DECADE
_DIFFERENCE = 0.02  # the step of the finite differences that give the curvature
# A level is determined if two standard errors are within a factor of four on its variance.
_DETERMINED = np.log(4)
# Differences in log-likelihood: a likelihood ratio of 1.01, and one of 22,000.
_NEGLIGIBLE, _DECISIVE = 0.01, 10.0
_MOST_ROUNDS, _STEPS_PER_ROUND = 4, 25


@dataclass(frozen=True)
class NoiseLevel:
    """One factor that `ConstrainedKalman.tune` put on some of the given variances.

    Attributes
    ----------
    name : str
        A sensor's, or that of a group of states.
    states : tuple of int
        The states whose process noise shares the factor. Empty for a sensor.
    factor : float
        What the given variances were multiplied by.
    lower, upper : float
        The range of factors that the readings allow, at about two standard errors. 0 or infinity
        where they set no limit, or where another level could stand in for this one.
    determined : bool
        Whether the readings fix it to within a factor of four. If not, the level stays as it was
        given, unless they rule that out. One that must fall then falls no further than it has to.
    """

    name: str
    states: tuple[int, ...]
    factor: float
    lower: float
    upper: float
    determined: bool


@dataclass(frozen=True)
class Tuning:
    """What `ConstrainedKalman.tune` found. Print it for a table.

    Attributes
    ----------
    levels : tuple of NoiseLevel
        The groups of states, then the sensors. A level that was given as zero has no entry.
    log_likelihood : float
        The natural logarithm of the readings' likelihood, under the new levels.
    improvement : float
        How much higher that is than under the given ones.
    """

    levels: tuple[NoiseLevel, ...]
    log_likelihood: float
    improvement: float

    @property
    def undetermined(self) -> Names:
        """The names of the levels that the readings could not determine."""
        return tuple(level.name for level in self.levels if not level.determined)

    def __str__(self) -> str:
        rows = [
            (
                level.name + f" ({len(level.states)} states)" * (len(level.states) > 1),
                f"{level.factor:.3g}",
                f"{level.lower:.3g} to {level.upper:.3g}",
                "yes" if level.determined else "no",
            )
            for level in self.levels
        ]
        return table([("noise of", "factor on its variance", "allowed", "determined"), *rows])


def state_groups(
    record: FilterRecord, groups: Mapping[str, Iterable[int]] | None
) -> dict[str, Mask]:
    """Return the states that share each factor."""
    size = len(record.model.A)
    if groups is None:
        wear, rates = wear_and_rates(record.model)
        return {"wear": wear, "wear rates": rates, "plant": ~wear & ~rates}
    if not isinstance(groups, Mapping):
        raise InputError('groups must map names to states, as in {"fan": [3, 4]}')
    numbers = [str(state) for state in range(size)]
    masks = {
        str(name): np.isin(np.arange(size), find_channels(states, numbers, "state"))
        for name, states in groups.items()
    }
    if (shared := np.flatnonzero(np.sum([np.zeros(size), *masks.values()], axis=0) > 1)).size:
        raise InputError(f"state {shared[0]} is in more than one group: give it one factor")
    return masks


def tuned(
    record: FilterRecord,
    readings: Readings,
    groups: dict[str, Mask],
    progress: Progress,
    *,
    sensors: bool = True,
    prior: Mask | None = None,
    deviations: float = 2.0,
) -> tuple[FilterRecord, Tuning]:
    """Return the filter with a factor on each group's process noise and on each sensor's noise.

    One more factor scales the prior of the states in `prior`. A level that the readings only bound
    from above is set that many `deviations` above its likeliest value.
    """
    if not np.isfinite(readings.y).any():
        raise FitError("there are no readings to fit the noise levels to")
    likelihood = _Likelihood(record, readings, groups, sensors, prior)
    given = likelihood.cost(np.zeros(likelihood.count))
    if not np.isfinite(given):
        raise FitError(
            "the likelihood overflowed: check the readings for wild values, and the model for an "
            "unstable mode that no sensor sees"
        )
    best = _scanned(likelihood, np.zeros(likelihood.count))
    progress(0.2)
    for _ in range(_MOST_ROUNDS):
        refined = _refined(likelihood.penalised, best, np.ones(likelihood.count, bool))
        if (best := _scanned(likelihood, refined)) is refined:
            break
    progress(0.6)
    errors, errors_alone = _standard_errors(likelihood.penalised, best)
    progress(0.9)
    # At n standard errors from its peak, a Gaussian log-likelihood has fallen by n² / 2.
    chosen, ranges = _restrained(likelihood, best, errors, deviations**2 / 2)
    # Those ranges vary one level at a time, and so are too narrow where another can stand in.
    ranges[(2 * errors > _DETERMINED) & (errors > 3 * errors_alone)] = -np.inf, np.inf
    levels = tuple(
        NoiseLevel(name, states, factor, least, most, bool(2 * error <= _DETERMINED))
        for (name, states), (factor, least, most), error in zip(
            likelihood.labels, np.exp(np.c_[chosen, ranges]).tolist(), errors, strict=True
        )
    )
    cost = likelihood.cost(chosen)
    progress(1.0)
    return likelihood.scaled(chosen), Tuning(levels, -cost, given - cost)


def needs_more_wear_noise(record: FilterRecord, readings: Readings) -> bool:
    """Tell whether the readings clearly call for more noise on the wear, and so a wider band."""
    wear = np.any(wear_and_rates(record.model), axis=0)
    if not record.model.process_root[wear].any():
        return False
    likelihood = _Likelihood(record, readings, {"wear": wear}, False, None)
    # Doubling the wear's variance must make the readings decisively likelier.
    return likelihood.cost(np.log([2.0])) < likelihood.cost(np.zeros(1)) - _DECISIVE


class _Likelihood:
    """The readings' likelihood, as a function of the factors' logarithms.

    The factors are in the order of `labels`: the groups of states, any prior, and the sensors.
    """

    def __init__(
        self,
        record: FilterRecord,
        readings: Readings,
        groups: dict[str, Mask],
        sensors: bool,
        prior: Mask | None,
    ) -> None:
        self._record, self._readings, self._prior = record, readings, prior
        noisy = record.model.process_root.any(axis=1)
        kept = {name: states & noisy for name, states in groups.items() if (states & noisy).any()}
        self._states = np.array(list(kept.values()), float).reshape(len(kept), noisy.size)
        self._sensors = np.flatnonzero((record.model.R.diagonal() > 0) & sensors)
        self.labels = [
            *((name, tuple(np.flatnonzero(states).tolist())) for name, states in kept.items()),
            *[("prior", ())] * (prior is not None),
            *((record.outputs[sensor], ()) for sensor in self._sensors),
        ]
        self.groups, self.count = len(kept) + (prior is not None), len(self.labels)
        if not self.count:
            raise InputError("every noise level is zero, and no factor can change that: guess them")

    def scaled(self, values: Array) -> FilterRecord:
        """Return the filter with these factors. A square root takes half of each logarithm."""
        model, halves = self._record.model, np.clip(values, -2 * _WIDEST, 2 * _WIDEST) / 2
        on_states = np.exp(halves[: len(self._states)] @ self._states)
        on_outputs, state = np.ones(len(model.R)), self._record.state
        if self._prior is not None:
            on_prior = np.exp(halves[self.groups - 1] * self._prior)
            state = replace(state, roots=state.roots * on_prior)
        on_outputs[self._sensors] = np.exp(halves[self.groups :])
        root = frozen(on_states[:, np.newaxis] * model.process_root)
        noise = frozen(model.R * np.outer(on_outputs, on_outputs))
        return replace(self._record, model=replace(model, process_root=root, R=noise), state=state)

    def cost(self, values: Array) -> float:
        """Return the negative log-likelihood."""
        found = -run_unconstrained(self.scaled(values), self._readings)[1]
        return found if np.isfinite(found) else np.inf

    def penalised(self, values: Array) -> float:
        """Return the same with the prior on the factors."""
        return self.cost(values) + float(values @ values / (2 * _PRIOR_SPREAD**2))


def _scanned(likelihood: _Likelihood, best: Array) -> Array:
    """Step by decades: a level that is far too low has no effect, and so no slope to follow."""
    each = np.eye(likelihood.count)
    lowest = likelihood.penalised(best)
    sensors, groups = each[likelihood.groups :], each[: likelihood.groups]
    for _ in range(_MOST_ROUNDS):
        start = best
        # All the sensors move together first, and then each level by itself.
        for direction in (sensors.sum(axis=0), *groups, *sensors):
            centre = best
            for sign in (1, -1) if direction.any() else ():
                for decades in range(1, round(_WIDEST / _DECADE) + 1):
                    trial = centre + sign * decades * _DECADE * direction
                    cost = likelihood.penalised(trial)
                    if cost < lowest - _NEGLIGIBLE:
                        best, lowest = trial, cost
                    elif sign < 0 or cost > lowest + _DECISIVE:
                        break
        if best is start:
            break
    return best


def _refined(cost: Callable[[Array], float], start: Array, free: Mask) -> Array:
    """Minimise over the free factors, each in units of its own curvature."""
    import scipy.optimize

    def rise(move: Array, centre: Array, basis: Array, level: float) -> float:
        return min(cost(centre + move @ basis) - level, 1e100)

    best, steps = start, np.eye(len(start))[free]
    for _ in range(_MOST_ROUNDS if free.any() else 0):
        level = cost(best)
        differences = [cost(best + step / 2) + cost(best - step / 2) - 2 * level for step in steps]
        # The floor keeps a level with no effect from being given a step without end.
        curvatures = 4 * np.clip(differences, 0.05, 1e300)
        basis = steps / np.sqrt(curvatures)[:, np.newaxis]
        found = scipy.optimize.minimize(
            rise,
            np.zeros(len(basis)),
            (best, basis, level),
            method="L-BFGS-B",
            options={"eps": 1e-3, "gtol": 0.03, "ftol": 1e-7, "maxiter": _STEPS_PER_ROUND},
        )
        best = best + found.x @ basis
        if found.nit < _STEPS_PER_ROUND:
            break
    return best


def _standard_errors(cost: Callable[[Array], float], best: Array) -> tuple[Array, Array]:
    """Return the factors' standard errors, and what each would be if no other could stand in."""
    steps, level = _DIFFERENCE * np.eye(len(best)), cost(best)
    ahead, behind = (np.array([cost(best + sign * one) for one in steps]) for sign in (1, -1))
    curvature = np.diag(ahead + behind - 2 * level)
    # A valley between two sharp factors would drown in the error of a one-sided difference.
    for first, second in zip(*np.tril_indices(len(best), -1), strict=True):
        both = steps[first] + steps[second]
        along = cost(best + both) + cost(best - both) - 2 * level
        shared = (along - curvature[first, first] - curvature[second, second]) / 2
        curvature[first, second] = curvature[second, first] = shared
    values, vectors = np.linalg.eigh(curvature / _DIFFERENCE**2)
    # The covariance is the curvature's inverse, and is at most that of the prior.
    errors = np.sqrt(vectors**2 @ (1 / np.maximum(values, _PRIOR_SPREAD**-2)))
    return errors, np.maximum(vectors**2 @ values, _PRIOR_SPREAD**-2) ** -0.5


def _restrained(
    likelihood: _Likelihood, best: Array, errors: Array, fall: float
) -> tuple[Array, Array]:
    """Return the factors to use, and the range that the readings allow for each.

    The likeliest value of a barely determined level is often zero, with which the filter would
    claim a certainty that it lacks. So each such level, the least certain first, goes back to its
    given value if that lowers the log-likelihood by no more than `fall`.
    """
    chosen, ranges = best, best[:, np.newaxis] + np.outer(errors, [-2, 2])
    free = np.ones(len(best), bool)
    for index in np.argsort(-errors)[: np.count_nonzero(2 * errors > _DETERMINED)]:
        free[index] = False
        level, given = likelihood.cost(chosen), np.where(np.arange(len(best)) == index, 0, chosen)
        least, most = (_confidence_limit(likelihood, chosen, index, sign, fall) for sign in (-1, 1))
        if not least <= 0 <= most:  # but other levels may be able to make up for it
            given = _refined(likelihood.penalised, given, free)
        if likelihood.cost(given) <= level + fall:
            chosen = given
        elif most < 0:
            chosen = np.where(np.arange(len(best)) == index, most, chosen)
        if np.isfinite(most - least):
            least, most = min(least, ranges[index, 0]), max(most, ranges[index, 1])
        ranges[index] = least, most
    return chosen, ranges


def _confidence_limit(
    likelihood: _Likelihood, values: Array, index: int, sign: int, fall: float
) -> float:
    """Return where one factor alone lowers the log-likelihood by `fall`, by bisection."""
    limit, direction = likelihood.cost(values) + fall, sign * np.eye(len(values))[index]
    inside, outside = 0.0, 1.0
    while likelihood.cost(values + outside * direction) <= limit:
        inside, outside = outside, 2 * outside
        if inside > _WIDEST:
            return sign * np.inf
    while outside - inside > 0.1:
        middle = (inside + outside) / 2
        allowed = likelihood.cost(values + middle * direction) <= limit
        inside, outside = (middle, outside) if allowed else (inside, middle)
    return float(values[index] + sign * inside)
