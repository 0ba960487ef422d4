from circuitlp._common.types import Ids, Indices, Mask, Vector

LARGEST_SUM: float

def walk_circuits(columns: Ids, scale: Ids, most_work: float) -> tuple[bool, float, Mask]: ...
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
