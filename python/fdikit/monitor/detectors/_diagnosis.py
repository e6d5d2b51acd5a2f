"""Works out what the flight core needs to say how a component has failed, and since when."""

from dataclasses import dataclass

import numpy as np

from fdikit._common.checks import Array

# A command's response counts only where it is this many times the expected error of its taps. That
# error is one draw, so it may be well above its expected size.
_TAP_ERRORS = 4
# A fault shows once the loss of its component would have added this much energy to a sample.
_SHOWING_ENERGY = 8


@dataclass(frozen=True, kw_only=True)
class DiagnosisParameters:
    """How a fault in each component shows, for its kind and onset. See kind_regression.hpp."""

    delays: Array
    noise_energies: Array
    noise_correlations: Array


def design_diagnosis(
    taps: Array, spectra: Array, inputs: int, windows: float
) -> DiagnosisParameters:
    """Take the taps' response, where `windows` samples of these spectra were enough to learn it."""
    residuals, length, _ = taps.shape
    frequencies = np.linspace(0, np.pi, len(spectra))
    delays = np.exp(-1j * np.outer(np.arange(length), frequencies))
    powers = np.sum(np.abs(delays.T @ taps) ** 2, axis=0)
    densities = np.maximum(len(spectra) * spectra[:, :inputs], np.finfo(float).eps)
    errors = _TAP_ERRORS * residuals * length / (windows * densities)
    powers[:, :inputs] *= powers[:, :inputs] > errors
    powers[[0, -1]] /= 2
    energies = powers.sum(axis=0) / (len(spectra) - 1)
    totals = np.maximum(powers.sum(axis=0), np.finfo(float).tiny)
    return DiagnosisParameters(
        delays=_delays(taps, spectra),
        noise_energies=energies,
        noise_correlations=np.cos(frequencies) @ powers / totals,
    )


def _delays(taps: Array, spectra: Array) -> Array:
    """Return the lags that must pass before a channel's loss shows, up to half of the window."""
    frequencies = np.linspace(0, np.pi, len(spectra))
    response = np.zeros((len(taps), *spectra.shape), complex)
    delays = np.zeros(taps.shape[2])
    for lag in range(taps.shape[1] // 2):
        response += taps[:, lag, np.newaxis] * np.exp(-1j * lag * frequencies)[:, np.newaxis]
        energies = np.sum(np.abs(response) ** 2 * spectra, axis=(0, 1))
        delays += (delays == lag) & (energies < _SHOWING_ENERGY)
    return delays
