"""Terms of known physics, compiled for the flight core's expressions.hpp."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from fdikit._common.channels import Names
from fdikit._common.checks import Array, Mask, frozen
from fdikit._common.limits import MOST_TERMS
from fdikit.errors import InputError
from fdikit.monitor.data._expression_parser import Opcode, Step, parse

_COMMUTATIVE = (Opcode.ADD, Opcode.MULTIPLY, Opcode.HYPOT, Opcode.MIN, Opcode.MAX)


@dataclass(frozen=True, kw_only=True)
class ExpressionParameters:
    """The terms of known physics as postfix programs. See expressions.hpp.

    The texts are kept to describe the terms, and are not read again.
    """

    PYTHON_ONLY: ClassVar[Names] = ("texts",)

    texts: tuple[str, ...]
    ends: tuple[int, ...]
    codes: tuple[int, ...]
    operands: tuple[int, ...]
    constants: Array

    def __post_init__(self) -> None:
        if len(self.texts) != len(self.ends):
            raise ValueError("each term must have one text")


def compile_expressions(texts: str | Iterable[str], channels: Names) -> ExpressionParameters:
    """Compile one term or several, in the channels of these names."""
    terms = _checked_texts(texts)
    programs = [parse(text, channels) for text in terms]
    _refuse_useless(terms, programs)
    steps = list(itertools.chain.from_iterable(programs))
    values = dict.fromkeys(value for code, value in steps if code == Opcode.CONSTANT)
    places = {value: place for place, value in enumerate(values)}
    return ExpressionParameters(
        texts=tuple(text.strip() for text in terms),
        ends=tuple(itertools.accumulate(map(len, programs))),
        codes=tuple(int(step.code) for step in steps),
        operands=tuple(
            places[value] if code == Opcode.CONSTANT else int(value) for code, value in steps
        ),
        constants=frozen(np.array(list(values))),
    )


def channels_in(parameters: ExpressionParameters, channel_count: int) -> Mask:
    """Return which channels each term reads, with shape (terms, channels)."""
    found = np.zeros((len(parameters.ends), channel_count), dtype=bool)
    for term, (start, end) in enumerate(itertools.pairwise((0, *parameters.ends))):
        for step in range(start, end):
            if parameters.codes[step] == Opcode.CHANNEL:
                found[term, parameters.operands[step]] = True
    return found


def _checked_texts(texts: str | Iterable[str]) -> list[str]:
    several = isinstance(texts, Iterable) and not isinstance(texts, str | bytes)
    terms = list(itertools.islice(texts, MOST_TERMS + 1)) if several else [texts]
    if len(terms) > MOST_TERMS:
        raise InputError(f"there are more terms than the limit of {MOST_TERMS:,}: use fewer")
    for term in terms:
        if not isinstance(term, str):
            raise InputError(f"each term must be text, such as 'elevator * pitot**2', not {term!r}")
        if not term.strip():
            raise InputError(
                "a term is blank: write an expression in the channels, or leave it out"
            )
    return [str(term) for term in terms]


def _refuse_useless(texts: list[str], programs: list[list[Step]]) -> None:
    seen: dict[str, str] = {}
    for text, program in zip(texts, programs, strict=True):
        if all(step.code != Opcode.CHANNEL for step in program):
            raise InputError(
                f"the term {text!r} uses no channel, so it is a constant: leave it out. A channel "
                "whose name is a number needs backticks around it"
            )
        form = _standard_form(program)
        if form in seen:
            raise InputError(f"the term {text!r} repeats {seen[form]!r}: give each term once")
        seen[form] = text


def _standard_form(program: list[Step]) -> str:
    """Return a text that is the same for a * b and b * a."""
    stack: list[str] = []
    for code, value in program:
        arguments = [stack.pop() for _ in range(code.arguments)]
        if code in _COMMUTATIVE:
            arguments.sort()
        stack.append(f"{code}({','.join(arguments) or value})")
    return stack[0]


@dataclass(frozen=True, kw_only=True)
class TermParameters:
    """The terms with their scaling, their mean slopes and their taps. See terms.hpp."""

    expressions: ExpressionParameters
    offsets: Array
    gains: Array
    link_terms: tuple[int, ...]
    link_channels: tuple[int, ...]
    slopes: Array
    taps: Array
