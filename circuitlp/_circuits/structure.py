"""Matrices whose circuits are known to be small, recognised in about linear time."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from circuitlp._circuits.intervals import has_consecutive_ones
from circuitlp._common.types import Sparse, Vector

# Unit rows and columns are stripped this many times. Models add one or two layers of them: slacks and bounds.
LAYERS = 4


class Structure(NamedTuple):
    name: str
    bound: int
    """No primitive circuit of (A | −I) has a larger entry."""


def recognise(A: Sparse, extended: bool) -> Structure | None:
    """The kind of matrix that A is, up to changes that keep both measures."""
    if not A.nnz:
        return None
    sizes = np.abs(A.data)
    row_size = np.ones(A.shape[0])
    if not extended:  # scaling a row leaves ker(A) alone
        row_size[A.indices] = sizes
    if (sizes != row_size[A.indices]).any():
        return None
    A = sp.csc_array((np.sign(A.data), A.indices, A.indptr), shape=A.shape)
    found = _unimodular_or_graph(A, "")
    core = A if found and found.bound == 1 else _without_units(A)
    if core.nnz < A.nnz:
        stripped = _unimodular_or_graph(core, " with unit rows or columns")
        if stripped and (not found or stripped.bound < found.bound):
            return stripped
    return found


def row_signs(A: Sparse) -> Vector | None:
    """Row signs that leave each column at most one +1 and one −1, or None if there are none.

    Row i has a node for either sign, and a column joins the pairs of signs that suit it.
    """
    if not _is_graph(A):
        return None
    m = A.shape[0]
    first = A.indptr[:-1][np.diff(A.indptr) == 2]
    tail, head, alike = A.indices[first], A.indices[first + 1], A.data[first] == A.data[first + 1]
    if not alike.any():
        return np.ones(m)
    ends = np.concatenate([tail, tail + m]), np.concatenate([head + m * alike, head + m * ~alike])
    _, part = connected_components(sp.coo_array((np.ones(len(ends[0])), ends), shape=(2 * m, 2 * m)), directed=False)
    return None if (part[:m] == part[m:]).any() else np.where(part[:m] < part[m:], 1.0, -1.0)


def _is_graph(A: Sparse) -> bool:
    return bool(np.diff(A.indptr).max(initial=0) <= 2 and (np.abs(A.data) == 1).all())


def _unimodular_or_graph(A: Sparse, suffix: str) -> Structure | None:
    """Transposing inverts the ratios within circuits, so it keeps them all at 1, or among ½, 1 and 2."""
    forms = [("", A), ("transposed ", sp.csc_array(A.T))]
    for prefix, form in forms:
        if row_signs(form) is not None:
            kind = "bipartite" if _columns_keep_sign(form) and np.diff(form.indptr).max(initial=0) == 2 else "directed"
            return Structure(f"{prefix}{kind} incidence matrix{suffix}", 1)
    if _columns_keep_sign(A) or _columns_keep_sign(forms[1][1]):
        for prefix, form in forms:
            if has_consecutive_ones(form):
                return Structure(f"{prefix}interval matrix{suffix}", 1)
    for prefix, form in forms:
        if _is_graph(form):
            kind = "undirected" if _columns_keep_sign(form) else "bidirected"
            return Structure(f"{prefix}{kind} incidence matrix{suffix}", 2)
    return None


def _columns_keep_sign(A: Sparse) -> bool:
    return bool((np.abs(A.sum(axis=0)) == np.diff(A.indptr)).all())


def _without_units(A: Sparse) -> Sparse:
    """A row or column with a single ±1 only repeats an element of (A | −I)."""
    for _ in range(LAYERS):
        rows, columns = np.bincount(A.indices, minlength=A.shape[0]) > 1, np.diff(A.indptr) > 1
        if rows.all() and columns.all():
            break
        A = sp.csc_array(A[:, np.flatnonzero(columns)][np.flatnonzero(rows), :])
    return A
