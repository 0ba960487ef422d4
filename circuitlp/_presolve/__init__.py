"""Reductions of a model, and the maps that take points and rays between the two."""

from circuitlp._presolve.reduction import Reduction, presolve

__all__ = ["Reduction", "presolve"]
