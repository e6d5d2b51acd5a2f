"""What moves a model besides its commands: process noise, and inputs that nobody measures."""

from dataclasses import dataclass
from typing import cast

import numpy as np
import scipy
from numpy.typing import ArrayLike

from fdikit._common.channels import Channels, find_channels, listed
from fdikit._common.checks import Array, covariance_root, per_channel
from fdikit.errors import InputError
from fdikit.model import ModelLike, StateSpace, as_models, discrete_models

# In periods. No window can tell a slower disturbance from this one, whose covariance is solvable.
_LONGEST_CORRELATION = 1e5


@dataclass(frozen=True)
class DisturbedModel:
    """A sampled model of the commands' effect, and what else moves it."""

    commanded: StateSpace
    process_root: Array  # (states, sources): white noise of unit variance enters the next state so
    drive: Array  # (states, disturbances): like B, for one deviation of each
    feedthrough: Array  # (outputs, disturbances): like D
    poles: Array  # (disturbances,): the correlation from one sample to the next

    @property
    def is_calm(self) -> bool:
        """Whether the commands alone move it."""
        return not (self.process_root.size or self.poles.size)

    def augmented(self) -> tuple[StateSpace, Array]:
        """Return a model whose last states are the disturbances, and its process noise's root."""
        model, count = self.commanded, len(self.poles)
        A = scipy.linalg.block_diag(model.A, np.diag(self.poles))
        A[: len(model.A), len(model.A) :] = self.drive
        return (
            StateSpace(
                A,
                np.pad(model.B, ((0, count), (0, 0))),
                np.hstack([model.C, self.feedthrough]),
                model.D,
                model.dt,
                inputs=model.inputs,
                outputs=model.outputs,
            ),
            scipy.linalg.block_diag(self.process_root, np.diag(np.sqrt(1 - self.poles**2))),
        )


def disturbed_models(
    models: ModelLike,
    dt: float | None,
    process_covariance: ArrayLike,
    disturbances: Channels,
    disturbance_std: ArrayLike | None,
    correlation_time: ArrayLike | None,
) -> list[DisturbedModel]:
    """Sample the models and their noise, and take the disturbances out of their inputs."""
    given = as_models(models)
    sampled = discrete_models(given, dt)
    unknown = find_channels(disturbances, sampled[0].inputs, "input")
    sizes, times = _stated(
        [sampled[0].inputs[one] for one in unknown], disturbance_std, correlation_time
    )
    found = []
    for source, model in zip(given, sampled, strict=True):
        period = cast(float, model.dt)
        root = covariance_root(process_covariance, len(model.A), "process_covariance")
        if source.dt is None and root.any():
            root = _sampled_root(source.A, root, period)
        lasting = np.minimum(times, _LONGEST_CORRELATION * period)
        rates = np.divide(1, lasting, out=np.full(len(lasting), np.inf), where=lasting > 0)
        root = np.hstack([root, _unheld_root(model, unknown, sizes, rates)])
        found.append(
            DisturbedModel(
                _without_inputs(model, unknown),
                root[:, root.any(axis=0)],
                model.B[:, unknown] * sizes,
                model.D[:, unknown] * sizes,
                np.exp(-rates * period),
            )
        )
    return found


def _stated(
    names: list[str], sizes: ArrayLike | None, times: ArrayLike | None
) -> tuple[Array, Array]:
    """Return each disturbance's deviation and correlation time. Neither has a safe default."""
    if not names:
        if sizes is not None or times is not None:
            raise InputError(
                "disturbance_std and correlation_time describe inputs of the model: name those in "
                "disturbances"
            )
        return np.empty(0), np.empty(0)
    if sizes is None:
        raise InputError(f"give disturbance_std, the usual size of {listed(names)}")
    if times is None:
        raise InputError(
            f"give correlation_time, the seconds for which {listed(names)} stays much the same, "
            "or 0 if each sample is new"
        )
    return (
        per_channel(sizes, len(names), "disturbance_std"),
        per_channel(times, len(names), "correlation_time"),
    )


def _without_inputs(model: StateSpace, unknown: list[int]) -> StateSpace:
    if not unknown:
        return model
    kept = [index for index in range(len(model.inputs)) if index not in unknown]
    return StateSpace(
        model.A,
        model.B[:, kept],
        model.C,
        model.D[:, kept],
        model.dt,
        inputs=[model.inputs[index] for index in kept],
        outputs=model.outputs,
    )


def _unheld_root(model: StateSpace, unknown: list[int], sizes: Array, rates: Array) -> Array:
    """Return the process noise by which disturbances change within a period.

    Sampling holds every input, but wind does not wait for the next sample. Precise sensors show it.
    """
    source, states, period = model._continuous, len(model.A), cast(float, model.dt)
    # One that is over within a period moves the plant less than if it were held.
    lasts = np.flatnonzero(rates * period < 1)
    if source is None or not len(lasts):
        return np.empty((states, 0))
    A = scipy.linalg.block_diag(source.A, -np.diag(rates[lasts]))
    A[:states, states:] = (source.B[:, unknown] * sizes)[:, lasts]
    root = np.pad(np.diag(np.sqrt(2 * rates[lasts])), ((states, 0), (0, 0)))
    return _sampled_root(A, root, period)[:states]


def _sampled_root(A: Array, root: Array, period: float) -> Array:
    """Return a root of the covariance that continuous white noise adds to the state in a period.

    The usual exponential of a block matrix holds exp(−A), which a fast mode overflows. So this
    integrates a short step, and doubles it. Working on roots keeps small variances exact.
    """
    balanced, (scales, _) = scipy.linalg.matrix_balance(A, permute=False, separate=True)
    doublings = int(np.ceil(np.log2(max(float(np.linalg.norm(balanced, 1)) * period, 1)))) + 4
    step, root = period / 2**doublings, root / scales[:, np.newaxis]
    nodes, weights = np.polynomial.legendre.leggauss(3)
    root = np.hstack(
        [
            np.sqrt(weight * step / 2) * scipy.linalg.expm(balanced * step * (1 + node) / 2) @ root
            for node, weight in zip(nodes, weights, strict=True)
        ]
    )
    transition = scipy.linalg.expm(balanced * step)
    for _ in range(doublings):
        root = np.asarray(np.linalg.qr(np.hstack([root, transition @ root]).T, mode="r")).T
        transition = transition @ transition
    return np.asarray(root * scales[:, np.newaxis])
