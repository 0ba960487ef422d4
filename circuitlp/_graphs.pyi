from circuitlp._types import Indices, Vector

LARGEST_SUM: float

def finish_circulation(
    tail: Indices,
    head: Indices,
    cost: Vector,
    lower: Vector,
    upper: Vector,
    flow: Vector,
    price: Vector,
    seconds: float,
) -> tuple[int, bool, bool, int]: ...
