"""Lists everything that is public. Run as a module, it prints the list that the snapshot holds."""

import argparse
import dataclasses
import importlib
import inspect

from fdikit.cli.main import build_parser

PACKAGES = [
    "fdikit" + name
    for name in (
        "",
        ".health",
        ".monitor",
        ".neural",
        ".parity",
        ".placement",
        ".plants",
        ".report",
        ".scenarios",
    )
]


def members(owner):
    """Yield a class's public methods and properties, inherited ones included."""
    for name in dir(owner):
        home = next((one for one in owner.__mro__ if name in vars(one)), object)
        if home.__module__.startswith("fdikit") and not name.startswith("_"):
            value = getattr(owner, name)
            if callable(value) or isinstance(value, property):
                yield name, value


def public_objects():
    """Yield every public name with its object. A class's members come under its first name."""
    seen = set()
    for package in PACKAGES:
        module = importlib.import_module(package)
        for name in module.__all__:
            value = getattr(module, name)
            if not inspect.ismodule(value):
                yield f"{package}.{name}", value
            if inspect.isclass(value) and value not in seen:
                seen.add(value)
                yield from ((f"{package}.{name}.{one}", member) for one, member in members(value))


def is_made_by_users(value):
    """Classes that only fdikit makes document no parameters, and their constructors are private."""
    return not inspect.isclass(value) or "\nParameters\n" in inspect.getdoc(value)


def parameters(value):
    if isinstance(value, property) or not is_made_by_users(value):
        return None
    return [one for one in inspect.signature(value).parameters.values() if one.name != "self"]


def describe(name, value):
    found = parameters(value)
    if found is not None:
        bare = [one.replace(annotation=one.empty) for one in found]
        return f"{name}{inspect.Signature(bare)}"
    if dataclasses.is_dataclass(value):
        return f"{name}: " + ", ".join(field.name for field in dataclasses.fields(value))
    if inspect.isclass(value) and issubclass(value, Exception):
        return f"{name} is a " + ", ".join(base.__name__ for base in value.__bases__)
    return name


def commands():
    (action,) = (
        one for one in build_parser()._actions if isinstance(one, argparse._SubParsersAction)
    )
    return action.choices


def surface():
    yield from (describe(*entry) for entry in public_objects())
    for command, parser in commands().items():
        for action in parser._actions[1:]:
            flag = " ".join(action.option_strings) or action.metavar
            choices = " {" + ",".join(action.choices) + "}" if action.choices else ""
            default = "" if action.default is None else f" = {action.default}"
            yield f"fdikit {command} {flag}{choices}{default}"


if __name__ == "__main__":
    print(*surface(), sep="\n")
