from circuitlp._common.types import Ids, Mask

WIDE_BITS: int

def walk_circuits(columns: Ids, scale: Ids, most_work: float) -> tuple[bool, float, Mask]: ...
