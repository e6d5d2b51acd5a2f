import re
from html.parser import HTMLParser

import numpy as np
import pytest

from fdikit import Fault, Log, Monitor, inject
from fdikit.report import write_report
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


def test_a_long_log_gives_a_small_page_that_shows_one_wild_sample(monitor, tmp_path):
    log = inject(record(PLANT, 1_000_000), Fault("y2", "bias", start=777_777, end=777_778, size=99))
    y = log.y.copy()
    y[:500_000:997] = np.nan
    page = Page(monitor, Log(log.u, y), tmp_path)
    assert len(page.source) < 200_000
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
    for event, excerpt in zip(result.events, recording.excerpts, strict=True):
        rows = slice(max(event.start - 150, 0), event.start + 150)
        np.testing.assert_array_equal(excerpt.values, np.hstack([log.u, log.y])[rows])
    energy, level = (one.reshape(-1, peaks.width) for one in (result.energy, result.level))
    np.testing.assert_array_equal(peaks.highest_energy, np.fmax.reduce(energy, axis=1))
    np.testing.assert_array_equal(peaks.lowest_energy, np.fmin.reduce(energy, axis=1))
    np.testing.assert_array_equal(
        np.max(list(peaks.levels.values()), axis=0), np.fmax.reduce(level, axis=1)
    )


def test_other_outcomes(monitor, valve_monitor, tmp_path):
    log = record(PLANT, 900)
    assert "No fault was found" in Page(monitor, log, tmp_path).text
    assert "nothing is known" in Page(monitor, log[:0], tmp_path).text
    both = inject(log, [Fault(one, "noise", start=300, size=9) for one in ("y1", "y2")])
    assert "Look for a process fault" in Page(monitor, both, tmp_path).text
    biased = inject(saturating_log(1500, 9), Fault("y1", "bias", start=500, size=0.45))
    assert "like the examples of bias" in Page(valve_monitor, biased, tmp_path).text
