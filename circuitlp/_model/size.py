"""How large a model in memory can be, and the type of its matrix's index arrays."""

from __future__ import annotations

import mmap
from typing import Any

import numpy as np
import scipy.sparse as sp

from circuitlp._common.memory import Limit, memory_limits
from circuitlp._common.types import Indices, Offsets, Sparse, Vector

# The kernels number rows and columns with 32 bits, and add a slack column for each inequality.
LARGEST_INDEX = 2**31 - 1
# With more nonzeros than this, SciPy needs 64 bits for `indptr`, and so for `indices` too.
MOST_NARROW = 2**31 - 1


def index_type(nonzeros: int) -> type[np.signedinteger[Any]]:
    return np.int32 if nonzeros <= MOST_NARROW else np.int64


def by_columns(data: Vector, indices: Indices | Offsets, indptr: Indices | Offsets, shape: tuple[int, int]) -> Sparse:
    """A matrix with the narrowest index arrays. SciPy would widen `indices` to match a wide `indptr`."""
    kind = index_type(int(indptr[-1]))
    return sp.csc_array((data, indices.astype(kind, copy=False), indptr.astype(kind, copy=False)), shape=shape)


def least_memory(rows: int, columns: int, nonzeros: int, *, mapped: bool = False) -> int:
    """The bytes that every solve holds at once, whichever way it takes.

    Those are the model, the answer and the rows' sums. Nothing else is certain: a wide model's rounds see only a
    working set, empty rows are set aside, and a start that is optimal is only measured. The kernels read wide indices
    from a narrow copy. The pages of a `mapped` matrix can be dropped and read again, so they need not fit.
    """
    stored, copied = (12, 0) if nonzeros <= MOST_NARROW else (16, 4)
    model = (copied if mapped else stored + copied) * nonzeros + 16 * rows + 28 * columns
    return model + 24 * rows + 16 * columns


def check_fit(A: Any, ceiling: Limit) -> None:
    """Refuse a model with this sparse matrix if no solve of it can fit."""
    m, n = A.shape
    needed = least_memory(m, n, A.nnz, mapped=_is_mapped(getattr(A, "data", None)))
    if needed > ceiling.size:
        size = f"{m:,} rows, {n:,} columns and {A.nnz:,} nonzeros"
        raise MemoryError(f"a model of {size} needs at least {needed / 2**20:,.0f} MiB, which is more than {ceiling}")


def check_shape(rows: int, columns: int) -> None:
    if rows + columns > LARGEST_INDEX:
        raise ValueError(
            f"A has {rows:,} rows and {columns:,} columns, but a model in memory is limited to {LARGEST_INDEX:,}"
            " rows plus columns; supply it in blocks through circuitlp.columns"
        )


def check_size(A: Any) -> None:
    """Refuse a sparse matrix by its size alone. Merely to check the entries of a wide one takes gigabytes."""
    check_shape(*A.shape)
    if A.nnz > MOST_NARROW:
        check_fit(A, memory_limits().ceiling)


def _is_mapped(array: object) -> bool:
    while array is not None and not isinstance(array, mmap.mmap):
        array = array.obj if isinstance(array, memoryview) else getattr(array, "base", None)
    return array is not None
