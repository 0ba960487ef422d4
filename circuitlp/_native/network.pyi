import numpy as np
from numpy.typing import NDArray

from circuitlp._common.types import Indices, Mask, Vector

MOST_ARCS: int

def breadth(tail: Indices, head: Indices, nodes: int) -> int: ...
def solve(
    tail: Indices,
    head: Indices,
    cost: Vector,
    lower: Vector,
    upper: Vector,
    supply: Vector,
    flow: Vector,
    potential: Vector,
    *,
    slack: int,
    spanning: bool,
    seconds: float,
) -> tuple[str, NDArray[np.int8], Mask, Vector | None, int, int]: ...
