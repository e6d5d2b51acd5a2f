"""Works out what a monitor's self-test must find, and how closely."""

from collections.abc import Callable
from dataclasses import astuple

import numpy as np

from fdikit._common.checks import Array
from fdikit.export._literals import Constants, c_string, wrapped
from fdikit.export._stretches import Script
from fdikit.export._table import Table

Replay = Callable[[Table, Array, bool], Array]  # gives the readings in each row, in a precision

# What the self-test reads from the C interface in each row, and sums over each stretch. They are
# in the order of `take_readings` in bindings/export.cpp.
READINGS = (
    "alarm",
    "component",
    "no_data",
    "new_event",
    "energy",
    "level",
    "outside",
    "silent",
    "margins",
    "verdict",
    "kind",
    "size",
    "onset",
    "incomplete",
    "suspects",
    "explained",
    "failed",
    "rebuilt",
)

# These two are by whether the precision is single. The dither is the share by which each constant
# is moved to stand in for another machine's rounding, and is many times larger than that.
_DITHER = {False: 1e-11, True: 2e-6}
_LEAST_TOLERANCE = {False: 1e-7, True: 5e-4}  # as a share of the sum of a reading's sizes
_SAFETY = 8  # times the largest move in the dithered runs, of which there are only four


def self_test_fields(
    script: Script, table: Table, replay: Replay, results: Array, constants: Constants
) -> dict[str, object]:
    """Return the script, and each stretch's sums of the readings with their tolerances.

    Another compiler or processor rounds differently, which may tip a close decision. Runs with
    slightly wrong constants show which sums that can move, and how far. The rest stay tight.
    """
    single, rows = constants.single, script.rows(script.stretches)

    def sums(readings: Array) -> Array:
        return np.array([one.sum(axis=0) for one in script.split(readings)])

    expected = sums(results)
    moved = [
        np.abs(sums(replay(table.dithered(sign * _DITHER[single], seed), rows, single)) - expected)
        for seed in range(2)
        for sign in (1, -1)
    ]
    least = _LEAST_TOLERANCE[single] * (sums(np.abs(results)) + 1)
    allowed = _SAFETY * np.max(moved, axis=0) + least
    lines, first = [], 0
    for stretch in script.stretches:
        name, channels, *rest = astuple(stretch)
        members = [
            Constants(False).number(one) if isinstance(one, float) else str(int(one))
            for one in (first, len(channels), *rest)
        ]
        lines.append(f"    {{{', '.join([c_string(name), *members])}}}")
        first += len(channels)
    return {
        "reading_names": wrapped(map(c_string, READINGS)),
        "stretches": ",\n".join(lines),
        "faulty_channels": wrapped(str(one) for each in script.stretches for one in each.channels),
        "healthy": constants.numbers(script.healthy),
        "means": constants.numbers(script.means),
        "deviations": constants.numbers(script.deviations),
        "expected": constants.numbers(expected),
        "allowed": constants.numbers(allowed),
    }
