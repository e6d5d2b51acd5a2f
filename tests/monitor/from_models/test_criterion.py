"""The criterion against the monitors that it predicts."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fdikit
from fdikit.monitor.assembly._assembly import Settings
from fdikit.monitor.data._filters import Filters
from fdikit.monitor.from_models import _criterion
from fdikit.monitor.from_models._candidate_relations import Predictor, windows_for
from fdikit.monitor.from_models._candidates import candidates_of
from fdikit.monitor.from_models._disturbances import disturbed_models
from fdikit.plants import flexible_structure, grid, minimast
from tests.placement import plants
from tests.placement.plants import noise_of, with_sensors

WIND = {"disturbances": [2], "disturbance_std": 0.5, "correlation_time": 3}


def candidates_for(models, noise, **wind):
    stated = [wind.get(name) for name in ("disturbance_std", "correlation_time")]
    found = disturbed_models(models, None, 0.0, wind.get("disturbances", ()), *stated)
    outputs, inputs = found[0].commanded.D.shape
    return candidates_of(found, np.broadcast_to(noise, outputs), np.ones(inputs), None)


def gain_errors(model, noise, chosen):
    settings = Settings(1e-6, 0.01, Filters())
    return _criterion.Criterion(candidates_for(model, noise), settings, None).gain_errors(chosen)


@pytest.mark.parametrize(
    ("models", "chosen", "options", "error"),
    [
        ([minimast()], [0, 2], {}, 0.01),
        ([plants.free_flying(6, 0)], [0, 1, 4], {}, 0.03),
        ([plants.damped(5, 0, radius=1.05)], [1, 3], {}, 0.05),
        ([plants.chain(16, [1, 14])], [0, 1, 14, 15], {}, 0.03),
        ([plants.damped(5, 1)], [0, 2, 4], WIND, 0.01),
        (fdikit.perturbed_models(plants.damped(5, 2), 5, count=4), [0, 1, 2], {}, 0.01),
    ],
    ids=["Mini-Mast", "rigid-body", "unstable", "states that are hardly seen", "wind", "a set"],
)
def test_the_relations_are_those_of_a_design(models, chosen, options, error):
    noise = noise_of(models[0], 0.03)
    monitor = fdikit.Monitor.design([with_sensors(one, chosen) for one in models], noise, **options)
    candidates = candidates_for(models, noise, **options)
    taps = Predictor(candidates, chosen, windows_for(candidates, len(chosen))).taps()
    evidence = monitor._parameters.evidence
    sizes = np.r_[np.ones(len(monitor.inputs)), np.full(len(chosen), noise)]
    designed = evidence.taps * evidence.front_end.gains * sizes
    assert len(taps) == designed.shape[1]
    # Any whitening will do, so compare what does not depend on it.
    expected = np.einsum("rli,rlj->ij", designed, designed)
    scales = np.sqrt(np.outer(expected.diagonal(), expected.diagonal()))
    assert np.abs((np.einsum("lri,lrj->ij", taps, taps) - expected) / scales).max() < error


def test_the_spectra_are_those_of_a_long_log():
    from scipy.signal import welch

    model = plants.damped(3, 0, radius=1.05)
    log = fdikit.scenarios.ModelScenario(model, 0.0).record(200_000)
    measured = welch(log.y, nperseg=512, detrend=False, axis=0)[1] / 512
    assert np.abs(measured / candidates_for(model, 1.0).spectra - 1).max() < 0.25


@pytest.mark.parametrize("stages", [20, 97])
def test_many_components_miss_what_the_monitor_would_say(stages):
    from fdikit.monitor.detectors._signatures import coverage

    generator = np.random.default_rng(0)
    taps, powers = generator.standard_normal((6, stages, 30)), generator.random((257, 30))
    responses = np.fft.rfft(taps.transpose(1, 0, 2), 512, axis=0)
    gains = np.sum(np.abs(responses) ** 2, axis=1)
    stride = _criterion._stride(len(powers), stages, responses.shape[2])
    np.testing.assert_allclose(_criterion._refined(gains[::stride], stride), gains, rtol=1e-9)
    missed = _criterion._missed(responses[::stride], gains[::stride], powers)
    assert missed == pytest.approx(coverage(taps, powers).missed, rel=0.05, abs=1e-6)


@pytest.mark.parametrize(
    ("model", "share"),
    [(minimast(), 0.02), (grid(), 0.03), (plants.damped(6, 0, radius=1.05), 0.05)],
    ids=["Mini-Mast", "grid", "unstable"],
)
def test_the_predicted_gain_errors_are_named_and_far_smaller_ones_are_not(model, share):
    noise = noise_of(model, share)
    placement = fdikit.place_sensors(model, noise, count=3)

    def named(factor):
        errors = {name: factor * size for name, size in placement.steps[-1].gain_errors.items()}
        shares = plants.named_share(placement.monitor, placement.model, noise, errors, 5)
        return np.mean(list(shares.values()))

    assert named(1) >= 0.75
    assert named(0.2) <= 0.3


@settings(max_examples=8)
@given(st.integers(0, 1000))
def test_units_and_state_coordinates_do_not_matter(seed):
    model, generator = flexible_structure(3, 2, 3, seed=seed), np.random.default_rng(seed)
    noise = noise_of(model, 0.02)
    units, states = 10 ** generator.uniform(-6, 6, 3), 10 ** generator.uniform(-2, 2, 6)
    other = fdikit.StateSpace(
        model.A * states / states[:, None],
        model.B / states[:, None],
        model.C * states * units[:, None],
        dt=model.dt,
    )
    expected = gain_errors(model, noise, [0, 1, 2])
    assert gain_errors(other, noise * units, [0, 1, 2]) == pytest.approx(expected, rel=1e-3)
