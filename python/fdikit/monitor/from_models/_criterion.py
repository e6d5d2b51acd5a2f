"""The smallest gain errors that a monitor with some of the candidates would detect and name.

This applies the decision stage's rules to expected energies, as `Monitor.describe` does. But that
says what is found in the end, and this says what is found promptly and nearly every time.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import NDArray

from fdikit import _core
from fdikit._common.checks import Array
from fdikit._common.limits import check_window
from fdikit.monitor.assembly._assembly import ACTUATOR_MISMATCHES, SENSOR_MISMATCH, Settings
from fdikit.monitor.detectors._rivals import UNVOUCHED_SHARE
from fdikit.monitor.detectors._shape_limits import GAIN_TOLERANCES
from fdikit.monitor.from_models._candidate_relations import Predictor, windows_for
from fdikit.monitor.from_models._candidates import Candidates
from fdikit.monitor.from_models._design import SET_MODEL_ERROR, SET_TAP_ERROR

NEVER = 1e3  # stands for any larger gain error, so that hopeless cases do not steer a search

_WITHIN = 71  # samples in which the alarm must start, as in a campaign
_NAMING_SAMPLES = 96  # an alarm's usual delay, and the 64 samples that the shapes take to name
# A fault at a test's threshold fires it half of the time, and with twice the energy nearly always.
_SURE = 2.0
_MISSED_SHARE = 0.1  # of the faults, because they came in a lull
_SIGNATURE_EFFICIENCY = 0.4  # the sum needs 2.5 times the energy that the test of a gain does
_SHAPE_TESTS = 8  # of each component: four shapes in two windows
# These two only save time: the size of a batch, and from when frequencies are merged.
_CACHED_NUMBERS = 50_000
_MANY_COMPONENTS = 24


@dataclass(frozen=True)
class Criterion:
    """Judges choices of candidates."""

    candidates: Candidates
    settings: Settings
    lags: int | None

    def gain_errors(self, chosen: Sequence[int]) -> Array:
        """Return a square table over the actuators, then the chosen sensors.

        The diagonal has the least gain error that is detected. Entry (i, j) has the least in i that
        is told apart from any fault in j. An entry above 1 means that not even a loss is.
        """
        inputs = self.candidates.actuators
        if not chosen:
            return np.full((inputs, inputs), NEVER)
        taps = Predictor(self.candidates, chosen, self._windows(len(chosen))).taps()
        spectra = self.candidates.spectra[:, list(chosen)]
        white = np.r_[0.5, np.ones(len(spectra) - 2), 0.5] / (len(spectra) - 1)
        powers = np.column_stack([*[white] * inputs, spectra])
        length, stride = 2 * len(powers) - 2, _stride(len(powers), len(taps), taps.shape[2])
        responses = scipy.fft.rfft(taps, length // stride, axis=0)
        coarse_gains = np.sum(responses.real**2 + responses.imag**2, axis=1)
        gains = _refined(coarse_gains, stride)
        energies, persistence = np.sum(gains * powers, axis=0), _persistence(gains * powers)
        # An actuator's trace builds up while the window fills. A sensor's is there at once.
        rising = np.cumsum(np.sum(taps**2, axis=1), axis=0) + 1e-100
        rising = (rising / rising[-1])[np.minimum(np.arange(_NAMING_SAMPLES), len(taps) - 1)]
        rising[:, inputs:] = 1
        missed = _missed(responses, coarse_gains, powers)
        errors = self._told_apart(energies, missed, rising, persistence)
        detected = self._detected(energies, rising[:_WITHIN], persistence)
        # No name is given to a sensor that the other channels cannot vouch for.
        unpredicted = white[1:] @ (1 / (gains[1:, inputs:] + 1e-30)) / (1 + spectra.sum(axis=0))
        doubts = unpredicted / UNVOUCHED_SHARE
        detected[inputs:] = np.maximum(detected[inputs:], doubts * (doubts > 1))
        np.fill_diagonal(errors, np.minimum(detected, NEVER))
        return errors

    def pins_the_state(self, sensors: int) -> bool:
        """Tell whether a window amply outnumbers the states. Until then, sensors add little."""
        return (self._windows(sensors)[-1] + 1) * sensors >= 2 * self.candidates.order

    def work(self, sensors: int) -> float:
        """Return about how many multiplications one such table takes, overheads included."""
        states, unknowns = self.candidates.states.shape[2], self.candidates.unknowns.shape[2]
        stages = self._windows(sensors)[-1] + 1
        rows = stages * sensors
        if unknowns or rows <= states:
            relations = rows**2 * (rows / 3 + states + unknowns + 200) / 2
            relations += (self.candidates.prior is not None) * states**2 * (rows + states)
        else:
            relations = states * (3 * states * (rows + states) + rows * sensors)
        components = self.candidates.actuators + sensors
        frequencies = len(self.candidates.spectra)
        frequencies //= _stride(frequencies, stages, components)
        overlaps = frequencies * components * (components + 10) * (sensors + 15)
        return float(1e7 + relations + 5 * overlaps)

    def _windows(self, sensors: int) -> list[int]:
        if self.lags is None:
            return windows_for(self.candidates, sensors)
        check_window(self.lags, self.candidates.actuators + sensors)
        return [self.lags]

    def _told_apart(
        self, energies: Array, missed: Array, rising: Array, persistence: Array
    ) -> Array:
        """Return the sizes of which each rival misses more than chance and model error allow."""
        uncertain = self.candidates.models > 1
        mismatches = np.clip(uncertain * SET_TAP_ERROR / (energies + 1e-300), *ACTUATOR_MISMATCHES)
        mismatches[self.candidates.actuators :] = SENSOR_MISMATCH
        missed = missed - np.outer(energies, mismatches)
        steady = np.ones((int(_core.ISOLATION_MEMORY), len(energies)))
        in_the_end, early = (
            2 * _core.ISOLATION_DEVIATIONS / len(course) ** 0.5 / _sure_share(course, persistence)
            for course in (steady, rising)
        )
        # The shapes give a name sooner, and are no guide while half of a trace is still to come.
        needed = np.maximum(in_the_end, early * np.minimum(2 * (1 - rising.mean(axis=0)), 1))
        return _gain_error(needed[:, np.newaxis], missed)

    def _detected(self, energies: Array, rising: Array, persistence: Array) -> Array:
        """Return the sizes that fire the fast test of a gain, or else the signature's sum."""
        rate = self.settings.false_alarm_rate / (_SHAPE_TESTS * len(energies))
        needed = float(scipy.special.chdtri(1, rate)) / _core.SHAPE_WINDOWS[0]
        needed += SET_MODEL_ERROR * (self.candidates.models > 1)
        # A trace that is still building up fits that test badly.
        fits = np.maximum(rising.mean(axis=0), _SIGNATURE_EFFICIENCY)
        by_noise = _gain_error(_SURE * needed, energies * fits * _sure_share(rising, persistence))
        return np.asarray(np.hypot(by_noise, GAIN_TOLERANCES * self.settings.tolerance))


def _gain_error(needed: Array | float, energies: Array) -> Array:
    return np.asarray(np.sqrt(needed / np.maximum(energies, 1e-100)).clip(max=NEVER))


def _persistence(traces: Array) -> Array:
    """Return how each trace's energy correlates with itself, by lag, from its spectrum."""
    halved = traces.copy()
    halved[1:-1] /= 2
    covariances = scipy.fft.irfft(halved, axis=0)[: int(_core.ISOLATION_MEMORY)]
    return np.asarray((covariances / (covariances[0] + 1e-300)) ** 2)


def _sure_share(rising: Array, persistence: Array) -> Array:
    """Return the share of its steady energy that each trace nearly always has over these samples.

    One lightly damped mode gives only two degrees of freedom, and is often ten times weaker.
    """
    spans = rising.sum(axis=0) ** 2 / np.sum(rising**2, axis=0)
    pairs = np.maximum(1 - np.arange(1, len(persistence))[:, np.newaxis] / spans, 0)
    degrees = spans / (1 + 2 * np.sum(pairs * persistence[1:], axis=0))
    lulls = scipy.special.chdtri(degrees, 1 - _MISSED_SHARE) / degrees
    return np.asarray(rising.mean(axis=0) * lulls)


def _stride(frequencies: int, stages: int, components: int) -> int:
    """Return how many frequencies may be taken as one, where the pairs are the main cost."""
    stride = 1
    while components > _MANY_COMPONENTS and (frequencies - 1) / stride >= max(2.5 * stages, 128):
        stride *= 2
    return stride


def _refined(gains: Array, stride: int) -> Array:
    """Return squared gains at so many times the frequencies.

    They are the transform of the taps' autocorrelation, which is short enough for this to be exact.
    """
    if stride == 1:
        return gains
    correlations = scipy.fft.irfft(gains, axis=0)[: len(gains) - 1]
    correlations[1:] *= 2
    refined = scipy.fft.rfft(correlations, 2 * stride * (len(gains) - 1), axis=0).real
    return np.asarray(np.abs(refined))


def _missed(responses: NDArray[np.complex128], gains: Array, powers: Array) -> Array:
    """Return the energy of i's loss that no fault in j could cause, as `coverage` does."""
    count = responses.shape[2]
    while len(powers) > len(gains):
        between = np.pad(powers[1::2], ((1, 1), (0, 0))) / 2
        powers = powers[::2] + between[1:] + between[:-1]
    # A signature that is only rounding explains nothing.
    directions = responses / np.sqrt(gains + 1e-20)[:, np.newaxis]
    losses = (responses.conj() * np.sqrt(powers)[:, np.newaxis]).transpose(0, 2, 1)
    explained, step = np.zeros((count, 2 * count)), _CACHED_NUMBERS // count**2 + 1
    for start in range(0, len(powers), step):
        products = losses[start : start + step] @ directions[start : start + step]
        parts = np.ascontiguousarray(products).view(float)
        explained += np.einsum("fij,fij->ij", parts, parts)
    energies = np.sum(gains * powers, axis=0)[:, np.newaxis]
    return np.asarray(energies - explained[:, ::2] - explained[:, 1::2])
