import re

import numpy as np
import pytest
import scipy.signal

from fdikit import Fault, Log, inject, simulate
from fdikit.report import plot_result
from fdikit.report._reconstruction import reconstruct
from fdikit.report._recording import Excerpt, Recording
from tests.report.test_page import Page
from tests.report.test_reconstruction import error
from tests.support import quiet_fit, random_plant, record, report_rows, reported

PLANT = random_plant(3, outputs=4)


def slowed(log, form="blank"):
    y = log.y.copy()
    y[:, 3] = reported(y[:, 3], report_rows(len(log), 10), form)
    return Log(log.u, y)


def charted(monitor, log, name, first=450, end=750):
    return reconstruct(monitor, Excerpt(first, end, np.hstack([log.u, log.y])[first:end]), name)


@pytest.fixture(scope="module")
def monitor():
    return quiet_fit(slowed(record(PLANT, 8000)))


@pytest.mark.parametrize("silent", [[], [1], [3]])
def test_a_blank_or_silent_channel_leaves_the_chart(monitor, silent):
    log = slowed(record(PLANT, 900, 1, faults=Fault("y1", "zero", start=600)))
    y = log.y.copy()
    y[500:, silent] = np.nan
    found = charted(monitor, Log(log.u, y), "y1")
    assert np.isfinite(found.implied).mean() > 0.95
    assert error(found, record(PLANT, 900, 1).y[:, 0]) < 0.1


@pytest.mark.parametrize("form", ["held", "blank"])
def test_a_slow_sensor_is_shown_at_its_reports(monitor, form, tmp_path):
    log = slowed(record(PLANT, 1200, 1, faults=Fault("y4", "gain", start=600, size=0.3)), form)
    found = charted(monitor, log, "y4", 305, 900)
    np.testing.assert_array_equal(found.rows, np.arange(310, 900, 10))
    assert error(found, record(PLANT, 1200, 1).y[:, 3]) < 0.25
    page = Page(monitor, log, tmp_path)
    assert "y4: expected and measuredreports every 10 rows" in page.text
    assert "y4: its reportsreached its threshold" in page.text
    assert "y4: signature" not in page.text
    assert re.search('class="line dots logged" d="([^"]*)', page.source)[1].count("M") > 50


def test_alternate_rows_keep_the_rows_of_the_log():
    def spread(log):
        u, y = log.u.repeat(2, axis=0), log.y.repeat(2, axis=0)
        u[1::2], y[::2] = np.nan, np.nan
        return Log(u, y)

    monitor = quiet_fit(spread(record(PLANT, 3000)))
    recording = Recording(monitor)
    recording.feed(spread(record(PLANT, 600, 1, faults=Fault("y1", "zero", start=300))))
    found = reconstruct(monitor, recording.excerpts()[0], "y1")
    assert len(found.rows) >= 300
    assert error(found, record(PLANT, 600, 1).y[:, 0].repeat(2)) < 0.1


def test_limits_and_clipping_are_no_gap_between_the_lines():
    def limited(rows, seed):
        u = np.random.default_rng(seed).normal(size=(rows, 2))
        y = simulate(PLANT, np.clip(u, -1.2, 1.2), noise_std=0.1, seed=seed + 9).y
        return Log(u, np.column_stack([np.clip(y[:, 0], -7, 7), y[:, 1:]])), y[:, 0]

    monitor, (log, truth) = quiet_fit(limited(5000, 0)[0]), limited(900, 1)
    found = charted(monitor, log, "u1")
    assert np.abs(found.logged).max() == pytest.approx(1.2, abs=0.05)
    assert error(found, np.clip(log.u[:, 0], -1.2, 1.2)) < 0.1
    found = charted(monitor, log, "y1")
    assert np.abs(found.logged).max() == pytest.approx(7)
    assert error(found, truth) < 0.15


def test_an_angle_is_drawn_unwrapped():
    def turning(rows, seed):
        generator = np.random.default_rng(seed)
        u = generator.normal(size=rows)
        rate = 5 + scipy.signal.lfilter([0, 1], [1, -0.8], u)
        y = np.column_stack([rate, rate.cumsum()]) + generator.normal(0, 0.05, (rows, 2))
        return Log(u, np.column_stack([y[:, 0], y[:, 1] % 360]))

    found = charted(quiet_fit(turning(4000, 0)), turning(900, 1), "y2")
    assert (np.diff(found.logged) > -20).all()
    assert np.nanmax(np.abs(found.implied - found.logged)) < 1


def test_a_channel_in_a_term_is_solved_through_it():
    def flight(rows, seed):
        generator = np.random.default_rng(seed)
        u = generator.normal(size=(rows, 2))
        speed = 3 + scipy.signal.lfilter([0, 0.3], [1, -0.9], u[:, 0])
        rate = scipy.signal.lfilter([0, 0.1], [1, -0.7], u[:, 1] * speed**2)
        return Log(u, np.column_stack([speed, rate]) + generator.normal(0, 0.01, (rows, 2)))

    monitor, healthy = quiet_fit(flight(4000, 0), terms="u2 * y1**2"), flight(900, 1)
    for index, name in enumerate(healthy.outputs):
        found = charted(monitor, inject(healthy, Fault(name, "zero", start=600)), name, 520, 680)
        assert error(found, healthy.y[:, index]) < 0.1


def test_silence_repeats_and_a_new_range_get_lanes(monitor, tmp_path):
    u = np.random.default_rng(1).normal(size=(3000, 2))
    u[2000:, 0] += np.linspace(0, 12, 1000)
    y = slowed(simulate(PLANT, u, noise_std=0.1, seed=2)).y.copy()
    y[500:700, :2], y[1000:, 3] = np.nan, np.nan
    u[303:305], y[303:305] = u[302], y[302]
    text = Page(monitor, Log(u, y), tmp_path).text
    assert "y1, y2: silent200 rows, from row 500" in text
    assert "y4: silent2,000 rows, from row 1,000" in text
    assert "repeated packets2 rows, from row 303" in text
    assert ": outside the healthy range" in text
    assert "silent" not in Page(monitor, slowed(record(PLANT, 500)), tmp_path).text


def test_a_plot_joins_reports_and_stops_at_silence(monitor):
    log = slowed(record(PLANT, 900, 1))
    y = log.y.copy()
    y[400:600, 3] = np.nan
    log = Log(log.u, y)
    panel = plot_result(monitor.run(log), log).axes[0]
    rows, values = panel.lines[0].get_data()
    assert panel.get_ylabel() == "y4\nreading"
    assert set(rows[np.isnan(values)]) == set(range(400, 600))
    assert [text.get_text() for text in panel.get_legend().texts] == ["silent"]
    plot_result(monitor.run(log[:0]), log[:0])
