import re
import shutil
import sys
from pathlib import Path

import pytest

import fdikit
from fdikit import InputError, Log, Monitor, export_cpp
from fdikit.cli.main import main
from tests.export.building import call, compile_export, driver, link
from tests.export.samples import MAKERS, source
from tests.support import random_plant, record

EXAMPLE = Path(__file__).parents[2] / "examples" / "control_loop"

pytestmark = pytest.mark.skipif(not shutil.which("cc"), reason="needs cc and c++")


@pytest.mark.parametrize("name", MAKERS)
def test_no_kind_needs_a_heap_or_the_cpp_library(built, name):
    needed = call("nm", "-u", built(name).object).decode()
    assert not any(word in needed for word in ("alloc", "_Z", "cxa", "personality"))
    assert b"GLOBAL__sub" not in call("nm", built(name).object)


def test_the_minimast_export_is_small(built):
    assert int(call("size", built("mast").object).split()[9]) < 128 * 1024


def test_names_stay_text_and_exports_share_a_program(built, tmp_path):
    names = ['a"; }; */ /* \\', "débit °C ??/", "two\nlines $name ```"]
    log = record(random_plant(0), 1000)
    export_cpp(Monitor.fit(Log(log.u, log.y, outputs=names)), tmp_path / "odd", "odd")
    step = 'for (int i = 2; i < 5; ++i) { printf("%s|", odd_component_names[i]); } (void)x;'
    program = driver(
        tmp_path, "odd", 1, step, built("mast").object, built("driven").object, flags=()
    )
    assert call(program, input=bytes(8)).decode() == "|".join(names) + "|"


def test_single_precision_is_refused_when_it_would_matter(tmp_path):
    log = record(random_plant(0), 3000)
    monitor = Monitor.fit(Log(log.u, 28 + 1e-6 * log.y))
    vague = fdikit.health.ConstrainedKalman(random_plant(0), 0, 1e-12, 1, 1e12)
    for one in (monitor, vague):
        with pytest.raises(InputError, match="single precision would"):
            export_cpp(one, tmp_path / "out", "rig", precision="single")
    assert list(tmp_path.iterdir()) == []


def test_a_state_that_is_known_exactly_is_no_reason_to_refuse(tmp_path):
    exact = fdikit.health.ConstrainedKalman(random_plant(0), 0, 0.1, 0, 1)
    export_cpp(exact, tmp_path / "rig", "rig", precision="single")
    test = tmp_path / "rig" / "selftest" / "selftest.c"
    assert b" 0 of " in call(link(tmp_path / "test", test, compile_export(tmp_path, "rig")))


@pytest.mark.parametrize("name", ["", "2fast", "a-b", "../up", "a__b", "é", "math", "class", "a\n"])
def test_bad_names_are_refused(mast_monitor, tmp_path, name):
    with pytest.raises(InputError, match=r"cannot prefix|keyword"):
        export_cpp(mast_monitor, tmp_path, name)


@pytest.mark.parametrize(
    "options",
    [
        {"headroom": -1},
        {"headroom": float("nan")},
        {"headroom": 1e9},
        {"byte_order": "be"},
        {"fmu": "a"},
    ],
    ids=str,
)
def test_bad_options_are_refused(mast_monitor, tmp_path, options):
    with pytest.raises(InputError, match=next(iter(options))):
        export_cpp(mast_monitor, tmp_path, "mast", **options)
    assert list(tmp_path.iterdir()) == []


def test_the_flags_set_the_memory_and_the_byte_order(tmp_path):
    source("passive").save(tmp_path / "rig.fdi")
    command = ["export", str(tmp_path / "rig.fdi"), "--to", str(tmp_path / "out"), "--name", "rig"]
    found = []
    for flags in (["--headroom", "0"], ["--byte-order", "big"]):
        assert main(command + flags) == 0
        memory = re.search(r"memory\[(\d+)\]", (tmp_path / "out" / "rig.h").read_text())[1]
        found.append((int(memory), (tmp_path / "out" / "rig.table").read_bytes()[4]))
    assert found == [(found[0][0], 4), (2 * found[0][0], 1)]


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


def test_the_example_loop_flies_on_a_rebuilt_reading(tmp_path):
    call(sys.executable, EXAMPLE / "make_monitor.py", tmp_path / "gyros")
    program = link(tmp_path / "loop", EXAMPLE / "main.c", compile_export(tmp_path, "gyros"))
    printed = call(program).decode()
    assert re.findall(r"switched off (\w+)", printed) == ["a", "b"]
    assert "final rate 1.00" in printed


def test_the_installed_headers_keep_their_released_paths():
    program = EXAMPLE.parents[1] / "cpp" / "tests" / "consumer" / "flat_paths.cpp"
    call("c++", "-std=c++17", "-fsyntax-only", f"-I{fdikit.get_include()}", program)
    names = [path.name for path in Path(fdikit.get_include()).glob("fdikit/*/*.hpp")]
    assert len(names) == len(set(names)) > 0
