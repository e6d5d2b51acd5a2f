"""What any exported thing boils down to."""

from dataclasses import dataclass
from typing import Literal

from fdikit._common.channels import Names
from fdikit.export._table import Table


@dataclass(frozen=True)
class Sizes:
    """What the core needs on a 64-bit processor, which is enough for any other."""

    memory: int  # numbers of working memory
    slot_bytes: int
    list_bytes: int  # for a table's lists of parts


@dataclass(frozen=True)
class Variable:
    """A variable of the FMU."""

    name: str
    type: Literal["Real", "Integer", "Boolean"]
    description: str
    code: str  # C: what an input is assigned to, or an output's value
    start: float | None = None  # only an input has one


@dataclass(frozen=True)
class Program:
    """The parts of an export that depend on what is exported."""

    family: str  # "monitor" or "filter": the prefix of its templates
    headers: tuple[str, ...]
    core: str  # its type
    config: str  # the initialiser of the core's configuration
    table: Table
    inputs: Names
    outputs: Names
    sizes: Sizes
    operations: int
    variables: list[Variable]  # besides the channels
    fields: dict[str, object]  # for its own templates
