"""Fuzz the readers with atheris: ``python tests/support/fuzz_readers.py -max_total_time=60``.

Any input must give a ValueError or a model, and a model must survive being written and read again.
Arguments go to libFuzzer. Coverage guides it through the Python layer, and `mutate` through the compiled scanners.
"""

import contextlib
import gzip
import io
import random
import re
import sys
import tempfile
import warnings
from fractions import Fraction
from pathlib import Path

import numpy as np
from sample_files import ASSIGNMENT, FLOW, LP, MPS, assert_same, bakery, parse

import circuitlp

# Mutations that insert whole words get past the scanners' first checks far more often than random bytes do.
WORDS = re.split(
    rb"(?<!^) ",
    b"  \n \t \r \0 \xff \xc3\xa9 * $ \\ : + - <= >= = -> [ ^ , . 0 1 -1 1e308 1e999 1e-999 1e20 4D1 inf nan free "
    b"'MARKER' 'INTORG' ROWS COLUMNS RHS RANGES BOUNDS OBJNAME ENDATA N E FR BV UP st Bounds General Binary semi End "
    b'rolls flour a n p null {} [] " , ; XU UL \xc2\xa0 \xe2\x80\x93 \xe2\x88\x92',
)


def seeds():
    files = [text.encode() for text in (MPS, MPS.replace("rolls", "a b c"), LP, FLOW, ASSIGNMENT)]
    awkward = bakery()
    awkward.row_names, awkward.row_lower[2], awkward.row_upper[2] = ["1", "a b", "end"], -0.7, 0.9
    errors = circuitlp.Errors(0.0, 1e-9, np.inf)
    history = (circuitlp.Progress(1, 10, 0.1, 5.0, errors, 0.5, 1.0),)
    thirds = (Fraction(1, 3),) * 3
    finish = {"basis": circuitlp.Basis([1, 1, 2], [2, 0, 1]), "exact": circuitlp.Exact(Fraction(5), thirds, thirds)}
    result = circuitlp.Result(circuitlp.Status.OPTIMAL, *np.eye(3), 5.0, errors, history=history, **finish)
    for format in ("mps", "lp"):
        circuitlp.write(awkward, file := io.BytesIO(), format=format)
        files.append(file.getvalue())
    for format in ("json", "csv"):
        circuitlp.write_solution(bakery(), result, file := io.BytesIO(), format=format)
        files.append(file.getvalue())
    circuitlp.write_basis(bakery(), result.basis, file := io.BytesIO())
    files.append(file.getvalue())
    return [*files, gzip.compress(files[0], mtime=0), LP.encode("utf-16")]


def mutate(data, rng):
    pieces = re.split(rb"(\s+)", data) if rng.random() < 0.7 else data.splitlines(keepends=True) or [b""]
    for _ in range(rng.randint(1, 3)):
        k, word = rng.randrange(len(pieces)), rng.choice(WORDS)
        pieces[k] = rng.choice(
            [b"", word, pieces[k] + word, pieces[k] + b" " + word, rng.choice(pieces), pieces[k] * 2]
        )
    data = b"".join(pieces)
    return data[: rng.randint(0, len(data))] if rng.random() < 0.1 else data


def exercise(data):
    """Whether `data` is a model. Raises if a reader or writer misbehaves."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", UserWarning)
        with contextlib.suppress(ValueError):
            circuitlp.read_solution(io.BytesIO(data), bakery())
        with contextlib.suppress(ValueError):
            circuitlp.read_basis(io.BytesIO(data), bakery(), strict=False)
        try:
            problem = parse(data, max_nodes=1000, max_bytes=1 << 20)
        except ValueError as error:
            assert str(error).startswith("the file"), "the message names no place"
            return False
        for format in ("lp", "mps"):
            try:
                circuitlp.write(problem, file := io.BytesIO(), format=format)
            except ValueError as error:
                assert "write it as LP" in str(error)
            else:
                assert_same(parse(file.getvalue()), problem)
    return True


def main():
    import atheris

    def mixed_mutation(data, max_size, seed):
        return atheris.Mutate(data, max_size) if seed % 2 else mutate(data, random.Random(seed))[:max_size]

    with atheris.instrument_imports(include=["circuitlp._formats"]):
        files = seeds()
    with tempfile.TemporaryDirectory() as corpus:
        for k, data in enumerate(files):
            Path(corpus, str(k)).write_bytes(data)
        atheris.Setup([*sys.argv, "-timeout=10", corpus], exercise, custom_mutator=mixed_mutation)
        atheris.Fuzz()


if __name__ == "__main__":
    main()
