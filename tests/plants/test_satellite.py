import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from fdikit import InputError
from fdikit.plants import Satellite, WheelFault


def hold(degrees, rows):
    return np.tile(np.radians(degrees), (rows, 1))


def attitude(flight):
    return Rotation.from_quat(np.roll(flight.quaternion, -1, axis=1))


@pytest.mark.parametrize("coupled", [True, False])
def test_momentum_is_conserved_only_with_the_coupling(coupled):
    satellite = Satellite(coupled=coupled)
    flight = satellite.simulate(
        hold([18, 15, 10], 4000), faults=WheelFault("y", "bus", size=0.5, start=900)
    )
    momentum = attitude(flight).apply(flight.rates * satellite.inertia + 0.0077 * flight.speed)
    assert (np.ptp(momentum, axis=0).max() < 1e-10) == coupled


def test_a_disturbance_adds_its_impulse():
    satellite = Satellite(coupled=True, wheel_speeds=(200, 0, 0))
    flight = satellite.simulate(hold([0, 0, 0], 1001), disturbance=[1e-3, 0, 0])
    assert 22 * flight.rates[-1, 0] + 0.0077 * (flight.speed[-1, 0] - 200) == pytest.approx(
        0.01, rel=1e-4
    )


def test_results_converge_as_the_step_shrinks():
    coarse, fine, finest = (
        Satellite().simulate(hold([18, 15, 10], 300), substeps=count).speed
        for count in (1, 64, 1024)
    )
    assert np.abs(fine - finest).max() < np.abs(coarse - finest).max() / 5 < 1e-2


@pytest.mark.parametrize(("degrees", "rows"), [([18, 15, 10], 6000), ([9, 90, 5], 30_000)])
def test_slews_settle_even_at_ninety_degrees(degrees, rows):
    flight = Satellite().simulate(hold(degrees, rows + 3000))
    error = Rotation.from_euler("xyz", degrees, degrees=True).inv() * attitude(flight)[rows:]
    assert np.degrees(error.magnitude()).max() < 0.2


def test_each_fault_has_its_physical_effect():
    def first_row(*faults):
        satellite = Satellite(proportional_gains=(1000, 0, 0))
        flight = satellite.simulate(
            [[-0.002, 0, 0]],
            faults=[WheelFault("x", kind, size=size, start=0) for kind, size in faults],
            substeps=50,
        )
        return flight.current[0, 0], flight.torque[0, 0], flight.limited[0, 0]

    current, torque, limited = first_row()
    assert (current, limited) == (pytest.approx(0.38), False)
    assert torque == pytest.approx(0.0384e-3 * 200 + 0.002 - 0.029 * 0.38, abs=3e-5)
    assert first_row(("bus", 0.5))[::2] == (pytest.approx(0.23, abs=0.005), True)
    assert first_row(("bus", 2)) == first_row(("bus", 0.7)) == first_row()
    assert first_row(("driver", 0.5))[0] == pytest.approx(0.19)
    assert first_row(("friction", 2))[1] - torque == pytest.approx(0.0384e-3 * 200, rel=1e-3)


def test_the_speed_limiter_holds_the_wheel():
    flight = Satellite(wheel_speeds=(689, 0, 0), bus_voltage=50, temperature=200).simulate(
        hold([-90, 0, 0], 500)
    )
    assert 690 < flight.speed[:, 0].max() < 690.1


def test_a_collapsed_bus_is_refused():
    with pytest.raises(InputError, match="does not hold below"):
        Satellite().simulate(hold([0, 0, 0], 5), faults=WheelFault(0, "bus", size=0, start=1))
