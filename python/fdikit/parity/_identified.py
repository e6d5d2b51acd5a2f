"""Relations found from healthy data, with no model."""

from collections.abc import Iterable, Mapping
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fdikit._common.channels import Channel, Channels, find_channels, listed
from fdikit._common.checks import Array, Indices, per_channel, positive_number, whole_number
from fdikit.errors import FitError, InputError
from fdikit.parity._relations import Relations, from_window_taps
from fdikit.parity._window_factor import Data, WindowData, regress

Fit: TypeAlias = Literal["least_squares", "eigenvector"]


def identify_sensor(
    data: Data,
    sensors: Channels,
    *,
    lags: int | None = None,
    method: Fit = "least_squares",
    noise_std: ArrayLike = 1.0,
    feedthrough: bool = True,
) -> Relations:
    """Identify a single or double sensor relation from healthy data.

    Relations have no constant term, so subtract any offsets first.

    Parameters
    ----------
    data : Log, list of Log, or WindowMoments
        Give logs if the data is free of noise: moments lose half of its digits.
    sensors : str or int, or a pair of them
        Of a pair, only the first has its newest reading used. Swap them for the dual.
    lags : int, optional
        20 for logs, and all that they hold for moments.
    method : {"least_squares", "eigenvector"}, optional
        "least_squares" predicts the newest reading, whose tap is 1. "eigenvector" finds the least
        mean square residual at unit noise gain, which noise does not bias.
    noise_std : float or array_like of shape (outputs,), optional
        The sensors' noise levels, for "eigenvector". Only their ratios matter to the taps.
    feedthrough : bool, optional
        Whether a command can affect the readings of its own row.

    Returns
    -------
    Relations
        `measures` holds the mean square residual on the data.
    """
    windows = WindowData.of(data, lags)
    inputs = len(windows.moments.inputs)
    chosen = [inputs + one for one in find_channels(sensors, windows.moments.outputs, "sensor")]
    left_out = chosen[1:] + ([] if feedthrough else list(range(inputs)))
    entries = np.setdiff1d(windows.entries([*range(inputs), *chosen]), left_out)
    return _identify(windows, chosen, entries, 0, method, noise_std)


def identify_actuator(
    data: Data,
    actuators: Channels,
    *,
    lags: int | None = None,
    method: Fit = "least_squares",
    noise_std: ArrayLike = 1.0,
    feedthrough: bool = False,
) -> Relations:
    """Identify a single or double actuator relation from healthy data.

    Parameters
    ----------
    data, lags, method, noise_std
        As for `identify_sensor`. "least_squares" infers the newest command that has had an effect.
    actuators : str or int, or a pair of them
        Of a pair, only the first has that command used. Swap them for the dual.
    feedthrough : bool, optional
        Whether that command is the one of the same row, and not of the row before.

    Returns
    -------
    Relations
        `measures` holds the mean square residual on the data.
    """
    windows = WindowData.of(data, lags)
    chosen = find_channels(actuators, windows.moments.inputs, "actuator")
    newest = 0 if feedthrough else windows.channels
    whole_number(windows.lags, "lags", least=0 if feedthrough else 1)
    left_out = [newest + one for one in chosen[1:]] + ([] if feedthrough else chosen)
    used = [*chosen, *range(len(windows.moments.inputs), windows.channels)]
    return _identify(
        windows, chosen, np.setdiff1d(windows.entries(used), left_out), newest, method, noise_std
    )


def covariance_ratio_relations(
    data: Data,
    failures: Channels | Mapping[Channel, float],
    *,
    lags: int | None = None,
    channels: Iterable[Channel] | None = None,
    count: int = 1,
) -> Relations:
    """Return the relations that a dead component raises most, relative to their healthy level.

    They are not exact: they let some of the state through where that buys a larger signature.

    Parameters
    ----------
    data : Log, list of Log, or WindowMoments
        For a model, pass `model_moments`. From logs, have many times more windows than taps, or
        the ratio will be overstated.
    failures : str or int, a list of them, or a dict of their weights
        Names, or indices that count the inputs and then the outputs. Several give a weighted mix.
    lags : int, optional
        20 for logs, and all that they hold for moments.
    channels : list of str or int, optional
        The channels that the relations may use. By default all.
    count : int, optional

    Returns
    -------
    Relations
        Best first, with unit healthy mean square. `measures` holds the covariance ratios: one plus
        the signature's mean square.
    """
    windows = WindowData.of(data, lags)
    names = windows.moments.inputs + windows.moments.outputs
    failing = find_channels(failures, names, "component")
    weights = np.ones(len(failing))
    if isinstance(failures, Mapping):
        weights = np.array([positive_number(weight, "a weight") for weight in failures.values()])
    used = range(len(names)) if channels is None else find_channels(channels, names)
    if not failing or not set(failing) <= set(used):
        raise InputError("name at least one failure, and include each in channels")
    entries = windows.entries(used)
    if whole_number(count, "count", 1) > len(failing) * (windows.lags + 1):
        raise InputError(f"count can be at most {len(failing) * (windows.lags + 1)} for these lags")
    factor = windows.factor(entries)
    signatures = np.vstack(
        [
            factor * (entries % len(names) == one) * np.sqrt(weight / weights.sum())
            for one, weight in zip(failing, weights, strict=True)
        ]
    )
    _require_signal(signatures, [names[one] for one in failing])
    sizes = np.linalg.norm(factor, axis=0)
    sizes[sizes == 0] = 1
    _, gains, directions = np.linalg.svd(factor / sizes)
    whiten = directions.T / np.maximum(gains, 1e-14 * gains[0]) / sizes[:, np.newaxis]
    _, ratios, best = np.linalg.svd(signatures @ whiten, full_matrices=False)
    taps = windows.spread(best[:count] @ whiten.T, entries)
    label = "+".join(names[one] for one in failing)
    labels = [label] if count == 1 else [f"{label} {rank + 1}" for rank in range(count)]
    return from_window_taps(
        taps, windows.moments, "covariance ratio", labels, 1 + ratios[:count] ** 2
    )


def _identify(
    windows: WindowData,
    chosen: list[int],
    entries: Indices,
    newest: int,
    method: Fit,
    noise_std: ArrayLike,
) -> Relations:
    if len(chosen) not in (1, 2):
        raise InputError(f"pick one component or a pair, not {len(chosen)}")
    moments = windows.moments
    names = [(moments.inputs + moments.outputs)[one] for one in chosen]
    factor, taps = windows.factor(entries), np.zeros(len(entries))
    target = entries == newest + chosen[0]
    _require_signal(moments.products[entries[target], entries[target]], names[:1])
    if method == "least_squares":
        taps[target] = 1
        taps[~target] = -regress(factor[:, ~target], factor[:, target])[:, 0]
    elif method == "eigenvector":
        levels = np.pad(
            per_channel(noise_std, len(moments.outputs), "noise_std"), (len(moments.inputs), 0)
        )
        noise = levels[entries % windows.channels]
        noisy = noise > 0
        if not noisy.any():
            raise InputError("noise_std must be above zero for a sensor in the relation")
        # Taps on exact channels cost no noise gain, so they follow from the others by regression.
        following = regress(factor[:, ~noisy], factor[:, noisy])
        left = (factor[:, noisy] - factor[:, ~noisy] @ following) / noise[noisy]
        taps[noisy] = np.linalg.svd(left, full_matrices=False)[2][-1] / noise[noisy]
        taps[~noisy] = -following @ taps[noisy]
    else:
        raise InputError(f"method must be least_squares or eigenvector, not {method!r}")
    window = windows.spread(taps[np.newaxis], entries)
    measure = np.sum((factor @ taps) ** 2)
    return from_window_taps(window, moments, method.replace("_", " "), ["+".join(names)], [measure])


def _require_signal(values: Array, names: list[str]) -> None:
    if not values.any():
        raise FitError(f"{listed(names)} is zero throughout: record a log in which it moves")
