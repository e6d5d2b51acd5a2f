"""Fills the templates."""

import math
import re
from importlib.resources import files
from string import Template

from fdikit._common.channels import Names
from fdikit.export._folder import banner
from fdikit.export._headers import core_hash, headers_for
from fdikit.export._literals import Constants, c_string
from fdikit.export._program import Program
from fdikit.export._table import FEATURES, VERSION
from fdikit.log.internal import PERIOD_TOLERANCE

_SLOT_HEADER = "fdikit/flight/flight_slot.hpp"
_LIST_ALIGNMENT = 8
_LEAST_LIST_BYTES = 256  # with any headroom: a slow sensor that this fit has no test for


class Sources:
    """The files of one export."""

    def __init__(
        self, program: Program, constants: Constants, name: str, headroom: float, byte_order: str
    ) -> None:
        self.program, self.name = program, name
        self.table = program.table.pack(constants.single, byte_order)
        self.checksum = int.from_bytes(self.table[-4:], "big" if byte_order == "big" else "little")
        included = (*program.headers, _SLOT_HEADER)
        self._headers = headers_for(*included)
        # These must come before the core's are included inside a namespace.
        standard = {*re.findall(r"^#include (<.+>)", "".join(self._headers.values()), re.MULTILINE)}
        standard |= {"<cstddef>", "<new>", "<type_traits>"}
        period, names = program.table.period, program.inputs + program.outputs
        self._fields: dict[str, object] = {
            "standard_headers": "\n".join(f"#include {one}" for one in sorted(standard)),
            "core_headers": "\n".join(f'#include "{one}"' for one in included),
            "name": name,
            "real": "float" if constants.single else "double",
            "core": program.core,
            "config": program.config,
            "definitions": "\n".join(constants.definitions),
            "spans": "\n".join(
                f"    {{{array}, sizeof {array}, sizeof *{array}, {width}}},"
                for array, width in constants.spans
            ),
            "array_checksum": f"0x{constants.checksum:08X}",
            "core_hash": f"0x{core_hash():08X}",
            "inputs": len(program.inputs),
            "outputs": len(program.outputs),
            "channel_names": "".join(f"{c_string(one)}, " for one in names),
            "channel_listing": _listing("u", program.inputs) + _listing("y", program.outputs),
            "period": "as in training" if period is None else f"{period:g} s",
            "constant_bytes": constants.bytes,
            "operations": program.operations,
            "byte_order": byte_order,
            **self._table_fields(constants.single),
            **self._memory_fields(4 if constants.single else 8, headroom),
            **program.fields,
        }

    def filled(self, template: str, **more: object) -> str:
        """Fill a template, and put the family's own part in it if it has a place for one."""
        text = (files("fdikit.export") / "templates" / f"{template}.in").read_text(encoding="utf-8")
        own = self.filled(f"{self.program.family}_{template}", **more) if "$own" in text else ""
        return Template(text).substitute(self._fields, own=own.rstrip(), **more)

    def signed(self, source: str) -> str:
        """Put the banner on C or C++."""
        return f"/* {banner(self.name)} */\n{source}"

    def library(self) -> dict[str, str]:
        """Return the flight code alone, by path."""
        sources = {
            f"{self.name}.h": self.filled("interface.h"),
            f"{self.name}.cpp": self.filled("source.cpp"),
            **self._headers,
        }
        return {path: self.signed(text) for path, text in sources.items()}

    def files(self) -> dict[str, str | bytes]:
        """Return the folder's contents, by path."""
        return {
            **self.library(),
            f"{self.name}.table": self.table,
            "selftest/selftest.c": self.signed(self.filled("selftest.c")),
            "CMakeLists.txt": f"# {banner(self.name)}\n{self.filled('build.cmake')}",
            "README.md": f"<!-- {banner(self.name)} -->\n{self.filled('readme.md')}",
        }

    def _table_fields(self, single: bool) -> dict[str, object]:
        table = self.program.table
        unused = [one for one in FEATURES if one not in table.features]
        return {
            "switches": "".join(f"#define FDIKIT_WITHOUT_{one}\n" for one in unused),
            "features": table.feature_bits,
            "all_features": 2 ** len(FEATURES) - 1,
            "table_version": f"0x{VERSION:08X}",
            "interface_hash": f"0x{table.interface_hash(single):08X}",
            "table_period": Constants(True).number(table.period or 0),
            "period_tolerance": Constants(True).number(PERIOD_TOLERANCE),
            "table_checksum": f"0x{self.checksum:08X}",
            "table_bytes": len(self.table),
        }

    def _memory_fields(self, real_bytes: int, headroom: float) -> dict[str, object]:
        sizes = self.program.sizes
        memory = math.ceil((1 + headroom) * sizes.memory)
        lists = max((1 + headroom) * sizes.list_bytes, _LEAST_LIST_BYTES if headroom else 1)
        list_bytes = math.ceil(lists / _LIST_ALIGNMENT) * _LIST_ALIGNMENT
        return {
            "needed_memory": sizes.memory,
            "memory": memory,
            "list_bytes": list_bytes,
            "core_bytes": sizes.slot_bytes + list_bytes,
            "state_bytes": sizes.slot_bytes + list_bytes + real_bytes * memory,
        }


def _listing(array: str, names: Names) -> str:
    return "".join(f"\n    {array}[{index}]  {c_string(name)}" for index, name in enumerate(names))
