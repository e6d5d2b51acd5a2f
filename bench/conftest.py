"""Times each piece of work beside its peers, and prints the tables that the docs hold."""

import timeit
from collections import defaultdict

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import fdikit
from tests.conftest import data  # noqa: F401

TABLES = defaultdict(list)


@pytest.fixture(autouse=True)
def one_core():
    fdikit.limit_threads(1)
    with threadpool_limits(1):
        yield
    fdikit.limit_threads(None)


@pytest.fixture(scope="session")
def peak():
    """One core's flop rate on a large matrix product."""
    square = np.ones((2000, 2000))
    with threadpool_limits(1):
        return 2 * 2000**3 / min(timeit.repeat(lambda: square @ square, number=1, repeat=7))


@pytest.fixture
def race(benchmark):
    """Return a function that gives the shortest time of our call, then of each peer's.

    The peers run between our rounds, so that all see the same machine. Other load disturbs the
    shortest time least.
    """

    def measure(ours, *peers, rounds=7):
        times = [[] for _ in peers]

        def run_peers():
            for peer, taken in zip(peers, times, strict=True):
                taken.append(timeit.timeit(peer, number=1))

        benchmark.pedantic(ours, setup=run_peers, rounds=rounds, warmup_rounds=1)
        return [benchmark.stats.stats.min, *map(min, times)]

    return measure


@pytest.fixture
def row():
    """Return a function that adds a row, given as column titles and cells, to a table."""
    return lambda table, cells: TABLES[table].append(cells)


@pytest.fixture
def versus(row):
    """Return a function that adds a row to the table of peers."""

    def duration(seconds):
        scale, unit = (1, "s") if seconds >= 1 else (1e3, "ms") if seconds >= 1e-3 else (1e6, "µs")
        return f"{scale * seconds:.3g} {unit}"

    return lambda work, ours, peer, theirs, target: row(
        "Against peers",
        {
            "work": work,
            "ours": duration(ours),
            "peer": f"{peer}, {duration(theirs)}",
            "speed-up": f"{theirs / ours:.{1 if theirs > 3 * ours else 2}f}",
            "target": target,
        },
    )


def pytest_terminal_summary(terminalreporter):
    for title, rows in TABLES.items():
        lines = [list(rows[0]), ["---"] * len(rows[0]), *(cells.values() for cells in rows)]
        terminalreporter.write_line(f"\n### {title}\n")
        for line in lines:
            terminalreporter.write_line("| " + " | ".join(map(str, line)) + " |")
