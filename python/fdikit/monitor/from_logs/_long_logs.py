"""Fits on logs of any length in bounded memory.

A few hundred thousand rows fix the relations. What more rows add is rare behaviour, which the
thresholds must allow for. So the fit uses pieces from all over the logs, runs the result over every
other piece, and fits again with those that it found least familiar.
"""

import heapq
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fdikit._common.checks import Array
from fdikit.log import Log
from fdikit.log.internal import complete_stretches, joined
from fdikit.monitor.assembly._parameters import MonitorParameters
from fdikit.monitor.from_logs._screening import Places

# A piece is long against any window, and short enough that many fit in memory.
_PIECE_ROWS = 8192
# The rows that are fitted on: as many as hold this many values, within these bounds.
_MOST_ROWS, _FEWEST_ROWS, _MOST_VALUES = 1 << 18, 1 << 16, 1 << 22
# This many pieces at most are added for the second fit. Each must have taken some test past this
# level, which is near enough to 1 that service would raise an alarm.
_MOST_ADDED = 8
_UNFAMILIAR_LEVEL = 0.6

# Each source yields the consecutive blocks of one log, and does so again when asked.
Sources = Sequence[Iterable[Log]]


@dataclass(frozen=True)
class _Piece:
    number: int
    source: int
    start: int
    log: Log


def fit_in_bounded_memory(
    sources: Sources,
    decimation: int,
    fit: Callable[[list[Log], Places | None], MonitorParameters],
    levels: Callable[[MonitorParameters, Log], Array],
) -> MonitorParameters:
    """Fit on all of the rows if they are few enough. `levels` runs a monitor over a log."""
    kept, stride, held = list[_Piece](), 1, 0
    for piece in _pieces(sources, decimation):
        if piece.number % stride == 0:
            kept.append(piece)
            held += len(piece.log)
            allowed = np.clip(_MOST_VALUES // len(piece.log.components), _FEWEST_ROWS, _MOST_ROWS)
            if held > allowed * decimation:
                kept, stride = kept[::2], 2 * stride
                held = sum(len(one.log) for one in kept)
    if stride == 1:
        by_source = itertools.groupby(kept, lambda piece: piece.source)
        return fit([joined([piece.log for piece in pieces]) for _, pieces in by_source], None)

    def fit_on(pieces: list[_Piece]) -> MonitorParameters:
        return fit([one.log for one in pieces], [(one.source, one.start) for one in pieces])

    first = fit_on(kept)
    others = (piece for piece in _pieces(sources, decimation) if piece.number % stride)
    scored = (
        (*_unfamiliarity(levels(first, one.log), one, first.evidence.settling), one)
        for one in others
    )
    worst = heapq.nlargest(_MOST_ADDED, scored, key=lambda entry: entry[0])
    added = [piece for score, _, piece in worst if score > _UNFAMILIAR_LEVEL]
    if not added:
        return first
    final = fit_on(sorted(kept + added, key=lambda piece: piece.number))
    alarms = sorted((piece.source, row) for _, row, piece in worst if row is not None)
    if not alarms:
        return final
    places = ", ".join(f"{row}" + f" of log {log + 1}" * (len(sources) > 1) for log, row in alarms)
    note = (
        f"The healthy data is unlike the rest of it near row {places}, and that was learnt as "
        "healthy too. If it is a fault, cut it out and fit again."
    )
    return replace(final, notes=(*final.notes, note))


def _pieces(sources: Sources, decimation: int) -> Iterator[_Piece]:
    """Cut each log at the same rows, however its blocks fall."""
    numbers, size = itertools.count(), _PIECE_ROWS * decimation
    for source, blocks in enumerate(sources):
        parts, rows_left, start = list[Log](), size, 0
        for block in blocks:
            for first in range(rows_left - size, max(len(block), 1), size):
                parts.append(block[max(first, 0) : first + size])
                rows_left -= len(parts[-1])
                if not rows_left:
                    yield _Piece(next(numbers), source, start, joined(parts))
                    parts, rows_left, start = [], size, start + size
        if parts:
            yield _Piece(next(numbers), source, start, joined(parts))


def _unfamiliarity(levels: Array, piece: _Piece, settling: int) -> tuple[float, int | None]:
    """Return a score, and the row of the first alarm if there is one."""
    known = np.nan_to_num(levels)
    alarms = np.flatnonzero(known >= 1)
    score = known.max(initial=0) + len(alarms) / max(len(known), 1)
    # Once settled, complete rows go unchecked mostly under commands that are new.
    unchecked = sum(
        np.isnan(levels[rows][settling:]).sum() for rows in complete_stretches(piece.log)
    )
    if unchecked:
        score += _UNFAMILIAR_LEVEL + unchecked / len(levels)
    return float(score), piece.start + int(alarms[0]) if len(alarms) else None
