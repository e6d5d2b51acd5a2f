"""Finds the limits of training data that a user should hear of, each with its remedy."""

import itertools

import numpy as np

from fdikit._channels import listed
from fdikit._checks import Array
from fdikit.log import Log, complete_rows
from fdikit.monitor._training import TrainingData

_COPY_CORRELATION = 1 - 1e-9
_FEWEST_CHANGES = 10
# A sum of a few sines spans two dimensions of a window for each, however long it runs.
_EXCITATION_WINDOW = 40
_FEWEST_DIMENSIONS = 9
_NEGLIGIBLE_VARIANCE = 1e-8


def data_notes(data: TrainingData) -> list[str]:
    """Return a sentence or two on each weakness of the data."""
    samples = np.concatenate(data.stretches)
    return _constant_notes(data) + _copy_notes(data, samples) + _excitation_notes(data, samples)


def missing_notes(logs: list[Log]) -> list[str]:
    """Return a sentence on the rows that could not be learnt from, if there are any."""
    lacking = [np.hstack([log.u, log.y])[~complete_rows(log)] for log in logs]
    if not any(map(len, lacking)):
        return []
    rows = np.concatenate(lacking)
    names = itertools.compress(logs[0].components, np.atleast_1d(~np.isfinite(rows).all(axis=0)))
    return [
        f"Missing values of {listed(names)} in {len(rows):,} of {sum(map(len, logs)):,} rows. "
        "The windows that hold them were left out."
    ]


def _constant_notes(data: TrainingData) -> list[str]:
    constant = {
        name for name, varies in zip(data.components, data.varies, strict=True) if not varies
    }
    notes = []
    if inputs := [name for name in data.inputs if name in constant]:
        notes.append(
            f"Constant input: {listed(inputs)}. Its failure cannot be detected, and rows in which "
            "it has another value go unchecked. Record a log in which it moves, or leave it out."
        )
    if outputs := [name for name in data.outputs if name in constant]:
        notes.append(
            f"Constant output: {listed(outputs)}. It is not monitored. Check the sensor, and "
            "record a log in which it moves."
        )
    return notes


def _copy_notes(data: TrainingData, samples: Array) -> list[str]:
    products = np.abs(samples.T @ samples)
    sizes = np.sqrt(np.where(products.diagonal() > 0, products.diagonal(), 1))
    correlations = products / np.outer(sizes, sizes)
    notes = []
    for second, row in enumerate(correlations):
        copies = np.flatnonzero(row[:second] > _COPY_CORRELATION)
        if len(copies):
            pair = listed([data.components[copies[0]], data.components[second]])
            notes.append(
                f"Inputs that always move together: {pair}. They cannot be told apart. Record a "
                "log in which they move separately."
                if second < len(data.inputs)
                else f"Duplicated channels: {pair}. Any difference between them will raise an "
                "alarm. Leave one out if they are the same signal."
            )
    return notes


def _excitation_notes(data: TrainingData, samples: Array) -> list[str]:
    longest = max(data.stretches, key=len)[:20_000]
    poor = [
        name
        for index, name in enumerate(data.inputs)
        if data.varies[index]
        and (
            np.count_nonzero(np.diff(samples[:, index])) < _FEWEST_CHANGES
            or _dimensions(longest[:, index]) < _FEWEST_DIMENSIONS
        )
    ]
    if not poor:
        return []
    return [
        f"Poor excitation of {listed(poor)}: only a few steps or frequencies. Under other commands "
        "the monitor loses sensitivity or leaves rows unchecked. Record a log with commands as "
        "varied as those in service."
    ]


def _dimensions(signal: Array) -> int:
    if len(signal) < 2 * _EXCITATION_WINDOW:
        return _EXCITATION_WINDOW
    windows = np.lib.stride_tricks.sliding_window_view(signal, _EXCITATION_WINDOW)
    variances = np.linalg.eigvalsh(np.cov(windows.T))
    return int(np.count_nonzero(variances > _NEGLIGIBLE_VARIANCE * variances[-1]))
