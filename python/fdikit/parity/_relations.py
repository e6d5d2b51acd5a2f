"""The one type for parity relations, whatever made them."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from fdikit import _core
from fdikit._channels import Names, channel_names
from fdikit._checks import Array, finite_array, frozen, positive_number, signal_pair
from fdikit.errors import InputError


class Relations:
    """A bank of parity relations. Each residual is an output part minus an input part.

    ``r[t] = Σ output_taps[:, k] @ y[t - k] − Σ input_taps[:, k] @ u[t - k]``

    Parameters
    ----------
    output_taps : array_like of shape (relations, lags + 1, outputs)
        Lag 0 comes first.
    input_taps : array_like of shape (relations, lags + 1, inputs), optional
        Leave it out for a plant with no inputs.
    dt : float, optional
        The sampling period in seconds, if it is known.
    inputs, outputs : list of str, optional
        The channels' names.

    Attributes
    ----------
    output_taps, input_taps : ndarray
        Read-only copies of the arguments.
    dt : float or None
    inputs, outputs : tuple of str

    Examples
    --------
    An integrator, ``y[t] = y[t - 1] + u[t - 1]``, whose sensor jumps by 5:

    >>> relations = Relations(output_taps=[[[1], [-1]]], input_taps=[[[0], [1]]])
    >>> relations.residuals(u=[1, 1, 1, 1], y=[0, 1, 7, 8]).ravel().tolist()
    [nan, 0.0, 5.0, 0.0]
    """

    def __init__(
        self,
        output_taps: ArrayLike,
        input_taps: ArrayLike | None = None,
        *,
        dt: float | None = None,
        inputs: Iterable[str] | None = None,
        outputs: Iterable[str] | None = None,
    ) -> None:
        on_y = finite_array(output_taps, "output_taps")
        if on_y.ndim != 3 or 0 in on_y.shape:
            raise InputError(
                f"output_taps must have shape (relations, lags + 1, outputs), not {on_y.shape}"
            )
        on_u = on_y[:, :, :0] if input_taps is None else finite_array(input_taps, "input_taps")
        if on_u.ndim != 3 or on_u.shape[:2] != on_y.shape[:2]:
            raise InputError(
                f"input_taps must have shape ({len(on_y)}, {on_y.shape[1]}, inputs) to match "
                f"output_taps, not {on_u.shape}"
            )
        self.output_taps: Array = frozen(on_y)
        self.input_taps: Array = frozen(on_u)
        self.dt: float | None = None if dt is None else positive_number(dt, "dt")
        self.inputs, self.outputs = channel_names(inputs, outputs, on_u.shape[2], on_y.shape[2])

    @property
    def lags(self) -> int:
        """How many past samples a residual uses."""
        return int(self.output_taps.shape[1] - 1)

    @property
    def components(self) -> Names:
        """The names of the inputs, then of the outputs."""
        return self.inputs + self.outputs

    def residuals(self, u: ArrayLike | None, y: ArrayLike) -> Array:
        """Filter a recording.

        Parameters
        ----------
        u : array_like of shape (samples, inputs), or None
        y : array_like of shape (samples, outputs)

        Returns
        -------
        ndarray of shape (samples, relations)
            NaN until the window is full. Not finite while it holds missing data.
        """
        commands, readings = signal_pair(u, y)
        for name, signals, names in (("u", commands, self.inputs), ("y", readings, self.outputs)):
            if signals.shape[1] != len(names):
                raise InputError(
                    f"{name} must have shape (samples, {len(names)}), not {signals.shape}"
                )
        return _core.residuals(commands, readings, window_taps(self))

    def __len__(self) -> int:
        return len(self.output_taps)

    def __repr__(self) -> str:
        return f"<Relations: {len(self)} with {self.lags} lags, {self.inputs} -> {self.outputs}>"


def window_taps(relations: Relations) -> Array:
    """Return taps of shape (relations, lags + 1, inputs + outputs) that multiply a window."""
    return np.concatenate([-relations.input_taps, relations.output_taps], axis=2)
