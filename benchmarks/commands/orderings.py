"""The operations of a presolved model's factor under minimum fill, our nested dissection, and METIS's.

METIS comes from `pymetis`, and is given the same graph. Times are processor seconds on one thread.
"""

from __future__ import annotations

import argparse
import math
from collections.abc import Callable
from pathlib import Path
from time import process_time

import numpy as np
import scipy.sparse as sp

from benchmarks.support.harness import find_models, print_header, print_row
from circuitlp._adaptive.plan import Pattern
from circuitlp._common.types import Indices
from circuitlp._native import kernels, ordering
from circuitlp._presolve import presolve

NO_LIMITS = math.inf, math.inf, math.inf


def minimum_fill(pattern: Pattern) -> Indices | None:
    return ordering.reduce_fill(pattern.size, *pattern.columns, *NO_LIMITS)


def dissection(pattern: Pattern) -> Indices | None:
    late = ordering.dissect(pattern.size, *pattern.columns, math.inf, math.inf, 1, math.inf)
    return ordering.reduce_fill(pattern.size, *pattern.columns, *NO_LIMITS, late)


def metis(pattern: Pattern) -> Indices | None:
    import pymetis

    starts, rows = pattern.columns
    A = sp.csc_array((np.ones(len(rows), bool), rows, starts), shape=(pattern.size, len(starts) - 1))
    graph = sp.csr_array(A @ A.T)
    graph.setdiag(False)
    graph.eliminate_zeros()
    adjacency = pymetis.CSRAdjacency(graph.indptr.astype(np.int64), graph.indices.astype(np.int64))
    return np.array(pymetis.nested_dissection(adjacency)[0], np.int32)


def cell(pattern: Pattern, method: Callable[[Pattern], Indices | None]) -> str:
    began = process_time()
    order = method(pattern)
    seconds = process_time() - began
    return "" if order is None else f"{pattern.under(order).operations:.1e} ({seconds:.2f} s)"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", type=Path, help="files or folders; by default the generated models")
    parser.add_argument("--arcs", type=int, default=100_000, help="the size of the generated models")
    arguments = parser.parse_args()
    print_header("operations", "minimum fill", "dissection", "METIS")
    for name, load in find_models(arguments.models, arguments.arcs).items():
        A = presolve(load(), math.inf).model.A
        if A.nnz:
            pattern = Pattern(kernels.Matrix(A.shape[0], A.indptr, A.indices, A.data, 1))
            print_row(name, *(cell(pattern, method) for method in (minimum_fill, dissection, metis)))
