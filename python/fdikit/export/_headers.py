"""Finds the flight core's headers, which are installed beside the compiled extension."""

import re
import zlib
from pathlib import Path

from fdikit import _core


def get_include() -> str:
    """Return the folder to put on a C++ compiler's include path for ``<fdikit/...>``.

    Returns
    -------
    str
    """
    return str(Path(_core.__file__).parent / "include")


def headers_for(*first: str) -> dict[str, str]:
    """Return the text of some headers, and of all that they include, by path."""
    found, waiting = {}, list(first)
    while waiting:
        if (name := waiting.pop()) not in found:
            found[name] = Path(get_include(), name).read_text(encoding="utf-8")
            waiting += re.findall(r'^#include "(.+)"', found[name], re.MULTILINE)
    return found


def core_hash() -> int:
    """Return a number that changes with the core's source, and so with the layout of its state."""
    paths = sorted(Path(get_include(), "fdikit").glob("*/*.hpp"))
    return zlib.crc32("".join(path.read_text(encoding="utf-8") for path in paths).encode())
