"""A user's matrix or vector, with every entry kept as the rational number that it is."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from numbers import Rational
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from circuitlp._common.types import Sparse
from circuitlp._model.problem import Problem, real_array

# The nonzeros of a kernel vector, as coprime integers. Column j is element j, and the slack of row i is element n + i.
Circuit: TypeAlias = dict[int, int]


@dataclass(frozen=True)
class Entries:
    """`A` holds the nearest floats. `exact` lines up with ``A.data``, and is None where the floats lose nothing."""

    A: Sparse
    exact: NDArray[np.object_] | None

    def column_circuit(self, j: int) -> Circuit:
        """(eⱼ, A eⱼ), a circuit of (A | −I)."""
        span = slice(self.A.indptr[j], self.A.indptr[j + 1])
        values = (self.A.data if self.exact is None else self.exact)[span].tolist()
        slacks = (self.A.indices[span] + self.A.shape[1]).tolist()
        return primitive({j: 1, **dict(zip(slacks, values, strict=True))})


def primitive(vector: Mapping[int, Fraction | float]) -> Circuit:
    """The positive multiple of `vector` whose entries are coprime integers."""
    ratios = [value.as_integer_ratio() for value in vector.values()]
    scale = math.lcm(*(below for _, below in ratios))
    whole = [above * (scale // below) for above, below in ratios]
    common = math.gcd(*whole)
    return {element: value // common for element, value in zip(vector, whole, strict=True)}


def rational(value: Any) -> Fraction:
    if isinstance(value, Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    return Fraction(*value.as_integer_ratio()) if hasattr(value, "as_integer_ratio") else Fraction(float(value))


def read_matrix(A: Any) -> Entries:
    """Check a matrix as `Problem` does, and keep the integers and fractions that float64 would round."""
    if isinstance(A, Problem):
        A = A.A
    sparse: bool = sp.issparse(A)
    floats: Any = A if sparse else real_array("A", A)
    if floats.ndim == 1:
        floats = floats.reshape(1, -1)
    if floats.ndim != 2:
        raise ValueError(f"A must be two-dimensional, but has shape {floats.shape}")
    matrix = Problem(np.zeros(floats.shape[1]), floats, None, None).A
    kind = getattr(A, "dtype", np.dtype(object)).kind
    if not matrix.nnz or kind in "fb" or (kind in "iu" and np.abs(matrix.data).max() < 2**53):
        return Entries(matrix, None)
    given = sp.csc_array(A.reshape(floats.shape)) if sparse else np.array(A, object).reshape(floats.shape)
    places = matrix.tocoo()
    values = np.ravel(given[places.row, places.col]).astype(object)
    if (values == matrix.data.astype(object)).all():
        return Entries(matrix, None)
    return Entries(matrix, np.array([rational(value) for value in values], object))
