"""Checks what is asked of an export, and writes its folder."""

import re
from pathlib import Path

from numpy.typing import ArrayLike

from fdikit._common.atomic import PathLike
from fdikit._common.checks import finite_number
from fdikit.errors import InputError
from fdikit.export._filters import filter_program
from fdikit.export._fmu import fmu_bytes
from fdikit.export._folder import check_folder, write_folder
from fdikit.export._literals import Constants
from fdikit.export._monitors import monitor_program
from fdikit.export._sources import Sources
from fdikit.health import ConstrainedKalman
from fdikit.monitor import Monitor, ObserverMonitor

# NAME.h comes first on the include path, and would hide a system header of that name. Keywords
# would work as a prefix, but not as the name of anything that wraps the export.
_RESERVED = """alloca assert complex ctype endian errno features fenv float inttypes limits locale
math newlib pthread signal stdarg stdbool stddef stdint stdio stdlib string strings time unistd
wchar auto bool break case char class const continue default delete do double else enum extern for
if int long namespace new operator private public return short signed static struct switch template
this typedef union unsigned void while"""
_MOST_HEADROOM = 100


def export_cpp(
    source: Monitor | ObserverMonitor | ConstrainedKalman,
    to: PathLike,
    name: str,
    *,
    precision: str = "double",
    rows: ArrayLike | None = None,
    headroom: float = 1.0,
    byte_order: str = "little",
    fmu: bool = False,
) -> None:
    """Write a folder of flight code with a C interface, a table of constants and a self-test.

    Parameters
    ----------
    source : Monitor, ObserverMonitor or ConstrainedKalman
        A filter is exported in its current state.
    to : str or path
        A new or empty folder, or one that holds only an earlier export of this name.
    name : str
        The prefix of every C name, and the name of the files.
    precision : {"double", "single"}, optional
        Of the flight code's numbers. Single precision is first checked against double.
    rows : array_like of shape (constraints, states), optional
        For a filter, the combinations that are bounded. By default, each state.
    headroom : float, optional
        The spare working memory of a monitor, as a share of what it needs, from 0 to 100. It lets
        the code take the table of a later fit that has more lags. The default doubles the memory,
        and 0 adds none. A filter gets none.
    byte_order : {"little", "big"}, optional
        Of the table of constants, ``NAME.table``. It must be that of the flight processor. The
        source code suits either.
    fmu : bool, optional
        Also write ``NAME.fmu``, an FMI 2.0 co-simulation unit. It holds its sources, and a binary
        for this machine, built by the compiler that ``CXX`` names or else by ``c++``.

    Raises
    ------
    InputError
        With the measured error, if single precision would change decisions. With the compiler's
        message, if it cannot build the FMU.

    Warns
    -----
    FdikitWarning
        If there is no compiler, so that the FMU holds only its sources.
    """
    _check_name(name)
    if precision not in ("double", "single"):
        raise InputError(f"precision must be double or single, not {precision!r}")
    if not 0 <= finite_number(headroom, "headroom") <= _MOST_HEADROOM:
        raise InputError(
            f"headroom is a share of the memory, from 0 to {_MOST_HEADROOM}, not {headroom!r}"
        )
    if byte_order not in ("little", "big"):
        raise InputError(f"byte_order must be little or big, not {byte_order!r}")
    if not isinstance(fmu, bool):
        raise InputError(f"fmu must be True or False, not {fmu!r}: it is written into the folder")
    check_folder(Path(to), name)
    constants = Constants(precision == "single")
    if isinstance(source, ConstrainedKalman):
        program = filter_program(source, rows, constants)
        headroom = 0  # the interface fixes all of its sizes
    elif isinstance(source, Monitor | ObserverMonitor) and rows is None:
        program = monitor_program(source, constants)
    else:
        raise InputError("give a monitor, or a ConstrainedKalman and perhaps its rows")
    sources = Sources(program, constants, name, headroom, byte_order)
    files = sources.files()
    if fmu:
        files[f"{name}.fmu"] = fmu_bytes(sources)
    write_folder(Path(to), files)


def _check_name(name: str) -> None:
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z](_?[A-Za-z0-9]){0,39}", name):
        raise InputError(
            f"{name!r} cannot prefix C names: use up to 40 letters and digits, starting with a "
            "letter, and single underscores between them"
        )
    if name.lower() in _RESERVED.split():
        raise InputError(f"{name!r} is a keyword or a standard header's name: choose another")
