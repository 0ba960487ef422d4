"""Presolve: a smaller model with the same answers, made in one piece or in many."""

from __future__ import annotations

import math
from time import perf_counter

from circuitlp._model.problem import Problem
from circuitlp._model.rays import receding
from circuitlp._native.presolve import Cut, Source, is_worthwhile
from circuitlp._presolve.part import Arrays, Border, Infeasible, reduce_part
from circuitlp._presolve.pieces import CORE, reduce_in_pieces
from circuitlp._presolve.reduction import Piece, Recorded, Reduction, signed

# The entries of a piece's rows and of its columns, so twice its nonzeros. Its working copy then takes about 10 MB.
PIECE = 2**18
# A model with fewer nonzeros than fill this many pieces takes too little time and memory to give up any reduction for.
FEWEST_PIECES = 8
# A line is long if it has this many entries, and this many times as many as the average one of its kind.
LONG, LONG_RATIO = 64, 8
# A shared line is never removed, so a cut may share at most this part of the rows, and of the columns.
MOST_SHARED = 0.03


def presolve(model: Problem, seconds: float, threads: int = 1) -> Reduction:
    """Reduce a minimising model that has no crossed bounds. If that takes over `seconds`, it stays as it is."""
    deadline, source = perf_counter() + seconds, Source(Arrays.of(model))
    if not is_worthwhile(source, seconds):
        return Reduction(model, model)
    cut = _cut(model, source, deadline)
    return _reduce_whole(model, source, deadline) if cut is None else reduce_in_pieces(model, cut, deadline, threads)


def _cut(model: Problem, source: Source, deadline: float) -> Cut | None:
    (m, n), nonzeros = model.A.shape, model.A.nnz
    if 2 * nonzeros < FEWEST_PIECES * PIECE:
        return None
    long_row, long_column = (min(max(LONG, LONG_RATIO * nonzeros // count), PIECE) for count in (m, n))
    cut = Cut(source, PIECE, long_row, long_column, deadline - perf_counter())
    return cut if cut.groups and max(cut.row_starts[CORE] / m, cut.column_starts[CORE] / n) <= MOST_SHARED else None


def _reduce_whole(model: Problem, source: Source, deadline: float) -> Reduction:
    part, m = reduce_part(Arrays.of(model), Border(), source.units(), deadline - perf_counter()), model.A.shape[0]
    if isinstance(part, Infeasible):
        return Reduction(model, model, row_ray=signed(model, part.ray[:m]))
    if part is None or not part.changed or not math.isfinite(model.offset + part.offset):
        return Reduction(model, model)
    column_ray = None if part.improving is None else receding(part.improving, model.lower, model.upper)
    every = slice(None)
    core = Piece(part.tape, every, every, part.alive[:m], part.alive[m:], every, every)
    return Recorded(model, part.arrays.replacing(model, part.offset), column_ray=column_ray, core=core)
