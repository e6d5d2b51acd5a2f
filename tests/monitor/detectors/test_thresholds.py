"""An energy detector, run on fresh data of the kind that it was set on."""

import numpy as np
import pytest

from fdikit import _core
from fdikit.monitor.detectors._thresholds import energy_detector


def gaussian(generator, rows):
    return generator.chisquare(3, rows)


def correlated(generator, rows):
    return generator.chisquare(3, rows // 8).repeat(8)


def wandering(generator, rows):
    return generator.chisquare(3, rows) * np.where(np.arange(rows) % 20_000 < 1500, 1.9, 1)


def bursts(generator, rows):
    return generator.chisquare(3, rows) + 20 * (np.arange(rows) % 10_000 < 12)


@pytest.mark.parametrize("make", [gaussian, correlated, wandering, bursts])
@pytest.mark.parametrize("rate", [1e-3, 1e-5])
def test_false_alarms_are_no_more_frequent_than_was_asked(make, rate):
    generator = np.random.default_rng(0)
    reference, clip_level, threshold = energy_detector(make(generator, 20_000), 3, 0, rate)
    above = _core.cumulative_sums(make(generator, 2_000_000), reference, clip_level) >= threshold
    assert np.count_nonzero(np.diff(above, prepend=False)) / 2 <= 2_000_000 * rate


def test_gaussian_noise_gets_lundbergs_bound():
    reference, _, threshold = energy_detector(np.full(1000, 3.0), 3, 0, 1e-6)
    theta = -np.log(1e-6) / threshold
    assert (1 - 2 * theta) ** -1.5 * np.exp(-theta * reference) == pytest.approx(1)


def test_a_short_record_of_correlated_energy_raises_the_threshold_by_its_spread():
    steady = np.tile(np.repeat([1.0, 4.7], 40), 20)  # never above the reference
    assert (
        energy_detector(steady, 3, 0, 1e-6)[2] > 3 * energy_detector(0 * steady + 3, 3, 0, 1e-6)[2]
    )


def test_the_allowance_and_the_noisiest_stretch_lie_below_the_reference():
    values = gaussian(np.random.default_rng(0), 20_000)
    assert energy_detector(values, 3, 10, 1e-6)[0] > 13
    assert energy_detector(wandering(np.random.default_rng(0), 20_000), 3, 0, 1e-6)[0] > 1.9 * 3
