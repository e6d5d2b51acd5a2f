import numpy as np
import pytest

from fdikit import Fault, InputError, Log, inject, simulate
from tests.support import random_plant, record

SIGNAL = [1.0, -2, 3, -4, 5]


@pytest.mark.parametrize(
    ("kind", "size", "expected"),
    [
        ("zero", None, [0, 0]),
        ("gain", 0.5, [1.5, -2]),
        ("bias", 10, [13, 6]),
        ("drift", 10, [13, 16]),
        ("stuck", None, [-2, -2]),
        ("rectified", None, [3, 0]),
    ],
)
def test_a_sensor_fault_acts_from_start_until_end(kind, size, expected):
    log = Log(SIGNAL, SIGNAL)
    faulty = inject(log, Fault("y1", kind, start=2, end=4, size=size))
    assert faulty.y.ravel().tolist() == [1, -2, *expected, 5]
    assert faulty.u.ravel().tolist() == log.y.ravel().tolist() == SIGNAL


def test_noise_has_its_size_and_follows_the_seed():
    log, fault = Log(None, np.zeros(20_000)), Fault(0, "noise", start=0, size=3)
    assert inject(log, fault).y.std() == pytest.approx(3, rel=0.02)
    assert np.array_equal(inject(log, fault, seed=4).y, inject(log, fault, seed=4).y)
    assert not np.array_equal(inject(log, fault, seed=4).y, inject(log, fault, seed=5).y)


def test_an_actuator_fault_in_a_recording_is_what_a_simulation_would_give():
    plant = random_plant(0, feedthrough=True)
    faults = [Fault("u2", "gain", start=20, size=0.5), Fault("u2", "drift", start=40, size=0.1)]
    written = inject(record(plant, 100, noise_std=0), faults)
    np.testing.assert_allclose(simulate(plant, written.u, faults=faults).y, written.y, atol=1e-12)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Fault("y1", "melted", start=0), "kind must be one of"),
        (lambda: Fault("y1", "gain", start=0), "needs size="),
        (lambda: Fault("y1", "zero", start=0, size=1), "has no size"),
        (lambda: Fault("y1", "zero", start=3, end=3), "end must be"),
        (lambda: Fault("y1", "zero", start=-1), "start must be"),
        (lambda: Fault("y1", "noise", start=0, size=-1), "standard deviation"),
        (lambda: Fault("y1", "zero", start=5), "only 5 rows"),
        (lambda: Fault("y2", "zero", start=0), "no component named 'y2'"),
        (lambda: Fault("u1", "zero", start=0), "use fdikit.simulate"),
    ],
)
def test_bad_faults_name_the_cause(make, cause):
    with pytest.raises(InputError, match=cause):
        inject(Log(SIGNAL, SIGNAL), make())
