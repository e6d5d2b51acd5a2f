"""Wherever a frame is taken, its labels win over its positions."""

import numpy as np
import pandas
import pytest

import fdikit
from tests.support import quiet_fit, random_plant, record

PLANT = random_plant(0, states=2)
LOG = record(PLANT, 1000)
U = pandas.DataFrame(LOG.u, columns=LOG.inputs).iloc[:, ::-1]
Y = pandas.DataFrame(LOG.y, columns=LOG.outputs).iloc[:, ::-1]


def test_the_kalman_filter():
    model = fdikit.StateSpace(np.eye(2), None, np.eye(2), dt=1, outputs=["p", "q"])
    kalman = fdikit.health.ConstrainedKalman(model, 1, 1e-3, 0, 1)
    frame = pandas.DataFrame({"q": [5.0] * 9, "p": [1.0] * 9})
    assert kalman.filter(frame).mean[-1] == pytest.approx([1, 5])
    assert kalman.step(frame.iloc[0])[0] == pytest.approx([1, 5], rel=0.01)


def test_simulation_and_relations():
    np.testing.assert_array_equal(fdikit.simulate(PLANT, U).y, fdikit.simulate(PLANT, LOG.u).y)
    relations = fdikit.parity.parity_space(PLANT, 4)
    np.testing.assert_array_equal(relations.residuals(U, Y), relations.residuals(LOG.u, LOG.y))


def test_a_monitor_and_its_stream():
    monitor = quiet_fit(LOG, lags=4)
    np.testing.assert_array_equal(monitor.run(fdikit.Log(U, Y)).level, monitor.run(LOG).level)
    stream = monitor.stream()
    assert not any(stream.step(U.iloc[row], Y.iloc[row]).alarm for row in range(100))
