"""Batches: a model, and the arguments of `Solver.solve_many` that say how its members differ."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from circuitlp import Problem, Solver, read_smps

Family = tuple[Problem, dict[str, Any]]


def battery(days: int = 365, periods: int = 24, seed: int = 0) -> Family:
    """A battery of four hours buys and sells at each day's prices, and ends the day as full as it began."""
    rng, hours = np.random.default_rng(seed), 24 / periods
    same, before = sp.eye_array(periods), sp.eye_array(periods, k=-1) + sp.eye_array(periods, k=periods - 1)
    A = sp.hstack([-0.95 * hours * same, hours / 0.95 * same, same - before])
    clock, season = hours * np.arange(periods), np.cos(2 * np.pi * np.arange(days) / 365)[:, None]
    peaks = 25 * np.exp(-((clock - 8) ** 2) / 6) + 45 * np.exp(-((clock - 19) ** 2) / 6)
    sun = rng.uniform(0, 40, (days, 1)) * (1.3 - season) * np.exp(-((clock - 13) ** 2) / 10)
    prices = 60 + 15 * season + peaks - sun + rng.normal(0, 8, (days, periods))
    c = hours * np.hstack([-prices, prices, np.zeros_like(prices)])
    return Problem(c[0], A, 0, 0, 0, np.repeat([1.0, 1.0, 4.0], periods), maximize=True), {"c": c}


def recourse(scenarios: int = 1000, plants: int = 10, markets: int = 30, seed: int = 0) -> Family:
    """Plants whose capacities were chosen in a first stage serve random demands, or pay for what they leave unmet."""
    rng = np.random.default_rng(seed)
    costs = 100 * np.linalg.norm(rng.random((plants, 1, 2)) - rng.random((markets, 2)), axis=2)
    made = sp.kron(sp.eye_array(plants), np.ones((1, markets)))
    served = sp.kron(np.ones((1, plants)), sp.eye_array(markets)) * rng.uniform(0.9, 1, plants * markets)
    A = sp.block_array([[made, None], [served, sp.eye_array(markets)]])
    demands = rng.uniform(5, 15, markets) * rng.lognormal(0, 0.25, (scenarios, markets))
    row_lower = np.hstack([np.full((scenarios, plants), -np.inf), demands])
    row_upper = np.r_[np.full(plants, 11.0 * markets / plants), np.full(markets, np.inf)]
    return Problem(np.r_[costs.ravel(), np.full(markets, 200)], A, row_lower[0], row_upper), {"row_lower": row_lower}


def second_stages(stoch: Path) -> Family:
    """The scenarios of a two-stage program with a fixed matrix, after the first stage that is best for the first."""
    program = read_smps(stoch)
    whole, count, (m, n) = program.to_problem(), program.scenarios, program.border.A.shape
    rows, columns = (whole.A.shape[0] - m) // count, (whole.A.shape[1] - n) // count
    A = whole.A[m : m + rows, n : n + columns]
    if program.stages != 2 or (whole.A[m:, n:] != sp.kron(sp.eye_array(count), A)).nnz:
        raise SystemExit(f"{stoch} must have two stages and no random coefficient")
    c, i, j = np.r_[whole.c[:n], count * whole.c[n:]], slice(m + rows), slice(n + columns)
    bounds = whole.row_lower[i], whole.row_upper[i], whole.lower[j], whole.upper[j]
    used = whole.A[m:, :n] @ Solver(Problem(c[j], whole.A[i, j], *bounds, maximize=whole.maximize)).solve().x[:n]
    vectors = {"c": c[n:], "row_lower": whole.row_lower[m:] - used, "row_upper": whole.row_upper[m:] - used}
    vectors |= {"lower": whole.lower[n:], "upper": whole.upper[n:]}
    tables = {name: vector.reshape(count, -1) for name, vector in vectors.items()}
    problem = Problem(A=A, **{name: table[0] for name, table in tables.items()}, maximize=whole.maximize)
    return problem, {name: table for name, table in tables.items() if not np.allclose(table, table[0], 1e-14, 0)}


def near_optimal(problem: Problem) -> Problem:
    """With no costs, and the objective held within 10% of its optimum."""
    solver = Solver(problem, threads=1)
    optimum = solver.solve().objective
    level, slack = optimum - problem.offset, 0.1 * abs(optimum)
    solver.add_rows(problem.c, level - slack, level + slack)
    solver.set_objective(0.0, offset=0.0)
    return solver.problem


def variability(problem: Problem) -> Family:
    """Each column's extreme on one side and then each one's on the other, near the optimum."""
    each = sp.eye_array(len(problem.c))
    return near_optimal(problem), {"c": sp.vstack([each, -each]).toarray()}
