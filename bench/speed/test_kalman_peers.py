"""The filter beside its peers, none of which has bounds to apply."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from statsmodels.tsa.statespace import kalman_smoother

from bench.speed import kalman_peers as peers
from fdikit import StateSpace
from fdikit.scenarios import TurbofanScenario


def turbofan(units, samples):
    scenario = TurbofanScenario(flights=samples // 30)
    noise = np.diag(scenario.Q), np.diag(scenario.noise_std**2)
    record = scenario.record(units), scenario.u
    bounds = scenario.rows, *scenario.envelope()
    return peers.Problem("turbofan", scenario.model, *noise, *record, bounds)


def dense(states, outputs, units, samples, *, commands=None):
    """A stable plant with no zeros to exploit. Half of its states are bounded, and closely."""
    random = np.random.default_rng(states)
    A = 0.95 * np.linalg.qr(random.normal(size=(states, states)))[0]
    model = StateSpace(
        A, random.normal(size=(states, 2)), random.normal(size=(outputs, states)), dt=1
    )
    y = random.normal(size=(units, samples, outputs))
    u = np.zeros((samples, 2)) if commands is None else random.normal(size=(*commands, samples, 2))
    name = f"{states} states, {outputs} sensors" + ", 2 commands" * (commands is not None)
    bounds = np.eye(states)[: states // 2], -1, 1
    return peers.Problem(name, model, np.eye(states) / 10, np.eye(outputs), y, u, bounds)


def alone(problem):
    return replace(problem, y=problem.y[0])


def truncated(problem):
    return partial(problem.kalman().filter, problem.y, problem.u, *problem.bounds)


def assert_agrees(problem, mean, run="filter"):
    expected = getattr(problem.kalman("none"), run)(problem.y, problem.u)
    assert np.abs((mean - expected.mean) / expected.std).max() < 1e-6


def described(problem):
    *units, samples, _ = problem.y.shape
    return (
        f"{problem.name}, {units[0]:,} × {samples:,}" if units else f"{problem.name}, {samples:,}"
    )


@pytest.mark.parametrize("size", [None, (4, 2), (15, 6), (30, 10)], ids=str)
def test_one_unit(race, versus, size):
    problem = alone(turbofan(1, 3000) if size is None else dense(*size, 1, 3000, commands=()))
    forms = list(peers.statsmodels_forms(problem))
    if size is None:
        forms.append(partial(peers.by_filterpy, problem))
    for form in forms:
        assert_agrees(problem, form())
    ours, *theirs = race(truncated(problem), *forms, rounds=15)
    work = f"truncated filter, {described(problem)} samples"
    versus(work, ours, "statsmodels", min(theirs[:2]), 4)
    if size is None:
        versus(work, ours, "filterpy", theirs[2], 20)


@pytest.mark.parametrize(
    ("make", "missing"),
    [
        (partial(turbofan, 40, 3000), 0),
        (partial(turbofan, 1000, 300), 0),
        (partial(turbofan, 1000, 300), 0.01),
        (partial(turbofan, 1000, 300), 0.3),
        (partial(dense, 4, 2, 1000, 300), 0.05),
        (partial(dense, 30, 10, 200, 300), 0.05),
    ],
)
def test_a_truncated_fleet(race, versus, make, missing):
    """The peer can only drop whole samples. We are also timed on single readings, and the slower
    of our two times counts."""
    problem, random = make(), np.random.default_rng(0)
    whole, single = (
        replace(problem, y=np.where(random.random(shape) < missing, np.nan, problem.y))
        for shape in ((*problem.y.shape[:2], 1), problem.y.shape)
    )
    peer = partial(peers.by_simdkalman, whole)
    assert_agrees(whole, peer())
    *ours, theirs = race(truncated(whole), truncated(single), peer, rounds=4)
    gaps = f", {missing:.0%} missing" * (missing > 0)
    versus(f"truncated filter, {described(problem)}{gaps}", max(ours), "simdkalman", theirs, 12)


@pytest.mark.parametrize(
    "make",
    [
        partial(turbofan, 1000, 300),
        partial(turbofan, 1000, 3000),
        partial(dense, 4, 2, 1000, 300, commands=(1000,)),
        partial(dense, 15, 6, 1000, 300, commands=(1000,)),
        partial(dense, 30, 10, 1000, 300, commands=()),
    ],
)
def test_an_unconstrained_fleet(race, versus, make):
    problem = make()
    peer = partial(peers.by_shared_gain, problem)
    assert_agrees(problem, peer())
    ours, theirs = race(partial(problem.kalman("none").filter, problem.y, problem.u), peer)
    versus(f"unconstrained filter, {described(problem)}", ours, "NumPy, one gain", theirs, 1.5)


def test_one_engine_smoothed(race, versus):
    problem = alone(turbofan(1, 3000))
    peer = peers.set_up(kalman_smoother.KalmanSmoother(11, 12, tolerance=0), problem)
    peer.smoother_output = kalman_smoother.SMOOTHER_STATE | kalman_smoother.SMOOTHER_STATE_COV
    assert_agrees(problem, peer.smooth().smoothed_state.T, "smooth")
    smooth = partial(problem.kalman().smooth, problem.y, problem.u, *problem.bounds)
    ours, theirs = race(smooth, peer.smooth)
    versus(f"truncated smoother, {described(problem)} samples", ours, "statsmodels", theirs, "none")
