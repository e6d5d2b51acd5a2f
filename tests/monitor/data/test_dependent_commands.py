import numpy as np
import pytest
import scipy.signal

from fdikit import FdikitWarning, Log, Monitor
from tests.support import blamed, quiet_fit

AXES = np.array([[1, -1, 0, 0], [0, 0, 1, -1], [0.4, 0.4, 0.9, 0.9]])


def wheels(seed, rows=6000, gains=(1, 1, 1, 1), tachometers=True):
    """Four wheels on three axes, with commands from a pseudo-inverse. They fail half-way."""
    generator = np.random.default_rng(seed)
    torques = scipy.signal.lfilter([1], [1, -0.7], generator.normal(size=(rows, 3)), axis=0)
    u = torques @ np.linalg.pinv(AXES).T
    delivered = np.where(np.arange(rows)[:, np.newaxis] < rows // 2, u, u * gains)
    speeds = scipy.signal.lfilter([0, 1], [1, -0.95], delivered, axis=0)
    rates = scipy.signal.lfilter([0, -1], [1, -0.9], delivered @ AXES.T, axis=0)
    gyros = rates @ np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [0.6, 0.6, 0.5]]).T
    y = np.hstack([speeds, gyros]) if tachometers else gyros
    return Log(u, y + generator.normal(0, 0.05, y.shape))


@pytest.mark.parametrize("tachometers", [True, False])
def test_a_weak_wheel_is_named_though_four_commands_span_three_axes(tachometers):
    with pytest.warns(FdikitWarning, match=r"only 3 independent.*as -?1 : -?1 : -?0.44 : -?0.44"):
        monitor = Monitor.fit(wheels(0, tachometers=tachometers))
    assert blamed(monitor, wheels(1, 20_000, tachometers=tachometers)) == []
    for wheel in range(4):
        for gain in (0, 0.6):
            gains = np.where(np.arange(4) == wheel, gain, 1)
            assert blamed(monitor, wheels(2, 1000, gains, tachometers)) == [f"u{wheel + 1}"]


def test_commands_that_are_copies_are_both_suspects_and_describe_says_what_to_do():
    def pair(seed, gain=1.0):
        generator = np.random.default_rng(seed)
        u = generator.normal(size=3000)
        second = np.where(np.arange(3000) < 1500, u, gain * u)
        y = [scipy.signal.lfilter([0, 1], [1, pole], u + second) for pole in (-0.5, 0.3, -0.8)]
        return Log(np.column_stack([u, u]), np.transpose(y) + generator.normal(0, 0.05, (3000, 3)))

    monitor = quiet_fit(pair(0))
    (event,) = monitor.run(pair(1, 0)).events
    assert (event.component, set(event.suspects)) == (None, {"u1", "u2"})
    description = monitor.describe()
    assert description.components[0].confused_with == ("u2",)
    assert "Record a log in which they move separately" in str(description)
