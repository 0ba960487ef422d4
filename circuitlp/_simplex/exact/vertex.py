"""A model in integers, and the exact solution of one of its bases."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from itertools import chain

import numpy as np
import scipy.sparse as sp

from circuitlp._common.types import Sparse, Statuses
from circuitlp._model.basis import BasisStatus
from circuitlp._model.problem import Problem
from circuitlp._simplex.exact.linear import substitutions
from circuitlp._simplex.exact.ratios import (
    ZERO,
    Checkpoint,
    Ratio,
    Terms,
    dot,
    exponent,
    fractions,
    minus,
    paced,
    sum_of,
)

LOWER, BASIC, UPPER, FREE = map(int, BasisStatus)


class Program:
    """A minimising model as [A, -I] @ v = 0 with bounds on v, and each row times a power of two that makes it whole.

    The variables are the columns and then the rows' activities. The reduced cost of a row's variable is its y.
    """

    def __init__(self, model: Problem, checkpoint: Checkpoint) -> None:
        self.model, self.checkpoint = model, checkpoint
        self.m, self.n = model.A.shape
        self.lower = np.concatenate([model.lower, model.row_lower])
        self.upper = np.concatenate([model.upper, model.row_upper])
        self.costs: list[Ratio] = [cost.as_integer_ratio() for cost in model.c.tolist()] + [ZERO] * self.m
        self.bounds: list[tuple[Ratio | None, Ratio | None]] = [
            (_finite(lower), _finite(upper))
            for lower, upper in zip(self.lower.tolist(), self.upper.tolist(), strict=True)
        ]
        self.rows: list[Terms] = []
        self.columns: list[Terms] = [[] for _ in self.costs]
        A = model.A.tocsr()
        for i in range(self.m):
            checkpoint()
            span = slice(A.indptr[i], A.indptr[i + 1])
            indices = [*A.indices[span].tolist(), self.n + i]
            entries = [a.as_integer_ratio() for a in [*A.data[span].tolist(), -1.0]]
            scale = max(denominator for _, denominator in entries)
            self.rows.append([(j, a * (scale // below)) for j, (a, below) in zip(indices, entries, strict=True)])
            for j, a in self.rows[-1]:
                self.columns[j].append((i, a))

    @cached_property
    def matrix(self) -> Sparse:
        """[A, -I] in floats."""
        return sp.csc_array(sp.hstack([self.model.A, -sp.eye_array(self.m, format="csc")], format="csc"))

    def placed(self, status: Statuses) -> Statuses:
        """The statuses, with each nonbasic variable at a bound that it has, or at 0 between its bounds."""
        has_lower, has_upper = np.isfinite(self.lower), np.isfinite(self.upper)
        at_upper = has_upper & ((status == UPPER) | ~has_lower)
        stays = (status == BASIC) | ((status == FREE) & (self.lower < 0) & (self.upper > 0))
        return np.select([stays, at_upper, has_lower], [status, UPPER, LOWER], FREE).astype(np.int8)


class Vertex:
    """The basic solution of a basis, feasible or not. Making or using one raises `Singular` if the basis is."""

    def __init__(self, program: Program, status: Statuses) -> None:
        self.program, self.status = program, program.placed(status)
        self.basic: list[int] = np.flatnonzero(self.status == BASIC).tolist()
        self._primal, self._dual = substitutions([program.columns[j] for j in self.basic], program.checkpoint)
        self.values = self.completed(
            [
                (upper if place == UPPER else lower if place == LOWER else None) or ZERO
                for place, (lower, upper) in zip(self.status.tolist(), program.bounds, strict=True)
            ]
        )
        self.reduced_costs = self.reduced(program.costs)

    def completed(self, nonbasic: Sequence[Ratio]) -> list[Ratio]:
        """The v with [A, -I] @ v = 0 that has these nonbasic entries. The basic ones come in as zero."""
        values = list(nonbasic)
        sums = (dot(row, nonbasic) for row in paced(self.program.rows, self.program.checkpoint))
        for j, value in zip(self.basic, self._primal.solve([(-top, bottom) for top, bottom in sums]), strict=True):
            values[j] = value
        return values

    def reduced(self, costs: Sequence[Ratio]) -> list[Ratio]:
        """The costs, shifted by the multiple of the rows that makes the basic ones vanish."""
        program, shifted = self.program, [ZERO] * len(costs)
        shift = self._dual.solve([(-costs[j][0], costs[j][1]) for j in self.basic])
        for j in np.flatnonzero(self.status != BASIC).tolist():
            program.checkpoint()
            shifted[j] = dot(program.columns[j], shift, costs[j])
        return shifted

    @cached_property
    def primal_infeasibilities(self) -> dict[int, Ratio]:
        """For each variable outside its bounds, by how much: negative below the lower, positive above the upper."""
        found = {}
        for j in paced(self.basic, self.program.checkpoint):
            lower, upper = self.program.bounds[j]
            if lower and (excess := minus(self.values[j], lower))[0] < 0:
                found[j] = excess
            if upper and (excess := minus(self.values[j], upper))[0] > 0:
                found[j] = excess
        return found

    def improving(self, reduced_costs: Sequence[Ratio]) -> dict[int, Ratio]:
        """The variables that are free to move the way their reduced cost favours, each with that cost."""
        movable = (self.program.lower < self.program.upper).tolist()
        return {
            j: cost
            for j, (cost, place) in enumerate(zip(reduced_costs, self.status.tolist(), strict=True))
            if cost[0] and movable[j] and place != (LOWER if cost[0] > 0 else UPPER)
        }

    @cached_property
    def dual_infeasibilities(self) -> dict[int, Ratio]:
        return self.improving(self.reduced_costs)

    @property
    def errors(self) -> int:
        return len(self.primal_infeasibilities) + len(self.dual_infeasibilities)

    @property
    def bits(self) -> float:
        """The binary places to which the vertex is feasible and optimal."""
        errors = chain(self.primal_infeasibilities.values(), self.dual_infeasibilities.values())
        return -max(map(exponent, errors), default=-math.inf)

    @property
    def optimal(self) -> bool:
        return not self.errors

    @cached_property
    def objective(self) -> Ratio:
        """c @ x + offset"""
        program = self.program
        terms = ((c[0] * x[0], c[1] * x[1]) for c, x in zip(program.costs, self.values, strict=True) if c[0] and x[0])
        return sum_of(chain([program.model.offset.as_integer_ratio()], terms), program.checkpoint)

    def take_values(self, count: int) -> tuple[Fraction, ...]:
        """The first `count` values, as fractions. The vertex gives up all its values, which may fill the memory."""
        del self.values[count:]
        return fractions(self.values, self.program.checkpoint)

    def take_duals(self) -> tuple[Fraction, ...]:
        """y, for which the vertex gives up its reduced costs."""
        del self.reduced_costs[: self.program.n]
        return fractions(self.reduced_costs, self.program.checkpoint)


def _finite(bound: float) -> Ratio | None:
    return None if abs(bound) == np.inf else bound.as_integer_ratio()
