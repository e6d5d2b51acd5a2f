"""An export follows second faults, excludes and rebuilds as Python does."""

import numpy as np
import pytest

from fdikit import Fault, inject
from fdikit.scenarios import MiniMastScenario
from tests.export import running
from tests.export.running import Build, Run
from tests.support import quiet_fit
from tests.vehicles import voted


def side_by_side(run, log, switches):
    """Return each row's status, failed components and rebuilt values: the export's and Python's."""
    stream, names, rows = run.build.source.stream(), run.build.source.components, []
    for row, (u, y) in enumerate(zip(log.u, log.y, strict=True)):
        if row in switches:
            call, name = switches[row]
            getattr(stream, call)(name)
            assert run(call, names.index(name)) == running.OK
        ours, status = run.step(u, y), stream.step(u, y)
        unused = stream.failed + stream.excluded
        named = names.index(status.component) if status.component else -1
        rows.append(
            [
                [
                    ours.alarm,
                    ours.component,
                    *run.each("has_failed"),
                    *run.each("is_excluded"),
                    *run.each("reconstruct"),
                ],
                [
                    status.alarm,
                    named,
                    *np.isin(names, stream.failed),
                    *np.isin(names, stream.excluded),
                ]
                + [stream.reconstruct(name) if name in unused else np.nan for name in names],
            ]
        )
    return np.array(rows, float).swapaxes(0, 1), stream


def test_a_sensor_and_an_actuator_fail_and_are_switched_off_and_on(built):
    faults = [Fault("d2", "gain", start=200, size=0.5), Fault("wheel_x", "zero", start=500)]
    switches = {1000: ("exclude", "d2"), 1100: ("exclude", "wheel_x"), 1250: ("include", "d2")}
    log, run = MiniMastScenario().record(1400, faults=faults, seed=3), Run(built("mast"))
    (ours, pythons), stream = side_by_side(run, log, switches)
    np.testing.assert_allclose(ours, pythons, rtol=1e-7, atol=1e-9)
    events = [(one.component, one.end) for one in stream.events]
    assert events[:2] == [("d2", 1000), ("wheel_x", 1100)]
    assert 1250 <= stream.events[2].start < 1300
    assert np.isfinite(ours[300:500, -2]).all()
    assert run.each("reconstruct_delay") == [built("mast").source.lags] * 3 + [0] * 3


def test_voted_sensors_in_single_precision(tmp_path):
    run = Run(Build(quiet_fit(voted(8000, 0)), tmp_path, "voter", precision="single"))
    faults = [
        Fault("flow_a", "stuck", start=100),
        Fault("heat_b", "noise", start=400, size=0.15),
        Fault("pressure_c", "bias", start=700, size=0.3),
    ]
    (ours, pythons), stream = side_by_side(run, inject(voted(900, 1), faults), {})
    assert stream.failed == ("pressure_c", "flow_a", "heat_b")
    assert np.isclose(ours, pythons, rtol=1e-4, equal_nan=True).all(axis=1).mean() > 0.99


def test_a_healthy_components_margin_is_not_of_anothers_fault(built):
    run = Run(built("mast"))
    run.follow(MiniMastScenario().record(600, faults=Fault("d1", "zero", start=200), seed=4))
    margins = run.each("margin")
    assert margins.pop(3) == 0
    assert min(margins) > 0.3


def test_an_exclusion_outlasts_a_reset(built):
    run, log = Run(built("mast")), MiniMastScenario().record(300, seed=5)
    run("exclude", 4)
    run.follow(log[:200])
    restored = Run(built("mast"))
    assert restored.restore(run.save()) == running.OK
    for one in (run, restored):
        one.follow(log[200:])
    assert restored("is_excluded", 4) == 1
    assert restored("reconstruct", 4) == run("reconstruct", 4) == pytest.approx(log.y[-1, 1], 0.5)


def test_what_cannot_be_excluded_is_refused_and_changes_nothing(built):
    run = Run(built("mast"))
    assert run("exclude", 3) == run("exclude", 4) == running.OK
    assert run("exclude", 5) == running.TOO_MANY
    for index in (-1, 6, 2**31 - 1):
        assert run("exclude", index) == run("include", index) == running.NO_SUCH_COMPONENT
        assert run("has_failed", index) == run("is_excluded", index) == 0
        assert (np.isnan(run("reconstruct", index)), run("event_of", index).number) == (True, 0)
    assert run.each("is_excluded") == [0, 0, 0, 1, 1, 0]
    assert Run(built("valve"))("exclude", 0) == running.UNSUPPORTED
