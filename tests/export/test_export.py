import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import fdikit
from fdikit import Fault, InputError, Log, Monitor, export_cpp
from fdikit.cli.main import main
from fdikit.scenarios import TurbofanScenario
from tests.export.samples import sources
from tests.support import quiet_fit, random_plant, record
from tests.vehicles import CAR_TERMS, car

STRICT = ["-Wall", "-Wextra", "-Wshadow", "-Wdouble-promotion", "-Werror"]
EXAMPLE = Path(__file__).parents[2] / "examples" / "control_loop"

pytestmark = pytest.mark.skipif(not shutil.which("cc"), reason="needs cc and c++")


def call(*command, **options):
    done = subprocess.run(command, capture_output=True, **options)
    assert done.returncode == 0, done.stderr.decode() + done.stdout.decode()
    return done.stdout


def link(folder, main_file, *names):
    """Build a C program on exports in `folder`, with the C compiler and libm alone."""
    for name in names:
        call(
            "c++", "-std=c++17", "-O2", *STRICT, f"-I{name}", "-c", f"{name}/{name}.cpp", cwd=folder
        )
    objects, includes = [f"{name}.o" for name in names], [f"-I{name}" for name in names]
    call(
        "cc",
        "-std=c99",
        "-pedantic",
        *STRICT,
        *includes,
        main_file,
        *objects,
        "-lm",
        "-o",
        "program",
        cwd=folder,
    )
    return folder / "program"


def driver(folder, name, columns, step, *others):
    """Build a program that reads rows of doubles, and runs `step` on each."""
    (folder / "main.c").write_text(
        "#define _POSIX_C_SOURCE 199309L\n"
        + "".join(f'#include "{one}.h"\n' for one in (name, *others))
        + f"""#include <stdio.h>
        #include <time.h>
        static {name}_state state;
        int main(void) {{
          double row[{columns}];
          {name}_real x[{columns}];
          {name}_init(&state);
          while (fread(row, sizeof row, 1, stdin) == 1) {{
            for (int i = 0; i < {columns}; ++i) {{ x[i] = ({name}_real)row[i]; }}
            {step}
          }}
          return 0;
        }}\n"""
    )
    return link(folder, "main.c", name, *others)


def test_every_kind_builds_and_passes_its_self_test(tmp_path):
    for name, source in sources().items():
        export_cpp(source, tmp_path / name, name)
        assert b" 0 of " in call(link(tmp_path, f"{name}/selftest/selftest.c", name))
        call("c++", "-std=c++17", f"-I{name}", "-c", f"{name}/{name}.cpp", cwd=tmp_path)
        needed = call("nm", "-u", tmp_path / f"{name}.o").decode()
        assert not any(word in needed for word in ("alloc", "_Z", "cxa", "personality"))
        assert b"GLOBAL__sub" not in call("nm", tmp_path / f"{name}.o")


def test_the_self_test_notices_a_wrong_constant(mast_monitor, tmp_path):
    export_cpp(mast_monitor, tmp_path / "mast", "mast")
    source = tmp_path / "mast" / "mast.cpp"
    source.write_text(source.read_text().replace("Biases[] = {\n", "Biases[] = {0.1 + \n"))
    assert subprocess.run(link(tmp_path, "mast/selftest/selftest.c", "mast")).returncode == 1


@pytest.mark.parametrize(("precision", "slack"), [("double", 0), ("single", 2)])
def test_the_minimast_export_gives_pythons_events(mast, mast_monitor, tmp_path, precision, slack):
    faults = [Fault(one, "zero", start=500 + 1000 * one, end=900 + 1000 * one) for one in range(6)]
    log = mast.record(6500, faults=faults)
    samples = np.hstack([log.u, log.y])
    samples[1200, 4] = samples[2200] = np.nan
    export_cpp(mast_monitor, tmp_path / "mast", "mast", precision=precision)
    export_cpp(mast_monitor, tmp_path / "twin", "twin")
    step = """mast_status s = mast_step(&state, x, x + 3);
              printf("%d %d %d\\n", s.alarm, s.component, s.no_data);"""
    printed = call(driver(tmp_path, "mast", 6, step, "twin"), input=samples.tobytes())
    alarm, component, no_data = np.array(printed.split(), int).reshape(-1, 3).T
    result = mast_monitor.run(Log(samples[:, :3], samples[:, 3:]))
    edges = [row for event in result.events for row in (event.start, event.end)]
    np.testing.assert_allclose(np.flatnonzero(np.diff(alarm)) + 1, edges, atol=slack)
    assert [component[event.isolated_at + slack] for event in result.events] == list(range(6))
    assert np.array_equal(no_data, np.isnan(result.energy))
    assert (tmp_path / "mast.o").stat().st_size < 100 * 1024


def test_a_vehicles_export_agrees_with_a_stream_in_every_row(tmp_path):
    monitor = quiet_fit(car(8000, 0), terms=CAR_TERMS)
    faults = [Fault("gyro", "gain", start=1500, end=1900, size=0.6)]
    faults.append(Fault("ground_speed", "bias", start=3500, end=3900, size=1))
    log = fdikit.inject(car(6000, 1), faults)
    rows = np.hstack([log.u, log.y, np.zeros((6000, 1))])
    rows[500:800, 5] = np.nan
    rows[1000] = rows[999]
    rows[5000:, [2, 3, 8]] += np.linspace(0, 12, 1000)[:, np.newaxis]
    rows[2801, 9] = 1
    export_cpp(monitor, tmp_path / "car", "car")
    step = """if (row[9] > 0) { car_mark_gap(&state); }
              car_status s = car_step(&state, x, x + 2);
              printf("%d %d %d %d %d\\n", s.alarm, s.component, s.no_data,
                     car_is_silent(&state, 5), car_is_outside(&state));"""
    printed = call(driver(tmp_path, "car", 10, step), input=rows.tobytes())
    found = np.array(printed.split(), int).reshape(-1, 5)
    stream, expected = monitor.stream(), []
    for row in rows:
        if row[9]:
            stream.mark_gap()
        status = stream.step(row[:2], row[2:9])
        named = monitor.components.index(status.component) if status.component else -1
        expected.append([status.alarm, named, status.no_data, "forward" in stream.silent])
    np.testing.assert_array_equal(found[:, :4], expected)
    assert [event.component for event in stream.events[:2]] == ["gyro", "ground_speed"]
    assert found[[600, 2801], [3, 2]].all()
    outside = [row for _, start, end in stream.outside for row in range(start, end)]
    assert np.flatnonzero(found[:, 4]).tolist() == outside != []


def test_an_exported_filter_continues_from_pythons_state(tmp_path):
    scenario = TurbofanScenario(flights=4)
    y, (lower, upper) = scenario.record(1)[0], scenario.envelope()
    y[70, 3] = np.nan
    export_cpp(
        scenario.kalman().filter(y[:60]).final, tmp_path / "engine", "engine", rows=scenario.rows
    )
    step = """engine_step(&state, x, x + 3, x + 14, x + 23);
              fwrite(engine_mean(&state), sizeof(double), 12, stdout);"""
    rows = np.hstack([np.zeros((120, 3)), y, lower, upper])[60:]
    found = np.frombuffer(call(driver(tmp_path, "engine", 32, step), input=rows.tobytes()))
    expected = scenario.kalman().filter(y, None, scenario.rows, lower, upper).mean[60:]
    np.testing.assert_allclose(found, expected.ravel(), rtol=1e-7, atol=1e-12)


def test_names_stay_text(tmp_path):
    names = ['a"; }; */ /* \\', "débit °C ??/", "two\nlines $name ```"]
    log = record(random_plant(0), 1000)
    export_cpp(Monitor.fit(Log(log.u, log.y, outputs=names)), tmp_path / "odd", "odd")
    step = 'for (int i = 2; i < 5; ++i) { printf("%s|", odd_component_names[i]); } (void)x;'
    assert call(driver(tmp_path, "odd", 1, step), input=bytes(8)).decode() == "|".join(names) + "|"


def test_single_precision_is_refused_when_it_would_matter(tmp_path):
    log = record(random_plant(0), 3000)
    monitor = Monitor.fit(Log(log.u, 28 + 1e-6 * log.y))
    vague = fdikit.health.ConstrainedKalman(random_plant(0), 0, 1e-12, 1, 1e12)
    for source in (monitor, vague):
        with pytest.raises(InputError, match="single precision would"):
            export_cpp(source, tmp_path / "out", "rig", precision="single")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("name", ["", "2fast", "a-b", "../up", "a__b", "é", "math", "class", "a\n"])
def test_bad_names_are_refused(mast_monitor, tmp_path, name):
    with pytest.raises(InputError, match=r"cannot prefix|keyword"):
        export_cpp(mast_monitor, tmp_path, name)


def test_only_an_earlier_export_is_overwritten(mast_monitor, tmp_path, capsys):
    mast_monitor.save(tmp_path / "mast.fdi")
    command = ["export", str(tmp_path / "mast.fdi"), "--to", str(tmp_path / "out"), "--name"]
    assert main([*command, "mast"]) == main([*command, "mast", "--precision", "single"]) == 0
    assert "typedef float" in (tmp_path / "out" / "mast.h").read_text()
    assert main([*command, "other"]) == 2
    (tmp_path / "out" / "README.md").write_text("mine")
    assert main([*command, "mast"]) == 2
    assert "holds other files, such as 'README.md'" in capsys.readouterr().err
    assert (tmp_path / "out" / "README.md").read_text() == "mine"


def test_the_example_loop_drops_the_failed_gyro(tmp_path):
    call(sys.executable, EXAMPLE / "make_monitor.py", tmp_path / "gyros")
    assert b"dropped gyro b\nfinal rate 1.00" in call(link(tmp_path, EXAMPLE / "main.c", "gyros"))


def test_the_headers_are_installed():
    assert Path(fdikit.get_include(), "fdikit", "monitor.hpp").is_file()
