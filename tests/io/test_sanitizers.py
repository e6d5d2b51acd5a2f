"""Fuzzes the C++ that takes text and terms, built with the address and undefined sanitizers.

Set FDIKIT_FUZZ_ROUNDS for a longer search.
"""

import random
import shutil
import struct
import subprocess
from pathlib import Path

import pytest

from fdikit import InputError
from fdikit.monitor.data._expressions import compile_expressions
from tests.io.test_fuzzing import ROUNDS, TEXTS, damaged

CPP = Path(__file__).parents[2] / "cpp"
NUMBERS = [0.0, -1.0, 0.1, 2.5, 1e308, -1e308, 5e-324, float("inf"), float("nan")]
TERMS = ["a * b**2", "hypot(a, `b c`, 1e3) / -min(b, .5)", "exp(a)^sin(radians(b)) - (((a)))"]
WORDS = [*"ab()+-*/^,`. 0", "**", "1e999", "atan2(", "sqrt(", "(" * 31, "a+(" * 16, "é", "\0"]


@pytest.fixture(scope="module")
def accepted(tmp_path_factory):
    if not shutil.which("c++"):
        pytest.skip("there is no C++ compiler")
    program = tmp_path_factory.mktemp("fuzz") / "fuzz"
    sources = [CPP / "tests" / "fuzz_parsers.cpp", *(CPP / "src" / "text").glob("*.cpp")]
    checks = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
    flags = ["-std=c++17", "-D_GLIBCXX_ASSERTIONS", f"-I{CPP / 'include'}", f"-I{CPP / 'src'}"]
    subprocess.run(["c++", *flags, *checks, *sources, "-o", program], check=True)

    def count(inputs):
        stream = b"".join(struct.pack("=I", len(one)) + one for one in inputs)
        done = subprocess.run([program], input=stream, capture_output=True)
        assert (done.returncode, len(done.stdout)) == (0, len(inputs)), done.stderr.decode()
        return done.stdout.count(b"1")

    return count


def numbers(generator, count):
    return struct.pack(f"={count}d", *generator.choices(NUMBERS, k=count))


def test_the_text_splitter(accepted):
    generator = random.Random(0)
    inputs = [
        bytes([0, generator.choice(b",;\t| "), generator.randrange(8)])
        + damaged(generator.choice(TEXTS).encode()[:300], generator)
        for _ in range(20 * ROUNDS)
    ]
    assert accepted(inputs) > len(inputs) / 2


def test_the_follower_of_cycles(accepted):
    generator = random.Random(0)
    messages = [
        [numbers(generator, 2) + generator.randbytes(1) for _ in range(9)] for _ in range(ROUNDS)
    ]
    assert accepted([b"\1" + numbers(generator, 1) + b"".join(one) for one in messages]) == ROUNDS


def test_whatever_the_terms_parser_accepts_is_safe_to_run(accepted):
    generator, programs = random.Random(0), []
    for _ in range(20 * ROUNDS):
        text = generator.choice(TERMS)
        for _ in range(generator.randrange(4)):
            place, length = generator.randrange(len(text) + 1), generator.randrange(2)
            text = text[:place] + generator.choice([*WORDS, *TERMS]) + text[place + length :]
        try:
            term = compile_expressions(text, ("a", "b", "b c"))
        except InputError:
            continue
        constants = bytes([len(term.constants)]) + term.constants.tobytes()
        steps = b"".join(map(bytes, zip(term.codes, term.operands, strict=True)))
        programs.append(b"\2\3" + numbers(generator, 3) + constants + steps)
    assert accepted(programs) == len(programs) > ROUNDS
    spoiled = [one[:-3] + generator.randbytes(generator.randrange(6)) for one in programs]
    assert 0 < accepted(spoiled) < len(spoiled)
