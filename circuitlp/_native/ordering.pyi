from circuitlp._common.types import Indices, Mask, Offsets

def reduce_fill(
    m: int,
    indptr: Indices | Offsets,
    indices: Indices,
    most_entries: float,
    most_operations: float,
    seconds: float,
    late: Mask | None = None,
    threads: int = 1,
) -> Indices | None: ...
def dissect(
    m: int,
    indptr: Indices | Offsets,
    indices: Indices,
    most_entries: float,
    widest: float,
    threads: int,
    seconds: float,
) -> Mask | None: ...
def analyse(indptr: Indices | Offsets, indices: Indices, order: Indices) -> tuple[Indices, Indices, Indices]: ...
