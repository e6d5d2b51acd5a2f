"""`fdikit place`, and the plot."""

import json

import numpy as np
import pytest

import fdikit
from fdikit.cli.main import main
from tests.placement import plants

PLANT = plants.damped(5, 3)
NAMES = ["tip", "$root_", "2", "<mid>", "base"]


@pytest.fixture
def place(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    content = {name: getattr(PLANT, name).tolist() for name in "ABCD"}
    (tmp_path / "plant.json").write_text(json.dumps(content | {"dt": 1, "outputs": NAMES}))

    def run(*words):
        code = main(["place", "plant.json", "--noise-std", "0.1,0.2,0.3,0.4,0.5", *words])
        return code, *capsys.readouterr()

    return run


def test_it_writes_a_monitor_a_model_and_a_plot(place, tmp_path):
    outputs = ["-o", "chosen.fdi", "--reduced-model", "chosen.json", "--plot", "chosen.png"]
    code, printed, said = place("--count", "3", "--required", "2,4", "--json", *outputs)
    found, model = json.loads(printed), fdikit.read_model("chosen.json")
    assert (code, found["sufficient"], found["reasons"]) == (0, True, [])
    assert [step["name"] for step in found["steps"] if step["required"]] == ["2", "base"]
    kept = [NAMES.index(name) for name in found["sensors"]]
    assert found["noise_std"] == pytest.approx([0.1 * (one + 1) for one in kept])
    assert np.array_equal(model.C, PLANT.C[kept])
    assert "--noise-std " + ",".join(map(str, found["noise_std"])) in said
    designed = fdikit.Monitor.design(model, found["noise_std"])
    assert fdikit.Monitor.load("chosen.fdi").describe() == designed.describe()
    assert (tmp_path / "chosen.png").read_bytes().startswith(b"\x89PNG")


def test_it_says_once_that_nothing_suffices(place):
    code, printed, said = place("--count", "1")
    assert (code, said) == (0, "")
    assert printed.startswith("No choice was found")
    assert "One sensor alone" in printed


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--reduced-model", "plant.json"], "also an input"),
        (["--reduced-model", "plant.mat"], "written as JSON"),
        (["--plot", "plant.bmp"], "no picture name"),
        (["--plot", "a.png", "-o", "a.png"], "its own name"),
        (["--required", "top"], "Did you mean 'tip'"),
    ],
)
def test_bad_requests_leave_the_files_alone(place, words, message, tmp_path):
    before = (tmp_path / "plant.json").read_bytes()
    code, printed, said = place(*words)
    assert (code, printed) == (2, "")
    assert message in said
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]


def test_the_plot_shows_the_worst_component_at_each_step():
    model = fdikit.StateSpace(PLANT.A, PLANT.B, PLANT.C, PLANT.D, 1, outputs=NAMES)
    placement = fdikit.place_sensors(model, 0.2, count=5)
    worst = fdikit.report.plot_placement(placement).axes[0].lines[0].get_ydata()
    expected = [100 * max(step.gain_errors.values()) for step in placement.steps[1:]]
    assert worst[1:] == pytest.approx(expected)
    assert "&lt;mid&gt;" in placement._repr_html_()
    with pytest.raises(fdikit.InputError, match="place_sensors"):
        fdikit.report.plot_placement(placement.monitor)
