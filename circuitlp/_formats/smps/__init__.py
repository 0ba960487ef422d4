"""Stochastic programs in SMPS.

`core`, `time` and `stoch` read the three files, which `siblings` finds. `trees` turns the distributions into a scenario
tree, `expansion` gives some of its nodes their rows and columns, and `model` cuts the tree into a border and parts.
"""

from circuitlp._formats.smps.model import StochasticProblem
from circuitlp._formats.smps.reading import read_smps

__all__ = ["StochasticProblem", "read_smps"]
