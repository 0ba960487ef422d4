"""GLPK's simplex method in rational arithmetic, through the package swiglpk."""

from __future__ import annotations

import math
import time
from typing import Any, NamedTuple

import swiglpk as glpk

from circuitlp import Problem


class Answer(NamedTuple):
    optimal: bool
    objective: float
    """GLPK hands back only floats, and replaces each number of the model by a short fraction near it."""
    seconds: float


def solve_exactly(problem: Problem, limit: float) -> Answer:
    """`glp_exact` from the slack basis, and its processor time without the loading."""
    model, settings = _loaded(problem), glpk.glp_smcp()
    glpk.glp_init_smcp(settings)
    settings.msg_lev, settings.tm_lim = glpk.GLP_MSG_OFF, int(1000 * limit)
    began = time.thread_time()
    failed = glpk.glp_exact(model, settings)
    seconds = time.thread_time() - began
    answer = Answer(not failed and glpk.glp_get_status(model) == glpk.GLP_OPT, glpk.glp_get_obj_val(model), seconds)
    glpk.glp_delete_prob(model)
    return answer


def _loaded(problem: Problem) -> Any:
    model, (m, n), A = glpk.glp_create_prob(), problem.A.shape, problem.A.tocoo()
    glpk.glp_set_obj_dir(model, glpk.GLP_MAX if problem.maximize else glpk.GLP_MIN)
    glpk.glp_add_rows(model, m)
    glpk.glp_add_cols(model, n)
    for i, bounds in enumerate(zip(problem.row_lower.tolist(), problem.row_upper.tolist(), strict=True), 1):
        glpk.glp_set_row_bnds(model, i, _kind(*bounds), *bounds)
    for j, bounds in enumerate(zip(problem.lower.tolist(), problem.upper.tolist(), strict=True), 1):
        glpk.glp_set_col_bnds(model, j, _kind(*bounds), *bounds)
    for j, cost in enumerate([problem.offset, *problem.c.tolist()]):
        glpk.glp_set_obj_coef(model, j, cost)
    rows, columns, values = glpk.intArray(A.nnz + 1), glpk.intArray(A.nnz + 1), glpk.doubleArray(A.nnz + 1)
    for k, (i, j, a) in enumerate(zip(A.row.tolist(), A.col.tolist(), A.data.tolist(), strict=True), 1):
        rows[k], columns[k], values[k] = i + 1, j + 1, a
    glpk.glp_load_matrix(model, A.nnz, rows, columns, values)
    return model


def _kind(lower: float, upper: float) -> int:
    kinds = (glpk.GLP_FR, glpk.GLP_UP), (glpk.GLP_LO, glpk.GLP_DB)
    return int(glpk.GLP_FX if lower == upper else kinds[math.isfinite(lower)][math.isfinite(upper)])
