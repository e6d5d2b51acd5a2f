"""Calls a compiled export from Python, so that many tests can share one build."""

import ctypes
import functools
import zlib
from dataclasses import replace
from typing import get_args

import numpy as np

import fdikit
from fdikit.export._filters import filter_program
from fdikit.export._literals import Constants
from fdikit.export._monitors import monitor_program
from fdikit.faults import Kind
from fdikit.health import ConstrainedKalman
from fdikit.monitor.runtime._events import Verdict
from tests.export.building import STRICT_C, compile_export, link

OK, DAMAGED, BYTE_ORDER, VERSION, SHAPE, TOO_LARGE, MISALIGNED, OTHER_MONITOR = range(8)
NO_SUCH_COMPONENT, UNSUPPORTED, TOO_MANY = range(101, 104)
EVENT_ROWS = ("start", "end", "onset", "isolated_at", "incomplete_at")

# Runs the self-test on any table, and leaves out its look at the checksum.
HARNESS = """
#include "NAME.h"
static const void* chosen;
static int start_from_chosen(NAME_state* state) {
  return NAME_init_from_table(state, chosen, (size_t)-1);
}
#define NAME_init start_from_chosen
#include "selftest/selftest.c"

const size_t state_bytes = sizeof(NAME_state), saved_bytes = NAME_SAVED_BYTES;

int replays_alike(const void* table) {
  long rows = 0;
  chosen = table;
  for (int stretch = 0; stretch < STRETCHES; ++stretch) {
    if (replay(stretch, &rows) > 0) { return 0; }
  }
  return 1;
}
"""


def aligned(data, offset=0):
    array = np.zeros(len(data) // 8 + 2).view(np.uint8)[offset : offset + len(data)]
    array[:] = np.frombuffer(data, np.uint8)
    return array


def resealed(data):
    return bytes(data[:-4]) + zlib.crc32(data[:-4]).to_bytes(4, "little")


@functools.cache
def table_of(source):
    """Return the table before it is packed."""
    if isinstance(source, ConstrainedKalman):
        return filter_program(source, None, Constants(False)).table
    return monitor_program(source, Constants(False)).table


def changed(table, entry, **changes):
    entries = (replace(one, **changes) if one is entry else one for one in table.entries)
    return replace(table, entries=tuple(entries))


def address(array):
    return ctypes.c_void_p(array.ctypes.data)


def structure(**fields):
    return type("Structure", (ctypes.Structure,), {"_fields_": list(fields.items())})


class Build:
    """An export, compiled once."""

    def __init__(self, source, folder, name, *flags, **options):
        fdikit.export_cpp(source, folder / name, name, **options)
        self.source, self.name, self.folder = source, name, folder / name
        self.table = (self.folder / f"{name}.table").read_bytes()
        self.object = compile_export(folder, name, *flags)
        (folder / "harness.c").write_text(HARNESS.replace("NAME", name))
        shared = [*STRICT_C, "-shared", "-fPIC"]
        self.path = link(folder / f"{name}.so", folder / "harness.c", self.object, flags=shared)
        self.library = ctypes.CDLL(str(self.path))
        self.real = ctypes.c_float if options.get("precision") == "single" else ctypes.c_double

    def size(self, name):
        return ctypes.c_size_t.in_dll(self.library, name).value

    def replays_alike(self, table):
        held = aligned(table)
        assert self.library[f"{self.name}_check_table"](address(held), len(held)) == OK
        return self.library.replays_alike(address(held)) == 1


class Run:
    """One state. It starts as garbage, and its tail shows whether anything wrote past it."""

    def __init__(self, build, table=None, library=None):
        self.build, self._library, self._functions = build, library or build.library, {}
        self._memory = aligned(b"\xa5" * (build.size("state_bytes") + 64))
        self._state = address(self._memory)
        whole, real = ctypes.c_int, build.real
        reals = ("energy", "level", "margin", "explained", "reconstruct", "reconstruct_delay")
        self._returns = dict.fromkeys(reals, real) | {
            "mean": ctypes.POINTER(real),
            "std": ctypes.POINTER(real),
            "save": ctypes.c_size_t,
            "checksum": ctypes.c_uint32,
            "last_event": structure(
                **dict.fromkeys(("number", *EVENT_ROWS), ctypes.c_int64),
                **dict.fromkeys(("verdict", "component", "kind"), whole),
                size=real,
            ),
            "step": structure(no_data=whole, bad_bounds=whole)
            if isinstance(build.source, ConstrainedKalman)
            else structure(alarm=whole, component=whole, no_data=whole, new_event=whole),
        }
        self._returns["event_of"] = self._returns["last_event"]
        if table is None:
            self("init")
        else:
            assert self.load(table) == OK

    def __call__(self, name, *arguments):
        if name not in self._functions:
            self._functions[name] = self._library[f"{self.build.name}_{name}"]
            self._functions[name].restype = self._returns.get(name, ctypes.c_int)
        return self._functions[name](self._state, *arguments)

    @property
    def memory(self):
        assert bytes(self._memory[-64:]) == b"\xa5" * 64
        return bytes(self._memory)

    def scribble(self):
        self._memory[:] = 0xFF

    def load(self, table, offset=0):
        held = aligned(table, offset)
        status = self("init_from_table", address(held), ctypes.c_size_t(len(held)))
        if status == OK:
            self.table = held
        return status

    def save(self, room=None):
        room = self.build.size("saved_bytes") if room is None else room
        buffer = aligned(bytes(room), offset=1)
        size = self("save", address(buffer), ctypes.c_size_t(room))
        assert not buffer[size:].any()
        return bytes(buffer[:size])

    def restore(self, saved):
        held = aligned(saved, offset=3)
        return self("restore", address(held), ctypes.c_size_t(len(held)))

    def step(self, *vectors):
        arrays = [np.array(one, self.build.real) for one in vectors]
        return self("step", *map(address, arrays))

    def each(self, name):
        return [self(name, index) for index in range(len(self.build.source.components))]

    def event(self):
        """Return the last event in Python's terms."""
        names = self.build.source.components
        return self._fields(self("last_event")) | {
            "suspects": {names[one] for one in np.flatnonzero(self.each("is_suspect"))},
            "explained": dict(zip(names, self.each("explained"), strict=True)),
        }

    def _fields(self, event):
        names = self.build.source.components
        rows = {name: getattr(event, name) for name in EVENT_ROWS}
        kind = (None, *get_args(Kind))[event.kind]
        return {name: None if row < 0 else row for name, row in rows.items()} | {
            "component": names[event.component] if event.component >= 0 else None,
            "verdict": get_args(Verdict)[event.verdict],
            "kind": kind,
            "size": event.size,
        }

    def follow(self, log):
        """Return the events, of which the first may have been open already."""
        events = {}
        for row, (u, y) in enumerate(zip(log.u, log.y, strict=True)):
            if row in log.gaps:
                self("mark_gap")
            self.step(u, y)
            number, still_open = self("last_event").number, set()
            if number and (number not in events or events[number]["end"] is None):
                events[number] = self.event()
            earlier = [one for one in events if one < number and events[one]["end"] is None]
            for event in self.each("event_of") if earlier else ():
                if event.number in earlier:
                    own = self._fields(event)
                    # The shares that are explained are given only for the last event.
                    shares = {"explained": {}} if events[event.number]["component"] is None else {}
                    events[event.number] |= own | {"suspects": {own["component"]}} | shares
                    still_open.add(event.number)
            for one in set(earlier) - still_open:
                if events[one]["component"] is not None:
                    events[one]["end"] = row  # its watch has gone on to another event
        return list(events.values())


def plain(event):
    """Return one of Python's events as `Run.event` does."""
    names = (*EVENT_ROWS, "component", "verdict", "kind")
    return {name: getattr(event, name) for name in names} | {
        "size": event.size or 0,
        "suspects": set(event.suspects),
        "explained": dict(zip(event.candidates, event.explained, strict=True)),
    }


def assert_same_events(found, events):
    assert len(found) == len(events) > 0
    for one, wanted in zip(found, map(plain, events), strict=True):
        numbers = [
            [each["size"], *map(each["explained"].get, one["explained"])] for each in (one, wanted)
        ]
        np.testing.assert_allclose(*numbers, rtol=1e-6, atol=1e-9)
        blanks = {"size": None, "explained": None}
        assert one | blanks == wanted | blanks
