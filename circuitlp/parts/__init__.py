"""Models given as a border and parts, which no process need hold whole. `circuitlp.solve` takes them."""

from circuitlp._model.parts import Part, PartProblem, PartSource

__all__ = ["Part", "PartProblem", "PartSource"]
