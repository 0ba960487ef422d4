"""The choice between the two ways to a vertex."""

from __future__ import annotations

from dataclasses import replace

from circuitlp._finish.crossover import cross_over, load_highs
from circuitlp._finish.network import as_network
from circuitlp._finish.vertex import NoVertex
from circuitlp._model.monitor import Monitor
from circuitlp._model.problem import Problem
from circuitlp._model.result import Outcome, Status


def require_vertex_support(model: Problem) -> None:
    """Raise ImportError if a vertex of `model` needs HiGHS, and no suitable version is installed."""
    if as_network(model) is None:
        load_highs()


def find_vertex(model: Problem, outcome: Outcome, monitor: Monitor) -> Outcome:
    """An optimal vertex near an optimal outcome of the minimising `model`; or that outcome, with the reason why not."""
    network = as_network(model)
    try:
        if network is None:
            x, y, note = cross_over(model, outcome.x, outcome.y, monitor)
        else:
            end = network.finish((outcome.x, outcome.y), monitor)
            if end.status != Status.OPTIMAL:
                raise NoVertex(f"the model is {end.status}")
            x, y, note = end.x, end.y, "vertex, proved optimal"
    except NoVertex as reason:
        x, y, note = outcome.x, outcome.y, f"x is not a vertex: {reason}"
    return replace(outcome, x=x, y=y, message="; ".join(filter(None, [outcome.message, note])))
