import io
import json
import sys
import tracemalloc
import warnings

import numpy as np
import pyarrow
import pyarrow.parquet
import pytest

from fdikit import Fault, FdikitWarning, FileFormatError, Monitor, read_log
from fdikit.cli.main import main
from fdikit.io._logs import LogReader
from fdikit.io._table import ReadOptions
from fdikit.log.internal import joined
from tests.support import random_plant, record

pytestmark = pytest.mark.filterwarnings("ignore::fdikit.FdikitWarning")

NAMES = ["time", "cmd", "a", "b", "slow"]
TOPICS = ([0], [1, 2], [3])


def truth(cycles=300, every=10):
    values = np.random.default_rng(0).normal(size=(cycles, 4)).round(4)
    values[np.arange(cycles) % every != 3, 3] = np.nan
    return values


def messages(values, phases=(0, 0.02, 0.1), jitter=0.0, starts=None, topics=TOPICS):
    """Give each topic rows of its own. Times are in cycles of 0.1 s."""
    generator, parts = np.random.default_rng(1), []
    starts = np.arange(len(values)) if starts is None else starts
    for channels, phase in zip(topics, phases, strict=True):
        part = np.full((len(values), 1 + values.shape[1]), np.nan)
        part[:, 0] = 0.1 * (starts + phase + generator.uniform(-jitter, jitter, len(values)))
        part[:, 1:][:, channels] = values[:, channels]
        parts.append(part[~np.isnan(part[:, 1:]).all(axis=1)])
    table = np.vstack(parts)
    return table[np.argsort(table[:, 0], kind="stable")]


def as_text(table, names=NAMES):
    lines = [",".join(names), *(",".join(map(str, row)) for row in table.tolist())]
    return ("\n".join(lines) + "\n").replace("nan", "").encode()


class Pipe(io.BytesIO):
    """Brings a line or two at a time."""

    def read1(self, size):
        return super().read1(37)


def read(table, source=io.BytesIO, outputs=NAMES[2:], inputs="cmd", **options):
    return joined(list(LogReader(source(as_text(table)), inputs, outputs, ReadOptions(**options))))


def check(log, expected, gaps=(), dt=0.1):
    np.testing.assert_array_equal(np.hstack([log.u, log.y]), expected)
    assert (log.gaps, log.dt) == (gaps, pytest.approx(dt, rel=0.01))


@pytest.mark.parametrize("jitter", [0, 0.03])
@pytest.mark.parametrize(
    "phases",
    [(0, 0.02, 0.1), (0.3, 0, 0.6), (0, 0, 0), (0, 0.5, 0.6), (0, 0.3, -0.05), (0, 0.02, 0.75)],
)
def test_topics_are_merged_at_any_phase_wherever_the_file_starts(phases, jitter):
    values = truth()
    table = messages(values, phases, jitter)
    log = read(table)
    if phases[2] == 0.75:  # as near to the next cycle: either will do, if it is always the same
        values[:, 3] = np.roll(values[:, 3], int(np.isnan(log.y[3, 2])))
    check(log, values)
    values[0, ~np.isnan(table[0, 1:])] = np.nan
    check(read(table[1:]), values)


def test_messages_may_be_picked_by_number():
    check(read(messages(truth()), inputs=[1], outputs=[2, 3, 4]), truth())


def test_two_topics_half_a_cycle_apart_are_merged_though_evenly_spaced():
    values = truth()[:, :3]
    table = messages(values, (0, 0.5), topics=TOPICS[:2])
    check(read(np.pad(table, ((0, 0), (0, 1))), outputs=["a", "b"]), values)


@pytest.mark.parametrize("source", [io.BytesIO, Pipe])
def test_drops_are_missing_data_and_pauses_are_gaps(source):
    values = truth()
    values[np.random.default_rng(2).random(300) < 0.1, 0] = np.nan
    values[[7, 50, 51, 120], 1:3] = np.nan
    values[80] = np.nan
    starts = np.arange(300) + 17.4 * (np.arange(300) >= 150) + 9.7 * (np.arange(300) == 299)
    table = messages(values, jitter=0.03, starts=starts)
    with pytest.warns(FdikitWarning) as caught:
        check(read(table, source), values, (150, 299))
    merged, gap = (str(one.message) for one in caught)
    assert "merged into one row for each cycle of 0." in merged
    assert f"line {2 + np.argmax(table[:, 0] > 16)}: time jumps" in gap


def test_time_that_goes_back_is_a_gap():
    table = messages(truth())
    check(read(np.vstack([table, table])), np.vstack([truth(), truth()]), (300,))


@pytest.mark.parametrize("silent", TOPICS[:2])
def test_a_drifting_clock_is_followed_when_a_topic_falls_silent(silent):
    values = truth(1000)
    values[200:, silent] = np.nan
    starts = np.cumsum(np.where(np.arange(1000) < 100, 1, 1.005))
    check(read(messages(values, starts=starts), Pipe), values)


def test_a_topic_at_an_unrelated_rate_never_comes_from_a_later_cycle():
    fast = messages(truth(every=1)[:, :3], (0, 0.02), topics=TOPICS[:2])
    slow = np.full((100, 5), np.nan)
    slow[:, 0] = slow[:, 4] = 0.04 + 0.2937 * np.arange(100)
    table = np.vstack([np.pad(fast, ((0, 0), (0, 1)), constant_values=np.nan), slow])
    stamps = read(table[np.argsort(table[:, 0])]).y[:, 2]
    rows = np.flatnonzero(~np.isnan(stamps))
    assert (len(stamps), len(rows)) == (300, 100)
    assert np.all((stamps[rows] < 0.1 * (rows + 1)) & (stamps[rows] > 0.1 * (rows - 0.5)))


@pytest.mark.parametrize("source", [io.BytesIO, Pipe])
def test_one_fast_topic_beside_a_very_slow_one(source):
    values = np.roll(truth(400, every=100), 70, axis=0)
    check(read(messages(values, (0, 0.3), topics=([0, 1, 2], [3])), source), values)


def test_topics_that_are_not_picked_are_not_counted():
    values = truth()
    table = messages(values)
    check(read(table, inputs=[], outputs=["a", "b"]), values[:, 1:3])
    check(read(table, inputs=[], outputs="slow"), values[3::10, 3:], dt=1)
    others = np.full((6000, 5), np.nan)
    others[:, 0] = 0.0007 + 0.005 * np.arange(6000)
    table = np.vstack([table, others])
    check(read(table[np.argsort(table[:, 0])]), values)


def test_the_later_of_two_messages_in_a_cycle_counts():
    values, table = truth(), messages(truth())
    values[0, 0] = 7
    with pytest.warns(FdikitWarning, match="twice in a cycle"):
        check(read(np.insert(table, 2, [0.004, 7, np.nan, np.nan, np.nan], axis=0)), values)


def test_a_message_with_no_time_is_left_out_aloud():
    values, table = truth(), messages(truth())
    table[2, 0] = values[1, 0] = np.nan
    with pytest.warns(FdikitWarning, match="line 4: a message with no time"):
        check(read(table), values)


@pytest.mark.parametrize("jitter", [0, 0.25])
@pytest.mark.parametrize("outputs", [["a", "b", "slow"], ["slow"], ["b", "slow"]])
def test_ordinary_logs_with_blanks_keep_their_rows(outputs, jitter):
    generator, values = np.random.default_rng(3), truth(600)
    values[np.arange(600) % 5 != 1, 2] = np.nan
    values[generator.random(values.shape) < 0.05] = np.nan
    values[generator.random(600) < 0.05] = np.nan
    times = 0.1 * (np.arange(600) + generator.uniform(-jitter, jitter, 600))
    log = read(np.column_stack([times, values]), inputs=[], outputs=outputs)
    check(log, values[:, [NAMES.index(name) - 1 for name in outputs]])


def test_merging_needs_the_time_column_and_the_right_period():
    table = messages(truth())
    assert len(read(table, time=False)) == len(table)
    with pytest.raises(FileFormatError, match=r"period of 0\.1 s, but dt is 0\.002"):
        read(table, dt=0.002)


@pytest.mark.parametrize("kind", ["npz", "parquet", "dates", "microseconds", "xlsx"])
def test_every_format_is_merged(kind, tmp_path):
    table = messages(truth(60))
    columns = dict(zip(NAMES, table.T, strict=True))
    dates = np.datetime64("2026-03-01") + np.round(1e6 * table[:, 0]).astype("m8[us]")
    path = tmp_path / f"log.{kind}"
    if kind == "npz":
        np.savez(path, **columns)
    elif kind == "parquet":
        pyarrow.parquet.write_table(pyarrow.table(columns | {"time": dates}), path)
    elif kind == "xlsx":
        book = pytest.importorskip("openpyxl").Workbook()
        for row in [NAMES, *np.where(np.isnan(table), None, table).tolist()]:
            book.active.append(row)
        book.save(path)
    else:
        cells = table.astype(object)
        cells[:, 0] = dates.astype(str if kind == "dates" else np.int64)
        path.write_bytes(as_text(cells, ["__time", *NAMES[1:]]))
    check(read_log(path, "cmd", NAMES[2:]), truth(60))


def test_memory_does_not_grow_with_the_rows():
    class Chunks(io.BytesIO):
        def read1(self, size):
            return super().read1(4096)

    def peak(cycles):
        reader = LogReader(Chunks(as_text(messages(truth(cycles)))), "cmd", "a", ReadOptions())
        tracemalloc.start()
        rows = sum(map(len, reader))
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert rows == cycles
        return used

    assert peak(10_000) < 1.3 * peak(2500)


def test_fit_and_run_count_merged_rows(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    plant, fault = random_plant(0), Fault("y2", "zero", start=200)
    flight = record(plant, 400, 1, faults=fault)
    for name, log in (("healthy.csv", record(plant, 1500)), ("flight.csv", flight)):
        table = messages(np.hstack([log.u, log.y]), (0, 0.02), 0.005, topics=([0, 1], [2, 3, 4]))
        (tmp_path / name).write_bytes(as_text(table, ["time", *plant.components]))
    command = "fit healthy.csv --inputs u1,u2 --outputs y1,y2,y3 --lags 8 -o new.fdi"
    with warnings.catch_warnings():
        warnings.simplefilter("default")
        assert main(command.split()) == 0
    assert capsys.readouterr().err.count("Row numbers count merged rows") == 1
    flight.dt = None
    (expected,) = Monitor.load("new.fdi").run(flight).events
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(Pipe((tmp_path / name).read_bytes())))
    for source in ("flight.csv", "-"):
        assert main(["run", "new.fdi", source, "--json"]) == 0
        (event,) = json.loads(capsys.readouterr().out)["events"]
        assert (event["component"], event["start"]) == ("y2", expected.start)
