"""From a basis in float64 to an answer in rational arithmetic. Importing this needs gmpy2."""

from circuitlp._simplex.exact.driver import prove
from circuitlp._simplex.exact.limits import TimeIsUp

__all__ = ["TimeIsUp", "prove"]
