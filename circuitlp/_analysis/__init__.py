"""Explaining an answer: how far an optimum holds, and why a model is infeasible."""

from circuitlp._analysis.conflicts import Conflict, conflict
from circuitlp._analysis.ranging import Ranges, Sensitivity, sensitivity

__all__ = ["Conflict", "Ranges", "Sensitivity", "conflict", "sensitivity"]
