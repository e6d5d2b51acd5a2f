"""The flight code of a large structure's monitor."""

import shutil

import numpy as np
import pytest

from fdikit import Fault, Log
from tests.export.building import call, link
from tests.export.running import OK, TOO_MANY, Build, Run, assert_same_events
from tests.structures import small_structure

pytestmark = pytest.mark.skipif(
    not (shutil.which("cc") and shutil.which("c++")), reason="needs cc and c++"
)


@pytest.mark.parametrize("precision", ["double", "single"])
def test_it_passes_its_self_test_and_gives_the_same_events(precision, tmp_path):
    scenario, monitor = small_structure()
    build = Build(monitor, tmp_path, "truss", "-O0", precision=precision)
    self_test = link(tmp_path / "selftest", build.folder / "selftest" / "selftest.c", build.object)
    assert b" 0 of " in call(self_test)

    faults = [Fault("y5", "gain", start=80, size=0.5), Fault("u3", "zero", start=250)]
    log = scenario.record(480, faults=faults)
    log = Log(log.u, np.where(np.arange(48) == 9, np.nan, log.y), log.dt)
    run, events = Run(build, build.table), monitor.run(log).events
    found = run.follow(log)
    assert [(one["component"], one["kind"]) for one in found] == [("y5", "gain"), ("u3", "zero")]
    if precision == "double":
        assert_same_events(found, events)

    copy = Run(build)
    assert copy.restore(run.save()) == OK
    assert copy("reconstruct", 26) == run("reconstruct", 26)
    assert [run("exclude", one) for one in range(7)] == [OK] * 6 + [TOO_MANY]
