"""Models given as a border and parts, which no process need hold whole. `circuitlp.solve` takes them."""

from circuitlp._formats.part_folder import open_parts, write_parts
from circuitlp._formats.smps import StochasticProblem
from circuitlp._model.parts import Part, PartProblem, PartSource

__all__ = ["Part", "PartProblem", "PartSource", "StochasticProblem", "open_parts", "write_parts"]
