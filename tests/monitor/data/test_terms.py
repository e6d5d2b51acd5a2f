import numpy as np
import pytest
import scipy.signal

from fdikit import Fault, FdikitWarning, InputError, Log, Monitor, inject
from tests.support import blamed, quiet_fit, report_rows, reported

TERMS = ["flap * speed**2"]


def wing(seed, rows=8000, flap_gain=1.0):
    """Lift goes with the flap times the speed squared, and the throttle sets the speed."""
    generator = np.random.default_rng(seed)
    flap, throttle = generator.normal(size=(2, rows))
    speed = 20 + scipy.signal.lfilter([0, 0.6], [1, -0.99], throttle)
    lift = np.where(np.arange(rows) < rows // 2, flap, flap_gain * flap) * speed**2 / 400
    rate = scipy.signal.lfilter([0, 1], [1, -1.2, 0.6], lift)
    load = scipy.signal.lfilter([0, 1, 0.5], [1, -0.5], lift)
    y = np.column_stack([speed, rate, load]) + generator.normal(0, 0.03, (rows, 3))
    return Log(
        np.column_stack([flap, throttle]), y, 0.02, ["flap", "throttle"], ["speed", "rate", "load"]
    )


@pytest.fixture(scope="module")
def monitor():
    return Monitor.fit([wing(seed) for seed in range(3)], terms=TERMS)


def test_known_physics_finds_what_a_linear_monitor_cannot(monitor):
    linear = quiet_fit([wing(seed) for seed in range(3)])
    assert blamed(monitor, wing(10, 40_000)) == []
    for seed in range(4):
        weakened = wing(seed + 11, 1200, flap_gain=0.85)
        assert blamed(monitor, weakened) == ["flap"]
        assert blamed(linear, weakened) == []
    assert monitor.describe().terms == tuple(TERMS)
    assert TERMS[0] in str(monitor.describe())


@pytest.mark.parametrize(
    ("kind", "size"),
    [("gain", 0.8), ("bias", 3), ("drift", 0.005), ("stuck", None), ("zero", None)],
)
def test_a_term_passes_blame_to_the_sensor_in_it(monitor, kind, size):
    for seed in range(4):
        log = inject(wing(seed + 20, 1500), Fault("speed", kind, start=700, size=size))
        assert blamed(monitor, log) == ["speed"]


def test_a_slow_sensor_in_a_term_is_not_taken_for_the_command():
    def slowed(log):
        speed = reported(log.y[:, 0], report_rows(len(log), 2), "blank")
        return Log(log.u, np.column_stack([speed, log.y[:, 1:]]), 0.02, log.inputs, log.outputs)

    monitor = quiet_fit([slowed(wing(seed)) for seed in range(3)], terms=TERMS)
    assert blamed(monitor, slowed(wing(5))) == []
    for seed in range(4):
        log = inject(wing(seed + 20, 1500), Fault("speed", "gain", start=700, size=0.6))
        events = monitor.run(slowed(log)).events
        assert events
        assert {event.component for event in events} <= {None, "speed"}


def test_a_term_is_missing_with_a_channel_in_it(monitor):
    log = wing(30, 3000)
    y = log.y.copy()
    y[500:, 0] = np.nan
    silent = Log(log.u, y, log.dt, log.inputs, log.outputs)
    result = monitor.run(inject(silent, Fault("load", "stuck", start=2500)))
    assert [event.start // 100 for event in result.events] == [25]
    assert result.unchecked == [(0, monitor.lags)]


def test_a_term_with_no_finite_value_is_missing_data():
    with pytest.warns(FdikitWarning, match="a term has no finite value"):
        monitor = Monitor.fit(wing(0), terms=[*TERMS, "sqrt(flap + 3)"])
    log = wing(1, 3000)
    undefined = np.flatnonzero(log.u[:, 0] < -3)
    result = monitor.run(log)
    assert len(undefined) > 0
    assert result.events == []
    assert np.isnan(result.level[undefined]).all()
    assert all(any(start <= row < end for start, end in result.missing) for row in undefined)


def test_terms_are_saved_and_survive_recalibration(monitor, tmp_path):
    weakened = wing(11, 1200, flap_gain=0.8)
    monitor.save(tmp_path / "wing.fdi")
    assert Monitor.load(tmp_path / "wing.fdi").run(weakened).events == monitor.run(weakened).events
    assert blamed(monitor.recalibrate(wing(40, 4000)), weakened) == ["flap"]


def test_useless_terms_are_pointed_out():
    with pytest.warns(FdikitWarning, match=r"of no use as a term: '2 \* flap - rate'"):
        Monitor.fit(wing(0, 2000), terms=["2 * flap - rate", *TERMS])
    with pytest.raises(InputError, match=r"'sqrt\(-1 - flap\*\*2\)' has no finite value"):
        Monitor.fit(wing(0, 2000), terms="sqrt(-1 - flap**2)")
    with pytest.raises(InputError, match="speed"):
        Monitor.fit(wing(0, 2000), terms="flap * sped")


@pytest.mark.parametrize("seed", range(4))
def test_rounding_does_not_take_a_roots_argument_below_zero(seed):
    generator = np.random.default_rng(seed)
    opening = np.maximum(generator.normal(0.7, 1, 3000), 0)
    flow = scipy.signal.lfilter([0, 1], [1, -0.5], np.sqrt(opening))
    log = Log(opening, np.outer(flow, [1, 2]) + generator.normal(0, 0.02, (3000, 2)))
    result = quiet_fit(log, terms="sqrt(u1)", lags=4).run(log)
    assert (result.events, result.missing, result.unchecked) == ([], [], [(0, 4)])
