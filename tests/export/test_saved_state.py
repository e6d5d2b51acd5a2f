"""A state that is saved and restored carries on as if there had been no reset."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.export import running
from tests.export.logs import faulty_log
from tests.export.running import Run, resealed, table_of
from tests.export.samples import driven_filter


def after_a_reset(run, table=None):
    """Carry on at another address, and with nothing left at the old one."""
    saved, fresh = run.save(), Run(run.build, table)
    run.scribble()
    assert fresh.restore(saved) == running.OK
    return fresh


def outputs(run, u, y):
    return bytes(run.step(u, y)), run("energy"), run.each("margin"), run.event()


@pytest.mark.parametrize("name", ["mast", "car", "valve"])
def test_resets_change_no_output_in_any_row(built, name):
    build, log = built(name), faulty_log(name)
    steady, interrupted = Run(build), Run(build)
    for row, sample in enumerate(zip(log.u, log.y, strict=True)):
        if row % 7 == 0:
            # The table holds the same constants, so the state suits either start.
            interrupted = after_a_reset(interrupted, build.table if row % 49 == 0 else None)
        assert outputs(interrupted, *sample) == outputs(steady, *sample)
    assert steady("last_event").number > 1


def test_a_filter_carries_on(built):
    steady, interrupted = Run(built("driven")), Run(built("driven"))
    for row in np.random.default_rng(0).normal(size=(20, 5)):
        interrupted = after_a_reset(interrupted)
        for run in (steady, interrupted):
            run.step(row[:2], row[2:], [-1] * 4, [1] * 4)
        assert (
            interrupted("mean")[:4] + interrupted("std")[:4]
            == steady("mean")[:4] + steady("std")[:4]
        )


def refusal(run, saved):
    before = run.memory
    status = run.restore(saved)
    assert run.memory == before
    return status


def test_bytes_from_another_monitor_or_table_are_refused(built):
    run = Run(built("mast"))
    nearly = table_of(built("mast").source).dithered(1e-9, 0).pack(False)
    others = [
        Run(built("mast"), nearly),
        *(Run(built(name)) for name in ("car", "valve", "driven")),
    ]
    for other in others:
        assert refusal(run, other.save()) == refusal(other, run.save()) == running.OTHER_MONITOR
    retuned = Run(built("driven"), table_of(driven_filter(noise=0.5)).pack(False))
    assert refusal(others[-1], retuned.save()) == running.OTHER_MONITOR
    assert refusal(run, built("mast").table) == run.load(run.save()) == running.DAMAGED


def test_bytes_from_another_build_are_refused(built):
    run = Run(built("valve"))
    saved = run.save()
    longer = saved[:12] + (len(saved) + 8).to_bytes(4, "little") + saved[16:] + bytes(8)
    assert refusal(run, resealed(longer)) == running.SHAPE
    assert refusal(run, resealed(saved[:8] + bytes(4) + saved[12:])) == running.VERSION
    assert refusal(run, resealed(saved[:4] + saved[7:3:-1] + saved[8:])) == running.BYTE_ORDER


@given(st.data())
def test_damaged_bytes_are_refused(built, data):
    run = Run(built("valve"))
    saved = bytearray(run.save())
    place = data.draw(st.integers(0, len(saved) - 1))
    assert refusal(run, saved[:place]) == running.DAMAGED
    saved[place] ^= data.draw(st.integers(1, 255))
    assert refusal(run, saved) == (running.VERSION if 8 <= place < 12 else running.DAMAGED)


def test_saving_needs_room_and_changes_nothing(built):
    run = Run(built("mast"))
    before, saved = run.memory, run.save()
    assert run.save(len(saved)) == saved
    assert run.save(len(saved) - 1) == b""
    assert run.memory == before
    assert run.restore(saved + b"spare") == running.OK
