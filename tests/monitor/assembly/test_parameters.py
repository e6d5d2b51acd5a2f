"""The core's listings, the reader that follows them, and the migration of saved files."""

import dataclasses
import functools
import operator

import numpy as np
import pytest

from fdikit import FileFormatError, Monitor, _core
from fdikit._common import archive
from fdikit._common.archive import read_archive, write_archive
from fdikit._common.checks import Array
from fdikit._common.trees import as_tree
from fdikit.monitor import ObserverMonitor
from fdikit.monitor._migration import MONITOR_MIGRATIONS, in_format_1
from fdikit.monitor.data._filters import NO_FILTER
from tests.support import FORMAT_1

KINDS = {"filtered": Monitor, "structured": Monitor, "neural": ObserverMonitor}


def released(name):
    return KINDS[name].load(FORMAT_1 / f"{name}-monitor.fdi")


def leaves(tree, path=()):
    if isinstance(tree, dict | list):
        for key, value in tree.items() if isinstance(tree, dict) else enumerate(tree):
            yield from leaves(value, (*path, key))
    else:
        yield path, tree


def load_changed(monitor, path, value, folder):
    tree = as_tree(monitor._parameters)
    functools.reduce(operator.getitem, path[:-1], tree)[path[-1]] = value
    write_archive(folder / "odd", monitor._KIND, tree)
    return type(monitor).load(folder / "odd")


@pytest.mark.parametrize("name", KINDS)
def test_every_array_is_checked_against_the_others(name, tmp_path):
    monitor = released(name)
    # Nothing else depends on the number of a filter's sections, or on the lags of these.
    free = {("coefficients", 0), ("taps", 1), ("reflections", 1), ("example", 0)}
    for path, value in leaves(as_tree(monitor._parameters)):
        for axis in range(np.ndim(value)):
            if value.shape[axis] > 1 and (path[-1], axis) not in free:
                with pytest.raises(FileFormatError, match="invalid content"):
                    load_changed(monitor, path, np.delete(value, 0, axis), tmp_path)


@pytest.mark.parametrize(
    ("name", "path", "value", "message"),
    [
        ("filtered", ("evidence", "front_end", "decimation"), 0, "decimation must be at least 1"),
        ("filtered", ("evidence", "taps"), np.empty((3, 0, 5)), "evidence.taps must have shape"),
        ("filtered", ("evidence", "novelty", "taps"), np.empty((2, 0, 2)), "novelty.taps must"),
        (
            "filtered",
            ("evidence", "attribution", "splitter", "reflections"),
            np.empty((1, 0, 4, 8)),
            "either a splitter",
        ),
        ("structured", ("evidence", "attribution", "decoupled"), np.empty(0), "either a splitter"),
        ("neural", ("observers", 0, "channels"), [0, 2], "2 whole numbers below 2"),
        ("neural", ("observers", 0, "channels"), [0], "2 whole numbers below 2"),
        ("neural", ("observers", 0, "network", "widths"), [], "needs a layer"),
        ("neural", ("observers", 0, "network", "widths"), [1, 1 << 63, 1], "widths must hold"),
        ("neural", ("observers",), [], "residual_gains must have shape"),
        ("neural", ("faults",), ["a", "b", "c"], "references must have shape"),
    ],
)
def test_parameters_that_do_not_fit_are_refused(name, path, value, message, tmp_path):
    with pytest.raises(FileFormatError, match=message):
        load_changed(released(name), path, value, tmp_path)


def test_observers_must_fit_the_core_and_the_classifier():
    parameters = released("neural")._parameters
    for count, message in ((17, "too many observers"), (2, "classifier that does not fit")):
        ones = np.ones(count)
        changed = dataclasses.replace(
            parameters, observers=parameters.observers * count, residual_gains=ones, origins=ones
        )
        with pytest.raises(ValueError, match=message):
            _core.RunningObserverMonitor(changed)


def test_python_and_the_core_must_list_the_same_fields():
    def replay(**fields):
        _core.replay_filter(dataclasses.make_dataclass("Odd", fields)(**fields), np.ones((1, 1)))

    with pytest.raises(TypeError, match="settling is listed in each_parameter, but Python lacks"):
        replay(coefficients=NO_FILTER.coefficients)
    for extra in ("gain", "sections"):
        with pytest.raises(TypeError, match=f"{extra} is not read by each_parameter"):
            replay(**vars(NO_FILTER), **{extra: 1})


@dataclasses.dataclass
class Guard:
    limits: Array


@dataclasses.dataclass
class Guarded:
    gains: Array
    guard: Guard


def test_a_migration_may_add_records_and_arrays(tmp_path, monkeypatch):
    migrations = {1: lambda old: old | {"guard": {"limits": np.zeros(len(old["gains"]))}}}
    with monkeypatch.context() as patch:
        patch.setattr(archive, "FORMAT_VERSION", 1)
        write_archive(tmp_path / "old", "thing", {"gains": np.ones(2)})
        write_archive(tmp_path / "odd", "monitor", {"evidence": {"attribution": 1}})
    write_archive(tmp_path / "new", "thing", Guarded(np.ones(2), Guard(np.ones(1))))
    for name, limits in (("old", [0, 0]), ("new", [1])):
        found = read_archive(tmp_path / name, "thing", Guarded, migrations)
        assert found.guard.limits.tolist() == limits
        assert not found.guard.limits.flags.writeable
    with pytest.raises(FileFormatError, match="invalid content"):
        Monitor.load(tmp_path / "odd")


def test_a_monitor_that_no_migration_gives_has_no_old_form(monkeypatch):
    parameters, step = released("filtered")._parameters, MONITOR_MIGRATIONS[1]
    assert in_format_1(parameters) is not None
    monkeypatch.setitem(MONITOR_MIGRATIONS, 1, lambda old: step(old) | {"tolerance": 0.5})
    assert in_format_1(parameters) is None
