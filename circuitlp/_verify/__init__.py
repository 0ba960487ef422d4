"""Checks of an answer against the model's data. Nothing here comes from the methods or their kernels."""

from circuitlp._verify.bound import rigorous_bound
from circuitlp._verify.claims import verify
from circuitlp._verify.verdict import Verdict

__all__ = ["Verdict", "rigorous_bound", "verify"]
