"""Circuits of a matrix: the imbalance measures κ and κ̄, and conformal decompositions."""

from circuitlp._circuits.conformal import conformal_decomposition
from circuitlp._circuits.imbalance import Imbalance, circuit_imbalance

__all__ = ["Imbalance", "circuit_imbalance", "conformal_decomposition"]
