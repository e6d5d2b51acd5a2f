"""Fills the templates."""

import re
import textwrap
from importlib.resources import files
from pathlib import Path
from string import Template

from numpy.typing import ArrayLike

from fdikit._atomic import PathLike
from fdikit._channels import Names
from fdikit.errors import InputError
from fdikit.export._filters import filter_program
from fdikit.export._folder import banner, check_folder, write_folder
from fdikit.export._headers import headers_for
from fdikit.export._literals import Constants, c_string
from fdikit.export._monitors import monitor_program
from fdikit.export._program import Program
from fdikit.health import ConstrainedKalman
from fdikit.monitor import Monitor, ObserverMonitor

# NAME.h comes first on the include path, and would hide a system header of that name. Keywords
# would work as a prefix, but not as the name of anything that wraps the export.
_RESERVED = """alloca assert complex ctype endian errno features fenv float inttypes limits locale
math newlib pthread signal stdarg stdbool stddef stdint stdio stdlib string strings time unistd
wchar auto bool break case char class const continue default delete do double else enum extern for
if int long namespace new operator private public return short signed static struct switch template
this
typedef union unsigned void while"""


def export_cpp(
    source: Monitor | ObserverMonitor | ConstrainedKalman,
    to: PathLike,
    name: str,
    *,
    precision: str = "double",
    rows: ArrayLike | None = None,
) -> None:
    """Write a folder of flight code with a C interface, a self-test and a README.

    Parameters
    ----------
    source : Monitor, ObserverMonitor or ConstrainedKalman
        A filter is exported in its current state.
    to : str or path
        A new or empty folder, or one that holds only an earlier export of this name.
    name : str
        The prefix of every C name, and the name of the files.
    precision : {"double", "single"}, optional
    rows : array_like of shape (constraints, states), optional
        For a filter, the combinations that are bounded. By default, each state.

    Raises
    ------
    InputError
        With the measured error, if single precision would change decisions.
    """
    _check_name(name)
    if precision not in ("double", "single"):
        raise InputError(f"precision must be double or single, not {precision!r}")
    check_folder(Path(to), name)
    constants = Constants(precision == "single")
    if isinstance(source, ConstrainedKalman):
        program = filter_program(source, rows, constants)
    elif isinstance(source, Monitor | ObserverMonitor) and rows is None:
        program = monitor_program(source, constants)
    else:
        raise InputError("give a monitor, or a ConstrainedKalman and perhaps its rows")
    write_folder(Path(to), _files(program, constants, name))


def _check_name(name: str) -> None:
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z](_?[A-Za-z0-9]){0,39}", name):
        raise InputError(
            f"{name!r} cannot prefix C names: use up to 40 letters and digits, starting with a "
            "letter, and single underscores between them"
        )
    if name.lower() in _RESERVED.split():
        raise InputError(f"{name!r} is a keyword or a standard header's name: choose another")


def _files(program: Program, constants: Constants, name: str) -> dict[str, str]:
    real_bytes = 4 if constants.single else 8
    headers = headers_for(program.header)
    # Those of the standard library must come before the core's are included inside a namespace.
    standard = {*re.findall(r"^#include (<.+>)", "".join(headers.values()), re.MULTILINE)}
    fields = {
        "standard_headers": "\n".join(
            f"#include {one}" for one in sorted(standard | {"<cstddef>", "<new>", "<type_traits>"})
        ),
        "switches": "",
        "name": name,
        "real": "float" if constants.single else "double",
        "header": program.header,
        "core": program.core,
        "core_config": program.core.replace("Filter", "") + "Config",
        "config": textwrap.fill(
            program.config,
            100,
            initial_indent="    ",
            subsequent_indent="    ",
            break_on_hyphens=False,
        ),
        "definitions": "\n".join(constants.definitions),
        "inputs": len(program.inputs),
        "outputs": len(program.outputs),
        "channel_names": "".join(f"{c_string(one)}, " for one in program.inputs + program.outputs),
        "channel_listing": _listing("u", program.inputs) + _listing("y", program.outputs),
        "period": "as in training" if program.dt is None else f"{program.dt:g} s",
        "memory": program.memory,
        "core_bytes": program.core_bytes,
        "state_bytes": program.core_bytes + real_bytes * program.memory,
        "constant_bytes": constants.bytes,
        "operations": program.operations,
        **program.fields,
    }

    def filled(template: str, has_own_part: bool = False) -> str:
        folder = files("fdikit.export") / "templates"
        own = filled(f"{program.family}_{template}") if has_own_part else ""
        return Template((folder / f"{template}.in").read_text(encoding="utf-8")).substitute(
            fields, own=own.rstrip()
        )

    words = banner(name)
    sources = {
        f"{name}.h": filled("interface.h", True),
        f"{name}.cpp": filled("source.cpp", True),
        "selftest/selftest.c": filled("selftest.c", True),
        **headers,
    }
    return {
        **{path: f"/* {words} */\n{text}" for path, text in sources.items()},
        "CMakeLists.txt": f"# {words}\n{filled('build.cmake')}",
        "README.md": f"<!-- {words} -->\n{filled('readme.md', True)}",
    }


def _listing(array: str, names: Names) -> str:
    return "".join(f"\n    {array}[{index}]  {c_string(name)}" for index, name in enumerate(names))
