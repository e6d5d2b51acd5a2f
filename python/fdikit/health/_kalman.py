"""The constrained Kalman filter's public face."""

import copy
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from fdikit._common.archive import invalid_content, read_archive, write_archive
from fdikit._common.atomic import PathLike
from fdikit._common.channels import Names, by_label, listed
from fdikit._common.checks import (
    Array,
    covariance_root,
    finite_array,
    finite_number,
    frozen,
    real_array,
    shaped,
    whole_number,
)
from fdikit._common.progress import Progress, ignore_progress
from fdikit.errors import FdikitWarning, InputError
from fdikit.health._constraints import Options, Rows
from fdikit.health._estimates import Estimates
from fdikit.health._forecast import Forecast, checked_limits, forecast
from fdikit.health._readings import Readings, checked_readings
from fdikit.health._running import ResultArrays, run_filter
from fdikit.health._state import FilterRecord, NoisyModel, UnitStates
from fdikit.health._tuning import Tuning, state_groups, tuned
from fdikit.model import ModelLike, discrete_model

_HORIZON_RECORDS = 100  # a forecast's default horizon, in lengths of the record so far


class ConstrainedKalman:
    """A Kalman filter whose estimates respect bounds.

    Parameters
    ----------
    model : StateSpace, or a python-control or scipy.signal system
        In discrete time.
    Q : array_like of shape (states, states)
        The process noise's covariance. Here and below, a number or a vector gives a diagonal, and a
        singular matrix is allowed.
    R : array_like of shape (outputs, outputs)
        The measurement noise's covariance.
    x0 : array_like of shape (states,), or (units, states) for a fleet
    P0 : array_like of shape (states, states)
        With `x0`, the prior for the first sample.
    method : {"truncation", "projection", "none"}, optional
        See `truncate` and `project`. A projection leaves the covariance as it is.
    variant : str, optional
        For truncation "plain", "diagonal" or "propagation"; for projection "plain" or "weighted".
    violated_only : bool, optional
        Truncate only at bounds that the estimate violates.
    feedback : bool, optional
        Start each step from the constrained estimate. Truncation allows it only with
        `violated_only`, since a bound would otherwise count again at every sample.
    """

    _tuning: Tuning | None = None

    def __init__(
        self,
        model: ModelLike,
        Q: ArrayLike,
        R: ArrayLike,
        x0: ArrayLike,
        P0: ArrayLike,
        method: str = "truncation",
        *,
        variant: str = "plain",
        violated_only: bool = False,
        feedback: bool = False,
    ) -> None:
        plant = discrete_model(model)
        states = whole_number(len(plant.A), "the number of states", 1)
        means = finite_array(x0, "x0")
        if means.ndim == 0 or means.shape == (states, 1):
            means = np.broadcast_to(means.ravel(), states)
        means = np.atleast_2d(shaped(means, (*means.shape[:-1][:1], states), "x0"))
        root = covariance_root(P0, states, "P0").T
        state = UnitStates(
            frozen(means), frozen(root[np.newaxis]), np.zeros((1, len(plant.inputs))), 0
        )
        options = Options(method, variant, bool(violated_only), bool(feedback))
        self._record = FilterRecord(
            NoisyModel.of(plant, Q, R), options, state, plant.inputs, plant.outputs, plant.dt
        )

    @property
    def inputs(self) -> Names:
        """The names of the columns of `u`."""
        return self._record.inputs

    @property
    def outputs(self) -> Names:
        """The names of the columns of `y`."""
        return self._record.outputs

    @property
    def Q(self) -> Array:
        """The process noise's covariance, of shape (states, states)."""
        return self._record.model.process_root @ self._record.model.process_root.T

    @property
    def R(self) -> Array:
        """The measurement noise's covariance, of shape (outputs, outputs)."""
        return self._record.model.R

    @property
    def tuning(self) -> Tuning | None:
        """The `Tuning` that set the present noise, or None if `tune` did not. It is not saved."""
        return self._tuning

    def filter(
        self,
        y: ArrayLike,
        u: ArrayLike | None = None,
        rows: Rows = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        *,
        every: int = 1,
        covariance: bool = False,
        innovations: bool = False,
    ) -> Estimates:
        """Estimate the state at each sample, from the readings up to and including it.

        This filter is left as it was. Continue from the result's `final`.

        Parameters
        ----------
        y : array_like of shape (samples, outputs), or (units, samples, outputs)
            NaN marks a missing reading, and drops that one alone.
        u : array_like of shape (samples, inputs), or (units, samples, inputs), optional
            If a model with inputs is given none, they are taken as zero, with a warning.
        rows : array_like of shape (constraints, states), or callable, optional
            As for `truncate`: ``lower <= rows @ x <= upper``.
        lower, upper : array_like, optional
            Of shape (constraints,), (samples, constraints) or (units, samples, constraints).
        every : int, optional
            Keep only the last of each `every` samples: one per flight, say.
        covariance, innovations : bool, optional
            Whether to return these too.

        Returns
        -------
        Estimates
        """
        readings = checked_readings(self._record, y, u)
        return self._estimates(
            readings, rows, lower, upper, every, covariance=covariance, innovations=innovations
        )

    def smooth(
        self,
        y: ArrayLike,
        u: ArrayLike | None = None,
        rows: Rows = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        *,
        every: int = 1,
        covariance: bool = False,
        innovations: bool = False,
    ) -> Estimates:
        """Estimate the state at each sample, from the whole record.

        Each estimate is brought within its own sample's bounds by this filter's method. The last
        one, the innovations and `final` are those that `filter` gives. Besides the results, each
        thread holds ``8 × states × (states + 1)`` bytes per kept sample.

        Parameters
        ----------
        y, u, rows, lower, upper, every, covariance, innovations
            As for `filter`.

        Returns
        -------
        Estimates

        Raises
        ------
        InputError
            If the bounds are nonlinear and this filter has `feedback`.
        """
        readings = checked_readings(self._record, y, u)
        wanted = {"smoothed": True, "covariance": covariance, "innovations": innovations}
        return self._estimates(readings, rows, lower, upper, every, **wanted)

    def tune(
        self,
        y: ArrayLike,
        u: ArrayLike | None = None,
        *,
        groups: Mapping[str, Iterable[int]] | None = None,
        progress: Progress | None = None,
    ) -> "ConstrainedKalman":
        """Return a new filter, whose noise levels are those that make the readings likeliest.

        It puts one factor on each sensor's variance in `R`, and one on each group's in `Q`.
        Correlations, zeros and the prior stay as they are, and the new filter has not seen `y`.

        Parameters
        ----------
        y, u
            As for `filter`. The units of a fleet share their levels.
        groups : dict of str to list of int, optional
            A name for each group, and the indices of the states that share its factor, as in
            ``{"fan": [3, 4]}``. Those in no group keep their level. By default the groups are the
            wear, its rates and the plant's own states. Beware of a factor for each parameter: the
            likelihood then shifts noise between those that the sensors can barely tell apart, and
            the estimates get worse while their bands get narrower.
        progress : callable, optional
            Called now and then with the share of the work that is done, from 0 to 1.

        Returns
        -------
        ConstrainedKalman
            Its `tuning` has the factors, and says which the readings could not determine.

        Raises
        ------
        FitError
            If `y` holds no readings, or their likelihood overflows.

        Warns
        -----
        FdikitWarning
            Of the levels that the readings could not determine.
        """
        readings, masks = checked_readings(self._record, y, u), state_groups(self._record, groups)
        record, tuning = tuned(self._record, readings, masks, progress or ignore_progress)
        if tuning.undetermined:
            warnings.warn(
                f"The readings cannot determine the noise of {listed(tuning.undetermined)}. Such "
                "a level stays as it was given, unless they rule that out.",
                FdikitWarning,
                stacklevel=2,
            )
        kalman = self._with(record)
        kalman._tuning = tuning
        return kalman

    def forecast(
        self,
        y: ArrayLike,
        u: ArrayLike | None = None,
        rows: ArrayLike | None = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        *,
        limit_std: ArrayLike = 0.0,
        confidence: float = 0.9,
        horizon: int | None = None,
    ) -> Forecast:
        """Say when each of ``rows @ x`` will first reach its limit, as an interval.

        Wear that the model gives a rate follows the model. Wear that it takes for a random walk is
        given a rate, and the noise of both is fitted to `y`. The commands stay at their mean. The
        limits do not constrain the estimate, and this filter is left as it was.

        Parameters
        ----------
        y, u
            As for `filter`: the record so far. Each unit goes on from its own last reading.
        rows : array_like of shape (constraints, states), optional
            The combinations of states that have limits. By default each state has its own.
        lower, upper : array_like of shape (constraints,) or (units, constraints), optional
            The limits: values at which a unit is worn out. Infinite or left out for none.
        limit_std : float or array_like of shape (constraints,), optional
            The standard deviation of the true limit from unit to unit.
        confidence : float, optional
            The chance that an interval is to hold the truth, up to 0.99.
        horizon : int, optional
            How many samples to look ahead. By default, 100 times as many as the filter has seen.

        Returns
        -------
        Forecast

        Raises
        ------
        FitError
            If a unit has no readings.
        """
        record = self._record
        readings = checked_readings(record, y, u)
        units, samples, _ = readings.y.shape
        limits = checked_limits(rows, lower, upper, limit_std, len(record.model.A), units)
        # At 0.99, each end of an interval rests on only ten of the 2,000 simulated futures.
        if not 0 < finite_number(confidence, "confidence") <= 0.99:
            raise InputError(f"confidence must be above 0 and at most 0.99, not {confidence!r}")
        usual = _HORIZON_RECORDS * max(record.state.samples + samples, 1)
        ahead = whole_number(usual if horizon is None else horizon, "horizon", 1)
        return forecast(record, readings, limits, ahead, float(confidence))

    def step(
        self,
        y: ArrayLike,
        u: ArrayLike | None = None,
        rows: Rows = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        *,
        model: ModelLike | None = None,
        Q: ArrayLike | None = None,
        R: ArrayLike | None = None,
    ) -> tuple[Array, Array]:
        """Advance this filter to the next sample, and take in its readings.

        Parameters
        ----------
        y : array_like of shape (outputs,)
        u : array_like of shape (inputs,), optional
            This sample's commands, which hold until the next step.
        rows, lower, upper : optional
            As for `truncate`.
        model, Q, R : optional
            Replace the filter's own from now on. The new `A`, `B` and `Q` span the time since the
            last step, and so serve irregular sampling and relinearisation.

        Returns
        -------
        mean : ndarray of shape (states,)
        cov : ndarray of shape (states, states)
        """
        record = self._record
        plant = None if model is None else discrete_model(model)
        if plant is not None and (plant.B.shape, plant.C.shape) != (
            record.model.B.shape,
            record.model.C.shape,
        ):
            raise InputError(
                f"the new model must keep the numbers of states and channels, but is {plant}"
            )
        trial = self._with(replace(record, model=record.model.changed(plant, Q, R)))
        y = by_label(y, record.outputs, "y", one_sample=True)
        u = by_label(u, record.inputs, "u", one_sample=True)
        commands = None if u is None else real_array(u, "u").reshape(1, -1)
        readings = checked_readings(trial._record, real_array(y, "y").reshape(1, -1), commands)
        result = trial._estimates(readings, rows, lower, upper, 1, covariance=True)
        self._record = result.final._record
        if any(one is not None for one in (model, Q, R)):
            self._tuning = None
        return result.mean[0], np.asarray(result.covariance)[0]

    def save(self, path: PathLike) -> None:
        """Write the filter and its state to one file, whole or not at all.

        Parameters
        ----------
        path : str or path
        """
        write_archive(path, "filter", self._record)

    @classmethod
    def load(cls, path: PathLike) -> "ConstrainedKalman":
        """Read a saved filter, ready for the next sample.

        Parameters
        ----------
        path : str or path

        Returns
        -------
        ConstrainedKalman
        """
        kalman = cls.__new__(cls)
        kalman._record = read_archive(path, "filter", FilterRecord)
        try:
            # The bindings check the arrays against each other.
            kalman.filter(
                np.full((len(kalman._record.state.means), 1, len(kalman.outputs)), np.nan)
            )
        except (ValueError, TypeError, IndexError) as error:
            raise invalid_content(path, error) from None
        return kalman

    def __repr__(self) -> str:
        record = self._record
        method, seen = record.options.method, record.state.samples
        return f"<ConstrainedKalman: {len(record.model.A)} states, {method}, after {seen} samples>"

    def _with(self, record: FilterRecord) -> "ConstrainedKalman":
        changed = copy.copy(self)
        changed._record = record
        return changed

    def _estimates(
        self,
        readings: Readings,
        rows: Rows,
        lower: ArrayLike | None,
        upper: ArrayLike | None,
        every: int,
        **wanted: bool,
    ) -> Estimates:
        every = whole_number(every, "every", 1)
        results = ResultArrays.empty(readings.y, len(self._record.model.A), every, **wanted)
        state, std = run_filter(self._record, readings, rows, lower, upper, results)
        units = slice(None) if readings.fleet else 0
        return Estimates(
            results.mean[units],
            std[units],
            None if results.covariance is None else results.covariance[units],
            np.arange(every - 1, readings.y.shape[1], every),
            None if results.innovations is None else results.innovations[units],
            self._with(replace(self._record, state=state)),
        )
