from circuitlp._common.types import Indices, Mask

def reduce_fill(
    m: int,
    indptr: Indices,
    indices: Indices,
    most_entries: float,
    most_operations: float,
    seconds: float,
    late: Mask | None = None,
) -> Indices | None: ...
def dissect(
    m: int, indptr: Indices, indices: Indices, most_entries: float, widest: float, threads: int, seconds: float
) -> Mask | None: ...
def analyse(indptr: Indices, indices: Indices, order: Indices) -> tuple[Indices, Indices, Indices]: ...
