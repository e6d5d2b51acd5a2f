"""What `place_sensors` chooses, and what it says when nothing will do."""

import numpy as np
import pytest

import fdikit
from fdikit import place_sensors
from fdikit.placement import _search
from fdikit.plants import flexible_structure, grid, minimast
from tests.monitor.from_models.test_criterion import gain_errors
from tests.placement import plants
from tests.placement.plants import all_choices, noise_of, with_sensors

PLANT = plants.damped(7, 3)
NOISE = noise_of(PLANT, 0.2)


def changed(model, B=None, C=None, D=None):
    B, C = model.B if B is None else B, model.C if C is None else C
    return fdikit.StateSpace(model.A, B, C, D, model.dt)


def falling_short(*arguments, **options):
    with pytest.warns(fdikit.FdikitWarning, match="do not suffice"):
        placement = place_sensors(*arguments, **options)
    assert not placement.sufficient
    assert str(placement).startswith("No choice was found")
    return placement, " ".join(placement.reasons)


@pytest.fixture(scope="module")
def worst_by_choice():
    return {
        tuple(PLANT.outputs[one] for one in kept): gain_errors(PLANT, NOISE, kept).max()
        for count in (1, 2, 3, 4)
        for kept in all_choices(PLANT, count)
    }


@pytest.mark.parametrize("trials", [7, 500], ids=["a beam of one", "the whole beam"])
def test_it_finds_what_exhaustive_search_does(worst_by_choice, trials, monkeypatch):
    monkeypatch.setattr(_search, "_MOST_TRIALS", trials)
    threes = {names: size for names, size in worst_by_choice.items() if len(names) == 3}
    best = min(threes, key=threes.get)
    assert place_sensors(PLANT, NOISE, count=3).sensors == best
    # Only the best three meet this, and a hair less takes four.
    assert place_sensors(PLANT, NOISE, gain_error=1.001 * threes[best]).sensors == best
    assert len(place_sensors(PLANT, NOISE, gain_error=0.999 * threes[best]).sensors) == 4


def test_each_step_says_what_it_adds(worst_by_choice):
    placement = place_sensors(PLANT, NOISE, count=4, gain_error=0.6)
    order = [step.name for step in placement.steps]
    for count, step in enumerate(placement.steps[1:], 2):
        assert list(step.gain_errors) == [*PLANT.inputs, *order[:count]]
        expected = worst_by_choice[tuple(sorted(order[:count]))]
        assert max(step.gain_errors.values()) == pytest.approx(expected)
        others = tuple(name for name in placement.sensors if name != step.name)
        assert bool(step.needed_for) == (worst_by_choice[others] > 0.6)
    for gained in ("detects", "tells_apart"):
        names = [name for step in placement.steps for name in getattr(step, gained)]
        assert sorted(names) == sorted(placement.monitor.components)


def test_required_sensors_stay_and_come_first(worst_by_choice):
    placement = place_sensors(PLANT, NOISE, count=3, required=["y6", 1])
    assert [(step.name, step.required) for step in placement.steps[:2]] == [
        ("y6", True),
        ("y2", True),
    ]
    rivals = [names for names in worst_by_choice if len(names) == 3 and {"y2", "y6"} < set(names)]
    assert placement.sensors == min(rivals, key=worst_by_choice.get)
    assert place_sensors(PLANT, NOISE, required=range(6)).sensors == PLANT.outputs[:6]


def test_the_model_and_the_noise_are_ready_for_a_design():
    model, noise, shares = grid(dt=None), np.arange(1, 7) * 2e-5, []
    wind = {"disturbances": "u6", "disturbance_std": 0.1, "correlation_time": 1, "lags": 12}
    placement = place_sensors(model, noise, 2.0, count=4, dt=0.1, progress=shares.append, **wind)
    kept = [model.outputs.index(name) for name in placement.sensors]
    assert np.array_equal(placement.model.C, model.C[kept])
    assert np.array_equal(placement.noise_std, noise[kept])
    again = fdikit.Monitor.design(placement.model, placement.noise_std, 2.0, dt=0.1, **wind)
    assert again.describe() == placement.monitor.describe()
    assert again.components == model.inputs[:5] + placement.sensors
    assert shares == sorted(shares)
    assert shares[-1] == 1


def test_a_set_of_models_comes_back_as_a_set():
    models = fdikit.perturbed_models(PLANT, 2, count=3)
    placement = place_sensors(iter(models), NOISE, count=4)
    assert [one.outputs for one in placement.model] == [placement.sensors] * 3


def test_each_separate_part_gets_two_sensors_even_on_very_few_trials(monkeypatch):
    monkeypatch.setattr(_search, "_WORK_PER_SENSOR", 0)
    placement = place_sensors(plants.separate_parts(6, 5), 0.003, lags=24)
    assert placement.sufficient
    assert [(int(name[1:]) - 1) // 5 for name in placement.sensors] == sorted([*range(6)] * 2)


def test_it_goes_on_while_too_few_sensors_leave_the_state_unknown(monkeypatch):
    monkeypatch.setattr(_search, "_WORK_PER_SENSOR", 0)
    placement = place_sensors(flexible_structure(40, 2, 40), 1e-6, lags=4)
    assert placement.sufficient
    assert len(placement.sensors) > 6


def test_a_sensor_that_itself_falls_short_is_given_up(monkeypatch):
    def table(self, chosen):
        """The first candidate looks best at the start, and spoils any choice that it is in."""
        errors = np.full((3 + len(chosen),) * 2, 0.5 if len(chosen) > 2 else 50.0)
        if 0 in chosen:
            errors /= 40
            errors[3, 3] = 1.1
        return errors

    monkeypatch.setattr(_search, "_MOST_TRIALS", 7)
    monkeypatch.setattr(_search.Criterion, "gain_errors", table)
    placement = place_sensors(PLANT, NOISE / 10)
    assert (len(placement.sensors), "y1" in placement.sensors) == (3, False)


def test_copies_and_blind_candidates_are_passed_over():
    mast = minimast()
    C = np.vstack([np.zeros(10), 1e-17 * mast.C[1], mast.C[[0, 0, 0, 1]]])
    placement = place_sensors(changed(mast, C=C), noise_of(mast, 0.005))
    assert placement.sensors in [(copy, "y6") for copy in ("y3", "y4", "y5")]


def test_a_lone_witness_needs_a_copy():
    model = plants.separate_parts(2, 2)
    placement, why = falling_short(with_sensors(model, [0, 1, 2]), 0.003, lags=24)
    assert why.startswith("Only y3 responds to u2, so no choice can tell those two apart.")
    assert "y3" in placement.monitor.describe().components[1].confused_with
    assert place_sensors(changed(model, C=model.C[[0, 1, 2, 2]]), 0.003, lags=24).sufficient


def test_actuators_that_act_alike_are_named_and_the_rest_are_served():
    # u4 is u1 behind a lag, which no sensor of the plant can tell from u1.
    A = np.block([[PLANT.A, PLANT.B[:, :1]], [np.zeros(6), 0.5]])
    B = np.block([[PLANT.B, np.zeros((6, 1))], [np.zeros(3), 0.7]])
    model = fdikit.StateSpace(A, B, np.pad(PLANT.C, ((0, 0), (0, 1))), dt=1)
    placement, why = falling_short(model, NOISE / 10)
    assert why.startswith("Every candidate sees u1, u4 act alike")
    assert (len(placement.reasons), len(placement.sensors)) == (1, 2)
    confused = {one.name: one.confused_with for one in placement.monitor.describe().components}
    assert {name: rivals for name, rivals in confused.items() if rivals} == {
        "u1": ("u4",),
        "u4": ("u1",),
    }


@pytest.mark.parametrize(
    ("model", "noise", "options", "reason"),
    [
        (changed(PLANT, B=PLANT.B * [1, 0, 1]), NOISE / 10, {}, "No candidate responds to u2,"),
        (changed(PLANT, B=PLANT.B * [1, 1e-3, 1]), NOISE / 10, {}, "The trace of u2 is too weak"),
        (PLANT, 100 * NOISE, {}, "Each candidate that responds to u1, u2, u3 has too little"),
        (PLANT, NOISE, {"gain_error": 0.05}, "More sensors do not close the gap. With "),
        (PLANT, NOISE / 10, {"count": 1}, "One sensor alone cannot tell"),
        (plants.free_flying(6, 0), 1e-3, {"count": 1, "required": 0}, "too little of what y1"),
        (plants.separate_parts(2, 2), 0.003, {"count": 1}, "Only candidates that are not chosen"),
        (
            changed(PLANT, C=PLANT.C * (np.arange(7) > 0)[:, None]),
            NOISE / 10,
            {"required": "y1"},
            "Nothing moves y1",
        ),
    ],
)
def test_it_says_why_nothing_suffices(model, noise, options, reason):
    assert reason in falling_short(model, noise, lags=12, **options)[1]


def test_a_choice_that_the_monitor_belies_is_not_called_sufficient(monkeypatch):
    def hopeful(self, chosen):
        return np.full((3 + len(chosen),) * 2, 0.1)

    monkeypatch.setattr(_search.Criterion, "gain_errors", hopeful)
    assert "does worse than predicted for u1" in falling_short(PLANT, NOISE)[1]


def test_candidates_that_all_see_nothing():
    assert (
        "No candidate responds to u1, u2, u3"
        in falling_short(changed(PLANT, C=np.zeros((2, 6))), 1)[1]
    )


def test_noise_free_candidates_can_be_chosen():
    assert len(place_sensors(flexible_structure(3, 2, 4), 0.0, lags=12).sensors) == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"noise_std": None}, "give noise_std"),
        ({"noise_std": [1, 2]}, "one number or 7"),
        ({"input_std": 0}, "above zero"),
        ({"count": 0}, "1 or more"),
        ({"count": 8}, "only 7 outputs"),
        ({"count": 1, "required": [0, 1]}, "include the 2 required"),
        ({"required": "u1"}, "no output named 'u1'"),
        ({"gain_error": 30}, "gain_error is a share"),
        ({"gain_error": 0.02}, "twice the tolerance"),
        ({"lags": 5000}, "past the limit"),
        ({"models": []}, "empty"),
        ({"models": grid(dt=None)}, "continuous"),
        ({"models": fdikit.StateSpace(0.5, None, 1, dt=1)}, "nothing moves"),
    ],
)
def test_bad_requests_are_refused(options, message):
    with pytest.raises(fdikit.InputError, match=message):
        place_sensors(**({"models": PLANT, "noise_std": NOISE} | options))
