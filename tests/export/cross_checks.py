"""Runs every sample's self-test under sanitizers, on AArch64 and on a Cortex-M4F.

It needs the cross compilers and emulators that .ci/run installs, so pytest collects it only when it
is named: `pytest tests/export/cross_checks.py`.
"""

import numpy as np
import pytest

from fdikit import export_cpp
from tests.export import board
from tests.export.building import STRICT, call
from tests.export.logs import faulty_log
from tests.export.samples import MAKERS, source

SANITIZERS = ["-O0", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
FROM_TABLE = '-DSELFTEST_TABLE="rig.table"'


@pytest.fixture(scope="module", params=MAKERS)
def sample(request):
    return request.param


@pytest.fixture(scope="module")
def folder(sample, tmp_path_factory):
    path = tmp_path_factory.mktemp(sample) / "rig"
    precision = "double" if sample in ("passive", "repeated") else "single"
    export_cpp(source(sample), path, "rig", precision=precision)
    return path


def self_test(folder, compiler, *flags, emulator=()):
    sources = ["-I.", "rig.cpp", "-x", "c", "selftest/selftest.c"]
    call(compiler, *flags, *sources, "-o", "../program", cwd=folder)
    return call(*emulator, "../program", cwd=folder)


def test_under_sanitizers(folder):
    assert b" 0 of " in self_test(folder, "g++", *SANITIZERS, FROM_TABLE)


def test_on_aarch64(folder):
    """Like -O2, this level fuses products and sums, so the rounding is not the exporter's."""
    flags = ["-Os", "-static"]
    assert b" 0 of " in self_test(
        folder, "aarch64-linux-gnu-g++", *flags, emulator=["qemu-aarch64"]
    )


def test_with_clang(folder):
    assert not call("clang++", "-std=c++17", "-fsyntax-only", *STRICT, "-I.", "rig.cpp", cwd=folder)


def test_on_a_cortex_m4f(sample, folder):
    compiled = board.compile_export(folder)
    assert b" 0 of " in board.run(folder, compiled, folder / "selftest" / "selftest.c")
    if sample in ("car", "valve"):
        # Their tables have indices and lists, whose size in memory is not the host's.
        log = faulty_log(sample)[:1600]
        (event,) = source(sample).run(log).events
        costs = board.measure(folder, compiled, log, reset_row=event.start + 3)
        alarm, named = (one[costs.call == "step"] for one in (costs.alarm, costs.component))
        edges = np.flatnonzero(np.diff(alarm)) + 1
        np.testing.assert_allclose(edges, [event.start, event.end], atol=2)
        assert source(sample).components[named[event.isolated_at + 2]] == event.component
    if sample == "valve":
        # A failure must reach the host.
        test = folder / "selftest" / "wrong.c"
        sound = (folder / "selftest" / "selftest.c").read_text()
        test.write_text(sound.replace("expected[] = {", "expected[] = {1 + "))
        with pytest.raises(AssertionError, match="rows differ"):
            board.run(folder, compiled, test)
