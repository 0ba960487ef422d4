"""The pipeline from a model to a checked `Result`."""

from circuitlp._solver.solve import solve

__all__ = ["solve"]
