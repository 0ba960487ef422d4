"""Reductions of a model, and the maps that take points and rays between the two."""

from circuitlp._presolve.driver import presolve, presolve_parts
from circuitlp._presolve.reduction import Reduction

__all__ = ["Reduction", "presolve", "presolve_parts"]
