"""Self-tests pass on sound code, and fail on any wrong constant."""

import ctypes
import re
import subprocess

import numpy as np
import pytest

from fdikit import Monitor
from fdikit.export._stretches import write_script
from fdikit.export._table import Kind
from tests.export import running
from tests.export.building import call, link
from tests.export.running import Run, changed, table_of
from tests.export.samples import MAKERS, source
from tests.support import random_plant


def self_test(build, folder):
    return link(folder / "selftest", build.folder / "selftest" / "selftest.c", build.object)


def arrays_in(path):
    """Yield each constant array's name and place. Read-only data lies in the file as in memory."""
    listing = call("nm", "--demangle", "--print-size", path).decode()
    for start, size, name in re.findall(r"^(\w+) (\w+) r \(anon.*?\)::(k\w+)$", listing, re.M):
        yield name, int(start, 16), int(size, 16)


@pytest.mark.parametrize("name", MAKERS)
def test_every_kind_passes_its_self_test(built, name, tmp_path):
    assert b" 0 of " in call(self_test(built(name), tmp_path))


@pytest.mark.parametrize("name", ["mast", "table", "car", "valve", "driven"])
def test_one_wrong_bit_in_each_array_in_turn_is_found(built, name, tmp_path):
    build = built(name)
    text = (build.folder / f"{name}.cpp").read_text()
    defined = set(re.findall(r"^constexpr (?:Real|std::size_t) (k\w+)\[\]", text, re.M))
    arrays = [one for one in arrays_in(build.path) if one[0] in defined]
    assert {one[0] for one in arrays} == defined != set()
    for array, start, size in arrays:
        code = bytearray(build.path.read_bytes())
        code[start + size - 8] ^= 1
        (tmp_path / array).write_bytes(code)
        library = ctypes.CDLL(str(tmp_path / array))
        assert Run(build, library=library)("verify") == running.DAMAGED, array


def test_a_wrong_constant_fails_the_program(built, tmp_path):
    program = self_test(built("mast"), tmp_path)
    sound = program.read_bytes()
    (start,) = (start for name, start, _ in arrays_in(program) if name == "kEvidenceBiases")
    for byte, message in ((0, b": 0 of .* fail their checksum"), (7, b"healthy: .* adds up to")):
        code = bytearray(sound)
        code[start + byte] ^= 1
        program.write_bytes(code)
        done = subprocess.run(program, capture_output=True)
        assert done.returncode == 1
        assert re.search(message, done.stdout)


def corruptions(entry):
    values = np.asarray(entry.value)
    if entry.kind == Kind.INDICES:
        wrong = (np.roll(values, 1), 0 * values, values + (values == values.max()))
        return [tuple(one.tolist()) for one in wrong]
    return [1.5 * values + 0.1, 0.5 * values - 0.1, 0 * values, np.full(values.shape, 1e3)]


# These plants have no trim, no voted sensors, no new load, no sensor at the end of its range, and
# no two channels on one angle, so nothing reads these arrays. Only the checksum can guard them.
UNREAD = {
    "trim_limits",
    "likeness",
    "steady_shares",
    "resolutions",
    "centres",
    "anchors",
    "voted",
    "loaded",
    "starts",
}
# The Mini-Mast has no angles or slow channels, and the car's slow sensors share no channel. The
# car's stretches leave the exact search nothing to decide.
UNREAD_IN = {"mast": {"tolerances", "packets"}, "car": {"needed", "search"}}


@pytest.mark.parametrize("name", ["mast", "car", "valve", "engine", "driven"])
def test_the_samples_alone_notice_each_wrong_array(built, name):
    """The tables' checksums are sound, so this is what a wrong compiler or library would show."""
    build, table = built(name), table_of(source(name))
    assert build.replays_alike(build.table)
    unread = UNREAD | UNREAD_IN.get(name, set())
    for entry in table.entries:
        is_array = entry.kind in (Kind.REALS, Kind.INDICES) and entry.shape and np.size(entry.value)
        if is_array and not {entry.path[0], entry.path[-1]} & unread:
            wrong = [changed(table, entry, value=one).pack(False) for one in corruptions(entry)]
            taken = [one for one in wrong if Run(build).load(one) == running.OK]
            assert taken or entry.kind == Kind.INDICES
            assert not (taken and all(map(build.replays_alike, taken))), entry.path


@pytest.mark.parametrize(
    ("name", "path"),
    [
        ("mast", "evidence.front_end.gains"),
        ("mast", "decision.detectors.thresholds"),
        ("mast", "decision.shape_tests.thresholds"),
        ("car", "evidence.front_end.gains"),
        ("valve", "decision.detectors.references"),
        ("driven", "b"),
        ("driven", "c"),
        ("driven", "d"),
    ],
)
def test_every_channel_and_detector_counts(built, name, path):
    """Each row and column in turn is a fifth too small: a channel, a detector or a time scale."""
    table = table_of(source(name))
    (entry,) = (one for one in table.entries if one.path == tuple(path.split(".")))
    for axis, length in enumerate(entry.shape):
        for index in range(1 if name == "valve" else length):  # its classes share one detector
            values = entry.value.copy()
            values.swapaxes(0, axis)[index] *= 0.8
            wrong = changed(table, entry, value=values).pack(False)
            assert not built(name).replays_alike(wrong), (axis, index)


def test_a_wide_monitor_fails_every_channel_in_a_bounded_number_of_stretches():
    monitor = Monitor.design(random_plant(0, inputs=4, outputs=36), 0.1, lags=2)
    for operations, most in ((1e4, 100), (1e7, 70)):
        stretches = write_script(monitor._parameters, operations, False).stretches
        for fault in ("biased", "stuck"):
            failed = {one for each in stretches if fault in each.name for one in each.channels}
            assert failed == set(range(40))
        assert len(stretches) <= most
