"""Whole solves on one thread. Step counts do not depend on the machine's load, so watch those first."""

from functools import partial

import circuitlp
from benchmarks.models import generators

# The grid has a sparse factor and the random graph a dense one; transport and set cover lean on fixing.
MODELS = {
    "transport": partial(generators.transport, 40_000),
    "grid flow": partial(generators.flow, 10_000, "grid"),
    "random flow": partial(generators.flow, 10_000, "random"),
    "set cover": partial(generators.set_cover, 100_000),
    "matching, matrix-free": partial(generators.matching, 5_000),
}


class Solves:
    params = tuple(MODELS)
    param_names = ("model",)

    def setup(self, model: str) -> None:
        self.problem = MODELS[model]()
        self.options = {"factor_budget": 0} if model.endswith("matrix-free") else {}

    def track_steps(self, model: str) -> int:
        result = circuitlp.solve(self.problem, threads=1, **self.options)
        if result.status != "optimal":
            raise RuntimeError(f"{model} ended as {result.status}")
        return result.steps

    track_steps.unit = "steps"

    def time_solve(self, model: str) -> None:
        self.track_steps(model)

    def peakmem_solve(self, model: str) -> None:
        self.track_steps(model)
