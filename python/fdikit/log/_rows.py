"""Ranges of a log's rows: joining blocks, and splitting at gaps and missing values."""

import itertools
from bisect import bisect_left
from collections.abc import Iterable, Sequence

import numpy as np

from fdikit._common.checks import Array, Mask
from fdikit.log._log import Log
from fdikit.log._matching import common_period


def joined(parts: Iterable[Log]) -> Log:
    """Return consecutive blocks of a log as one."""
    blocks = list(parts)
    if len(blocks) == 1:
        return blocks[0]
    starts = np.cumsum([0, *map(len, blocks)]).tolist()
    times = [block.times for block in blocks if block.times is not None]
    return Log(
        np.concatenate([block.u for block in blocks]),
        np.concatenate([block.y for block in blocks]),
        common_period(blocks),
        blocks[0].inputs,
        blocks[0].outputs,
        gaps=[
            start + row for start, block in zip(starts, blocks, strict=False) for row in block.gaps
        ],
        times=np.concatenate(times) if len(times) == len(blocks) else None,
    )


def _complete_rows(log: Log) -> Mask:
    """Return whether each row has all of its values."""
    finite_u, finite_y = np.isfinite(log.u), np.isfinite(log.y)
    if finite_u.all() and finite_y.all():  # several times quicker than by rows
        return np.ones(len(log), bool)
    return np.asarray(finite_u.all(axis=1) & finite_y.all(axis=1))


def held(samples: Array) -> Array:
    """Fill each column's blanks with the value before, and those at its start with its first."""
    present = np.isfinite(samples)
    rows = np.where(present, np.arange(len(samples))[:, np.newaxis], 0)
    latest = np.maximum(np.maximum.accumulate(rows), present.argmax(axis=0) if len(rows) else 0)
    return np.take_along_axis(samples, latest, axis=0)


def joined_ranges(ranges: Iterable[Sequence[int]]) -> list[tuple[int, int]]:
    """Return (first row, end) in order, with ranges that overlap or touch made into one."""
    merged: list[tuple[int, int]] = []
    for start, end in sorted(map(tuple, ranges)):
        if merged and start <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(end, merged[-1][1])
        else:
            merged.append((start, end))
    return merged


def row_ranges(chosen: Mask, offset: int = 0) -> list[tuple[int, int]]:
    """Return the runs of chosen rows, each end excluded."""
    edges = (offset + np.flatnonzero(np.diff(chosen, prepend=False, append=False))).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def between_gaps(log: Log, start: int, end: int) -> list[slice]:
    """Split a range of rows at the log's gaps."""
    inside = log.gaps[bisect_left(log.gaps, start + 1) : bisect_left(log.gaps, end)]
    return [slice(*pair) for pair in itertools.pairwise([start, *inside, end])]


def complete_stretches(log: Log) -> list[slice]:
    """Return the runs of rows with no gap and no missing value."""
    return [rows for run in row_ranges(_complete_rows(log)) for rows in between_gaps(log, *run)]
