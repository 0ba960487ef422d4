"""Solve a shipping model for many demands on a Dask cluster. Every task starts from the basis of one first solve."""

import copy

import numpy as np
import scipy.sparse as sp
from distributed import Client

import circuitlp

PLANTS, MARKETS = 20, 60
TASKS, SCENARIOS_PER_TASK = 8, 25
DEMAND_ROWS = slice(PLANTS, None)


def shipping() -> circuitlp.Problem:
    """A column for each plant and market, a row for each plant's capacity, and then one for each market's demand."""
    rng = np.random.default_rng(0)
    distances = np.linalg.norm(rng.random((PLANTS, 1, 2)) - rng.random((MARKETS, 2)), axis=2)
    sent, received = sp.kron(sp.eye(PLANTS), np.ones((1, MARKETS))), sp.kron(np.ones((1, PLANTS)), sp.eye(MARKETS))
    lower, upper = np.r_[np.zeros(PLANTS), np.full(MARKETS, 10)], np.r_[np.full(PLANTS, 40), np.full(MARKETS, np.inf)]
    return circuitlp.Problem(distances.ravel(), sp.vstack([sent, received]), lower, upper)


def costs_of(demands: np.ndarray, solver: circuitlp.Solver) -> list[float]:
    solver = copy.copy(solver)  # the tasks of one worker are handed the same object
    costs = []
    for demand in demands:
        solver.set_row_bounds(DEMAND_ROWS, lower=demand)
        result = solver.solve()
        costs.append(result.objective if result.status == "optimal" else np.inf)
    return costs


def sweep(client: Client, demands: np.ndarray) -> np.ndarray:
    solver = circuitlp.Solver(shipping(), threads=1)
    solver.solve()
    tasks = client.map(costs_of, np.array_split(demands, TASKS), solver=client.scatter(solver, broadcast=True))
    return np.concatenate(client.gather(tasks))


if __name__ == "__main__":
    demands = np.random.default_rng(1).uniform(7, 13, (TASKS * SCENARIOS_PER_TASK, MARKETS))
    with Client(n_workers=2, threads_per_worker=1, dashboard_address="127.0.0.1:0") as client:
        costs = sweep(client, demands)
    print(f"{len(costs)} scenarios: mean cost {costs.mean():.2f}, and 95% cost at most {np.quantile(costs, 0.95):.2f}")
