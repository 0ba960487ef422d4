"""Crossover and the bounded simplex method, on one basis that is kept between calls.

The model is: minimise c @ x subject to row_lower <= A @ x <= row_upper and lower <= x <= upper.
Its variables are the columns 0 .. n-1 and then the rows n .. n+m-1; a row's variable is its activity.
So the columns of the basis matrix B are columns of [A, -I]. Reduced costs are c - A.T @ y, and a
row's is its y, which is at least 0 at its lower bound. Everything that goes in or out is unscaled.

A vector called `numbers` holds c, lower, row_lower, upper and row_upper of a checked model, in that order.
"""

from collections.abc import Callable, Sequence
from typing import Any, Final, Literal, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

_Value = TypeVar("_Value")

LOWER: Final = 0
BASIC: Final = 1
UPPER: Final = 2
FREE: Final = 3  # not basic, and at zero: without bounds, or with both 1e9 or more away

class Simplex:
    """A copy of a model with A in CSC form, its basis and the basis's LU. For one thread at a time.

    The limits `seconds`, `pivots` and `work` count from the start of the call that is given them.
    """

    def __init__(
        self,
        m: int,
        indptr: ArrayLike,
        indices: ArrayLike,
        data: ArrayLike,
        c: ArrayLike,
        lower: ArrayLike,
        upper: ArrayLike,
        row_lower: ArrayLike,
        row_upper: ArrayLike,
    ) -> None: ...
    @property
    def pivots(self) -> int:
        """Changes of basis so far, in all calls."""

    @property
    def work(self) -> float:
        """A deterministic count of the operations so far, in units of about a nanosecond."""

    def infeasibilities(self) -> int:
        """Primal and dual ones, under the costs and bounds that `solve` was working with when it stopped."""

    def stop(self) -> None:
        """Let the time of the call that is running end now. This alone may be called from another thread."""

    def set_basis(self, status: ArrayLike, *, seconds: float = ...) -> bool:
        """Take n + m statuses as the basis, repairing a wrong count, a singular matrix or a missing bound.

        Returns False, and keeps the old basis, if time runs out.
        """

    def cross_over(
        self,
        x: ArrayLike,
        y: ArrayLike,
        *,
        seconds: float = ...,
        pivots: float = ...,
        work: float = ...,
        threads: int = 1,
    ) -> Literal["pushed", "limit"]:
        """Move from a nearly optimal point to a nearly optimal basis, which `solve` then cleans up.

        After "limit", a call with the same x and y goes on where this one stopped. A large model is first
        pushed in patches, on `threads` threads, and a patch may overrun `pivots` and `work`.
        """

    def solve(
        self, *, seconds: float = ..., pivots: float = ..., work: float = ..., tolerance: float = 1e-9
    ) -> Literal["optimal", "infeasible", "unbounded", "limit", "stalled"]:
        """Pivot from the present basis. After "limit", another call goes on from there.

        "optimal": no violation of a bound, less the rounding of its terms, exceeds
        tolerance * (1 + min(|bound|, 100)), and likewise for reduced costs and their costs.
        "unbounded": `point` is feasible in that sense, too. "stalled": rounding prevents an answer.
        """

    def point(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The basic solution x and y, refined; or as they stood, if time ran out in a factorisation."""

    def basis(self) -> NDArray[np.int8]:
        """The n + m statuses. A fixed variable is at LOWER if its reduced cost is at least 0."""

    def basic(self) -> NDArray[np.int32]:
        """The m basic variables, in the order of B's columns. Any pivot or edit may reorder them."""

    def ray(self) -> NDArray[np.float64]:
        """After "infeasible", a direction y that improves the dual; after "unbounded", a direction x."""

    def set_costs(self, indices: ArrayLike, values: ArrayLike) -> None:
        """Change the costs of columns. The LU and the pricing weights are kept."""

    def set_bounds(self, indices: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        """Change the bounds of variables, rows among them. The LU and the pricing weights are kept."""

    def follow(self, numbers: NDArray[np.float64]) -> tuple[float, float]:
        """Take all costs and bounds, divided by the two powers of two that it returns, which are 1 unless all are tiny.

        The LU and the pricing weights are kept.
        """

    def add_columns(
        self, indptr: ArrayLike, indices: ArrayLike, data: ArrayLike, c: ArrayLike, lower: ArrayLike, upper: ArrayLike
    ) -> None:
        """Append columns, not basic. The rows' variables move up by their number; the LU is kept."""

    def add_rows(
        self, indptr: ArrayLike, indices: ArrayLike, data: ArrayLike, lower: ArrayLike, upper: ArrayLike
    ) -> None:
        """Append rows in CSR form, with their variables basic. The pricing weights are kept."""

    def solve_basis(self, b: ArrayLike) -> NDArray[np.float64]:
        """z with B @ z = b. Entry k belongs to the variable basic()[k]."""

    def solve_basis_transposed(self, b: ArrayLike) -> NDArray[np.float64]:
        """y with B.T @ y = b. Entry k of b belongs to the variable basic()[k]."""

    def cost_ranges(self, variables: ArrayLike) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """How far each variable's cost may fall, and rise, with the basis still optimal (both >= 0)."""

    def bound_ranges(self, variables: ArrayLike) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """How far each nonbasic variable may fall, and rise, before a basic one meets a bound (both >= 0).

        Its own bounds are ignored. For a basic variable, the distances to its own bounds.
        """

class Checker:
    """The errors of a point, as `_model.errors.measure` gives them on one thread. For one thread at a time."""

    def __init__(self, m: int, indptr: NDArray[Any], indices: NDArray[Any], data: NDArray[np.float64]) -> None: ...
    def measure(
        self, numbers: NDArray[np.float64], offset: float, x: NDArray[np.float64], y: NDArray[np.float64]
    ) -> tuple[float, tuple[float, float, float], NDArray[np.float64], NDArray[np.float64]]:
        """The objective, the three errors, c - A.T @ y and A @ x."""

class Chain:
    """Members of a batch, each solved from the basis of the one before, and checked on its own numbers.

    Member k has `numbers`, but for table[k] at the places of each pair (places, table). The tables' costs, and the
    objective and y that go to row k of the outputs, are `sense` times those of the minimising model. `proved[k]` is
    set once these hold an optimum within `tol`. A member's pivots aim at `tolerance`, and may take so much `work`.
    """

    def __init__(
        self,
        simplex: Simplex,
        checker: Checker,
        basis: NDArray[np.int8] | None,
        numbers: NDArray[np.float64],
        tables: Sequence[tuple[NDArray[np.int64], NDArray[np.float64]]],
        outputs: tuple[NDArray[np.uint8], NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]],
        *,
        offset: float,
        sense: float,
        tol: float,
        tolerance: float,
        work: float,
    ) -> None:
        """`outputs` are proved, objective, x and y. Without a `basis` the first member starts cold."""

    def solve(
        self, first: int, seconds: float
    ) -> tuple[int, Literal["paused", "crossed", "infeasible", "unbounded", "limit", "stalled"]]:
        """Go on from member `first`, and return the first that is not proved optimal, with the reason.

        It pauses between two members some twenty times a second, which changes no result. With "infeasible" or
        "unbounded", the simplex has a ray that is yet to be checked, and x fails or meets the rows to match.
        """

class Guard:
    """Lets one call in at a time. Ctrl-C cannot come between its steps, as it could in Python."""

    def __init__(self, refusal: str) -> None: ...
    def run(self, function: Callable[..., _Value], *arguments: Any) -> _Value:
        """Raises RuntimeError(refusal) while another call is inside, on this thread or any other."""
