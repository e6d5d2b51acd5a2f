"""From a bank of relations and its healthy residuals to a monitor's parameters."""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from fdikit import _core
from fdikit._common.checks import Array, cache_aligned, finite_number
from fdikit.errors import FitError, InputError
from fdikit.monitor.assembly._capacities import size_capacities
from fdikit.monitor.assembly._parameters import (
    DecisionParameters,
    EvidenceParameters,
    MonitorParameters,
    samples_to_name,
)
from fdikit.monitor.data._filters import FilterParameters, Filters, filtered, power_response
from fdikit.monitor.data._glitches import design_glitches
from fdikit.monitor.data._intake import IntakeParameters, plain_intake
from fdikit.monitor.data._training import TrainingData
from fdikit.monitor.detectors._channel_detectors import detectors_from_logs
from fdikit.monitor.detectors._diagnosis import design_diagnosis
from fdikit.monitor.detectors._envelope import design_envelope
from fdikit.monitor.detectors._novelty import NoveltyParameters
from fdikit.monitor.detectors._rivals import design_rivals
from fdikit.monitor.detectors._shape_limits import calibrate_shapes, drift_energies
from fdikit.monitor.detectors._shapes import design_noise_level, design_products, replay_shapes
from fdikit.monitor.detectors._signatures import (
    AttributionParameters,
    Coverage,
    SplitterParameters,
    coverage,
    design_splitter,
    veto_shares,
)
from fdikit.monitor.detectors._stillness import StillnessParameters
from fdikit.monitor.detectors._thresholds import (
    LARGEST_RATE,
    HealthyEvidence,
    calibrate_detectors,
    calibrate_isolation,
)
from fdikit.monitor.detectors._trims import design_trim
from fdikit.monitor.relations._bank import Bank, window_of

SPECTRUM_SAMPLES = 512  # in each segment of Welch's method
# A gain error hides while its channel is near its mean. So an event's off-delay outlasts this share
# of the channel's spells on one side of the mean, up to this many samples.
_OUTLASTED_SPELLS, _LONGEST_OFF_DELAY = 0.99, 400
# The bounds on the share of its own fault that an actuator may miss. Below the first, an error in
# the taps could rule out the true cause. Past the second, a weak actuator could never be ruled out.
ACTUATOR_MISMATCHES = (1e-4, 0.05)
# A sensor's signature is exact, so this covers only rounding.
SENSOR_MISMATCH = 1e-8
# Fewer healthy residuals say too little of their spread to set a threshold on.
_FEWEST_RESIDUALS = 50
# The factor by which an event's off-delay grows: see decision.hpp. The slow tests of fault shapes
# hold a weak fault in sight, so it can be small.
PATIENCE = 2


@dataclass(frozen=True)
class Settings:
    """What the user asks of any monitor."""

    false_alarm_rate: float
    tolerance: float
    filters: Filters

    def __post_init__(self) -> None:
        if not 1e-30 <= finite_number(self.false_alarm_rate, "false_alarm_rate") <= 0.1:
            raise InputError(
                "false_alarm_rate counts false events per sample, and must lie between 1e-30 "
                f"and 0.1, not {self.false_alarm_rate!r}"
            )
        if not 0 <= finite_number(self.tolerance, "tolerance") < 1:
            raise InputError(f"tolerance is a share, from 0 to below 1, not {self.tolerance!r}")


@dataclass(frozen=True)
class ChannelChecks:
    """The checks that look at the channels themselves, and the healthy data's stillness scores."""

    stillness: StillnessParameters
    scores: Array
    novelty: NoveltyParameters


def assemble(
    extended: TrainingData,
    bank: Bank,
    checks: ChannelChecks,
    settings: Settings,
    notes: list[str],
    intake: IntakeParameters | None = None,
) -> MonitorParameters:
    """Design the tests, and set the decision stage on the healthy residuals."""
    data, recorded = extended.without_terms(), extended.origins is not None
    channels, inputs = len(data.components), len(data.inputs)
    intake = intake or plain_intake(inputs, len(data.outputs))
    window = window_of(bank.taps, extended.channels)
    taps = cache_aligned(window[:, :, :channels])
    postfilter = _unit_gain(settings.filters.postfilter)
    attribution, degrees = _attribution(taps, bank.decoupled)
    spectra = _spectra(data)
    effects = coverage(
        taps, spectra * power_response(postfilter, len(spectra))[:, np.newaxis], bank.decoupled
    )
    energies = _healthy_energies(bank, postfilter, attribution, channels)
    known = ~np.isnan(energies[:, -1])
    noise_level = design_noise_level(energies[known])
    products = design_products(taps, inputs, bank.predicts)
    replay = replay_shapes(extended, bank, noise_level, products, energies)
    healthy = HealthyEvidence(
        len(taps), degrees, energies[known], replay.divisors[known], checks.scores
    )
    # The cumulative sums and the tests of fault shapes get half of the false alarms each.
    rows = settings.filters.decimation * intake.cadence.rows_per_step
    rate = min(settings.false_alarm_rate * rows, LARGEST_RATE) / 2
    trim, trim_limits = design_trim(data, taps) if recorded else (None, np.ones((2, inputs)))
    rivals = design_rivals(data, taps, products.steady, effects)
    allowances = settings.tolerance**2 * effects.energies
    if recorded:
        allowances += drift_energies(replay, effects, inputs)
    decision = DecisionParameters(
        detectors=calibrate_detectors(healthy, rate, allowances),
        isolation=calibrate_isolation(
            healthy,
            _mismatches(bank, effects, inputs),
            np.empty(0) if bank.decoupled is None else veto_shares(bank.decoupled, effects),
        ),
        off_delays=off_delays_of(data),
        patience=PATIENCE,
        shape_tests=calibrate_shapes(
            replay,
            taps,
            products,
            unvouched=rivals.unvouched,
            trim_limits=trim_limits,
            allowances=allowances,
            model_error=bank.model_error,
            false_alarm_rate=rate,
            tolerance=settings.tolerance,
        ),
        shape_isolation=rivals,
    )
    capacities = size_capacities(window, intake, inputs, structured=bank.decoupled is not None)
    evidence = EvidenceParameters(
        front_end=data.front_end,
        taps=taps,
        biases=-bank.taps[:, -1],
        postfilter=postfilter,
        attribution=attribution,
        stillness=checks.stillness,
        novelty=checks.novelty,
        glitches=design_glitches(data) if recorded else None,
        noise_level=noise_level,
        products=products,
        trim=trim,
        intake=intake,
        terms=extended.terms and replace(extended.terms, taps=window[:, :, channels:].copy()),
        unknowns=capacities.unknowns,
        envelope=design_envelope(data, taps, effects, intake.angles) if recorded else None,
        **(detectors_from_logs(data, bank) if recorded else {}),
    )
    return MonitorParameters(
        inputs=data.inputs,
        outputs=data.outputs,
        dt=data.dt,
        false_alarm_rate=float(settings.false_alarm_rate),
        tolerance=float(settings.tolerance),
        evidence=evidence,
        decision=decision,
        diagnosis=design_diagnosis(taps, spectra, inputs, len(energies) if recorded else np.inf),
        slow=None,
        search=capacities.search,
        spare_watches=capacities.spare_watches,
        coverage=effects,
        notes=tuple(notes),
        example=data.example(samples_to_name(taps, postfilter)),
    )


def _attribution(taps: Array, decoupled: Array | None) -> tuple[AttributionParameters, Array]:
    """Also return the degrees of freedom that each component explains."""
    if decoupled is None:
        return design_splitter(taps), np.ones(taps.shape[2])
    unused = SplitterParameters(reflections=np.empty(0))
    return AttributionParameters(splitter=unused, decoupled=decoupled), (1 - decoupled).sum(axis=1)


def _mismatches(bank: Bank, effects: Coverage, inputs: int) -> Array:
    """Return the share of its own fault that each component may miss."""
    # A sensor's signature is its taps, exactly. An actuator's is only as good as the model.
    by_taps = bank.tap_error / np.maximum(effects.energies, 1e-300)
    mismatches = np.asarray(np.clip(by_taps, *ACTUATOR_MISMATCHES))
    mismatches[inputs if bank.decoupled is None else 0 :] = SENSOR_MISMATCH
    return mismatches


def _healthy_energies(
    bank: Bank, postfilter: FilterParameters, attribution: AttributionParameters, channels: int
) -> Array:
    """Return a row for each healthy residual, with NaN while the filters settle."""
    residuals = np.concatenate([piece.residuals for piece in bank.healthy])
    energies = _core.replay_attribution(attribution, channels, filtered(postfilter, residuals))
    if np.count_nonzero(~np.isnan(energies[:, -1])) < _FEWEST_RESIDUALS:
        raise FitError("too little data is left once the filters have settled: record a longer log")
    return np.pad(energies, ((len(residuals) - len(energies), 0), (0, 0)), constant_values=np.nan)


def _unit_gain(postfilter: FilterParameters) -> FilterParameters:
    """Scale a filter so that white noise keeps its variance."""
    coefficients = postfilter.coefficients.copy()
    gain = np.sqrt(power_response(postfilter, 1 << 14).mean())
    if gain == 0:
        raise InputError("the postfilter passes nothing: check its sections")
    coefficients[:1, :3] /= gain
    return replace(postfilter, coefficients=coefficients)


def _spectra(data: TrainingData) -> Array:
    """Return each channel's variance by frequency, by Welch's method."""
    length = min(SPECTRUM_SAMPLES, max(map(len, data.stretches))) // 2 * 2
    taper = np.hanning(length + 2)[1:-1, np.newaxis]
    powers, count = np.zeros((length // 2 + 1, len(data.components))), 0
    for stretch in data.stretches:
        for start in range(0, len(stretch) - length + 1, length // 2):
            powers += np.abs(scipy.fft.rfft(taper * stretch[start : start + length], axis=0)) ** 2
            count += 1
    powers[1:-1] *= 2
    return np.asarray(powers / (count * length * np.sum(taper**2)))


def off_delays_of(data: TrainingData) -> Array:
    """Return how long each channel may stay on one side of its mean, hiding a fault meanwhile."""
    off_delays = []
    for signal in np.concatenate(data.stretches).T:
        spells = np.diff(np.flatnonzero(np.diff(signal > 0)), prepend=0, append=len(signal))
        off_delays.append(min(np.quantile(spells, _OUTLASTED_SPELLS), _LONGEST_OFF_DELAY))
    return np.asarray(np.ceil(off_delays))
