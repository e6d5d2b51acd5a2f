"""The kernels' arithmetic, against formulas worked out by hand."""

import numpy as np
import pytest

from fdikit import _core

TAPS = pytest.mark.parametrize("taps", [21, 147, 600])


@pytest.mark.parametrize(("N", "M"), [(20, 6), (60, 6), (24, 12)])
def test_the_recursion_does_what_the_study_says(N, M):
    # The first of its N steps has one product of the three.
    published, first = 4 * M**2 * N**2 + 2 * M * N**3, 2 * M**2 * N
    assert _core.count_recursion(N, M, N, False) == published - published // N + first


def test_a_modal_recursion_grows_with_the_square_of_the_states():
    assert _core.count_recursion(60, 6, 60, True) == 59 * 60 * 6 * (4 * 6 + 2 * 6) + 2 * 36 * 60


def dot(size):
    return 2 * size + 7 * (size >= 8)  # joining eight partial sums takes seven more


@TAPS
def test_the_fir_step_and_the_outer_product(taps):
    assert _core.count_fir_step(taps, 5) == 5 * dot(taps)
    assert _core.count_outer_product(taps) == (taps * (taps + 1), taps * (taps + 1) // 2)


@TAPS
def test_the_estimators(taps):
    assert _core.count_distance_estimator(taps) == 12 * taps + 12
    operations, words = _core.count_kalman_estimator(taps)
    assert (operations, words) == (
        7 * taps * (taps + 1) // 2 + 17 * taps - 30,
        taps * (taps + 1) // 2,
    )


@pytest.mark.parametrize("states", [12, 24, 96])
def test_truncation_grows_with_the_square_of_the_states(states):
    assert _core.count_truncation(states) == 4 * states**2 + 9 * states + 46


def third_difference(count):
    return np.diff([count(states) for states in (12, 24, 36, 48)], 3)[0] / (6 * 12**3)


def test_the_filter_and_the_smoother_grow_with_the_cube_of_the_states():
    # A times a triangle, and Gram-Schmidt on that and the noise's triangle.
    forward = 1 + 8 / 3
    # A triangle times A and times G, and rotations of six operations on 7/6 N³ pairs.
    backward = 2 + 7
    # Gram-Schmidt on one triangle, and N readings of 3N² each.
    joining = 2 / 3 + 3
    assert third_difference(lambda N: _core.count_filter_step(N, 6)) == pytest.approx(forward)
    assert third_difference(lambda N: _core.count_smoother_step(N, 6)) == pytest.approx(
        forward + backward + joining
    )


def test_each_sensor_costs_the_square_of_the_states():
    for count, squares in ((_core.count_filter_step, 3), (_core.count_smoother_step, 6)):
        sensor = [count(states, 7) - count(states, 6) for states in (12, 24, 36)]
        assert np.diff(sensor, 2)[0] == 2 * 12**2 * squares
