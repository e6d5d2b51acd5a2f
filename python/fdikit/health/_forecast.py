"""Says when wear will reach its limits, by Monte Carlo simulation of the model.

A *future* is one simulated path of the state, from a draw of the last estimate.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from fdikit._common.checks import Array, Indices, per_channel
from fdikit._common.progress import ignore_progress
from fdikit.errors import FitError, InputError
from fdikit.health._constraints import checked_bounds, checked_rows
from fdikit.health._readings import Readings
from fdikit.health._running import run_unconstrained
from fdikit.health._state import FilterRecord, NoisyModel, UnitStates
from fdikit.health._tuning import tuned
from fdikit.health._wear import wear_and_rates
from fdikit.model import StateSpace

_FUTURES = 2000  # so that each end of a 90% interval rests on 100 of them
# The futures advance this many times by one sample, then by two, by four and so on. The work then
# grows with the logarithm of the horizon, and a stride is at most a twelfth of the time so far.
_STEPS_PER_STRIDE = 24
# A random walk can cross a limit and come back within a stride. Moving the limit nearer by this
# many standard deviations of a stride makes up for those crossings. It is −ζ(1/2) / √(2π), the
# continuity correction of Broadie, Glasserman and Kou.
_CONTINUITY_CORRECTION = 0.5826
_LARGEST = 1e100


@dataclass(frozen=True, eq=False)
class Forecast:
    """What `ConstrainedKalman.forecast` found. For a fleet, each array has a first axis of units.

    Times count samples from the last reading. One that lies beyond the horizon is infinite.

    Attributes
    ----------
    earliest, median, latest : ndarray of shape (constraints,)
        When each limit is first reached: the start of the interval, the median and the end of the
        interval. A time is 0 if the limit has been reached already.
    life : ndarray of shape (3,)
        The same three times for whichever limit comes first.
    probability : ndarray of shape (constraints,)
        The probability that each limit is reached within the horizon.
    confidence : float
        The probability that the true time lies between `earliest` and `latest`.
    lower, upper : ndarray of shape (constraints,)
        The limits, as they were given.
    start : int
        The row of `y` that holds the last reading.
    ahead : ndarray of shape (steps,)
        Times from 0 to the horizon or just past it, ever further apart. They have no axis of units.
    mean, std : ndarray of shape (steps, constraints)
        The expected value of ``rows @ x`` at those times, and its standard deviation.
    """

    earliest: Array
    median: Array
    latest: Array
    life: Array
    probability: Array
    confidence: float
    lower: Array = field(repr=False)
    upper: Array = field(repr=False)
    start: Indices
    ahead: Array = field(repr=False)
    mean: Array = field(repr=False)
    std: Array = field(repr=False)


@dataclass(frozen=True)
class Limits:
    """A unit is worn out once it leaves ``lower < rows @ x < upper``."""

    rows: Array
    lower: Array  # (units or 1, constraints)
    upper: Array
    std: Array  # (constraints,)


@dataclass(frozen=True)
class _Stride:
    """The model over several samples: ``x' = transition @ x + input_gain @ u + noise``."""

    samples: int
    transition: Array
    input_gain: Array  # for commands that stay constant
    root: Array  # the noise's covariance is root.T @ root


def checked_limits(
    rows: ArrayLike | None,
    lower: ArrayLike | None,
    upper: ArrayLike | None,
    limit_std: ArrayLike,
    states: int,
    units: int,
) -> Limits:
    """Check the arguments of `ConstrainedKalman.forecast` that say when a unit is worn out."""
    if lower is None and upper is None:
        raise InputError("give lower, upper or both: the limits at which a unit is worn out")
    if callable(rows):
        raise InputError("a forecast needs linear rows, not a function")
    matrix = checked_rows(rows, states, True)
    if not len(matrix):
        raise InputError("rows is empty: give one for each limit")
    # A table of limits has a row for each unit, where a table of bounds has one for each sample.
    low, high = (
        side if side is None or np.ndim(side) != 2 else np.expand_dims(side, 1)
        for side in (lower, upper)
    )
    least, most = checked_bounds(low, high, matrix, units, 1)
    return Limits(matrix, least[:, 0], most[:, 0], per_channel(limit_std, len(matrix), "limit_std"))


def forecast(
    record: FilterRecord, readings: Readings, limits: Limits, horizon: int, confidence: float
) -> Forecast:
    """Filter each unit up to its last reading, and follow it on from there."""
    measured = np.asarray(np.isfinite(readings.y).any(axis=2))
    if not measured.any(axis=1).all() or not measured.size:
        raise FitError("a forecast needs readings of every unit, to estimate its rate of wear from")
    starts = measured.shape[1] - 1 - measured[:, ::-1].argmax(axis=1)
    record = _with_rates(record, readings)
    rows = np.pad(limits.rows, ((0, 0), (0, len(record.model.A) - limits.rows.shape[1])))
    futures = _Futures(record.model, rows, limits.std, horizon)
    shares = (1 - confidence) / 2, 0.5, (1 + confidence) / 2
    found = []
    for unit, start in enumerate(starts):
        own = _one_unit(record, readings, unit, start + 1)
        state = run_unconstrained(*own)[0]
        if not (np.isfinite(state.means).all() and np.isfinite(state.roots).all()):
            raise InputError("the estimate overflowed: check the readings and the model")
        lower, upper = (side[unit % len(side)] for side in (limits.lower, limits.upper))
        times, mean, std = futures.follow(state, own[1].u[0].mean(axis=0), lower, upper)
        times[times > horizon] = np.inf
        each, first = (
            np.quantile(one, shares, axis=0, method="inverted_cdf")
            for one in (times, times.min(axis=1))
        )
        found.append((*each, first, np.isfinite(times).mean(axis=0), lower, upper, mean, std))
    units = slice(None) if readings.fleet else 0
    earliest, median, latest, life, probability, lower, upper, mean, std = (
        np.array(one)[units] for one in zip(*found, strict=True)
    )
    return Forecast(
        earliest,
        median,
        latest,
        life,
        probability,
        confidence,
        lower,
        upper,
        starts[units],
        futures.ahead,
        mean,
        std,
    )


def _with_rates(record: FilterRecord, readings: Readings) -> FilterRecord:
    """Give a rate to each random walk, which by itself would expect no further wear."""
    model, (wear, rates) = record.model, wear_and_rates(record.model)
    steps = np.linalg.norm(model.process_root, axis=1)
    walks = np.flatnonzero(wear & ~model.A[:, rates].any(axis=1) & (steps > 0))
    if not walks.size:
        return record
    size, added = len(model.A), np.arange(len(model.A), len(model.A) + len(walks))

    def padded(matrix: Array, *axes: int) -> Array:
        return np.pad(matrix, [(0, len(walks) * (axis in axes)) for axis in range(matrix.ndim)])

    A, Q = padded(model.A, 0, 1), padded(model.process_root @ model.process_root.T, 0, 1)
    A[walks, added] = A[added, added] = 1
    # A walk that can follow the wear takes steps that are larger than the wear's. So those bound
    # the rate, and also what it changes by over the record, until the readings say otherwise.
    Q[added, added] = steps[walks] ** 2 / readings.y.shape[1]
    roots = padded(record.state.roots, 1, 2)
    roots[:, added, added] = steps[walks]
    plant = StateSpace(A, padded(model.B, 0), padded(model.C, 1), model.D, 1.0)
    state = replace(record.state, means=padded(record.state.means, 1), roots=roots)
    extended = replace(record, model=NoisyModel.of(plant, Q, model.R), state=state)
    states = np.arange(size + len(walks))
    groups = {"wear": np.isin(states, walks), "wear rates": states >= size}
    # Three levels are fitted, and each that is undetermined is set above its likeliest value. With
    # the usual two deviations on all three, the interval would never end.
    return tuned(
        extended,
        readings,
        groups,
        ignore_progress,
        sensors=False,
        prior=states >= size,
        deviations=1,
    )[0]


def _one_unit(
    record: FilterRecord, readings: Readings, unit: int, end: int
) -> tuple[FilterRecord, Readings]:
    def own(array: Array) -> Array:
        return array[unit % len(array), np.newaxis]

    state = record.state
    state = UnitStates(own(state.means), own(state.roots), own(state.last_inputs), state.samples)
    return replace(record, state=state), Readings(
        own(readings.y)[:, :end], own(readings.u)[:, :end], False
    )


class _Futures:
    """Draws of what the process noise will add. The model is linear, so all units share them."""

    def __init__(self, model: NoisyModel, rows: Array, limit_std: Array, horizon: int) -> None:
        generator, size = np.random.default_rng(0), len(model.A)

        def draw(count: int = size) -> Array:
            """Return antithetic pairs, whose mean is exactly zero."""
            half = generator.standard_normal((_FUTURES // 2, count))
            return np.vstack([half, -half])

        self._draws, self._limit_errors = draw(), limit_std * draw(len(rows))
        noise = np.zeros((_FUTURES, size))
        transition, input_gain = np.eye(size), np.zeros_like(model.B)
        one_sample = np.linalg.norm(rows @ model.process_root, axis=1)
        steps = [(0, rows, rows @ input_gain, noise @ rows.T, 0 * one_sample)]
        for stride in _strides(model, horizon):
            noise = noise @ stride.transition.T + draw() @ stride.root
            transition = stride.transition @ transition
            input_gain = stride.transition @ input_gain + stride.input_gain
            if not np.abs(transition).max() < _LARGEST:
                break  # whatever grows so fast has long passed its limit
            # The true walk is itself sampled, so one sample's correction is taken off.
            stride_std = np.linalg.norm(rows @ stride.root.T, axis=1)
            correction = _CONTINUITY_CORRECTION * (stride_std - one_sample)
            time = steps[-1][0] + stride.samples
            steps.append((time, rows @ transition, rows @ input_gain, noise @ rows.T, correction))
        times, self._from_state, self._from_commands, self._noise, self._corrections = (
            np.array(one, float) for one in zip(*steps, strict=True)
        )
        self.ahead: Array = times
        self._noise_variances = self._noise.var(axis=1)

    def follow(
        self, state: UnitStates, commands: Array, lower: Array, upper: Array
    ) -> tuple[Array, Array, Array]:
        """Return when each future reaches each limit, and the futures' means and deviations."""
        mean = self._from_state @ state.means[0] + self._from_commands @ commands
        spread = state.roots[0] @ self._from_state.transpose(0, 2, 1)
        times = np.empty((_FUTURES, len(lower)))
        for row, futures in enumerate(times.T):
            paths = mean[:, row] + self._draws @ spread[:, :, row].T + self._noise[:, :, row].T
            paths -= self._limit_errors[:, row, np.newaxis]
            room = np.minimum(paths - lower[row], upper[row] - paths) - self._corrections[:, row]
            futures[:] = self._first_zeros(room)
        return times, mean, np.sqrt(np.sum(spread**2, axis=1) + self._noise_variances)

    def _first_zeros(self, room: Array) -> Array:
        """Return when each future's room first runs out, interpolated within its stride."""
        times, passed = np.full(len(room), np.inf), room <= 0
        times[passed[:, 0]] = 0
        which = np.flatnonzero(passed.any(axis=1) & ~passed[:, 0])
        step = passed[which].argmax(axis=1)
        before, after = room[which, step - 1], room[which, step]
        length = self.ahead[step] - self.ahead[step - 1]
        times[which] = self.ahead[step - 1] + np.ceil(length * before / (before - after))
        return times


def _strides(model: NoisyModel, horizon: int) -> Iterator[_Stride]:
    """Yield ever longer strides, until they add up to the horizon."""
    stride, time = _Stride(1, model.A, model.B, model.process_root.T), 0
    while True:
        for _ in range(_STEPS_PER_STRIDE):
            yield stride
            if (time := time + stride.samples) >= horizon:
                return
        twice = np.vstack([stride.root @ stride.transition.T, stride.root])
        stride = _Stride(
            2 * stride.samples,
            stride.transition @ stride.transition,
            stride.transition @ stride.input_gain + stride.input_gain,
            np.asarray(np.linalg.qr(twice, mode="r")),
        )
