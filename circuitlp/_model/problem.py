"""The model that users hand in, and the checks that it has to pass."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from circuitlp._common.public import public
from circuitlp._common.types import Sparse, Vector
from circuitlp._model.labels import Axis, Names, by_position, is_labelled, shown
from circuitlp._model.size import check_size, index_type
from circuitlp._report.algebra import model_text

# A model is printed in full if it has at most this many rows and columns together, and nonzeros: about a screen.
PRINTED_LINES, PRINTED_NONZEROS = 50, 200


@public("circuitlp")
class Problem:
    """Minimise (or maximise) ``c @ x + offset`` with ``row_lower <= A @ x <= row_upper`` and ``lower <= x <= upper``.

    The vectors are copied. `A` becomes a ``csc_array``, which shares memory with the input if that is one already.
    Nothing in the package writes to it.

    The labels of a DataFrame or Series become the names, unless names are given. Arguments with the same labels in
    another order are aligned.

    Parameters
    ----------
    c : array_like
        One finite cost for each column.
    A : sparse matrix, array_like or None
        Any SciPy sparse format, a dense array, a DataFrame or nested lists. Repeated entries are summed.
    row_lower, row_upper, lower, upper : array_like, float or None
        A scalar stands for all rows or columns. An infinity or ``None`` means no bound.
    offset : float
        A constant added to the objective.
    maximize : bool
        Whether to maximise.
    name, row_names, column_names : optional
        Used in messages, files and frames. A row's or column's name may be any key, such as a tuple or a timestamp.

    Raises
    ------
    ValueError
        For NaN, an infinite cost or coefficient, or shapes or labels that do not match. The message names the entry.
    MemoryError
        For a matrix of 2³¹ nonzeros or more that cannot be solved in the memory at hand. The message gives the need.
    """

    relaxed: int = 0
    """How many columns were integer in the file that the model was read from."""

    def __init__(
        self,
        c: ArrayLike,
        A: Any,
        row_lower: Any,
        row_upper: Any,
        lower: Any = 0.0,
        upper: Any = np.inf,
        *,
        offset: float = 0.0,
        maximize: bool = False,
        name: str = "",
        row_names: Names | None = None,
        column_names: Names | None = None,
    ) -> None:
        if any(map(is_labelled, (c, A, row_lower, row_upper, lower, upper))) and getattr(A, "ndim", 2) == 2:
            A, row_names, row_lower, row_upper = _aligned(A, 0, row_names, row_lower=row_lower, row_upper=row_upper)
            A, column_names, c, lower, upper = _aligned(A, 1, column_names, c=c, lower=lower, upper=upper)
        self.c: Vector = _costs(c)
        self.A: Sparse = _matrix(A, len(self.c))
        m, n = self.A.shape
        self.row_lower: Vector = _bounds("row_lower", row_lower, m, "row", -np.inf)
        self.row_upper: Vector = _bounds("row_upper", row_upper, m, "row", np.inf)
        self.lower: Vector = _bounds("lower", lower, n, "column", -np.inf)
        self.upper: Vector = _bounds("upper", upper, n, "column", np.inf)
        self.offset: float = checked_offset(offset)
        self.maximize: bool = checked_maximize(maximize)
        self.name: str = name
        self.row_names: Names | None = _names("row_names", row_names, m)
        self.column_names: Names | None = _names("column_names", column_names, n)

    def __repr__(self) -> str:
        m, n = self.A.shape
        title = f" {self.name!r}" if self.name else ""
        sense = "maximise" if self.maximize else "minimise"
        return f"<Problem{title}: {sense}, {m:,} rows, {n:,} columns, {self.A.nnz:,} nonzeros>"

    def __str__(self) -> str:
        """The size, and under it a small model's algebra."""
        is_small = sum(self.A.shape) <= PRINTED_LINES and self.A.nnz <= PRINTED_NONZEROS
        return f"{self!r}\n{model_text(self)}" if is_small else repr(self)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        """What IPython and notebooks show."""
        printer.text(str(self))


def origin(model: Problem) -> tuple[Vector, Vector]:
    """The point of the box that is nearest 0, with duals of 0."""
    return np.clip(0.0, model.lower, model.upper), np.zeros(len(model.row_lower))


class _Lent(np.ndarray[Any, Any]):
    """Marks a vector that is to be checked but not copied."""


def _lent(values: Any) -> Any:
    is_ready = type(values) is np.ndarray and values.dtype == np.float64 and values.flags.carray
    return values.view(_Lent) if is_ready else values


def minimising(problem: Problem, *, share: bool = False) -> Problem:
    """The same model as a minimisation, checked afresh, since its attributes may have changed.

    With `share` it may have the very same vectors, for a caller that neither writes to them nor keeps them.
    """
    vectors = problem.c, problem.row_lower, problem.row_upper, problem.lower, problem.upper
    c, *bounds = map(_lent, vectors) if share else vectors
    model = Problem(
        c,
        problem.A,
        *bounds,
        offset=problem.offset,
        name=problem.name,
        row_names=problem.row_names,
        column_names=problem.column_names,
    )
    if problem.maximize:
        model.c, model.offset = -model.c, -model.offset
    return model


def label(kind: str, index: int, names: Names | None) -> str:
    """How messages refer to a row or column: ``row 'demand'``, or ``row 3`` where there are no names."""
    return f"{kind} {index}" if names is None else f"{kind} {shown(names[index])}"


def crossed_bounds(kind: str, lower: Vector, upper: Vector, names: Names | None) -> str:
    """A message that names the first row or column whose bounds leave no value, or "" if there is none."""
    empty = (lower > upper) | (lower == np.inf) | (upper == -np.inf)
    if not empty.any():
        return ""
    k = int(np.argmax(empty))
    return f"{label(kind, k, names)} has no value between its lower bound {lower[k]:g} and its upper bound {upper[k]:g}"


def crossed_in(model: Problem) -> str:
    """The same for a whole model, whose rows come first."""
    rows = crossed_bounds("row", model.row_lower, model.row_upper, model.row_names)
    return rows or crossed_bounds("column", model.lower, model.upper, model.column_names)


def real_array(name: str, values: Any) -> Vector:
    """A float64 copy of `values`, or a ValueError that names the argument."""
    if type(values) is _Lent:
        return np.asarray(values)
    try:
        if np.iscomplexobj(values):
            raise ValueError("it is complex")
        if np.ma.is_masked(values):
            raise ValueError("it has masked entries")
        return np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{name} must be an array of real numbers: {error}") from None


def _flat(name: str, values: Vector) -> Vector:
    if sum(size != 1 for size in values.shape) > 1:
        raise ValueError(f"{name} must be one-dimensional, but has shape {values.shape}")
    return values.reshape(-1)


def _costs(c: ArrayLike) -> Vector:
    costs = _flat("c", real_array("c", c))
    if not np.isfinite(costs).all():
        j = np.argmin(np.isfinite(costs))
        raise ValueError(f"c[{j}] is {costs[j]}; costs must be finite")
    return costs


def checked_offset(offset: float) -> float:
    value = real_array("offset", offset)
    if value.ndim or not np.isfinite(value):
        raise ValueError(f"offset must be a finite number, not {offset!r}")
    return float(value)


def checked_maximize(maximize: bool) -> bool:
    if not isinstance(maximize, bool | np.bool_):
        raise ValueError(f"maximize must be True or False, not {maximize!r}")
    return bool(maximize)


def _bounds(name: str, values: Any, size: int, kind: str, infinity: float) -> Vector:
    if values is None:
        values = infinity
    elif isinstance(values, list | tuple) or getattr(values, "dtype", None) == np.dtype(object):
        values = [infinity if value is None else value for value in values]
    bounds = real_array(name, values)
    bounds = _flat(name, bounds) if bounds.ndim else np.full(size, bounds)
    if len(bounds) != size:
        raise ValueError(f"{name} has {len(bounds)} entries, but the model has {size} {kind}s")
    if np.isnan(bounds).any():
        raise ValueError(f"{name}[{np.argmax(np.isnan(bounds))}] is nan; use {infinity} for an infinite bound")
    return bounds


def _aligned(A: Any, along: int, names: Any, **vectors: Any) -> list[Any]:
    """A, the names and the vectors, in one order along this axis of A.

    A Series of names goes by position like any list, unless its own labels are those of the other arguments.
    """
    kind = ("row", "column")[along]
    if is_labelled(names):
        order = Axis(kind)
        order.align("A", A, along)
        for argument, values in vectors.items():
            order.align(argument, values)
        names = order.align(f"{kind}_names", names)
    axis = Axis(kind, None if names is None else by_position(names))
    A, aligned = axis.align("A", A, along), [axis.align(*item) for item in vectors.items()]
    return [A, axis.names, *aligned]


def _names(name: str, names: Any, size: int) -> Names | None:
    if names is None:
        return None
    if len(names := by_position(names)) != size:
        raise ValueError(f"{name} has {len(names)} entries, but {size} are needed")
    return names  # type: ignore[no-any-return]


def _matrix(A: Any, n: int) -> Sparse:
    """A canonical CSC array with no stored zeros, and 32-bit index arrays where they suffice."""
    sparse = bool(sp.issparse(A))
    if not sparse:
        A = real_array("A", [] if A is None else A)
        if A.shape == (0,):
            A = A.reshape(0, n)
    if A.ndim != 2:
        raise ValueError(f"A must be two-dimensional, but has shape {A.shape}")
    if A.shape[1] != n:
        raise ValueError(f"A has {A.shape[1]} columns, but c has {n} entries")
    if sparse:
        check_size(A)
        check_structure(A)
        if A.format == "coo":  # repeated entries would be summed in a narrow type
            A = sp.coo_array((A.data.astype(np.float64), (A.row, A.col)), shape=A.shape)
    matrix = sp.csc_array(A, dtype=np.float64)
    check_size(matrix)
    if not matrix.has_canonical_format or not matrix.data.all():
        matrix = matrix.copy()
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
    matrix.data = np.ascontiguousarray(matrix.data)
    matrix.indices = np.ascontiguousarray(matrix.indices, index_type(matrix.nnz))
    matrix.indptr = np.ascontiguousarray(matrix.indptr, matrix.indices.dtype)
    if not np.isfinite(matrix.data).all():
        k = np.argmin(np.isfinite(matrix.data))
        j = np.searchsorted(matrix.indptr, k, side="right") - 1
        raise ValueError(f"A[{matrix.indices[k]}, {j}] is {matrix.data[k]}; coefficients must be finite")
    return matrix


def check_structure(A: Any) -> None:
    """SciPy trusts the index arrays that it is given, and the kernels would too."""
    if A.dtype.kind not in "biuf":
        raise ValueError(f"A must hold real numbers, not {A.dtype}")
    if A.format in ("csc", "csr") and A.nnz:
        limit = A.shape[0] if A.format == "csc" else A.shape[1]
        if (np.diff(A.indptr) < 0).any() or A.indptr[-1] > min(len(A.indices), len(A.data)):
            raise ValueError("A is damaged: its indptr must rise from 0 to the number of entries")
        indices = A.indices[: A.nnz]
        if indices.min() < 0 or indices.max() >= limit:
            k = np.argmax((indices < 0) | (indices >= limit))
            raise ValueError(f"A is damaged: indices[{k}] is {indices[k]}, outside 0 to {limit - 1}")
