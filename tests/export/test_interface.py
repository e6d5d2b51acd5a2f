"""The C interface gives what Python gives."""

import numpy as np
import pytest

from fdikit import Fault, Log
from fdikit.scenarios import TurbofanScenario
from tests.export.logs import faulty_log
from tests.export.running import Build, Run, assert_same_events


@pytest.mark.parametrize("name", ["mast", "car", "valve"])
def test_every_field_of_every_event_is_pythons(built, name):
    events = built(name).source.run(faulty_log(name)).events
    assert_same_events(Run(built(name)).follow(faulty_log(name)), events)
    if name == "mast":
        assert {"zero", "gain", "bias", "noise", "stuck"} <= {one.kind for one in events}
        assert [(one.component, one.end) for one in events[-2:]] == [("d3", None), ("d1", None)]


def test_an_open_event_is_pythons_in_every_row(built):
    run, stream, log = Run(built("mast")), built("mast").source.stream(), faulty_log("mast")
    assert run("last_event").number == 0
    assert run.event()["start"] is run.event()["component"] is None
    verdicts = set()
    for u, y in zip(log.u[:450], log.y[:450], strict=True):
        run.step(u, y)
        if stream.step(u, y).alarm:
            assert_same_events([run.event()], stream.events)
            verdicts.add(run.event()["verdict"])
    assert len(verdicts) > 1


def test_a_vehicles_export_agrees_with_a_stream_in_every_row(built):
    run, stream, log = Run(built("car")), built("car").source.stream(), faulty_log("car")
    rows = np.hstack([log.u, log.y])
    rows[1500] = rows[1499]
    found, expected = [], []
    for index, row in enumerate(rows):
        if index in log.gaps:
            run("mark_gap")
            stream.mark_gap()
        ours, status = run.step(row[:2], row[2:]), stream.step(row[:2], row[2:])
        named = log.components.index(status.component) if status.component else -1
        found.append([ours.alarm, ours.component, ours.no_data, run("is_silent", 5)])
        found[-1].append(run("is_outside"))
        expected.append([status.alarm, named, status.no_data, "forward" in stream.silent_channels])
    found = np.array(found)
    np.testing.assert_array_equal(found[:, :4], expected)
    assert [event.component for event in stream.events[:2]] == ["gyro", "ground_speed"]
    assert found[[400, 1701], [3, 2]].all()
    outside = [row for _, start, end in stream.outside for row in range(start, end)]
    assert np.flatnonzero(found[:, 4]).tolist() == outside != []


@pytest.mark.parametrize("name", ["mast", "car", "valve"])
def test_margins_shrink_to_zero_for_what_is_named(built, name):
    run, log = Run(built(name)), faulty_log(name)[:1650]
    result, levels, margins = built(name).source.run(log), [], []
    for u, y in zip(log.u, log.y, strict=True):
        levels.append(np.nan if run.step(u, y).no_data else run("level"))
        margins.append(run.each("margin"))
    np.testing.assert_allclose(levels, result.level, atol=1e-9)
    margins, first = np.array(margins), result.events[0]
    checked = np.isfinite(levels)
    nearest = 1 - margins[checked].min(axis=1)
    # The level leaves out a test of shape that is under a quarter, and fades it in up to a half.
    assert (np.minimum(nearest, 2 * nearest - 0.5) <= result.level[checked] + 1e-9).all()
    assert (np.median(margins[: first.onset], axis=0) > 0.5).all()
    own = margins[:, built(name).source.components.index(first.component)]
    assert own[: first.start].min() > 0 == own[first.start : first.isolated_at + 1].min()


def test_a_frozen_sensor_has_no_margin_though_its_residual_is_small(built):
    run, noise = Run(built("passive")), np.random.default_rng(1).normal(size=(400, 2))
    noise[100:, 1] = 0
    run.follow(Log(None, noise))
    assert run("margin", 1) == 0 < run("margin", 0)


@pytest.mark.parametrize("index", [-1, 6, 2**31 - 1])
def test_an_index_that_is_no_component_reads_nothing(built, index):
    run = Run(built("mast"))
    assert np.isnan([run("margin", index), run("explained", index)]).all()
    assert run("is_suspect", index) == run("is_silent", index) == 0


def test_single_precision_gives_pythons_events(built, mast, tmp_path):
    monitor = built("mast").source
    faults = [Fault(one, "zero", start=300 + 700 * one, end=600 + 700 * one) for one in range(6)]
    log = mast.record(4500, faults=faults)
    y = log.y.copy()
    y[900, 1] = y[1600] = np.nan
    log = Log(log.u, y)
    found = Run(Build(monitor, tmp_path, "mast", precision="single")).follow(log)
    assert [one["component"] for one in found] == list(monitor.components)
    for one, event in zip(found, monitor.run(log).events, strict=True):
        assert one["kind"] == event.kind
        for row in ("start", "end", "isolated_at"):
            assert abs(one[row] - getattr(event, row)) <= 2


def test_an_exported_filter_continues_from_pythons_state(built, tmp_path):
    scenario = TurbofanScenario(flights=4)
    y, (lower, upper) = scenario.record(1)[0], scenario.envelope()
    y[70, 3] = np.nan
    resumed = scenario.kalman().filter(y[:60]).final
    run, found = Run(Build(resumed, tmp_path, "engine", rows=scenario.rows)), []
    for row in range(60, 120):
        run.step(np.zeros(3), y[row], lower[row], upper[row])
        found.append(run("mean")[:12])
    expected = scenario.kalman().filter(y, None, scenario.rows, lower, upper).mean[60:]
    np.testing.assert_allclose(found, expected, rtol=1e-7, atol=1e-12)
