"""Window moments from models, by Lyapunov equations."""

import numpy as np
import scipy
from numpy.typing import ArrayLike

from fdikit._common.checks import Array, checked_lags, per_channel, shaped
from fdikit._common.stacks import observability_blocks, spectral_radius
from fdikit.errors import InputError
from fdikit.model import ModelLike, StateSpace, discrete_models
from fdikit.parity._moments import WindowMoments


def model_moments(
    models: ModelLike,
    lags: int = 20,
    *,
    noise_std: ArrayLike = 0.0,
    input_std: ArrayLike = 1.0,
    state_feedback: ArrayLike | None = None,
) -> WindowMoments:
    """Return the window moments that an endless healthy log of each model would have.

    Parameters
    ----------
    models : model or list of models
        In discrete time. Each counts as one window.
    lags : int, optional
    noise_std : float or array_like of shape (outputs,), optional
        White sensor noise.
    input_std : float or array_like of shape (inputs,), optional
        The white commands, or the white excitation that is added to the feedback.
    state_feedback : array_like of shape (inputs, states), optional
        The command includes ``state_feedback @ x``.

    Returns
    -------
    WindowMoments
    """
    plants = discrete_models(models)
    lags = checked_lags(lags, len(plants[0].components))
    first = plants[0]
    noise = per_channel(noise_std, len(first.outputs), "noise_std")
    commands = per_channel(input_std, len(first.inputs), "input_std")
    products = np.zeros(2 * ((lags + 1) * len(first.components),))
    for plant in plants:
        gain = np.zeros_like(plant.B.T)
        if state_feedback is not None:
            gain = shaped(state_feedback, gain.shape, "state_feedback")
        covariance = state_covariance(plant, gain, commands)
        products += window_covariance(plant, gain, covariance, commands, noise, lags)
    sums = np.zeros(len(products))
    return WindowMoments(products, sums, len(plants), first.inputs, first.outputs, first.dt)


def state_covariance(
    model: StateSpace, feedback: Array, input_std: Array, process_root: Array | None = None
) -> Array:
    """Return the steady covariance of the state under feedback, excitation and process noise."""
    closed = model.A + model.B @ feedback
    if spectral_radius(closed) >= 1 - 1e-9:
        raise InputError(
            "the model is not stable, so its signals have no steady covariance: give a "
            "state_feedback that stabilises it"
        )
    balanced, (scales, _) = scipy.linalg.matrix_balance(closed, permute=False, separate=True)
    drive = _beside(model.B * input_std, process_root) / scales[:, np.newaxis]
    covariance = scipy.linalg.solve_discrete_lyapunov(balanced, drive @ drive.T)
    return np.asarray((covariance + covariance.T) / 2 * np.outer(scales, scales))


def window_covariance(
    model: StateSpace,
    feedback: Array,
    covariance: Array,
    input_std: Array,
    noise_std: Array,
    lags: int,
    process_root: Array | None = None,
) -> Array:
    """Return the covariance of a window whose oldest state has this covariance."""
    inputs, channels = len(model.inputs), len(model.components)
    closed, drive = model.A + model.B @ feedback, model.B * input_std
    view = np.vstack([feedback, model.C + model.D @ feedback])
    direct = np.vstack([np.eye(inputs), model.D]) * input_std
    pushes = _beside(drive, process_root)
    added = pushes @ pushes.T
    blocks = observability_blocks(closed, view, lags)
    window = np.empty((lags + 1, channels, lags + 1, channels))
    for lag in range(lags, -1, -1):
        # How this sample bears on the next state, and through that on all newer samples.
        onward = closed @ covariance @ view.T + drive @ direct.T
        window[:lag, :, lag] = blocks[:lag][::-1] @ onward
        window[lag, :, :lag] = window[:lag, :, lag].transpose(2, 0, 1)
        window[lag, :, lag] = view @ covariance @ view.T + direct @ direct.T
        window[lag, inputs:, lag, inputs:] += np.diag(noise_std**2)
        covariance = closed @ covariance @ closed.T + added
    return window.reshape(2 * ((lags + 1) * channels,))


def _beside(drive: Array, process_root: Array | None) -> Array:
    return drive if process_root is None else np.hstack([drive, process_root])
