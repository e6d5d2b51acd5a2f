import dataclasses
import os

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fdikit import Fault, FileFormatError, Monitor
from fdikit._common.archive import write_archive


@pytest.fixture(scope="module")
def saved(mast_monitor, tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "mast.fdi"
    mast_monitor.save(path)
    return path


def test_a_loaded_monitor_is_the_same(mast, mast_monitor, saved):
    log = mast.record(800, faults=Fault("wheel_x", "zero", start=213))
    loaded = Monitor.load(saved)
    assert loaded.describe() == mast_monitor.describe()
    assert loaded.run(log).events == mast_monitor.run(log).events != []
    np.testing.assert_array_equal(loaded.run(log).energy, mast_monitor.run(log).energy)


@given(place=st.integers(0, 64) | st.integers(0, 10**6), cut=st.booleans())
def test_any_cut_or_changed_byte_is_refused(saved, place, cut):
    content = bytearray(saved.read_bytes())
    place %= len(content)
    content[place] ^= 0x10
    saved.with_name("bad").write_bytes(content[:place] if cut else content)
    with pytest.raises(FileFormatError, match=r"damaged|not saved by fdikit|newer"):
        Monitor.load(saved.with_name("bad"))


def test_a_newer_format_asks_for_an_upgrade(saved, tmp_path):
    content = bytearray(saved.read_bytes())
    content[12] += 1
    (tmp_path / "new").write_bytes(content)
    with pytest.raises(FileFormatError, match="upgrade fdikit"):
        Monitor.load(tmp_path / "new")


@pytest.mark.parametrize("change", [{"inputs": ("a",)}, {"dt": "soon"}, {"decision": None}])
def test_nonsense_under_a_right_checksum_is_refused(mast_monitor, tmp_path, change):
    write_archive(
        tmp_path / "odd", "monitor", dataclasses.replace(mast_monitor._parameters, **change)
    )
    with pytest.raises(FileFormatError, match="invalid content"):
        Monitor.load(tmp_path / "odd")


def test_a_failed_save_leaves_the_old_file_alone(mast_monitor, tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    path = tmp_path / "mast.fdi"
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match=r"No space.*mast\.fdi"):
        mast_monitor.save(path)
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]
