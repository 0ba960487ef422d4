from circuitlp._common.types import Ids, Indices, Vector

KINDS: tuple[str, ...]

def price(
    kind: str,
    sources: Vector,
    targets: Vector,
    u: Vector,
    v: Vector,
    cost_unit: float,
    source_limits: Vector,
    target_limits: Vector,
    used: Ids,
    size: int,
    threads: int,
) -> tuple[float, Indices, Indices, Vector]: ...
def costs_at(kind: str, sources: Vector, targets: Vector, i: Ids, j: Ids) -> Vector: ...
def highest_allowed(matrix: Vector, u: Vector, v: Vector) -> float: ...
def worst_error(
    kind: str, sources: Vector, targets: Vector, u: Vector, v: Vector, cost_unit: float, threads: int
) -> float: ...
