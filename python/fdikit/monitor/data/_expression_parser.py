"""Reads one term of known physics into a postfix program. Its text is never run as Python.

The grammar, loosest first, gives Python's precedence::

    sum     = product {("+" | "-") product}
    product = signed {("*" | "/") signed}
    signed  = ("+" | "-") signed | atom [("**" | "^") signed]
    atom    = number | name | "`" name "`" | function "(" sum {"," sum} ")" | "(" sum ")"
"""

import difflib
import enum
import math
import re
import unicodedata
from typing import NamedTuple, NoReturn

from fdikit._common.channels import Names, folded, listed
from fdikit._common.limits import DEEPEST_TERM, LONGEST_TERM
from fdikit._common.text import printable
from fdikit.errors import InputError


class Opcode(enum.IntEnum):
    """As in expressions.hpp. The numbers are saved with monitors."""

    CHANNEL, CONSTANT = range(2)
    ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, ATAN2, HYPOT, MIN, MAX = range(2, 11)
    NEGATE, SQUARE, ABS, SIGN, SQRT, EXP, LOG, LOG10 = range(11, 19)
    SIN, COS, TAN, ASIN, ACOS, ATAN, SINH, COSH, TANH = range(19, 28)

    @property
    def arguments(self) -> int:
        return 0 if self <= Opcode.CONSTANT else 2 if self <= Opcode.MAX else 1


class Step(NamedTuple):
    """An operation, with the channel's index or the constant's value if it reads one."""

    code: Opcode
    value: float = 0


_OPERATORS = {"+": Opcode.ADD, "-": Opcode.SUBTRACT, "*": Opcode.MULTIPLY, "/": Opcode.DIVIDE}
_FUNCTIONS = {code.name.lower(): code for code in Opcode if Opcode.ATAN2 <= code <= Opcode.MAX} | {
    code.name.lower(): code for code in Opcode if code >= Opcode.ABS
}
_CHAINED = ("hypot", "min", "max")  # these take two arguments or more
_FACTORS = {"radians": math.pi / 180, "degrees": 180 / math.pi}
_FUNCTION_NAMES = sorted(_FUNCTIONS | _FACTORS)

_NUMBER = re.compile(r"([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_BARE = re.compile(r"[^\s\-+*/^(),`]+")  # all that a channel's name may be without backticks
_WORD = re.compile(r"[^\W\d][\w.\[\]]*")
_QUOTED = re.compile(r"`((?:[^`]|``)*+)`")


def parse(text: str, channels: Names) -> list[Step]:
    """Return a term's steps, or raise an error that points at the mistake."""
    if len(text) > LONGEST_TERM:
        raise InputError(
            f"the term that starts {text[:30]!r} has {len(text):,} characters, past the limit of "
            f"{LONGEST_TERM:,}: split it into several terms"
        )
    return _Parser(text, channels).term()


class _Parser:
    def __init__(self, text: str, channels: Names) -> None:
        self._text = text
        self._channels = tuple(name.strip() for name in channels)
        self._steps: list[Step] = []
        self._position = 0  # always past any spaces
        self._nesting = 0
        self._stacked = 0
        self._name_start = 0

    def term(self) -> list[Step]:
        self._move_to(0)
        self._sum()
        if self._position < len(self._text):
            self._refuse_leftover()
        return self._steps

    def _sum(self) -> None:
        self._product()
        while symbol := self._take("+", "-"):
            self._product()
            self._emit(_OPERATORS[symbol])

    def _product(self) -> None:
        self._signed()
        while symbol := self._take("*", "/"):
            self._signed()
            self._emit(_OPERATORS[symbol])

    def _signed(self) -> None:
        self._nesting += 1
        self._check_depth(self._nesting)
        if symbol := self._take("+", "-"):
            self._signed()
            if symbol == "-":
                self._emit(Opcode.NEGATE)
        else:
            self._atom()
            if self._take("**", "^"):
                self._signed()
                self._emit_power()
        self._nesting -= 1

    def _atom(self) -> None:
        text, start = self._text, self._position
        self._check_depth(self._stacked + 1)
        number, bare = _NUMBER.match(text, start), _BARE.match(text, start)
        if self._take("("):
            self._sum()
            self._close(start)
        elif text.startswith("`", start):
            self._quoted_name()
        # A name may start with a digit, but one that is a number needs backticks.
        elif bare and (not number or bare.end() > number.end()) and self._matches(bare[0]):
            self._name(bare[0])
        elif number:
            if math.isinf(float(number[0])):
                self._refuse("this number is too large")
            self._name_start = start
            self._move_to(number.end())
            self._emit(Opcode.CONSTANT, float(number[0]))
        elif word := _WORD.match(text, start):
            self._name(word[0])
        else:
            found = repr(text[start]) if start < len(text) else "the end"
            self._refuse(
                f"expected a channel, a number or a bracket, but found {found}",
                advice=self._backtick_advice(start) or self._backtick_advice(self._name_start),
            )

    def _quoted_name(self) -> None:
        start = self._position
        quoted = _QUOTED.match(self._text, start)
        if not quoted:
            self._refuse("this backtick is never closed")
        self._move_to(quoted.end())
        self._channel(quoted[1].replace("``", "`").strip(), start)

    def _name(self, name: str) -> None:
        start = self._name_start = self._position
        self._move_to(start + len(name))
        if self._text.startswith("(", self._position):
            self._call(name, start)
        elif name == "pi" and name not in self._channels:
            self._emit(Opcode.CONSTANT, math.pi)
        elif name in _FUNCTION_NAMES and not self._matches(name):
            self._refuse(f"{name} is a function: write {name}(...)", start)
        else:
            self._channel(name, start)

    def _channel(self, name: str, start: int) -> None:
        found = self._matches(name)
        if len(found) > 1:
            names = listed(self._channels[index] for index in found)
            self._refuse(f"{name!r} could be any of {names}: match the case", start)
        if not found:
            nearest = _nearest(name, [*self._channels, "pi"])
            advice = (
                f"Did you mean {nearest}?" if nearest else f"Choose from {listed(self._channels)}."
            )
            self._refuse(
                f"there is no channel named {name!r}", start, self._backtick_advice(start) or advice
            )
        self._emit(Opcode.CHANNEL, found[0])

    def _matches(self, name: str) -> list[int]:
        """Return the channel of this exact name, or else those that differ only in case."""
        if name in self._channels:
            return [self._channels.index(name)]
        wanted = _caseless(name)
        return [index for index, one in enumerate(self._channels) if _caseless(one) == wanted]

    def _call(self, name: str, start: int) -> None:
        if name not in _FUNCTION_NAMES:
            self._refuse(f"there is no function named {name!r}", start, self._call_advice(name))
        opening, count = self._position, 0
        while self._take("," if count else "("):
            self._sum()
            count += 1
            if count > 1 and name in _CHAINED:
                self._emit(_FUNCTIONS[name])
        self._close(opening)
        wanted = _FUNCTIONS[name].arguments if name in _FUNCTIONS else 1
        if count < wanted or (count > wanted and name not in _CHAINED):
            takes = "one argument" if wanted == 1 else "two arguments"
            self._refuse(
                f"{name} takes {takes}{' or more' * (name in _CHAINED)}, not {count}", start
            )
        if name in _FACTORS:
            self._emit(Opcode.CONSTANT, _FACTORS[name])
            self._emit(Opcode.MULTIPLY)
        elif name not in _CHAINED:
            self._emit(_FUNCTIONS[name])

    def _call_advice(self, name: str) -> str:
        if advice := self._backtick_advice(self._name_start):
            return advice
        if self._matches(name) or name == "pi":
            return "To multiply, write * before the bracket."
        nearest = _nearest(name.rpartition(".")[2], _FUNCTION_NAMES)
        every = f"The functions are {', '.join(_FUNCTION_NAMES)}."
        return f"Did you mean {nearest}? {every}" if nearest else every

    def _close(self, opening: int) -> None:
        if self._position == len(self._text):
            self._refuse("this bracket is never closed", opening)
        if not self._take(")"):
            self._refuse_leftover()

    def _take(self, *symbols: str) -> str | None:
        for symbol in symbols:
            if self._text.startswith(symbol, self._position):
                self._move_to(self._position + len(symbol))
                return symbol
        return None

    def _move_to(self, position: int) -> None:
        self._position = len(self._text) - len(self._text[position:].lstrip())

    def _emit(self, code: Opcode, value: float = 0) -> None:
        self._stacked += 1 - code.arguments
        self._check_depth(self._stacked)
        self._steps.append(Step(code, value))

    def _emit_power(self) -> None:
        # The commonest power by far, and a product is quicker and the same on every platform.
        if self._steps[-1] == Step(Opcode.CONSTANT, 2):
            self._steps[-1] = Step(Opcode.SQUARE)
            self._stacked -= 1
        else:
            self._emit(Opcode.POWER)

    def _check_depth(self, depth: int) -> None:
        if depth > DEEPEST_TERM:
            self._refuse(f"it is nested past the limit of {DEEPEST_TERM} levels: simplify it")

    def _backtick_advice(self, start: int) -> str:
        """Spot a channel whose name was read as several things."""
        rest = self._text[start:]
        names = [name for name in self._channels if rest.startswith(name) and not _is_bare(name)]
        return f"For that channel, write {_spelled(max(names, key=len))}." if names else ""

    def _refuse_leftover(self) -> NoReturn:
        found = self._text[self._position]
        advice = self._backtick_advice(self._name_start)
        if found == ")":
            self._refuse("this bracket was never opened", advice=advice)
        self._refuse(f"expected one of + - * / **, but found {found!r}", advice=advice)

    def _refuse(self, cause: str, position: int | None = None, advice: str = "") -> NoReturn:
        place = self._position if position is None else position
        before = printable(self._text[:place])
        raise InputError(
            f"cannot read a term at character {place + 1}: {cause}. {advice}".rstrip()
            + f"\n    {printable(self._text)}\n    {' ' * _columns(before)}^"
        )


def _caseless(name: str) -> str:
    # Not `folded`, which would take x² for a channel named x2.
    return unicodedata.normalize("NFC", name).casefold()


def _is_bare(name: str) -> bool:
    return bool(_BARE.fullmatch(name)) and not _NUMBER.fullmatch(name)


def _spelled(name: str) -> str:
    return printable(name if _is_bare(name) else "`" + name.replace("`", "``") + "`")


def _nearest(wanted: str, names: list[str]) -> str:
    by_folded = {folded(name): name for name in names}
    found = difflib.get_close_matches(folded(wanted), by_folded, n=1, cutoff=0.5)
    return _spelled(by_folded[found[0]]) if found else ""


def _columns(text: str) -> int:
    """Return the width on a terminal."""
    spacing = [char for char in text if unicodedata.category(char) not in ("Mn", "Me")]
    return sum(2 if unicodedata.east_asian_width(char) in ("W", "F") else 1 for char in spacing)
