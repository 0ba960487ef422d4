"""Checks of an answer against the model's data. Nothing here comes from the methods or their kernels."""

from circuitlp._verify.statements import verify
from circuitlp._verify.verdict import Verdict

__all__ = ["Verdict", "verify"]
