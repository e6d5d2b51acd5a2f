"""The default monitor beside dynamic PCA, on recordings with known faults. Nothing is timed."""

import numpy as np
import pytest

from bench.rates.dynamic_pca import (
    CONFIDENCE,
    LAGS,
    VARIANCE_KEPT,
    DynamicPCA,
    Event,
    complete_windows,
)
from fdikit import Log
from tests.recordings import (
    RECORDINGS,
    KnownFault,
    Machine,
    Marks,
    Trial,
    channels,
    default_monitor,
    load,
    mark,
    rows_in_alarm,
)
from tests.support import random_plant, record, tennessee_eastman

METHODS = {"fdikit defaults": default_monitor, "dynamic PCA": DynamicPCA}
FAULT_COUNTS = dict(zip(RECORDINGS, (19, 132, 8, 54, 34, 72, 96), strict=True))


@pytest.mark.parametrize("name", RECORDINGS)
def test_recorded_faults(row, data, name):
    machines = load(data, name)
    for method, fit in METHODS.items():
        marks = mark(fit, machines)
        assert marks.faults == FAULT_COUNTS[name]
        row(
            "Recorded faults",
            {
                "recording": name,
                "method": method,
                "healthy rows in alarm": f"{marks.alarm:.1%}",
                "faults": marks.faults,
                "detected": f"{marks.detected:.0%}",
                "narrowed": f"{marks.narrowed:.0%}",
                "named": f"{marks.named:.0%}",
                "wrong": f"{marks.wrong:.0%}",
            },
        )


def test_pca_on_tennessee_eastman(row, data):
    pca = DynamicPCA([tennessee_eastman(data, "d00")])
    for name in ("d00_te", "d01_te", "d04_te", "d06_te", "d14_te"):
        log = tennessee_eastman(data, name)
        events, onset = pca(log), len(log) if name == "d00_te" else 160
        healthy, faulty = np.split(rows_in_alarm(events, len(log)), [onset])
        longest = max(events, key=lambda event: (event.end or len(log)) - event.start)
        blame = longest.component or ", ".join(longest.suspects)
        assert not faulty.size or faulty.mean() > 0.95
        row(
            "Dynamic PCA on Tennessee Eastman",
            {
                "record": name,
                "healthy rows in alarm": f"{healthy.mean():.1%}",
                "faulty rows in alarm": f"{faulty.mean():.1%}" if faulty.size else "",
                "events": len(events),
                "the longest": f"{longest.start}: {blame}",
            },
        )


def test_pca_statistics_agree_with_their_definitions():
    def stacked(log):
        samples = channels(log)
        return np.array([samples[end - LAGS : end + 1].ravel() for end in range(LAGS, len(log))])

    training, other = record(random_plant(0), 500), record(random_plant(0), 40, seed=1)
    seen = stacked(training)
    values, vectors = np.linalg.eigh(np.corrcoef(seen.T))
    kept = 1
    while values[-kept:].sum() < VARIANCE_KEPT * values.sum():
        kept += 1
    expected = []
    for window in stacked(other):
        scores = vectors.T @ ((window - seen.mean(axis=0)) / seen.std(axis=0, ddof=1))
        expected.append([sum(scores[-kept:] ** 2 / values[-kept:]), sum(scores[:-kept] ** 2)])
    found = DynamicPCA([training]).contributions(complete_windows(other)[1]).sum(axis=2)
    np.testing.assert_allclose(found, expected, rtol=1e-8)


def test_pca_limits_hold_their_confidence_on_gaussian_data():
    pca = DynamicPCA([record(random_plant(0), 50_000)])
    _, windows = complete_windows(record(random_plant(0), 50_000, seed=1))
    over = pca.contributions(windows).sum(axis=2) > pca.limits
    np.testing.assert_allclose(over.mean(axis=0), 1 - CONFIDENCE, rtol=0.3)


def test_pca_blames_a_lasting_offset_across_missing_rows_but_not_a_spike():
    generator = np.random.default_rng(0)
    training = generator.normal(size=(2000, 1)) + generator.normal(0, 0.1, (2000, 6))
    y = np.zeros((200, 6))
    y[20, 0], y[100:150, 3], y[120:125] = 3, 3, np.nan
    (event,) = DynamicPCA([Log(None, training)])(Log(None, y))
    assert event[:3] == (102, 153, "y4")


@pytest.mark.parametrize(
    ("events", "expected"),
    [
        ([], (0, 0, 0, 0, 0)),
        ([Event(55, 75, "y1", ("y1",))], (0, 1, 1, 1, 0)),
        ([Event(45, 75, None, ("y2", "y3", "y1"))], (0, 1, 1, 0, 0)),
        ([Event(55, None, None, ("y1", "y2", "y3", "y4"))], (1 / 3, 1, 0, 0, 0)),
        ([Event(55, 60, "y1", ("y1",)), Event(65, 70, "y2", ("y2", "y1"))], (0, 1, 0, 0, 1)),
        ([Event(10, 60, "y1", ("y1",))], (1 / 2, 0, 0, 0, 0)),
        ([Event(42, 50, "y1", ("y1",)), Event(70, 80, "y1", ("y1",))], (0, 0, 0, 0, 0)),
    ],
    ids=["silent", "right", "short list", "long list", "also wrong", "too early", "in the margins"],
)
def test_marks_follow_their_definitions(events, expected):
    trial = Trial(Log(None, np.zeros((100, 4))), (KnownFault(("y1",), 50, 70),), margins=(10, 10))
    marks = mark(lambda logs: lambda log: events, [Machine([], [trial])])
    assert marks == pytest.approx(Marks(expected[0], 1, *expected[1:]))
