"""A table of constants replaces the monitor in flight, or is refused and changes nothing."""

import struct
import zlib
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fdikit import Log, export_cpp
from fdikit.export._table import Entry, Kind
from tests.export import running
from tests.export.building import STRICT_C, call, link
from tests.export.logs import faulty_log
from tests.export.running import Build, Run, assert_same_events, changed, resealed, table_of
from tests.export.samples import driven_filter, source
from tests.support import quiet_fit, random_plant, record
from tests.vehicles import CAR_TERMS, car


def exported_table(monitor, folder, **options):
    export_cpp(monitor, folder / "refit", "refit", **options)
    return (folder / "refit" / "refit.table").read_bytes()


@pytest.fixture(scope="module")
def mast_table():
    return table_of(source("mast"))


@pytest.fixture(scope="module")
def refuses(built):
    """Return a function that offers a table to a car's or a mast's monitor in mid-event."""
    runs = {name: Run(built(name)) for name in ("mast", "car")}
    for name, rows in (("mast", 400), ("car", 900)):
        assert runs[name].follow(faulty_log(name)[:rows])[-1]["end"] is None

    def offer(table, name="mast", offset=0):
        before = runs[name].memory
        status = runs[name].load(table, offset)
        assert runs[name].memory == before
        return status

    return offer


@pytest.mark.parametrize("name", ["mast", "car", "valve"])
def test_an_exports_own_table_gives_the_same_events(built, name):
    build, log = built(name), faulty_log(name)
    run = Run(build, build.table)
    assert_same_events(run.follow(log), build.source.run(log).events)
    assert run("checksum") == Run(build)("checksum") == zlib.crc32(build.table[:-4])


@pytest.mark.parametrize("options", [{"lags": 56}, {"lags": 12}, None], ids=str)
def test_a_refit_with_other_counts_fits_the_flying_code(built, mast, tmp_path, options):
    refit = quiet_fit(mast.record(5000, seed=7), **options) if options else source("filtered")
    assert refit.lags != built("mast").source.lags
    run, log = Run(built("mast")), faulty_log("mast")[:1500]
    run.follow(log[:400])
    assert run.load(exported_table(refit, tmp_path)) == running.OK
    assert_same_events(run.follow(log), refit.run(log).events)
    assert run.memory
    # The new export's self-test, on the old one's code.
    folder = tmp_path / "refit"
    export_cpp(refit, tmp_path / "mast", "mast")
    (tmp_path / "mast" / "mast.h").write_text((built("mast").folder / "mast.h").read_text())
    test = tmp_path / "mast" / "selftest" / "selftest.c"
    flags = [*STRICT_C, f'-DSELFTEST_TABLE="{folder / "refit.table"}"']
    assert b" 0 of " in call(link(tmp_path / "test", test, built("mast").object, flags=flags))


@pytest.mark.parametrize("terms", [[], [*CAR_TERMS, "throttle * gyro"]], ids=["fewer", "more"])
def test_a_vehicle_may_be_refitted_with_other_terms(built, tmp_path, terms):
    refit, log = quiet_fit(car(4000, 3), terms=terms), faulty_log("car")
    run = Run(built("car"), exported_table(refit, tmp_path))
    assert_same_events(run.follow(log), refit.run(log).events)


def test_a_filter_may_be_retuned(built, tmp_path):
    retuned, log = driven_filter(noise=0.5), record(random_plant(2, states=4), 20)
    run, u = Run(built("driven"), exported_table(retuned, tmp_path)), log.u / [1e-4, 1e3]
    for row in range(20):
        run.step(u[row], log.y[row], [-np.inf] * 4, [np.inf] * 4)
    np.testing.assert_allclose(run("mean")[:4], retuned.filter(log.y, u).mean[-1], rtol=1e-9)


def test_code_that_was_left_out_and_memory_can_be_asked_for(built, tmp_path):
    log = Log(None, np.random.default_rng(0).normal(size=(2000, 2)))
    table = exported_table(quiet_fit(log, terms=["y1 * y2"], lags=12), tmp_path)
    assert Run(built("passive")).load(table) == running.SHAPE
    roomy = Build(source("passive"), tmp_path, "passive", "-Dpassive_ALL_FEATURES", headroom=9)
    assert Run(roomy).load(table) == running.OK


def test_a_table_that_needs_too_much_memory_is_refused(built, tmp_path):
    log, run = Log(None, np.random.default_rng(0).normal(size=(2000, 2))), Run(built("passive"))
    run.follow(log[:50])
    before = run.memory
    assert run.load(exported_table(quiet_fit(log, lags=20), tmp_path)) == running.TOO_LARGE
    assert run.memory == before


def test_a_list_that_needs_too_much_memory_is_refused(refuses):
    table = table_of(source("car"))
    (sensors,) = (one for one in table.entries if one.kind == Kind.LIST)
    assert refuses(changed(table, sensors, shape=(9,)).pack(False), "car") == running.TOO_LARGE


def test_another_shape_is_refused(refuses, built, mast, mast_table, tmp_path):
    log = mast.record(2000)
    swapped = Log(log.u, log.y[:, ::-1], log.dt, log.inputs, log.outputs[::-1])
    tables = [built(name).table for name in ("car", "valve", "driven")]
    tables += [mast_table.pack(True), exported_table(quiet_fit(swapped, lags=8), tmp_path)]
    tables += [replace(mast_table, period=log.dt * share).pack(False) for share in (0.9, 1.1)]
    assert {refuses(one) for one in tables} == {running.SHAPE}
    for period in (None, log.dt * 1.001):
        assert Run(built("mast")).load(replace(mast_table, period=period).pack(False)) == running.OK


def test_another_version_is_refused(refuses, built, mast_table):
    newer = bytearray(built("mast").table)
    newer[8] += 1
    more = (*mast_table.entries, Entry(("decision", "novel"), Kind.COUNT))
    fewer = tuple(one for one in mast_table.entries if one.path[-1] != "patience")
    tables = [replace(mast_table, entries=one).pack(False) for one in (more, fewer)]
    assert {refuses(one) for one in (resealed(newer), *tables)} == {running.VERSION}


def test_the_other_byte_order_is_written_on_request_and_refused_here(refuses, built, tmp_path):
    big, little = exported_table(source("mast"), tmp_path, byte_order="big"), built("mast").table
    assert refuses(big) == running.BYTE_ORDER
    words = 7 + 7 * struct.unpack_from("<I", little, 28)[0]
    assert struct.unpack_from(f">{words}I", big, 4) == struct.unpack_from(f"<{words}I", little, 4)
    assert source("mast")._parameters.evidence.taps.astype(">f8").tobytes() in big
    assert big[-4:] == zlib.crc32(big[:-4]).to_bytes(4, "big")


def test_a_misplaced_table_is_refused(refuses, built):
    assert refuses(built("mast").table, offset=4) == running.MISALIGNED
    assert Run(built("mast"))("init_from_table", None, 0) == running.DAMAGED
    assert Run(built("mast")).load(built("mast").table + b"\xff" * 99) == running.OK


@given(st.data())
def test_a_damaged_table_is_refused(refuses, built, data):
    table = bytearray(built("mast").table)
    place = data.draw(st.integers(0, 40) | st.integers(0, len(table) - 1))
    assert refuses(table[:place]) == running.DAMAGED
    table[place] ^= data.draw(st.integers(1, 255))
    assert refuses(table) == (running.VERSION if 8 <= place < 12 else running.DAMAGED)


def test_a_table_that_contradicts_itself_is_refused(refuses, built):
    """Each has a sound checksum, as if its writer were at fault."""
    sound = built("car").table
    for entry in range(struct.unpack_from("<I", sound, 28)[0]):
        start = 32 + 28 * entry
        kind, _, length = struct.unpack_from("<3I", sound, start + 4)
        wrong = [(0, 1), (3, 2**32 - 1), (6, 2)]
        if kind in (Kind.REALS, Kind.INDICES) and length:
            wrong += [(2, len(sound)), (2, 2**32 - 8)]
        for word, value in wrong if length and kind != Kind.LENGTH else wrong[:1]:
            table = bytearray(sound)
            struct.pack_into("<I", table, start + 4 * word, value)
            assert refuses(resealed(table), "car") != running.OK, (entry, word, value)
    table = table_of(source("car"))
    for entry in table.entries:
        if entry.kind == Kind.INDICES and entry.value:
            beyond = changed(table, entry, value=(999, *entry.value[1:]))
            assert refuses(beyond.pack(False), "car") == running.SHAPE


def test_a_table_that_changes_in_flight_is_noticed(built):
    run = Run(built("mast"), built("mast").table)
    assert run("verify") == running.OK
    run.table[9000] ^= 1
    assert run("verify") == running.DAMAGED
