"""Explaining an answer: how far an optimum holds, and why a model is infeasible."""

from circuitlp._analysis.conflicts import Conflict, conflict

__all__ = ["Conflict", "conflict"]
