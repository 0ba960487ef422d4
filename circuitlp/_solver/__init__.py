"""The pipeline from a model to a checked `Result`."""

from circuitlp._solver.solve import solve
from circuitlp._solver.solver import Solver

__all__ = ["Solver", "solve"]
