import io

import numpy as np
import pytest
import scipy.signal

import fdikit
from fdikit import Log, parity, report
from fdikit.parity import Relations
from tests.support import random_plant, record

PLANT = random_plant(0)
RELATION = parity.single_sensor(PLANT, 1)


def test_the_parts_match_in_health_and_their_difference_is_the_residual():
    log = record(PLANT, 100, noise_std=0)
    np.testing.assert_allclose(*RELATION.parts(log.u, log.y), atol=1e-10)
    input_part, output_part = RELATION.parts(log.u, 2 * log.y)
    np.testing.assert_allclose(
        output_part - input_part, RELATION.residuals(log.u, 2 * log.y), atol=1e-10
    )


def test_the_output_zeros_are_the_plants_poles():
    np.testing.assert_allclose(
        np.sort_complex(RELATION.zeros("y2")[0]),
        np.sort_complex(np.linalg.eigvals(PLANT.A)),
        atol=1e-8,
    )


def test_response_spectra_and_noise_gain_agree():
    noise = np.random.default_rng(0).normal(size=(400_000, 3)) * [1, 2, 3]
    frequencies, densities = RELATION.spectra(np.zeros((len(noise), 2)), noise)
    response = RELATION.frequency_response(frequencies)[:, 0, 3]
    np.testing.assert_allclose(
        response,
        scipy.signal.freqz(RELATION.output_taps[0, :, 1], worN=frequencies, fs=100)[1],
        atol=1e-10,
    )
    np.testing.assert_allclose(
        densities[70:-1, 0], 8 / 100 * np.abs(response[70:-1]) ** 2, rtol=0.1
    )
    assert RELATION.noise_gain([1, 2, 3])[0] ** 2 == pytest.approx(
        densities.sum() * frequencies[1], rel=0.02
    )


def test_every_plot_draws_names_as_plain_text():
    relations = Relations(
        np.random.default_rng(0).normal(size=(2, 4, 2)),
        outputs=[r"$\bad{$", "_b"],
        labels=["$x^^$", "r"],
    )
    log = Log(None, np.random.default_rng(0).normal(size=(300, 2)))
    for figure in (
        report.plot_parts(relations, log),
        report.plot_frequency_response(relations),
        report.plot_zeros(relations, 0),
        report.plot_spectra(relations, log),
        report.plot_noise_gain(relations),
        report.plot_signature_table(relations),
    ):
        figure.savefig(io.BytesIO())
        assert figure.axes[0].has_data()


def test_other_libraries_systems_are_accepted():
    control = pytest.importorskip("control")
    matrices = (PLANT.A, PLANT.B, PLANT.C, PLANT.D)
    for system in (scipy.signal.dlti(*matrices, dt=0.01), control.ss(*matrices, 0.01)):
        np.testing.assert_array_equal(
            parity.single_sensor(system, "y2").output_taps, RELATION.output_taps
        )
    for system in (scipy.signal.lti([1], [1, 2]), control.tf([1], [1, 2], inputs="force")):
        assert fdikit.as_model(system).discretize(1).A.item() == pytest.approx(np.exp(-2))
    assert fdikit.as_model(system).components == ("force", "y1")
