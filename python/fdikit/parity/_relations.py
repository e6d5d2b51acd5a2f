"""The one type for parity relations, whatever made them."""

from collections.abc import Iterable
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fdikit import _core
from fdikit._common.channels import (
    Channel,
    Names,
    by_label,
    channel_names,
    default_names,
    find_channel,
)
from fdikit._common.checks import (
    Array,
    Mask,
    finite_array,
    frozen,
    per_channel,
    positive_number,
    shaped,
    signal_pair,
)
from fdikit.errors import InputError
from fdikit.log.internal import check_period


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
    labels : list of str, optional
        A name for each relation. The defaults are ``r1, r2, …``.
    method : str, optional
        How the taps were found.
    measures : array_like of shape (relations,), optional
        The figure by which that method ranks relations.

    Attributes
    ----------
    output_taps, input_taps : ndarray
        Read-only copies of the arguments.
    dt : float or None
    inputs, outputs, labels : tuple of str
    method : str
    measures : ndarray or None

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
        labels: Iterable[str] | None = None,
        method: str = "given",
        measures: ArrayLike | None = None,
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
        self.labels: Names = default_names("r", len(on_y)) if labels is None else tuple(labels)
        if len(self.labels) != len(on_y):
            raise InputError(f"give one label for each of the {len(on_y)} relations")
        self.method = method
        self.measures: Array | None = (
            None if measures is None else frozen(shaped(measures, (len(on_y),), "measures"))
        )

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
        return _core.residuals(*checked_signals(self, u, y), window_taps(self))

    def parts(self, u: ArrayLike | None, y: ArrayLike) -> tuple[Array, Array]:
        """Filter a recording, and keep the residual's two parts apart.

        Parameters
        ----------
        u : array_like of shape (samples, inputs), or None
        y : array_like of shape (samples, outputs)

        Returns
        -------
        input_part, output_part : ndarray of shape (samples, relations)
            They match while the plant is healthy.
        """
        commands, readings = checked_signals(self, u, y)
        return (
            -self.residuals(commands, np.zeros_like(readings)),
            self.residuals(np.zeros_like(commands), readings),
        )

    def frequency_response(self, frequencies: ArrayLike) -> NDArray[np.complex128]:
        """Evaluate the transfer function from each channel to each residual.

        Parameters
        ----------
        frequencies : array_like of shape (frequencies,)
            In Hz, or in cycles per sample if `dt` is not known.

        Returns
        -------
        complex ndarray of shape (frequencies, relations, inputs + outputs)
            The inputs' responses include their minus sign.
        """
        cycles = finite_array(frequencies, "frequencies").ravel() * (self.dt or 1)
        delays = np.exp(-2j * np.pi * np.outer(cycles, np.arange(self.lags + 1)))
        return np.asarray(np.tensordot(delays, window_taps(self), axes=(1, 1)), dtype=complex)

    def zeros(self, component: Channel) -> list[NDArray[np.complex128]]:
        """Find the zeros of the transfer function from one channel, which has no poles.

        Parameters
        ----------
        component : str or int
            A name, or an index that counts the inputs and then the outputs.

        Returns
        -------
        list of complex ndarray
            The zeros in the z-plane, for each relation.
        """
        index = find_channel(component, self.components, "component")
        return [np.roots(taps).astype(complex) for taps in window_taps(self)[:, :, index]]

    def spectra(self, u: ArrayLike | None, y: ArrayLike) -> tuple[Array, Array]:
        """Estimate each residual's power spectral density on a recording, by Welch's method.

        Parameters
        ----------
        u : array_like of shape (samples, inputs), or None
        y : array_like of shape (samples, outputs)

        Returns
        -------
        frequencies : ndarray of shape (frequencies,)
            In Hz, or in cycles per sample if `dt` is not known.
        densities : ndarray of shape (frequencies, relations)
        """
        import scipy.signal

        residuals = self.residuals(u, y)[self.lags :]
        if len(residuals) < 2 or not np.isfinite(residuals).all():
            raise InputError(
                "spectra need a recording longer than the window, with nothing missing"
            )
        frequencies, densities = scipy.signal.welch(
            residuals, fs=1 / (self.dt or 1), nperseg=min(256, len(residuals)), axis=0
        )
        return np.asarray(frequencies, float), np.asarray(densities, float)

    def noise_gain(self, noise_std: ArrayLike = 1.0) -> Array:
        """Return each residual's standard deviation under white sensor noise.

        Parameters
        ----------
        noise_std : float or array_like of shape (outputs,), optional

        Returns
        -------
        ndarray of shape (relations,)
        """
        weighted = self.output_taps * per_channel(noise_std, len(self.outputs), "noise_std")
        return np.asarray(np.linalg.norm(weighted, axis=(1, 2)))

    def signature_table(self) -> Mask:
        """Return which relations each component's failure can upset.

        Returns
        -------
        bool ndarray of shape (inputs + outputs, relations)
        """
        return np.asarray(window_taps(self).any(axis=1).T)

    @classmethod
    def stack(cls, banks: Iterable["Relations"]) -> "Relations":
        """Join banks on the same channels into one. Shorter windows are padded with zeros.

        Parameters
        ----------
        banks : list of Relations

        Returns
        -------
        Relations
        """
        given = list(banks)
        if not given or not all(isinstance(bank, Relations) for bank in given):
            raise InputError("stack takes a list of one or more Relations")
        for bank in given:
            if (bank.inputs, bank.outputs) != (given[0].inputs, given[0].outputs):
                raise InputError(
                    f"banks must have the same channels to stack: {given[0]} and {bank}"
                )
            check_period(bank.dt, given[0].dt, "the first bank", "a bank")
        lags = max(bank.lags for bank in given)
        taps = [
            np.pad(window_taps(bank), ((0, 0), (0, lags - bank.lags), (0, 0))) for bank in given
        ]
        methods = dict.fromkeys(bank.method for bank in given)
        measures = [bank.measures for bank in given if bank.measures is not None]
        comparable = len(methods) == 1 and len(measures) == len(given)
        return from_window_taps(
            np.concatenate(taps),
            given[0],
            ", ".join(methods),
            [label for bank in given for label in bank.labels],
            np.concatenate(measures) if comparable else None,
        )

    def __getitem__(self, index: int | slice | list[int]) -> "Relations":
        picked = np.atleast_1d(np.arange(len(self))[index])
        return from_window_taps(
            window_taps(self)[picked],
            self,
            self.method,
            [self.labels[row] for row in picked],
            None if self.measures is None else self.measures[picked],
        )

    def __len__(self) -> int:
        return len(self.output_taps)

    def __repr__(self) -> str:
        return f"<Relations: {len(self)} with {self.lags} lags, {self.inputs} -> {self.outputs}>"


def window_taps(relations: Relations) -> Array:
    """Return taps of shape (relations, lags + 1, inputs + outputs) that multiply a window."""
    return np.concatenate([-relations.input_taps, relations.output_taps], axis=2)


class HasChannels(Protocol):
    """A log, a model, moments or relations."""

    @property
    def inputs(self) -> Names: ...
    @property
    def outputs(self) -> Names: ...
    @property
    def dt(self) -> float | None: ...


def from_window_taps(
    taps: Array,
    source: HasChannels,
    method: str,
    labels: Iterable[str] | None = None,
    measures: ArrayLike | None = None,
) -> Relations:
    """Return relations on the channels of `source`, from taps that multiply a whole window."""
    count = len(source.inputs)
    shaped_taps = taps.reshape(len(taps), -1, count + len(source.outputs))
    return Relations(
        shaped_taps[:, :, count:],
        0.0 - shaped_taps[:, :, :count],
        dt=source.dt,
        inputs=source.inputs,
        outputs=source.outputs,
        labels=labels,
        method=method,
        measures=measures,
    )


def checked_signals(owner: HasChannels, u: ArrayLike | None, y: ArrayLike) -> tuple[Array, Array]:
    """Return a recording that has the channels of `owner`."""
    u, y = by_label(u, owner.inputs, "u"), by_label(y, owner.outputs, "y")
    commands, readings = signal_pair(u, y)
    for name, signals, names in (("u", commands, owner.inputs), ("y", readings, owner.outputs)):
        if signals.shape[1] != len(names):
            raise InputError(f"{name} must have shape (samples, {len(names)}), not {signals.shape}")
    return commands, readings
