"""What a fault in each component does to the residual, and the filters that look for it."""

from dataclasses import dataclass

import numpy as np
import scipy

from fdikit import _core
from fdikit._common.checks import Array, Mask, cache_aligned

# A slight preference for small faults makes the factorisation unique when a signature starts with
# zeros or vanishes at some frequency. A component then misses about 1e-12 of its own fault.
_REGULARISATION = 1e-6
# A veto counts on only this share of the energy that is expected. A fault's spectrum need not be
# its channel's, which shifts its energy among the relations.
_VETO_SAFETY = 0.02
# The steady factorisation stops at a stretch of 2⁴⁰ windows, or once its ends are this little tied.
_MOST_DOUBLINGS = 40
_CONVERGED = 1e-10


@dataclass(frozen=True, kw_only=True)
class SplitterParameters:
    """The filters that take each component's signature out of the residual. See splitter.hpp."""

    reflections: Array


@dataclass(frozen=True, kw_only=True)
class AttributionParameters:
    """How the residual's energy is put down to components. See attribution.hpp.

    A structured bank has a table and an empty splitter. Any other has a splitter and an empty
    table.
    """

    splitter: SplitterParameters
    decoupled: Array


@dataclass(frozen=True, kw_only=True)
class Coverage:
    """What the loss of each component would do, per sample. It serves only to describe.

    `energies[c]` is the residual energy that losing `c` adds, and `missed[c, d]` the part of it
    that no fault in `d` could cause. `spectra` are those of the channels, through any postfilter.
    """

    energies: Array
    missed: Array
    spectra: Array


def design_splitter(taps: Array) -> AttributionParameters:
    """Design the splitter for white relations of shape (residuals, lags + 1, channels)."""
    residuals, stages, channels = taps.shape
    lanes = _core.SPLITTER_LANES
    reflections = np.zeros((-(-channels // lanes) * lanes, stages, residuals + 1))
    for channel in range(channels):
        size = np.linalg.norm(taps[:, :, channel])
        if size > 0:
            reflections[channel] = _reflections(taps[:, ::-1, channel] / size)
    grouped = reflections.reshape(-1, lanes, stages, residuals + 1).transpose(0, 2, 3, 1)
    splitter = SplitterParameters(reflections=cache_aligned(grouped))
    return AttributionParameters(splitter=splitter, decoupled=np.empty(0))


def coverage(
    taps: Array, spectra: Array, decoupled: Array | None = None, absent: Mask | None = None
) -> Coverage:
    """Work out the effect of losing each channel, given their spectra.

    `spectra` has shape (frequencies, channels), from 0 to half the sampling rate, and each column
    sums to the channel's variance. `decoupled` is the signature table of a structured bank. The
    channels in `absent` are taken out of the residual first, as missing_values.hpp does it.
    """
    _, stages, channels = taps.shape
    energies, explained = np.zeros(channels), np.zeros((channels, channels))
    for frequency, powers in zip(np.linspace(0, np.pi, len(spectra)), spectra, strict=True):
        response = np.exp(-1j * frequency * np.arange(stages)) @ taps
        if absent is not None and decoupled is not None:
            response *= decoupled[absent].min(axis=0)[:, np.newaxis]
        elif absent is not None:
            response -= (
                response[:, absent] @ np.linalg.lstsq(response[:, absent], response, None)[0]
            )
            response[:, absent] = 0
        gains = np.sum(np.abs(response) ** 2, axis=0)
        if decoupled is None:
            shared = np.abs(response.conj().T @ response) ** 2 / np.where(gains > 0, gains, 1)
        else:
            shared = np.abs(response.T) ** 2 @ (1 - decoupled.T)
        energies += powers * gains
        explained += powers[:, np.newaxis] * shared
    missed = np.maximum(energies[:, np.newaxis] - explained, 0)
    return Coverage(energies=energies, missed=missed, spectra=spectra)


def veto_shares(decoupled: Array, effects: Coverage) -> Array:
    """Return the table of that name in isolation.hpp."""
    smaller = (decoupled[:, np.newaxis] <= decoupled).all(axis=2) & (
        decoupled[:, np.newaxis] < decoupled
    ).any(axis=2)
    shares = effects.missed / np.maximum(effects.energies, np.finfo(float).tiny)[:, np.newaxis]
    return np.asarray(smaller * _VETO_SAFETY * shares)


def _reflections(signature: Array) -> Array:
    """Return one steady step of the QR factorisation, for taps with the oldest lag first."""
    residuals, stages = signature.shape
    known = scipy.linalg.block_diag(_steady_information(signature), [_REGULARISATION])
    remainder = signature.copy()
    reflections = np.zeros((stages, residuals + 1))
    for stage in range(stages):
        rows = np.vstack([known[stage], remainder])
        normal = rows[:, stage].copy()
        normal[0] += np.linalg.norm(normal)
        reflections[stage] = normal * np.sqrt(2 / (normal @ normal))
        remainder -= np.outer(reflections[stage, 1:], reflections[stage] @ rows)
    return reflections


def _steady_information(signature: Array) -> Array:
    """Return the triangular factor of what an endless past says about the fault's last values.

    Stepping the factorisation until it settles takes as long as the plant rings. Doubling the
    stretch instead takes the logarithm of that. `stretch` relates the fault's values just before a
    stretch to its last ones, with those between eliminated.
    """
    lags = signature.shape[1] - 1
    if lags == 0:
        return np.zeros((0, 0))
    newest = _REGULARISATION * np.eye(1, lags + 1, lags)
    sample = _triangle(np.vstack([signature, newest]))
    stretch = np.zeros((0, 2 * lags))
    # In batches, so that a plant with many sensors needs no huge matrix.
    for shifts in np.array_split(np.arange(lags), -(-lags // 8)):
        rows = [np.pad(sample, ((0, 0), (shift, lags - 1 - shift))) for shift in shifts]
        stretch = _triangle(np.vstack([stretch, *rows]))
    stretch = np.pad(stretch, ((0, 2 * lags - len(stretch)), (0, 0)))
    for _ in range(_MOST_DOUBLINGS):
        before, after, nothing = stretch[:, :lags], stretch[:, lags:], np.zeros((2 * lags, lags))
        joined = np.block([[after, before, nothing], [before, nothing, after]])
        stretch = _triangle(joined)[lags:, lags:]
        # Once the stretch's two ends no longer bear on each other, a longer one adds nothing.
        if np.abs(stretch[:lags, lags:]).max() < _CONVERGED:
            break
    return stretch[lags:, lags:]


def _triangle(rows: Array) -> Array:
    """Return the R of a QR factorisation, with no negative entry on its diagonal."""
    triangle = np.asarray(np.linalg.qr(rows, mode="r"))
    return np.asarray(triangle * np.where(triangle.diagonal() < 0, -1.0, 1.0)[:, np.newaxis])
