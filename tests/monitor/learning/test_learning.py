import json
import pickle
import shutil
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import fdikit
from fdikit import Fault, FdikitWarning, FileFormatError, FitError, InputError, Log, inject
from fdikit._common.trees import as_tree
from fdikit.cli.main import main
from fdikit.monitor import ObserverMonitor
from tests.export.building import call, compile_export, link
from tests.monitor.assembly.test_parameters import leaves, load_changed
from tests.monitor.learning.nonlinear_plants import (
    Pendulum,
    Tanks,
    Wheel,
    false_events,
    learning_data,
    outcomes,
)
from tests.support import blamed, saturating_log, write_csv

pytestmark = pytest.mark.filterwarnings("ignore::fdikit.FdikitWarning")

HEALTHY = [saturating_log(1000, seed) for seed in range(4)]


def faulty(kind, size, seed, **rows):
    return inject(
        saturating_log(1500, seed), Fault("y1", kind, size=size, **({"start": 300} | rows))
    )


EXAMPLES = {
    kind: [faulty(kind, size / 20, size) for size in range(4, 17)] for kind in ("gain", "bias")
}


@pytest.fixture(scope="module")
def valve():
    return ObserverMonitor.learn(HEALTHY, faults=EXAMPLES)


@pytest.mark.parametrize(
    ("plant", "healthy"), [(Wheel(), (10, 5000)), (Tanks(), (6, 3000)), (Pendulum(), (6, 3000))]
)
def test_the_targets_on_plants_that_it_was_not_written_for(plant, healthy):
    logs, faults = learning_data(plant, healthy, (20, 2000))
    shares = []
    monitor = ObserverMonitor.learn(logs, faults=faults, progress=shares.append)
    found = Counter(outcome for _, outcome in outcomes(plant, monitor, 30, 2000))
    assert found["right"] >= 0.9 * found.total()
    assert false_events(plant, monitor) <= 1
    assert monitor.learning.named == pytest.approx(found["right"] / found.total(), abs=0.08)
    assert (shares == sorted(shares), shares[-1], len(shares) > 10) == (True, 1, True)


def test_it_finds_what_drives_each_output():
    generator = np.random.default_rng(0)
    u, noise = generator.normal(size=(6000, 3)), generator.normal(0, 0.02, (6000, 2))
    flow = np.tanh(np.roll(u[:, 1], 15))
    log = Log(u, np.column_stack([flow**2 + 0.3 * u[:, 2], flow]) + noise)
    observers = {one.output: one for one in ObserverMonitor.learn(log).learning.observers}
    assert (observers["y2"].inputs, observers["y2"].error < 0.04) == (("u2",), True)
    assert ("u1" in observers["y1"].inputs, observers["y1"].error < 0.08) == (False, True)


def test_a_plant_with_many_modes_gets_a_long_memory():
    generator = np.random.default_rng(0)
    u = generator.normal(size=4000)
    y = np.convolve(u, generator.normal(size=20))[:4000] + generator.normal(0, 0.05, 4000)
    assert ObserverMonitor.learn(Log(u, y)).learning.observers[0].error < 0.02


def test_with_no_examples_it_detects_and_names_nothing():
    monitor = ObserverMonitor.learn(HEALTHY)
    (event,) = monitor.run(faulty("gain", 0.8, 50, end=900)).events
    assert (event.component, 300 <= event.start < 310, 900 < event.end < 1400) == (None, True, True)
    assert (monitor.components, monitor.learning.named) == ((), None)
    assert blamed(monitor, saturating_log(50_000, 51)) == []


def test_the_tolerance_and_one_wild_sample_raise_no_alarm(valve):
    assert blamed(valve, faulty("gain", 1.01, 50)) == []
    assert blamed(valve, faulty("bias", 1e6, 50, end=301)) == []
    assert blamed(ObserverMonitor.learn(HEALTHY, tolerance=0.2), faulty("gain", 0.85, 50)) == []


def test_a_bias_below_the_noise_shows_in_a_long_mean():
    monitor = ObserverMonitor.learn(HEALTHY, tolerance=0)
    assert blamed(monitor, faulty("bias", 0.008, 50))[:1] == [None]


def test_new_sizes_are_named_and_a_new_kind_is_not(valve):
    for kind in ("gain", "bias"):
        assert blamed(valve, faulty(kind, 0.52, 50)) == [kind]
    (event,) = valve.run(faulty("noise", 0.3, 50)).events
    assert (event.component, event.verdict) == (None, "unexplained")


def test_a_brief_fault_keeps_its_name_and_a_second_gets_its_own(valve):
    assert blamed(valve, faulty("bias", 0.5, 50, end=610)) == ["bias"]
    log = inject(saturating_log(3000, 50), Fault("y1", "bias", start=300, end=700, size=0.5))
    log = inject(log, Fault("y1", "gain", start=700, size=0.5))
    assert blamed(valve, log) == ["bias", "gain"]


def test_faults_that_look_alike_are_listed_and_not_named():
    twins = {
        "worn": EXAMPLES["gain"][::2],
        "loose": EXAMPLES["gain"][1::2],
        "bias": EXAMPLES["bias"],
    }
    with pytest.warns(FdikitWarning, match="examples of 'worn', 'loose' were named rightly"):
        monitor = ObserverMonitor.learn(HEALTHY, faults=twins)
    (event,) = monitor.run(faulty("gain", 0.52, 50)).events
    assert (event.verdict, set(event.suspects)) == ("ambiguous", {"worn", "loose"})
    assert np.sum(monitor.learning.confusion, axis=1).tolist() == [7, 6, 13]


def test_beyond_the_healthy_range_it_is_cautious_and_says_so():
    def cubic(u):
        return Log(u, u + 0.2 * u**3 + np.random.default_rng(len(u)).normal(0, 0.02, len(u)))

    monitor = ObserverMonitor.learn(cubic(np.random.default_rng(0).uniform(-1, 1, 4000)))
    result = monitor.run(cubic(np.linspace(0, 1.3, 1000)))
    learnt = monitor._parameters.learnt
    learnt = replace(learnt, bank=replace(learnt.bank, cautions=0 * learnt.bank.cautions))
    rash = ObserverMonitor(replace(monitor._parameters, learnt=learnt))
    assert rash.run(cubic(np.linspace(0, 1.3, 1000))).events
    assert (result.events, result.outside[0][0] in ("u1", "y1")) == ([], True)


def test_a_bend_that_no_healthy_log_crossed_raises_no_alarm():
    def friction(speed):
        noise = np.random.default_rng(len(speed)).normal(0, 0.02, len(speed))
        return Log(speed, speed + np.sign(speed) + noise)

    generator = np.random.default_rng(0)
    speeds = generator.uniform(0.5, 3, 4000) * generator.choice([-1, 1], 4000) + 0.3
    with pytest.warns(FdikitWarning, match=r"hardly have 'u1' from -0.3[0-9]* to 0.9"):
        monitor = ObserverMonitor.learn(friction(speeds))
    assert monitor.run(friction(np.linspace(-1, 1, 2000))).events == []


def test_untidy_healthy_logs():
    generator, log = np.random.default_rng(0), saturating_log(6000, 0)
    y = np.column_stack([log.y * 1e150, np.full(6000, 3.0)])
    y[generator.random(6000) < 0.01], y[777, 0] = np.nan, -9.999e153
    with pytest.warns(FdikitWarning) as caught:
        monitor = ObserverMonitor.learn(Log(log.u, y))
    notes = " ".join(str(one.message) for one in caught)
    assert all(words in notes for words in ("ignores 'y2'", "wild values", "from one log"))
    assert monitor.learning.observers[0].error < 0.03


def test_a_single_example_is_learnt_but_not_scored():
    monitor = ObserverMonitor.learn(
        HEALTHY, faults={kind: one[6] for kind, one in EXAMPLES.items()}
    )
    assert (blamed(monitor, faulty("gain", 0.5, 50)), monitor.learning.named) == (["gain"], None)


def test_it_saves_streams_and_pickles(valve, tmp_path):
    valve.save(tmp_path / "valve")
    loaded, log = ObserverMonitor.load(tmp_path / "valve"), faulty("gain", 0.5, 50)
    log = Log(log.u, np.where(np.isin(np.arange(1500), [100, 900])[:, None], np.nan, log.y))
    stream = loaded.stream()
    for row, (u, y) in enumerate(zip(log.u, log.y, strict=True)):
        stream = pickle.loads(pickle.dumps(stream)) if row in (350, 601) else stream
        stream.step(u, y)
    assert (stream.events, loaded.learning) == (valve.run(log).events, valve.learning)
    assert [event.component for event in stream.events] == ["gain"]


def test_a_saved_file_is_checked(valve, tmp_path):
    for path, value in leaves(as_tree(valve._parameters)):
        for axis in range(np.ndim(value)):
            if value.shape[axis] > 1 and (path[-1], axis) not in (("example", 0), ("weights", 0)):
                with pytest.raises(FileFormatError, match="invalid content"):
                    load_changed(valve, path, np.delete(value, 0, axis), tmp_path)
    predictor = ("learnt", "bank", "predictors", 0)
    for path, value in ((("block",), 0), ((*predictor, "target"), 2), ((*predictor, "pole"), 1.0)):
        with pytest.raises(FileFormatError, match="invalid content"):
            load_changed(valve, path, value, tmp_path)


@pytest.mark.skipif(not shutil.which("cc"), reason="needs cc and c++")
def test_it_exports_and_names_a_fault_in_single_precision(valve, tmp_path):
    fdikit.export_cpp(valve, tmp_path / "valve", "valve", precision="single")
    log = faulty("bias", 0.5, 50)
    (tmp_path / "main.c").write_text(
        """#include <stdio.h>
        #include "valve.h"
        int main(void) {
          static valve_state state;
          float row[2];
          valve_init(&state);
          while (fread(row, sizeof row, 1, stdin) == 1) {
            printf("%d ", valve_step(&state, row, row + 1).component);
          }
          return 0;
        }\n"""
    )
    rows = np.hstack([log.u, log.y]).astype(np.float32).tobytes()
    program = link(tmp_path / "program", tmp_path / "main.c", compile_export(tmp_path, "valve"))
    names = np.array(call(program, input=rows).split(), int)
    assert (np.argmax(names >= 0), names[-1]) == (valve.run(log).events[0].isolated_at, 1)


def test_the_same_seed_gives_the_same_monitor(valve):
    again = ObserverMonitor.learn(HEALTHY, faults=EXAMPLES)
    assert fdikit._common.archive.digest_of(again._parameters) == fdikit._common.archive.digest_of(
        valve._parameters
    )


def test_bad_calls_name_the_cause():
    wide = Log(None, np.random.default_rng(0).normal(size=(900, 65)))
    for logs, options, error, cause in (
        (HEALTHY[0][:300], {}, FitError, "too few to hold some out"),
        (Log(np.arange(900), np.ones(900)), {}, FitError, "no output varies"),
        (wide, {}, InputError, "limit of 64"),
        (HEALTHY, {"faults": [HEALTHY]}, InputError, "must map names"),
        (HEALTHY, {"faults": {"leak": []}}, InputError, "no examples of 'leak'"),
        (HEALTHY, {"faults": {"leak": wide}}, InputError, "has 65 outputs"),
        (HEALTHY, {"faults": {"leak": HEALTHY[0]}}, FitError, "'leak' raise no alarm"),
        (HEALTHY, {"block": 5}, InputError, "block must be"),
    ):
        with pytest.raises(error, match=cause):
            ObserverMonitor.learn(logs, **options)


def test_the_command_line(valve, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    fit = ["fit", *(write_csv(f"ok{n}.csv", log) for n, log in enumerate(HEALTHY))]
    fit += ["--inputs", "u1", "--outputs", "y1", "-o", "valve.fdi"]
    faults = []
    for kind, logs in EXAMPLES.items():
        faults += [
            "--faults",
            kind,
            *(write_csv(f"{kind}{n}.csv", log) for n, log in enumerate(logs)),
        ]
    for more, cause in (
        (["--neural", "--lags", "3"], "--lags does not apply"),
        (["--block", "50"], "add --neural"),
        (["--faults", "gain0.csv", "gain1.csv"], "takes a name and then logs"),
        (["--faults", "gain", "ok0.csv"], "given twice"),
    ):
        assert (main(fit + more), cause in capsys.readouterr().err) == (2, True)
    assert not Path("valve.fdi").exists()
    assert main(fit + faults) == 0
    assert capsys.readouterr().out.strip() == str(replace(valve.learning, notes=()))
    assert main(["run", "valve.fdi", write_csv("flight.csv", faulty("bias", 0.5, 50))]) == 0
    assert "bias failed" in capsys.readouterr().out
    assert main(["describe", "valve.fdi"]) == 0
    assert capsys.readouterr().out.strip() == str(valve.learning)
    assert main([*fit, "--neural", "--json", "--missing", "-9999"]) == 0
    assert json.loads(capsys.readouterr().out)["observers"][0]["inputs"] == ["u1"]

    y = HEALTHY[0].y.copy()
    y[300:320] = -9999
    coded = write_csv("coded.csv", Log(HEALTHY[0].u, y, HEALTHY[0].dt))
    assert main(["run", "valve.fdi", coded, "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["events"], found["missing"]) == ([], [[300, 320]])
