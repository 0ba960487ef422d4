"""Presolve: a smaller model with the same answers, made in one piece or in many."""

from __future__ import annotations

import math
from time import perf_counter
from typing import NamedTuple

import numpy as np

from circuitlp._common.types import Ids
from circuitlp._model.problem import Problem
from circuitlp._model.rays import receding
from circuitlp._native.presolve import Cut, Source, find_groups, is_worthwhile
from circuitlp._presolve.part import Arrays, Border, Infeasible, reduce_part
from circuitlp._presolve.pieces import FIRST_PIECE, SHARED, reduce_in_pieces
from circuitlp._presolve.reduction import Piece, Recorded, Reduction, signed

# A piece's nonzeros. Its working copy takes some 6 MB. Half this is no faster, and twice this is a tenth slower.
PIECE = 2**16
# A model that fills fewer pieces than this takes too little time and memory to give up any reduction for.
FEWEST_PIECES = 32
# A line is long if it has this many entries, and this many times as many as the average one of its kind.
LONG, LONG_RATIO = 64, 8
# A shared line is never removed. Cuts that shared 7% of the columns of network models left up to 13% more rows.
MOST_SHARED = 0.03
# Where a cut shares too much, the next has pieces this many times as heavy, which halves the surface of a solid.
GROWTH = 8


class Limits(NamedTuple):
    """What a `Cut` keeps to."""

    heaviest: int
    """The nonzeros of a piece, roughly."""
    long_row: int
    """The most entries of a row that is not long."""
    long_column: int
    shared: float
    """The part of the rows that may be shared, and of the columns."""


def presolve(model: Problem, seconds: float, threads: int = 1) -> Reduction:
    """Reduce a minimising model that has no crossed bounds. If that takes over `seconds`, it stays as it is.

    The result does not depend on `threads`.
    """
    deadline, source, nonzeros = perf_counter() + seconds, Source(Arrays.of(model)), model.A.nnz
    if not is_worthwhile(source, seconds):
        return Reduction(model, model)
    heaviest = PIECE
    while nonzeros >= FEWEST_PIECES * heaviest and perf_counter() < deadline:
        long_row, long_column = (min(max(LONG, LONG_RATIO * nonzeros // count), heaviest) for count in model.A.shape)
        groups = find_groups(source, Limits(heaviest, long_row, long_column, MOST_SHARED), deadline - perf_counter())
        if groups[-1]:
            cut = Cut(source, *groups)
            del groups
            return reduce_in_pieces(model, cut, deadline, threads)
        heaviest *= GROWTH
    return _reduce_whole(model, source, deadline)


def presolve_parts(model: Problem, sizes: Ids, seconds: float, threads: int) -> Reduction:
    """The same for a border and the parts that follow it. `sizes` has the rows, columns and nonzeros of each.

    The border's lines stay, unless they are free rows or fixed columns, and so may have entries elsewhere too.
    """
    deadline, source = perf_counter() + seconds, Source(Arrays.of(model))
    if not model.A.nnz or not is_worthwhile(source, seconds):
        return Reduction(model, model)
    pieces = np.unique((np.cumsum(sizes[1:, 2]) - sizes[1:, 2] // 2) // PIECE, return_inverse=True)[1]
    group = np.concatenate([[SHARED], FIRST_PIECE + pieces]).astype(np.int32)
    cut = Cut(source, group.repeat(sizes[:, 0]), group.repeat(sizes[:, 1]), group[-1] + 1)
    return reduce_in_pieces(model, cut, deadline, threads)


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
