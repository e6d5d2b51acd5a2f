import re
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest

from fdikit import Fault, Log, Monitor, inject
from fdikit.report import plot_result, write_report
from fdikit.report._charts import Axis
from fdikit.report._event_sections import event_section
from fdikit.report._recording import Recording
from tests.support import random_plant, record, saturating_log

PLANT = random_plant(0)
NAMES = ['<script>alert("x")</script>', "a&amp;b'\x1b[2J", "$\\frac{$"]


class Page(HTMLParser):
    def __init__(self, monitor, log, folder):
        super().__init__()
        write_report(monitor, log, folder / "page.html", title="</title><img src=x>")
        self.source, self.text, self.tags = (folder / "page.html").read_text("utf-8"), "", []
        self.feed(self.source)

    def handle_starttag(self, tag, attributes):
        self.tags += [tag, *dict(attributes)]

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def monitor():
    log = record(PLANT, 3000)
    return Monitor.fit(Log(log.u, log.y, outputs=NAMES))


def test_the_page_stands_alone_and_names_stay_text(monitor, tmp_path):
    log = record(PLANT, 900, seed=1, faults=Fault("y1", "zero", start=300))
    page, (event,) = Page(monitor, log, tmp_path), monitor.run(log).events
    assert not {"script", "img", "link", "src", "href"} & set(page.tags)
    assert f"{NAMES[0]} failed at row {event.start}" in page.text
    assert "The runner-up, " in page.text
    assert f"{NAMES[2]}: stillness" in page.text
    assert "\x1b" not in page.source


def test_a_long_log_gives_a_small_page_that_shows_one_odd_sample(monitor, tmp_path):
    log = record(PLANT, 1_000_000)
    y = log.y.copy()
    y[777_777, 1] += 5 * y[:, 1].std()
    y[888_888, 1] = 1e6
    y[:500_000:997] = np.nan
    log = Log(log.u, y)
    page = Page(monitor, log, tmp_path)
    assert len(page.source) < 200_000
    assert "wild readings set aside1 row: 888888" in page.text
    assert f"peak {np.nanmax(monitor.run(log).energy):.3g};" in page.text
    outline = re.search(r'aria-label="residual energy"><path class="trace" d="([^"]*)', page.source)
    across, down = np.array(re.findall(r"([\d.]+),([\d.]+)", outline[1]), float).T
    assert across[down.argmin()] / 2000 == pytest.approx(0.7778, abs=0.002)


@pytest.mark.parametrize("size", [7, 149, 5000])
def test_the_record_does_not_depend_on_the_blocks(monitor, size):
    faults = [Fault(0, "zero", start=start, end=start + 100) for start in (60, 700, 2950)]
    log, recording = record(PLANT, 3000, faults=faults), Recording(monitor)
    for start in range(0, 3000, size):
        recording.feed(log[start : start + size])
    result, peaks = monitor.run(log), recording.peaks()
    for event, excerpt in zip(result.events, recording.excerpts(), strict=True):
        rows = slice(max(event.onset - 150, 0), event.start + 150)
        np.testing.assert_array_equal(excerpt.values, np.hstack([log.u, log.y])[rows])
    energy, level = (one.reshape(-1, peaks.width) for one in (result.energy, result.level))
    np.testing.assert_allclose(peaks.highest_energy, np.fmax.reduce(energy, axis=1), 1e-9)
    np.testing.assert_allclose(peaks.lowest_energy, np.fmin.reduce(energy, axis=1), 1e-9)
    counted = [
        np.clip(2 * one - 0.5, 0, one) if "gain" in title else one
        for title, one in peaks.levels.items()
    ]
    np.testing.assert_allclose(np.max(counted, axis=0), np.fmax.reduce(level, axis=1), atol=1e-9)


def test_a_slow_alarm_is_shown_from_before_its_onset(monitor):
    log = record(PLANT, 4000, seed=1, faults=Fault("y1", "drift", start=1500, size=2e-4))
    event = monitor.run(log).events[0]
    assert event.start - event.onset > 50
    for size in (64, 4000):
        recording = Recording(monitor)
        for start in range(0, 4000, size):
            recording.feed(log[start : start + size])
        excerpt = recording.excerpts()[0]
        assert excerpt.first < event.onset < event.start < excerpt.end
        np.testing.assert_array_equal(excerpt.values[:, 2:], log.y[excerpt.first : excerpt.end])


def test_only_the_first_events_are_kept_in_detail(monitor):
    faults = [Fault("y1", "zero", start=start, end=start + 30) for start in range(100, 15_000, 500)]
    log, recording = record(PLANT, 15_000, faults=faults), Recording(monitor)
    recording.feed(log[:2000])
    recording.feed(log[2000:])
    assert len(recording.scan.findings().events) > len(recording.excerpts()) == 20


def test_a_halved_wheel_is_drawn_at_half_its_command(mast, mast_monitor, tmp_path):
    log = mast.record(1200, faults=Fault("wheel_y", "gain", start=600, size=0.5), seed=5)
    page, (event,) = Page(mast_monitor, log, tmp_path), mast_monitor.run(log).events
    assert "its commandwhat the sensors say it deliveredonsetalarm" in page.text
    assert f"Kind: gain. Size: a factor of {event.size:.3g}. " in page.text
    assert f"Onset near row {event.onset}, alarm at row {event.start}" in page.text
    swings = []
    for style in ("logged", "implied"):
        path = re.search(f'class="line {style}" d="([^"]*)', page.source)[1]
        across, down = np.array(re.findall(r"([\d.]+),([\d.]+)", path), float).T
        swings.append([down[across < 900].std(), down[across > 1100].std()])
    assert np.divide(swings[1], swings[0]) == pytest.approx([1, 0.5], abs=0.07)
    (label,) = plot_result(mast_monitor.run(log), log).axes[-1].texts
    assert label.get_text().endswith(f"(gain {event.size:.3g} since {event.onset})")


@pytest.mark.parametrize(
    ("count", "words"), [(1, "a change of the process"), (2, "any of u1, u2"), (5, "any of")]
)
def test_up_to_three_suspects_get_a_chart(monitor, count, words):
    recording = Recording(monitor)
    recording.feed(record(PLANT, 600, faults=Fault("u1", "zero", start=300)))
    event = replace(
        recording.scan.findings().events[0],
        component=None,
        kind=None,
        verdict="ambiguous",
        suspects=monitor.components[:count],
    )
    section = event_section(1, event, recording.excerpts()[0], monitor, Axis(0, 600))
    assert section.count('class="line implied"') == min(count, 3)
    assert words in section


def test_other_outcomes(monitor, valve_monitor, tmp_path):
    log = record(PLANT, 900)
    assert "No fault was found" in Page(monitor, log, tmp_path).text
    assert "nothing is known" in Page(monitor, log[:0], tmp_path).text
    every = inject(log, [Fault(one, "noise", start=300, size=9) for one in ("y1", "y2", "y3")])
    assert "Look for a process fault" in Page(monitor, every, tmp_path).text
    biased = inject(saturating_log(1500, 9), Fault("y1", "bias", start=500, size=0.45))
    neural = Page(valve_monitor, biased, tmp_path).text
    assert "like the examples of bias" in neural
    assert ("y1: reading" in neural, "expected and measured" in neural) == (True, False)
