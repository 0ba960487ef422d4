"""From a basis in float64 to an answer in rational arithmetic. Importing this needs gmpy2."""

from circuitlp._finish.exact.driver import TimeIsUp, prove

__all__ = ["TimeIsUp", "prove"]
