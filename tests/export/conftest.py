import functools
import shutil

import pytest

from tests.export.running import Build
from tests.export.samples import source

# Optimising a monitor takes four times as long, which pays only for those that run a lot.
OPTIMISED = ("mast", "car", "valve")


@pytest.fixture(scope="session")
def built(tmp_path_factory):
    """Return a function that gives each sample's export, and compiles it the first time."""
    if not (shutil.which("cc") and shutil.which("c++")):
        pytest.skip("needs cc and c++")

    @functools.cache
    def build(name):
        level = "-O2" if name in OPTIMISED else "-O0"
        return Build(source(name), tmp_path_factory.mktemp(name), name, level)

    return build
