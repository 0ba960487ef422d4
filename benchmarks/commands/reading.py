"""Time `circuitlp.read` against highspy on generated MPS and LP files. The default run takes about half a minute.

Each model is written once in each format, at the stated size and at a quarter of it, to show how the time grows.
Times are CPU seconds, the best of the repeats. HiGHS's leave out the copying of its arrays into Python.
"""

from __future__ import annotations

import argparse
import tempfile
from collections.abc import Callable
from pathlib import Path
from time import process_time

import highspy
import numpy as np
import scipy.sparse as sp

import circuitlp

# What a nonzero of `generated` takes in each format, with its share of the costs and bounds.
BYTES_PER_NONZERO = {"mps": 67, "lp": 50}


def generated(nonzeros: int) -> circuitlp.Problem:
    """Five entries a column in random rows, so that look-ups miss the cache, and numbers with all 17 digits."""
    rng = np.random.default_rng(0)
    n, m = nonzeros // 5, nonzeros // 20
    A = sp.csc_array((rng.normal(size=5 * n), rng.integers(0, m, 5 * n), np.arange(0, 5 * n + 1, 5)), shape=(m, n))
    rows, columns = [f"row_{i}" for i in range(m)], [f"column_{j}" for j in range(n)]
    return circuitlp.Problem(
        rng.normal(size=n), A, None, rng.random(m), 0, rng.integers(1, 99, n), row_names=rows, column_names=columns
    )


def read_with_circuitlp(path: Path) -> int:
    return circuitlp.read(path).A.nnz


def read_with_highs(path: Path) -> int:
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.readModel(str(path))
    return int(solver.getNumNz())


def seconds(reader: Callable[[Path], int], path: Path, nonzeros: int, repeats: int) -> float:
    times = []
    for _ in range(repeats):
        began = process_time()
        found = reader(path)
        times.append(process_time() - began)
        if found != nonzeros:
            raise RuntimeError(f"{reader.__name__} found {found:,} of {nonzeros:,} nonzeros")
    return min(times)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabytes", type=float, default=60)
    parser.add_argument("--repeats", type=int, default=2)
    arguments = parser.parse_args()
    print("| format | MB | nonzeros | circuitlp, s | highspy, s | highspy / circuitlp |\n|---|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        for format, density in BYTES_PER_NONZERO.items():
            for megabytes in (arguments.megabytes / 4, arguments.megabytes):
                problem, path = generated(int(1e6 * megabytes / density)), Path(folder, f"model.{format}")
                circuitlp.write(problem, path)
                ours = seconds(read_with_circuitlp, path, problem.A.nnz, arguments.repeats)
                theirs = seconds(read_with_highs, path, problem.A.nnz, arguments.repeats)
                size = f"{path.stat().st_size / 1e6:.0f} | {problem.A.nnz:,}"
                print(f"| {format.upper()} | {size} | {ours:.2f} | {theirs:.2f} | {theirs / ours:.1f} |", flush=True)
