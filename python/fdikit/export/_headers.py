"""Finds the flight core's headers, which are installed beside the compiled extension."""

import re
from pathlib import Path

from fdikit import _core


def get_include() -> str:
    """Return the folder to put on a C++ compiler's include path for ``<fdikit/monitor.hpp>``.

    Returns
    -------
    str
    """
    return str(Path(_core.__file__).parent / "include")


def headers_for(first: str) -> dict[str, str]:
    """Return the text of a header, and of all that it includes, by path."""
    found, waiting = {}, [first]
    while waiting:
        if (name := waiting.pop()) not in found:
            found[name] = Path(get_include(), name).read_text(encoding="utf-8")
            waiting += re.findall(r'^#include "(.+)"', found[name], re.MULTILINE)
    return found
