from typing import Literal, TypeAlias, final

from circuitlp._common.types import Indices, Offsets, Vector

_Ending: TypeAlias = Literal["accurate", "settled", "stationary", "stalled", "limit"]

@final
class Matrix:
    def __init__(self, m: int, indptr: Indices | Offsets, indices: Indices, data: Vector, threads: int) -> None: ...
    def times(self, x: Vector) -> Vector: ...
    def transposed_times(self, y: Vector) -> Vector: ...

@final
class Descent:
    steps: int
    value: float
    bound: float
    alpha: float
    def __init__(
        self,
        matrix: Matrix,
        b: Vector,
        lower: Vector,
        upper: Vector,
        start: Vector,
        cost: Vector,
        tau: float,
        weight: float | Vector,
        smoothness: float | Vector,
    ) -> None: ...
    @property
    def residual(self) -> Vector: ...
    def point(self) -> Vector: ...
    def run(
        self,
        *,
        accuracy: float,
        below: float,
        above: float,
        noise: float,
        period: int,
        restart_uphill: bool,
        patience: int,
        steps: int,
        seconds: float,
        flat: float = 0,
    ) -> _Ending: ...

def round_cost(c: Vector, units: float) -> Vector: ...
