"""What presolve leaves of each model in a folder, and the time it takes, beside HiGHS's presolve.

    python -m benchmarks presolve-sizes FOLDER [NAME ...]

The 38 large public models take about a minute, most of it in reading and in HiGHS.
"""

from __future__ import annotations

import argparse
from pathlib import Path
from time import perf_counter

import highspy
import numpy as np

import circuitlp
from circuitlp._model.problem import Problem, minimising
from circuitlp._presolve import presolve

# HiGHS's search for dependent equations can run for minutes on wide models.
HIGHS_SECONDS = 10.0

Size = tuple[int, int, int]


def size_of(model: Problem) -> Size:
    return (*model.A.shape, model.A.nnz)


def ours(model: Problem) -> tuple[Size, float]:
    began = perf_counter()
    reduced = presolve(model, np.inf).model
    return size_of(reduced), perf_counter() - began


def highs(model: Problem) -> tuple[Size, float]:
    solver, A = highspy.Highs(), model.A
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("time_limit", HIGHS_SECONDS)
    solver.addRows(A.shape[0], model.row_lower, model.row_upper, 0, [], [], [])
    solver.addCols(A.shape[1], model.c, model.lower, model.upper, A.nnz, A.indptr[:-1], A.indices, A.data)
    began = perf_counter()
    solver.presolve()
    seconds, reduced = perf_counter() - began, solver.getPresolvedLp()
    return (reduced.num_row_, reduced.num_col_, len(reduced.a_matrix_.value_)), seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*")
    arguments = parser.parse_args()
    print("| model | rows / columns / nonzeros | circuitlp leaves | HiGHS leaves | ms | HiGHS's time ÷ ours |")
    print("|---|---|---|---|---|---|")
    for path in sorted(arguments.folder.glob("*.mps*")):
        name = path.name.partition(".mps")[0]
        if arguments.names and name not in arguments.names:
            continue
        model = minimising(circuitlp.read(path))
        (left, seconds), (peer_left, peer_seconds) = ours(model), highs(model)
        sizes = " | ".join(" / ".join(f"{count:,}" for count in size) for size in (size_of(model), left, peer_left))
        print(f"| {name} | {sizes} | {1e3 * seconds:.0f} | {peer_seconds / seconds:.1f} |", flush=True)
