"""The best forms of the peers that we could write. Each is checked against our answer."""

import numpy as np
import scipy.fft
import scipy.signal


def residuals_by_products(samples, taps):
    """One matrix product on the overlapping windows, a cache-sized block of rows at a time."""
    relations, length, channels = taps.shape
    flat = np.ascontiguousarray(taps[:, ::-1].reshape(relations, -1).T)
    windows = np.lib.stride_tricks.sliding_window_view(samples.ravel(), length * channels)[
        ::channels
    ]
    result = np.empty((len(windows), relations))
    for start in range(0, len(windows), 512):
        rows = slice(start, start + 512)
        np.matmul(np.ascontiguousarray(windows[rows]), flat, out=result[rows])
    return result


def residuals_by_overlap_save(samples, taps, points, segments):
    """Transforms of `points` rows, `segments` at a time, and one matrix product per frequency."""
    relations, length, channels = taps.shape
    hop, rows = points - length + 1, len(samples) - length + 1
    count = -(-rows // hop)
    padded = np.zeros((count * hop + length - 1, channels))
    padded[: len(samples)] = samples
    pieces = np.lib.stride_tricks.sliding_window_view(padded, points, axis=0)[::hop]
    response = scipy.fft.rfft(taps.transpose(1, 2, 0), points, axis=0)
    result = np.empty((count, hop, relations))
    for start in range(0, count, segments):
        spectra = scipy.fft.rfft(pieces[start : start + segments].transpose(2, 0, 1), axis=0)
        filtered = scipy.fft.irfft(spectra @ response, points, axis=0, overwrite_x=True)
        result[start : start + segments] = filtered[length - 1 :].transpose(1, 0, 2)
    return result.reshape(-1, relations)[:rows]


def residuals_by_lfilter(samples, taps):
    columns = np.ascontiguousarray(samples.T)
    sums = [sum(map(scipy.signal.lfilter, one.T, [1.0] * len(columns), columns)) for one in taps]
    return np.transpose(sums)[taps.shape[1] - 1 :]


def inverse_recursion(transition, gain, view, first, count):
    """The recursion of inverse_recursion.hpp. `transition` may be a stack of 2 × 2 blocks."""
    markov = np.empty((count, *first.shape))
    observability = np.empty((count, *view.shape))
    markov[0], observability[0] = first, view @ first
    for step in range(1, count):
        previous = observability[step - 1]
        np.dot(gain, previous, out=markov[step])
        np.dot(view, markov[step], out=observability[step])
        if transition.ndim == 3:
            observability[step] += (transition @ previous.reshape(len(transition), 2, -1)).reshape(
                view.shape
            )
        else:
            observability[step] += np.dot(transition, previous)
    return markov, observability
