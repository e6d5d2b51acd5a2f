"""Finds the limits of training data that a user should hear of, each with its remedy."""

import numpy as np

from fdikit._common.channels import listed
from fdikit._common.checks import Array, Mask
from fdikit.log import Log
from fdikit.log.internal import row_ranges
from fdikit.monitor.data._intake import IntakeParameters, Sampled
from fdikit.monitor.data._silences import Silences
from fdikit.monitor.data._training import TrainingData

# These constants choose what the user is told. Only poor excitation also changes the fit, by
# stopping the screening of rows.
_MOST_RANGES_SHOWN = 8
_WILD_STEPS = 8  # times the step that one sample in a hundred exceeds
# A coarse sensor may well rest for fewer rows than this.
_FEWEST_STILL_ROWS = 100
# Two channels that correlate this well differ only by rounding.
_COPY_CORRELATION = 1 - 1e-9
# A command that changes fewer times than this is only a few steps.
_FEWEST_CHANGES = 10
# A sum of a few sines spans two dimensions of a window for each, however long it runs.
_EXCITATION_WINDOW, _EXCITATION_ROWS = 40, 20_000
# So this asks for more than four sines. A dimension counts from the next share of the largest.
_FEWEST_DIMENSIONS = 9
_NEGLIGIBLE_VARIANCE = 1e-8


def data_notes(data: TrainingData, slow: list[int]) -> list[str]:
    """Return a sentence or two on each weakness of the data."""
    samples = np.concatenate(data.stretches)
    return _constant_notes(data, slow) + _copy_notes(data, samples) + _excitation_notes(data)


def missing_notes(logs: list[Log], steps: list[Sampled], intake: IntakeParameters) -> list[str]:
    """Return a sentence on the rows that lack a value, and one on repeated packets."""
    names, rows = dict[str, None](), 0
    for log in logs:
        silences = Silences(log.components, intake.cadence.periods)
        silences.feed(log)
        names |= dict.fromkeys(silences.channels())
        rows += sum(end - start for start, end in silences.missing())
    notes = [
        f"Missing values of {listed(names)} in {rows:,} of {sum(map(len, logs)):,} rows "
        "that were learnt from. The windows that hold them were left out."
    ] * bool(rows)
    if repeated := sum(np.count_nonzero(one.repeated) for one in steps):
        notes.append(
            f"Rows that repeat the one before in every channel: {repeated:,}. They were taken for "
            "repeated packets, and left out."
        )
    if undefined := sum(one.undefined for one in steps):
        notes.append(
            f"Rows in which a term has no finite value: {undefined:,}. They were left out."
        )
    return notes


def distrust_notes(distrusted: tuple[tuple[int, ...], ...], logs: int) -> list[str]:
    """Return a sentence on the rows that were left out, given as (log, first row, end)."""
    if not distrusted:
        return []
    places = [
        f"{start:,}" + f" to {end - 1:,}" * (end - start > 1) + f" of log {log + 1}" * (logs > 1)
        for log, start, end in distrusted[:_MOST_RANGES_SHOWN]
    ]
    more = len(distrusted) - len(places)
    count = sum(end - start for _, start, end in distrusted)
    return [
        f"Distrusted {count:,} row{'s' * (count > 1)} unlike the rest, and did not learn from "
        f"{'them' if count > 1 else 'it'}: {'; '.join(places)}{f'; and {more} more' * (more > 0)}. "
        "If the plant does this when healthy, give a log in which it happens often."
    ]


def glitch_notes(logs: list[Log], distrusted: list[Mask], slow: list[int]) -> list[str]:
    """Return a sentence on each sensor whose healthy data looks faulty."""
    notes, left_out = [], np.concatenate([np.append(rows, False) for rows in distrusted])
    for output, name in enumerate(logs[0].outputs):
        if len(logs[0].inputs) + output in slow:
            continue
        signal = np.concatenate([np.append(log.y[:, output], np.nan) for log in logs])
        with np.errstate(invalid="ignore", over="ignore"):
            steps = np.diff(signal, prepend=np.nan)
        sizes = np.abs(steps[np.isfinite(steps)])
        if len(sizes) < _FEWEST_STILL_ROWS or not sizes.any():
            continue
        turns = np.sign(steps[:-1]) * np.sign(steps[1:]) < 0
        spikes = np.where(turns, np.minimum(np.abs(steps[:-1]), np.abs(steps[1:])), 0)
        row = int(np.argmax(np.where(np.isfinite(spikes), spikes, 0)))
        start, end = max(row_ranges(steps == 0), key=lambda run: run[1] - run[0], default=(0, 0))
        if spikes[row] > _WILD_STEPS * np.quantile(sizes, 0.99) > 0:
            finding = f"jumps to {signal[row]:.6g} for one sample"
        elif end - start > max(
            _FEWEST_STILL_ROWS, 10 * (int(np.count_nonzero(sizes == 0)) - (end - start))
        ):
            finding, row = f"stays at {signal[start]:.6g} for {end - start:,} samples", start
        else:
            continue
        place = f" at row {row:,}" * (len(logs) == 1)
        notes.append(f"{listed([name])} {finding}{place}.")
        if not (left_out[row] and finding.startswith("jumps")):
            notes[-1] += (
                " What is learnt from that can blind the monitor. If it is a fault, make it blank "
                "and fit again."
            )
    return notes


def _constant_notes(data: TrainingData, slow: list[int]) -> list[str]:
    constant = {data.components[one] for one in np.setdiff1d(np.flatnonzero(~data.varies), slow)}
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
        if len(copies) and second >= len(data.inputs):
            pair = listed([data.components[copies[0]], data.components[second]])
            notes.append(
                f"Duplicated channels: {pair}. Any difference between them will raise an "
                "alarm. Leave one out if they are the same signal."
            )
    return notes


def _excitation_notes(data: TrainingData) -> list[str]:
    poor = poorly_excited(data)
    if not poor:
        return []
    return [
        f"Poor excitation of {listed(poor)}: only a few steps or frequencies. Under other commands "
        "the monitor loses sensitivity or leaves rows unchecked. Record a log with commands as "
        "varied as those in service."
    ]


def poorly_excited(data: TrainingData) -> list[str]:
    """Return the inputs that make only a few steps, or hold only a few frequencies."""
    samples = np.concatenate(data.stretches)
    parts = [
        stretch[start : start + _EXCITATION_ROWS]
        for stretch in data.stretches
        for start in range(0, len(stretch), _EXCITATION_ROWS)
    ]
    return [
        name
        for index, name in enumerate(data.inputs)
        if data.varies[index]
        and (
            _changes(samples[:, index]) < _FEWEST_CHANGES
            or _dimensions(max((part[:, index] for part in parts), key=_changes))
            < _FEWEST_DIMENSIONS
        )
    ]


def _changes(signal: Array) -> int:
    return int(np.count_nonzero(np.diff(signal)))


def _dimensions(signal: Array) -> int:
    if len(signal) < 2 * _EXCITATION_WINDOW:
        return _EXCITATION_WINDOW
    windows = np.lib.stride_tricks.sliding_window_view(signal, _EXCITATION_WINDOW)
    variances = np.linalg.eigvalsh(np.cov(windows.T))
    return int(np.count_nonzero(variances > _NEGLIGIBLE_VARIANCE * variances[-1]))
