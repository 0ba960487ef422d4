"""What files need to know of a model, whichever way it is held."""

from __future__ import annotations

import numpy as np

from circuitlp._common.types import Vector
from circuitlp._model import blocks, parts
from circuitlp._model.blocks import BlockProblem
from circuitlp._model.parts import PartProblem
from circuitlp._model.problem import Problem

Model = Problem | BlockProblem | PartProblem


def shape(problem: Model) -> tuple[int, int]:
    return problem.A.shape if isinstance(problem, Problem) else problem.shape


def activity(problem: Model, x: Vector) -> Vector:
    return np.asarray(problem.A @ x) if isinstance(problem, Problem) else problem.activity(x)


def relaxed_in(problem: Model) -> int:
    if isinstance(problem, BlockProblem):
        return 0
    return (problem if isinstance(problem, Problem) else problem.border).relaxed


def bounds_of(problem: Model) -> tuple[Vector, ...]:
    """The columns' lower and upper bounds, and the rows'. One block or part is in memory at a time."""
    if isinstance(problem, Problem):
        return problem.lower, problem.upper, problem.row_lower, problem.row_upper
    if isinstance(problem, PartProblem):
        owns = (parts.fetch(k, source, problem.border.A.shape).own for k, source in enumerate(problem.parts))
        pieces = [bounds_of(problem.border), *map(bounds_of, owns)]
    else:
        none = np.zeros(0)
        loaded = (blocks.fetch(k, source, len(problem.row_lower)) for k, source in enumerate(problem.blocks))
        pieces = [(none, none, problem.row_lower, problem.row_upper)]
        pieces += [(block.lower.copy(), block.upper.copy(), none, none) for block in loaded]
    return tuple(map(np.concatenate, zip(*pieces, strict=True)))
