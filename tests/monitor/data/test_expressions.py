"""Terms of known physics: the parser, the core's evaluation, saving and export."""

import dataclasses
import random
import shutil
import subprocess

import numpy as np
import pytest

from fdikit import InputError, _core
from fdikit._common.archive import read_archive, write_archive
from fdikit._common.limits import DEEPEST_TERM, LONGEST_TERM, MOST_TERMS
from fdikit.export._config import define_config
from fdikit.export._literals import Constants
from fdikit.monitor.data._expression_parser import Opcode
from fdikit.monitor.data._expressions import ExpressionParameters, channels_in, compile_expressions
from tests.support import ROOT

NAMES = ("a", "b", "c")
SAMPLES = np.random.default_rng(0).uniform(-2, 2, (40, 3))
SAME_NAME = "sin cos tan sinh cosh tanh exp log log10 sqrt abs sign radians degrees"
UNARY = {name: getattr(np, name) for name in SAME_NAME.split()}
UNARY |= {"asin": np.arcsin, "acos": np.arccos, "atan": np.arctan}
BINARY = {"atan2": np.arctan2, "hypot": np.hypot, "min": np.minimum, "max": np.maximum}
OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "**": np.power}


def values(texts, samples=SAMPLES, names=NAMES):
    return _core.evaluate_expressions(compile_expressions(texts, names), samples)


def finite_or_nan(array):
    return np.where(np.isfinite(array), array, np.nan)


def test_precedence_is_pythons():
    a, b, c = np.abs(SAMPLES).T
    expected = {
        "a - b - c": a - b - c,
        "a / b * c": a / b * c,
        "a + b * c**2": a + b * c**2,
        "-a**2": -(a**2),
        "a**-b * c": a**-b * c,
        "a**b**c": a**b**c,
        "a**b**2": a**b**2,
        "2 * a^3 + b": 2 * a**3 + b,
        "a - -b * +c": a + b * c,
        " (a+b)\n*(c - 1.5e-1)/.5 ": (a + b) * (c - 0.15) / 0.5,
        "sin (pi * a)": np.sin(np.pi * a),
        "hypot(a, b, c)": np.sqrt(a**2 + b**2 + c**2),
        "max(a, b, c, 1)": np.maximum(np.abs(SAMPLES).max(axis=1), 1),
    }
    found = values(expected, np.abs(SAMPLES))
    np.testing.assert_allclose(found.T, list(expected.values()), rtol=1e-12)


def random_tree(chance, depth):
    """Return a text and NumPy's values, which are NaN wherever an argument is."""
    if depth == 0 or chance.random() < 0.1:
        if chance.random() < 0.25:
            number = chance.choice([2.0, 3.0, round(chance.uniform(0.1, 3), 3)])
            return str(number), np.full(len(SAMPLES), number)
        column = chance.randrange(3)
        return NAMES[column], SAMPLES[:, column]
    table = chance.choice([UNARY, BINARY, OPERATORS])
    name = chance.choice(list(table))
    children = [random_tree(chance, depth - 1) for _ in range(1 if table is UNARY else 2)]
    texts, arguments = zip(*children, strict=True)
    text = f"({name.join(texts)})" if table is OPERATORS else f"{name}({', '.join(texts)})"
    return text, np.where(np.isnan(arguments).any(axis=0), np.nan, table[name](*arguments))


def test_random_trees_agree_with_numpy():
    chance, used = random.Random(1), set()
    for _ in range(400):
        with np.errstate(all="ignore"):
            text, expected = random_tree(chance, 3)
        parameters = compile_expressions(f"-{text} * a", NAMES)
        found = _core.evaluate_expressions(parameters, SAMPLES)[:, 0]
        expected = finite_or_nan(-expected * SAMPLES[:, 0])
        np.testing.assert_allclose(found, expected, rtol=1e-7, atol=1e-9, err_msg=text)
        used |= set(parameters.codes)
    assert used == set(Opcode)


def test_garbage_is_refused_or_runs():
    chance, accepted = random.Random(2), 0
    pieces = [*"aabbc12+-*/^(),` .e[]'\\\n\x1b\x00θ²_=", "**", "sin(", "max(", "pi", "\ud800"]
    for _ in range(4000):
        try:
            values("".join(chance.choices(pieces, k=chance.randint(1, 7))))
            accepted += 1
        except InputError as error:
            shown = str(error)
        else:
            continue
        assert shown.replace("\n", "").isprintable()
    assert 0 < accepted < 1000


@pytest.mark.parametrize("missing", [np.nan, np.inf])
def test_a_missing_channel_spoils_just_the_terms_that_read_it(missing):
    spoilt = ["min(a, b)", "min(c, a)", "max(a, b)", "max(c, a)", "sign(a)", "a**0", "1**a", "b/a"]
    found = values([*spoilt, "b * c"], np.array([[missing, 2, 3]]))[0]
    np.testing.assert_array_equal(found, [np.nan] * len(spoilt) + [6])


def test_no_finite_value_is_nan():
    texts = ["b / a", "log(a)", "max(b, sqrt(-b))", "exp(c)", "1 / (1 + exp(c))", "sign(a)"]
    np.testing.assert_array_equal(values(texts, np.array([[0, 1, 1e3]]))[0], [np.nan] * 4 + [0, 0])


def test_awkward_names():
    bare = ("gyro[0]", "imu.gyro[0]", "θ̇", "速度", "sin", "pi", "2nd", "load%", "T", "t")
    quoted = ("speed (m/s)", "T-t", "7", "a`b")
    names = bare + quoted
    samples = np.arange(1.0, len(names) + 1)[np.newaxis]
    texts = [f"2*{name}+1" for name in bare] + [f"2*`{n.replace('`', '``')}`+1" for n in quoted]
    np.testing.assert_array_equal(values(texts, samples, names), 2 * samples + 1)
    np.testing.assert_allclose(
        values(["sin(sin)", "T-t", "7*GYRO[0]"], samples, names)[0], [np.sin(5), -1, 7]
    )


@pytest.mark.parametrize(
    ("text", "caret", "message"),
    [
        ("elevator * pitto**2", 11, "no channel named 'pitto'. Did you mean pitot?"),
        ("速度 * pitto", 7, "Did you mean pitot?"),
        ("gyro[1] * 2", 0, "Did you mean gyro[0]?"),
        ("`air sped`", 0, "Did you mean `air speed`?"),
        ("2 * air speed", 4, "write `air speed`"),
        ("pitot (raw) * 2", 0, "write `pitot (raw)`"),
        ("pitot²", 0, "no channel named"),
        ("sqr(pitot)", 0, "Did you mean sqrt?"),
        ("np.sin(pitot)", 0, "Did you mean sin?"),
        ("__import__('os')", 0, "no function named"),
        ("pitot(1 + elevator)", 0, "To multiply"),
        ("sin * pitot", 0, "sin is a function"),
        ("1 + atan2(pitot)", 4, "takes two arguments, not 1"),
        ("min(pitot)", 0, "two arguments or more"),
        ("sin(pitot, 1)", 0, "takes one argument, not 2"),
        ("2 * (pitot + 1", 4, "never closed"),
        ("pitot + 1)", 9, "never opened"),
        ("2 * `pitot", 4, "never closed"),
        ("pitot *", 7, "found the end"),
        ("2 pitot", 2, "expected one of"),
        ("pitot%2", 5, "found '%'"),
        ("pitot * 1e999", 8, "too large"),
    ],
)
def test_a_mistake_is_pointed_at(text, caret, message):
    names = ("elevator", "pitot", "pitot2", "pitot (raw)", "air speed", "gyro[0]", "速度")
    with pytest.raises(InputError) as caught:
        compile_expressions(text, names)
    cause, shown, pointer = str(caught.value).splitlines()
    assert message in cause
    assert (shown, pointer) == ("    " + text, " " * (4 + caret) + "^")


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        ("2 * pi", "uses no channel"),
        (" ", "blank"),
        (["a * b^2", "(b**2.0)*a"], "repeats"),
        ([1], "must be text"),
        (None, "must be text"),
        ("(" * 400 + "a" + ")" * 400, "nested past the limit"),
        ("-" * 900 + "a", "nested past the limit"),
        ("a+b*(" * 20 + "c" + ")" * 20, "nested past the limit"),
        ("a+" * LONGEST_TERM + "a", "characters, past the limit"),
        (["a"] * (MOST_TERMS + 1), "more terms than the limit"),
    ],
    ids=range(10),
)
def test_useless_and_oversized_terms_are_refused(texts, message):
    with pytest.raises(InputError, match=message):
        compile_expressions(texts, NAMES)


def test_the_deepest_term_fits_the_core():
    text = "a+(" * (DEEPEST_TERM - 1) + "a" + ")" * (DEEPEST_TERM - 1)
    np.testing.assert_allclose(values(text)[:, 0], DEEPEST_TERM * SAMPLES[:, 0])


def test_channels_in_each_term():
    parameters = compile_expressions(["a * c + 1", "b**3 + 2 * b", "c / a", "a / c"], NAMES)
    assert channels_in(parameters, 3).tolist() == [[1, 0, 1], [0, 1, 0], [1, 0, 1], [1, 0, 1]]
    assert channels_in(compile_expressions([], NAMES), 3).shape == (0, 3)
    assert values([]).shape == (len(SAMPLES), 0)


def test_saved_terms_give_the_same_values(tmp_path):
    for texts in (["a * b"], ["a * 0.1", "cos(b) / c"]):
        write_archive(tmp_path / "terms", "terms", compile_expressions(texts, NAMES))
        loaded = read_archive(tmp_path / "terms", "terms", ExpressionParameters)
        assert list(loaded.texts) == texts
        np.testing.assert_array_equal(_core.evaluate_expressions(loaded, SAMPLES), values(texts))


READ, CONSTANT, ADD = Opcode.CHANNEL, Opcode.CONSTANT, Opcode.ADD
TOO_DEEP = (READ,) * (DEEPEST_TERM + 1) + (ADD,) * DEEPEST_TERM


@pytest.mark.parametrize(
    ("ends", "codes", "operands", "constants"),
    [
        ((3,), (READ, ADD, READ), (0, 0, 0), 0),
        ((2,), (READ, READ), (0, 0), 0),
        ((1,), (READ, READ), (0, 0), 0),
        ((2,), (READ,), (0,), 0),
        ((1, 0, 1), (READ,), (0,), 0),
        ((1,), (READ,), (3,), 5),
        ((1,), (READ,), (), 0),
        ((1,), (CONSTANT,), (1,), 1),
        ((2,), (READ, len(Opcode)), (0, 0), 0),
        ((len(TOO_DEEP),), TOO_DEEP, (0,) * len(TOO_DEEP), 0),
    ],
)
def test_a_damaged_program_is_refused(ends, codes, operands, constants):
    parameters = ExpressionParameters(
        texts=("",) * len(ends),
        ends=ends,
        codes=codes,
        operands=operands,
        constants=np.ones(constants),
    )
    with pytest.raises(ValueError, match=r"damaged|no term|whole numbers"):
        _core.evaluate_expressions(parameters, SAMPLES)


def test_texts_must_match_the_terms():
    with pytest.raises(ValueError, match="one text"):
        dataclasses.replace(compile_expressions("a * b", NAMES), texts=())


PROGRAM = """
#include <cstdio>
#include "fdikit/signal/expressions.hpp"
using Real = float;
using Config = fdikit::ExpressionConfig<Real>;
%s
constexpr Config kConfig = %s;
static_assert(fdikit::operations(Config{}) == 0 && fdikit::operations(kConfig) == %d);
int main() {
  const Real channels[] = {0.5f, -1.25f, 3.0f};
  for (std::size_t term = 0; term < kConfig.count; ++term) {
    std::printf("%%.9g ", static_cast<double>(fdikit::evaluate(kConfig, term, channels)));
  }
}
"""


@pytest.mark.skipif(not shutil.which("g++"), reason="needs g++")
def test_exported_terms_run_in_single_precision(tmp_path):
    texts = ["a * b**2 / 0.3", "atan2(a, b) + c**1.5", "max(a, sqrt(b))"]
    members, operations = _core.lay_out_expressions(compile_expressions(texts, NAMES), 3)
    assert operations == 3 + 3 + 2
    constants = Constants(single=True)
    call = define_config(members, constants)
    source = PROGRAM % ("\n".join(constants.definitions), call, operations)
    (tmp_path / "main.cpp").write_text(source, encoding="utf-8")
    flags = "-std=c++17 -Wall -Wextra -Wdouble-promotion -Wconversion -Werror -fno-exceptions"
    include = ROOT / "cpp" / "include"
    subprocess.run(["g++", *flags.split(), f"-I{include}", "main.cpp"], cwd=tmp_path, check=True)
    printed = subprocess.check_output([tmp_path / "a.out"], text=True).split()
    expected = values(texts, np.array([[0.5, -1.25, 3]]))[0]
    np.testing.assert_allclose(np.array(printed, dtype=float), expected, rtol=1e-6)
