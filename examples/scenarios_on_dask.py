"""Choose power plants for 600 scenarios of demand and weather. Each scenario is made on the worker that solves it."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

import circuitlp
from circuitlp.parts import Part, PartProblem

PLANTS, BUILDING, RUNNING = ["wind", "solar", "gas"], [300.0, 150.0, 200.0], [0.0, 0.0, 70.0]
HOURS, SCENARIOS, SHEDDING, MOST_GAS = 24, 600, 900.0, 700.0


@dataclass
class Day:
    """One scenario. Its columns are each plant's output and the shed load, hour by hour."""

    seed: int
    shape = (4 * HOURS, 4 * HOURS)

    def load(self) -> Part:
        rng, hour = np.random.default_rng(self.seed), np.arange(HOURS)
        demand = rng.normal(100, 10) * (1 - 0.25 * np.cos(2 * np.pi * hour / HOURS))
        wind = np.clip(rng.random() + np.cumsum(rng.normal(0, 0.07, HOURS)), 0, 1)
        sun = rng.uniform(0.3, 1) * np.maximum(np.sin(np.pi * (hour - 6) / 12), 0).round(6)
        # The first rows meet the demand, and the others hold each output to what the plant can give.
        A = sp.vstack([sp.hstack([sp.eye_array(HOURS)] * 4), sp.eye_array(3 * HOURS, 4 * HOURS)])
        available = sp.block_diag([share[:, None] for share in (wind, sun, np.ones(HOURS))])
        return Part(
            np.repeat([*RUNNING, SHEDDING], HOURS) / SCENARIOS,
            A,
            np.r_[demand, np.full(3 * HOURS, -np.inf)],
            np.r_[demand, np.zeros(3 * HOURS)],
            border_columns=sp.vstack([sp.coo_array((HOURS, 3)), -available]),
            border_rows=[np.repeat([0, 0, 1, 0], HOURS) / SCENARIOS],
        )


def model(scenarios: int = SCENARIOS) -> PartProblem:
    """The border has a column for each plant's size, and a row that caps the mean output from gas."""
    border = circuitlp.Problem(BUILDING, np.zeros((1, 3)), None, MOST_GAS, column_names=PLANTS)
    return PartProblem(border, map(Day, range(scenarios)))


if __name__ == "__main__":
    from distributed import Client, LocalCluster

    problem = model()
    with LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address=None) as cluster, Client(cluster) as client:
        result = circuitlp.solve(problem, client=client, verbose=True)
    print(result)
    print({plant: round(float(size), 1) for plant, size in zip(PLANTS, problem.split(result.x)[0], strict=True)})
