"""The dynamic network's public face."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from fdikit import _core
from fdikit._common.archive import invalid_content, read_archive, write_archive
from fdikit._common.atomic import PathLike
from fdikit._common.checks import Array, finite_array, positive_number, signal_table, whole_number
from fdikit._common.limits import MOST_NETWORK_PARAMETERS
from fdikit._common.progress import Progress, ignore_progress
from fdikit.errors import FitError, InputError
from fdikit.log import Log
from fdikit.log.internal import complete_stretches, matching_logs
from fdikit.neural._training import Problem, train_exact, train_published

_RULES = ("exact", "online", "offline")
_CHUNK_ROWS = 1 << 16
# Growth stops after this many sizes in a row that cut the held-out error by less than this share.
_PATIENCE, _WORTHWHILE_GAIN = 2, 0.05


@dataclass(frozen=True)
class _Settings:
    hidden: tuple[int, ...]
    seed: int
    rule: str
    iterations: int
    restarts: int
    learning_rate: float


@dataclass(frozen=True)
class Fitted:
    """A trained network. This is also the saved format."""

    settings: _Settings
    widths: tuple[int, ...]
    parameters: Array
    centres: Array  # of the inputs, then the outputs
    scales: Array
    learning_curve: Array
    flat: bool  # whether the outputs came as a vector


class DynamicNetwork:
    """A network of neurons that each hold a second-order IIR filter and an adjustable slope.

    It learns a nonlinear plant's response from commands alone, and is always stable.

    Parameters
    ----------
    hidden : int or list of int, optional
        The neurons in each hidden layer.
    seed : int, optional
    rule : {"exact", "online", "offline"}, optional
        "exact" is the Levenberg-Marquardt method on exact derivatives. The others are extended
        dynamic backpropagation as published, which ignores the filters' memory.
    iterations : int, optional
        Steps of the exact method, or passes of the published one.
    restarts : int, optional
        Random starts of the exact method. A single one often stalls.
    learning_rate : float, optional
        Of the published rule.
    """

    def __init__(
        self,
        hidden: int | Iterable[int] = 6,
        seed: int = 0,
        *,
        rule: str = "exact",
        iterations: int = 250,
        restarts: int = 8,
        learning_rate: float = 0.05,
    ) -> None:
        if rule not in _RULES:
            raise InputError(f"rule must be one of {', '.join(_RULES)}, not {rule!r}")
        self._settings = _Settings(
            tuple(
                whole_number(one, "hidden", 1)
                for one in (hidden if isinstance(hidden, Iterable) else [hidden])
            ),
            whole_number(seed, "seed"),
            rule,
            whole_number(iterations, "iterations", 1),
            whole_number(restarts, "restarts", 1),
            positive_number(learning_rate, "learning_rate"),
        )
        self._trained: Fitted | None = None

    @property
    def hidden(self) -> tuple[int, ...]:
        """The neurons in each hidden layer."""
        return self._settings.hidden

    @property
    def learning_curve(self) -> Array:
        """The training RMS error after each iteration, as a share of the outputs' spread."""
        return self._fitted.learning_curve

    @property
    def _fitted(self) -> Fitted:
        if self._trained is None:
            raise InputError("the network is not trained yet: call fit first")
        return self._trained

    def fit(
        self,
        u: ArrayLike | Log | Iterable[Log],
        y: ArrayLike | None = None,
        *,
        progress: Progress | None = None,
    ) -> Self:
        """Train on a recording, in any units.

        Parameters
        ----------
        u : array_like of shape (samples, inputs), or Log or list of Log
        y : array_like of shape (samples, outputs), optional
            Leave it out with logs. Missing data splits a recording into stretches.
        progress : callable, optional
            Called now and then with the share of the work that is done, from 0 to 1.

        Returns
        -------
        DynamicNetwork
            This one.
        """
        self._trained = _train(self._settings, *_stretches(u, y), progress or ignore_progress)
        return self

    def grow(
        self,
        u: ArrayLike | Log | Iterable[Log],
        y: ArrayLike | None = None,
        *,
        most: int = 16,
        progress: Progress | None = None,
    ) -> Self:
        """Add neurons to the last hidden layer until the held-out error stops falling.

        It starts from `hidden`, judges on the last fifth of each recording, and then trains the
        best size on everything.

        Parameters
        ----------
        u, y, progress
            As for `fit`.
        most : int, optional
            The largest size to try.

        Returns
        -------
        DynamicNetwork
            This one.
        """
        if not self.hidden:
            raise InputError("there is no hidden layer to grow: start from hidden=1")
        stretches, flat = _stretches(u, y)
        early = [
            (inputs[: len(inputs) * 4 // 5], outputs[: len(inputs) * 4 // 5])
            for inputs, outputs in stretches
        ]
        sizes = range(self.hidden[-1], whole_number(most, "most", self.hidden[-1]) + 1)
        best, lowest = self._settings, np.inf
        for size in sizes:
            if size > best.hidden[-1] + _PATIENCE:
                break
            settings = replace(best, hidden=(*self.hidden[:-1], size))
            trial = _train(settings, early, flat, ignore_progress)
            misses = [
                (_predict(trial, inputs) - outputs)[len(inputs) * 4 // 5 :]
                for inputs, outputs in stretches
            ]
            error = np.linalg.norm(np.concatenate(misses) / trial.scales[trial.widths[0] :])
            if error < (1 - _WORTHWHILE_GAIN) * lowest:
                best, lowest = settings, float(error)
            (progress or ignore_progress)((sizes.index(size) + 1) / (len(sizes) + 1))
        self._settings, self._trained = best, _train(best, stretches, flat, ignore_progress)
        (progress or ignore_progress)(1.0)
        return self

    def predict(self, u: ArrayLike) -> Array:
        """Run freely on new commands, starting from rest at the training commands' mean.

        Parameters
        ----------
        u : array_like of shape (samples, inputs)

        Returns
        -------
        ndarray of shape (samples, outputs)
            In the units of `y`, and a vector if `y` was one.
        """
        commands = signal_table(finite_array(u, "u"), "u")
        if commands.shape[1] != self._fitted.widths[0]:
            raise InputError(
                f"u must have shape (samples, {self._fitted.widths[0]}), not {commands.shape}"
            )
        predicted = _predict(self._fitted, commands)
        return predicted[:, 0] if self._fitted.flat else predicted

    def save(self, path: PathLike) -> None:
        """Write the trained network to one file, whole or not at all.

        Parameters
        ----------
        path : str or path
        """
        write_archive(path, "network", self._fitted)

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a saved network.

        Parameters
        ----------
        path : str or path

        Returns
        -------
        DynamicNetwork
        """
        network = cls()
        network._trained = read_archive(path, "network", Fitted)
        network._settings = network._trained.settings
        try:
            _predict(
                network._trained,
                np.zeros((1, len(network._trained.centres) - network._trained.widths[-1])),
            )
        except (ValueError, TypeError, IndexError) as error:
            raise invalid_content(path, error) from None
        return network

    def __repr__(self) -> str:
        return (
            f"<DynamicNetwork: hidden={self.hidden}, {'trained' if self._trained else 'untrained'}>"
        )


def _stretches(u: object, y: ArrayLike | None) -> tuple[list[tuple[Array, Array]], bool]:
    if y is None and not isinstance(u, Log | list | tuple):
        raise InputError("give both u and y, or give logs")
    logs = matching_logs(u if y is None else Log(u, y))  # type: ignore[arg-type]
    if not logs[0].inputs:
        raise InputError("the network predicts from commands, so u needs a column")
    stretches = [(log.u[rows], log.y[rows]) for log in logs for rows in complete_stretches(log)]
    return stretches, y is not None and np.ndim(y) == 1


def _train(
    settings: _Settings, stretches: list[tuple[Array, Array]], flat: bool, progress: Progress
) -> Fitted:
    rows = sum(len(u) for u, _ in stretches)
    inputs, outputs = (one.shape[1] for one in stretches[0]) if stretches else (1, 1)
    widths = (inputs, *settings.hidden, outputs)
    size = sum(width * (below + 7) for below, width in itertools.pairwise(widths))
    if size > MOST_NETWORK_PARAMETERS:
        raise InputError(
            f"the network has {size} parameters, past the limit of {MOST_NETWORK_PARAMETERS}: use "
            "fewer neurons"
        )
    if rows * outputs < size:
        raise FitError(
            f"{size} parameters cannot be found from {rows} complete rows: record more, or use "
            "fewer neurons"
        )
    samples = np.concatenate([np.hstack(pair) for pair in stretches])
    centres = samples.mean(axis=0)
    # The published rule's learning rate is for data within ±1.
    spreads = samples.std(axis=0)
    scales = spreads if settings.rule == "exact" else np.abs(samples - centres).max(axis=0)
    scales = np.where(spreads > 1e-13 * np.abs(centres), scales, np.abs(centres) + (centres == 0))
    scaled = [
        ((u - centres[:inputs]) / scales[:inputs], (y - centres[inputs:]) / scales[inputs:])
        for u, y in stretches
        if len(u)
    ]
    problem, generator = Problem(widths, scaled), np.random.default_rng(settings.seed)
    if settings.rule == "exact":
        parameters, curve = train_exact(
            problem, generator, settings.restarts, settings.iterations, progress
        )
    else:
        parameters, curve = train_published(
            problem,
            generator,
            settings.rule == "online",
            settings.learning_rate,
            settings.iterations,
            progress,
        )
    variance = np.mean((spreads / scales)[inputs:] ** 2) or 1.0
    return Fitted(
        settings, widths, parameters, centres, scales, np.sqrt(np.array(curve) / variance), flat
    )


def _predict(fitted: Fitted, u: Array) -> Array:
    inputs, network = fitted.widths[0], _core.Network(fitted.widths, fitted.parameters)
    scaled = (u - fitted.centres[:inputs]) / fitted.scales[:inputs]
    parts = [
        network.advance(scaled[start : start + _CHUNK_ROWS])[0]
        for start in range(0, max(len(u), 1), _CHUNK_ROWS)
    ]
    return np.asarray(np.concatenate(parts) * fitted.scales[inputs:] + fitted.centres[inputs:])
