"""What `ObserverMonitor.learn` chose, and how well that did on logs that were held out."""

from dataclasses import dataclass

from fdikit._common.channels import Names
from fdikit._common.text import table


@dataclass(frozen=True)
class LearntObserver:
    """One network of a monitor that `ObserverMonitor.learn` made.

    Attributes
    ----------
    output : str
        The channel that it predicts.
    inputs : tuple of str
        The channels that it reads. If `output` is among them, it reads that channel's past.
    neurons : int
        The size of its hidden layer, or 0 where a linear filter did as well.
    error : float
        Its RMS error on held-out logs, as a share of the channel's standard deviation.
    """

    output: str
    inputs: Names
    neurons: int
    error: float


@dataclass(frozen=True)
class Learning:
    """What `ObserverMonitor.learn` found. Print it for the tables.

    Attributes
    ----------
    observers : tuple of LearntObserver
        One or two for each output that varies.
    settling : int
        The rows that go unchecked at the start of a log, and after a missing value or a gap.
    block : int
        The rows of an alarm that are judged together. No name comes sooner.
    faults : tuple of str
        The names of the faults, in the order of the table's rows and first columns.
    confusion : tuple of tuple of int
        For each fault, how many of its examples got each fault's name, then an alarm with no name,
        then no alarm. Each was run by a monitor that had not seen it. One that got a wrong name at
        any time counts under that name.
    notes : tuple of str
        Limits that you should know of.
    """

    observers: tuple[LearntObserver, ...]
    settling: int
    block: int
    faults: Names
    confusion: tuple[tuple[int, ...], ...]
    notes: tuple[str, ...]

    @property
    def named(self) -> float | None:
        """The share of the held-out examples that got their own name only. None without any."""
        total = sum(map(sum, self.confusion))
        return (
            sum(row[index] for index, row in enumerate(self.confusion)) / total if total else None
        )

    def __str__(self) -> str:
        observers = [
            (
                one.output,
                ", ".join("its own past" if name == one.output else name for name in one.inputs)
                or "its mean",
                one.neurons,
                f"{100 * one.error:.2g}%" if one.error < 0.1 else f"{one.error:.0%}",
            )
            for one in self.observers
        ]
        parts = [table([("predicts", "from", "neurons", "held-out error"), *observers])]
        if self.named is not None:
            rows = [(name, *row) for name, row in zip(self.faults, self.confusion, strict=True)]
            parts.append(
                table([("held-out example of", *self.faults, "unnamed", "no alarm"), *rows])
            )
            parts.append(f"{self.named:.0%} of the held-out examples were named rightly.")
        elif not self.faults:
            parts.append("It has seen no examples of faults, so its alarms carry no name.")
        parts.append(f"The first {self.settling} rows after any break in a log go unchecked.")
        return "\n\n".join([*parts, *self.notes])
