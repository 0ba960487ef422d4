"""Whole solves by the rounds, on one thread. Step counts do not depend on the machine's load, so watch those first."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import circuitlp
from benchmarks.models import applications, energy, files, generators


def seeded(make: Callable[..., circuitlp.Problem], *sizes: int) -> Callable[[], circuitlp.Problem]:
    return lambda: make(np.random.default_rng(0), *sizes)


# One model of each family, each solved in well under a second. The grid has a sparse factor and the random graph a
# dense one; transport and set cover lean on fixing.
MODELS = {
    "transport": partial(generators.transport, 40_000),
    "grid flow": partial(generators.flow, 10_000, "grid"),
    "random flow": partial(generators.flow, 10_000, "random"),
    "set cover": partial(generators.set_cover, 100_000),
    "matching, matrix-free": partial(generators.matching, 5_000),
    "storage": partial(energy.storage, 336, 2),
    "stochastic": partial(energy.stochastic, 168, 4),
    "grid expansion": partial(energy.grid, 12, 60),
    "region": partial(energy.region, 72, 12),
    "weather": partial(energy.weather, 168, 5),
    "sector coupling": partial(energy.sector_coupling, 96, 3),
    "unit commitment": partial(energy.unit_commitment, 24, 50),
    "power transfer": partial(energy.power_transfer, 12, 60),
    "flux balance": seeded(applications.flux_balance, 800, 2000),
    "regression": seeded(applications.median_regression, 4000, 50),
    "classifier": seeded(applications.sparse_classifier, 500, 1000),
    "value at risk": seeded(applications.value_at_risk, 2000, 30),
}


class Solves:
    params = tuple(MODELS)
    param_names = ("model",)

    def setup(self, model: str) -> None:
        self.problem = MODELS[model]()
        self.options = {"factor_budget": 0} if model.endswith("matrix-free") else {}

    def track_steps(self, model: str) -> int:
        result = circuitlp.solve(self.problem, threads=1, vertex=False, **self.options)
        if result.status != "optimal":
            raise RuntimeError(f"{model} ended as {result.status}")
        return result.steps

    track_steps.unit = "steps"

    def time_to_a_vertex(self, model: str) -> None:
        circuitlp.solve(self.problem, threads=1, vertex=True, **self.options)

    def time_solve(self, model: str) -> None:
        self.track_steps(model)

    def peakmem_solve(self, model: str) -> None:
        self.track_steps(model)


class PublicSolves(Solves):
    """Planning and stochastic models from CIRCUITLP_DATA, of a few seconds at most. They are skipped without it."""

    params = (
        "planning/scigrid_exp_all.mps.xz",
        "smps/stormg2-125.sto",
        "smps/pltexpa-3-6.sto",
        "smps/fxm-3-6.sto",
        "smps/sgpf5y-4.sto",
        "smps/4node-16.sto",
    )
    timeout = 300

    def setup(self, model: str) -> None:
        if not (file := files.in_data(Path(model))).exists():
            raise NotImplementedError  # which is how asv is told to skip
        self.problem, self.options = files.load(file), {}
