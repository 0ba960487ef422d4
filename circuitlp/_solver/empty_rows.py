"""Models whose rows are mostly empty, such as a flow with millions of nodes that no arc touches.

Presolve and the pivots take some hundreds of bytes for each row, so these rows are set aside before either sees them.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from circuitlp._common.types import Ids, Vector
from circuitlp._model.basis import BasisStatus
from circuitlp._model.problem import Problem
from circuitlp._model.result import Outcome
from circuitlp._solver.plan import run_plan
from circuitlp._solver.stages import Adaptive

# Fewer empty rows than this cost little memory, and presolve removes them.
MANY_ROWS = 100_000


def is_mostly_empty(model: Problem) -> bool:
    return model.A.shape[0] > 2 * model.A.nnz + MANY_ROWS


def solve_without_empty_rows(source: Adaptive) -> Outcome:
    """The rows that are set aside get a dual of zero, and are basic."""
    model, run, start, basis = source.model, source.run, source.given_start(), source.basis
    A, (m, n), kept = model.A, model.A.shape, _kept_rows(model)

    def in_all_rows(values: Vector) -> Vector:
        whole = np.zeros(m)
        whole[kept] = values
        return whole

    A = sp.csc_array((A.data, np.searchsorted(kept, A.indices), A.indptr), shape=(len(kept), n))
    bounds = model.row_lower[kept], model.row_upper[kept], model.lower, model.upper
    source = Adaptive(Problem(model.c, A, *bounds, offset=model.offset), run, start and (start[0], start[1][kept]))
    source.basis = None if basis is None else np.concatenate([basis[:n], basis[n + kept]])
    run.monitor.in_users_rows = in_all_rows
    found = run_plan(source).outcome()
    found = replace(found, y=in_all_rows(found.y))
    if found.ray is not None and found.status == "infeasible":
        found.ray = in_all_rows(found.ray)
    if found.basis is not None:
        statuses = np.full(n + m, BasisStatus.BASIC, np.int8)
        statuses[:n], statuses[n + kept] = found.basis[:n], found.basis[n:]
        found.basis = statuses
    return found


def _kept_rows(model: Problem) -> Ids:
    """Those with an entry, and those with a bound that is violated or has a say in the unit of the errors."""
    lower, upper = model.row_lower, model.row_upper
    kept = ((lower != 0) & (lower != -np.inf)) | ((upper != 0) & (upper != np.inf))
    kept[model.A.indices] = True
    return np.flatnonzero(kept)
