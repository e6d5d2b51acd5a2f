"""What any exported thing boils down to."""

from dataclasses import dataclass

from fdikit._channels import Names


@dataclass(frozen=True)
class Program:
    """The parts of an export that depend on what is exported."""

    family: str  # "monitor" or "filter": the prefix of its templates
    header: str
    core: str
    config: str  # the initialiser of the core's configuration
    inputs: Names
    outputs: Names
    dt: float | None
    memory: int  # numbers of working memory
    core_bytes: int
    operations: int
    fields: dict[str, object]  # for its own templates
