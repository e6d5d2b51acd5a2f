"""Writes any configuration of the flight core as C++ that sets each member by name."""

from collections.abc import Iterator

import numpy as np

from fdikit.export._literals import Constants

Members = dict[str, object]  # as config_reader.hpp returns them


def define_config(members: Members, constants: Constants) -> str:
    """Define the arrays and a function that makes a `Config` of them, and return its call."""
    return _define_maker("Config", "config", "", members, constants)


def _define_maker(kind: str, name: str, prefix: str, members: Members, constants: Constants) -> str:
    assignments = "".join(
        f"  config.{path} = {_expression(value, kind, path, prefix, constants)};\n"
        for path, value in _entries(members)
    )
    constants.definitions.append(
        f"\nconstexpr {kind} make_{name}() {{\n"
        f"  {kind} config{{}};\n{assignments}  return config;\n}}"
    )
    return f"make_{name}()"


def _entries(members: Members, start: str = "") -> Iterator[tuple[str, object]]:
    for name, value in members.items():
        if isinstance(value, dict):
            yield from _entries(value, f"{start}{name}.")
        else:
            yield start + name, value


def _expression(value: object, owner: str, path: str, prefix: str, constants: Constants) -> str:
    words = prefix + path.replace(".", "_")
    name = words.title().replace("_", "")
    if value is None:
        return "nullptr"
    if isinstance(value, float):
        return constants.number(value)
    if isinstance(value, np.ndarray):
        return constants.array(name, value)
    if isinstance(value, tuple):
        return constants.indices(name, value)
    if isinstance(value, list):
        kind = f"{name}Item"
        constants.definitions.append(f"using {kind} = std::decay_t<decltype(*{owner}{{}}.{path})>;")
        calls = [
            _define_maker(kind, f"{words}_{index}", f"{words}_{index}_", item, constants)
            for index, item in enumerate(value)
        ]
        return constants.define(kind, name, ",\n".join(f"    {call}" for call in calls))
    return str(value)
