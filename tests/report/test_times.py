"""The log's own time beside the row, in events, tables, plots and pages."""

import numpy as np
import pytest

from fdikit import Fault, Log
from fdikit.monitor.runtime._timeline import Timeline
from fdikit.report import plot_result, write_report

# Jitter and a pause keep any time from being worked out from its row.
SECONDS = (500 + 0.015 * np.arange(800) + 60 * (np.arange(800) >= 100)).round(3)
SECONDS += np.random.default_rng(0).integers(3, size=800) / 1000


@pytest.fixture(scope="module")
def flight(mast):
    log = mast.record(800, faults=Fault("d2", "zero", start=300, end=500), seed=5)
    return Log(log.u, log.y, log.dt, log.inputs, log.outputs, gaps=[100], times=SECONDS)


def test_events_have_the_times_of_their_rows_however_the_blocks_fall(mast_monitor, flight):
    scan = mast_monitor._scan()
    for start in range(0, 800, 7):
        scan.feed(flight[start : start + 7])
    for result in (mast_monitor.run(flight), scan.findings()):
        event = result.events[0]
        times = [event.start_time, event.end_time, event.onset_time]
        assert times == pytest.approx(SECONDS[[event.start, event.end, event.onset]], abs=1e-9)
        assert f"at row {event.start} [{SECONDS[event.start]:g} s]" in result.summary
        assert result.to_frame()["start_time"][0] == event.start_time


def test_the_page_and_the_plot_show_them(mast_monitor, flight, tmp_path):
    result = mast_monitor.run(flight)
    write_report(mast_monitor, flight, tmp_path / "page.html")
    page, start = (tmp_path / "page.html").read_text(), result.events[0].start
    assert f"alarm at row {start} [{SECONDS[start]:g} s]" in page
    assert f"<span>799 [{SECONDS[799]:g} s]</span>" in page
    label = plot_result(result, flight).axes[-1].xaxis.get_major_formatter()
    assert label(400) == f"400\n{SECONDS[400]:g} s"


def test_a_long_logs_times_take_little_memory():
    timeline, start = Timeline(), np.datetime64("2026-03-01T00:00:00", "us")
    for block in range(100):
        rows = 5000 * block + np.arange(5000)
        times = start + (10 * rows + 3_600_000 * (rows >= 15_007)).astype("m8[ms]")
        gaps = [7] * (block == 3)
        timeline.feed(Log(None, np.zeros(5000), gaps=gaps, times=times), 5000 * block)
    assert [timeline.at(row) for row in (15_006, 15_007, 360_001)] == [
        "2026-03-01 00:02:30.06",
        "2026-03-01 01:02:30.07",
        "2026-03-01 02:00:00.01",
    ]
    assert len(timeline._sparse) + len(timeline._kept) + len(timeline._recent) < 15_000
