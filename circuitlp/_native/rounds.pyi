from typing import Final, final

import numpy as np
from numpy.typing import NDArray

from circuitlp._common.types import Ids, Indices, Vector

SUM_ROUNDING: Final[float]
"""The share of its terms' sizes that a sum is forgiven as rounding."""
MOST_FORGIVEN: Final[float]
"""The most that is forgiven in that way, as a share of the bound or cost."""

@final
class Matrix:
    indptr: Indices
    indices: Indices
    data: Vector
    threads: int
    def __init__(self, m: int, indptr: Indices, indices: Indices, data: Vector, threads: int) -> None: ...
    @property
    def shape(self) -> tuple[int, int]: ...
    @property
    def nnz(self) -> int: ...
    def lend(self, threads: int) -> None: ...
    def times(self, x: Vector) -> Vector: ...
    def transposed_times(self, y: Vector) -> Vector: ...

class Metric:
    m: int
    def solve(self, right_side: Vector) -> Vector: ...

@final
class Diagonal(Metric):
    def __init__(self, diagonal: Vector) -> None: ...

@final
class Factor(Metric):
    def __init__(
        self,
        A: Matrix,
        long_columns: Ids,
        order: Indices,
        parent: Indices,
        count: Indices,
        retired: Factor | None = None,
    ) -> None: ...
    def renew(self, weights: Vector, extra: Vector, seconds: float) -> bool: ...
    def solve_bordered(self, right_side: Vector) -> tuple[Vector, Vector, Ids]: ...

_Reach = tuple[float, float, float, float, float, float, float]

@final
class Pairs:
    dx: Vector
    dy: Vector
    def __init__(
        self,
        A: Matrix,
        column: Indices,
        side: NDArray[np.int8],
        s: Vector,
        z: Vector,
        lower: Vector,
        upper: Vector,
        base: Vector,
        x: Vector,
    ) -> None: ...
    def lengths(self, stiffness: float, size: float) -> Vector: ...
    def begin(
        self, factor: Factor, lengths: Vector, residual: Vector, reduced: Vector, margin: float, damping: float
    ) -> _Reach: ...
    def step(self, target: float, momentum: float) -> _Reach: ...
    def overshoot(self, primal_share: float, dual_share: float) -> tuple[tuple[float, float], tuple[float, float]]: ...
    def advance(
        self, primal_share: float, dual_share: float, least_product: float, collapse: float
    ) -> tuple[float, float, Vector]: ...

def tile(A: Matrix) -> bool: ...
def run_round(
    A: Matrix,
    metric: Metric,
    residual: Vector,
    cost: Vector,
    lower: Vector,
    upper: Vector,
    x: Vector,
    weights: Vector,
    primal_weight: float,
    length: float,
    longest: int,
    interval: int,
    sufficient: float,
    necessary: float,
    seconds: float,
) -> tuple[Vector, Vector, int]: ...
def price(
    A: Matrix,
    c: Vector,
    lower: Vector,
    upper: Vector,
    x: Vector,
    y: Vector,
    cost_unit: float,
    scale: Vector | None = None,
    scores: Vector | None = None,
) -> tuple[Vector, Vector, float, float, float]: ...
def price_rows(
    activity: Vector, terms: Vector, lower: Vector, upper: Vector, y: Vector, bound_unit: float
) -> tuple[float, float, float]: ...
def accurate_times(A: Matrix, x: Vector) -> Vector: ...
def price_ray(A: Matrix, lower: Vector, upper: Vector, ray: Vector) -> tuple[float, float, float, float]: ...
def shift_cost(A: Matrix, c: Vector, ys: Vector) -> Vector: ...
def best_in_rows(A: Matrix, scores: Vector, excluded: NDArray[np.uint8]) -> Indices: ...
def pack(A: Matrix, columns: Ids, new_row: Indices | None = None, slacks: Ids | None = None) -> Matrix: ...
def bordered_pattern(A: Matrix, long_columns: Ids) -> tuple[Indices, Indices]: ...
def reweigh(
    weights: Vector,
    base: Vector,
    x: Vector,
    lower: Vector,
    upper: Vector,
    reduced: Vector,
    radius: float,
    primal_weight: float,
    limit: float,
) -> None: ...
def find_unsettled(
    x: Vector, lower: Vector, upper: Vector, reduced: Vector, recent_change: Vector, safety: float
) -> NDArray[np.bool_]: ...
def column_scales(A: Matrix, row_scale: Vector) -> Vector: ...
def row_squares(A: Matrix, weights: Vector) -> Vector: ...
def diagonal_bound(A: Matrix, weights: Vector, row_scale: Vector) -> Vector: ...
def fit_scales(A: Matrix) -> tuple[Vector, Vector]: ...
def equilibrate(A: Matrix, passes: int) -> Vector: ...
def inner(a: Vector, b: Vector) -> float: ...
def largest_finite(vector: Vector) -> float: ...
def max_threads() -> int: ...
def processors() -> int: ...
def supports_avx2() -> bool: ...
def dismiss_threads() -> None: ...
