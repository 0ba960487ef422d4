"""From a basis in float64 to an answer in rational arithmetic. Importing this needs gmpy2."""

from circuitlp._simplex.exact.driver import TimeIsUp, prove

__all__ = ["TimeIsUp", "prove"]
