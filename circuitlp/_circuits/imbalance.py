"""The circuit imbalances κ and κ̄ of a matrix: by its structure, by listing its circuits, or between bounds."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from circuitlp._circuits.bounds import Record, hadamard_bound, least_balanced_column, search
from circuitlp._circuits.effort import Budget, Exhausted, checked_effort
from circuitlp._circuits.entries import Circuit, Entries, read_matrix
from circuitlp._circuits.listing import worst_circuits
from circuitlp._circuits.structure import recognise
from circuitlp._circuits.tableau import Tableau

Number: TypeAlias = int | Fraction | float

# The work at effort 1. Listing gets the most, since it is begun only when it can be expected to finish.
ELIMINATION_WORK, LISTING_WORK, SEARCH_WORK = 4e6, 8e7, 8e6


@dataclass(frozen=True, eq=False, repr=False)
class Imbalance:
    """What `circuit_imbalance` found. Bounds are exact: an int, a Fraction, or ``math.inf``."""

    kappa: tuple[Number, Number]
    """Lower and upper bound on the greatest ratio between two nonzeros of a circuit."""
    kappa_bar: tuple[Number, Number]
    """Lower and upper bound on the greatest entry of a circuit that is scaled to coprime integers."""
    circuit: NDArray[Any] | None
    """An integer kernel vector of minimal support that attains ``kappa[0]``, or None if none was found."""
    circuit_bar: NDArray[Any] | None
    """The same for ``kappa_bar[0]``."""
    structure: str | None
    """The kind of matrix, if it was recognised."""

    @property
    def exact(self) -> bool:
        """Whether both measures are known."""
        return self.kappa[0] == self.kappa[1] and self.kappa_bar[0] == self.kappa_bar[1]

    def __str__(self) -> str:
        known = f"kappa {_describe(*self.kappa)}, kappa_bar {_describe(*self.kappa_bar)}"
        return f"{known} ({self.structure})" if self.structure else known

    def __repr__(self) -> str:
        return f"<Imbalance: {self}>"


def circuit_imbalance(A: Any, extended: bool = True, *, effort: float = 1.0) -> Imbalance:
    """The circuit imbalances κ and κ̄ of ker(A | −I), or of ker(A).

    Parameters
    ----------
    A : sparse matrix, array_like or Problem
        Integers, fractions or floats. A float stands for the binary fraction that it holds.
    extended : bool
        Whether to append −I, as the method's complexity bound does. A circuit then has an entry for each column,
        followed by one for each row.
    effort : float
        Multiplies the work allowed, which by default is seconds, not minutes. Work is counted, not timed.

    Returns
    -------
    Imbalance
        Bounds that always hold, and that meet if the matrix is small or its structure is recognised.
    """
    if not isinstance(extended, bool | np.bool_):
        raise ValueError(f"extended must be True or False, not {extended!r}")
    effort, entries = checked_effort(effort), read_matrix(A)
    m, n = entries.A.shape
    size = n + m if extended else n
    structure = recognise(entries.A, extended) if entries.exact is None else None
    upper = structure.bound if structure else hadamard_bound(entries, extended)
    record = Record(size)
    if n:
        record.see(entries.column_circuit(least_balanced_column(entries.A)))

    listed = False
    if upper > 1 and not record.attains(upper):
        listed = _list_circuits(entries, extended, record, effort)
    if n and not listed and not record.attains(upper):
        with suppress(Exhausted):
            search(entries, extended, upper, record, Budget(effort * SEARCH_WORK))

    kappa = record.kappa.numerator if record.kappa.denominator == 1 else record.kappa
    return Imbalance(
        (kappa, kappa if listed else upper),
        (record.kappa_bar, record.kappa_bar if listed else upper),
        _dense(record.circuit, size),
        _dense(record.circuit_bar, size),
        structure.name if structure else None,
    )


def _list_circuits(entries: Entries, extended: bool, record: Record, effort: float) -> bool:
    """Show `record` the worst circuits of each connected part, and tell whether the work sufficed for all."""
    n = entries.A.shape[1]
    tableau = Tableau(Budget(effort * ELIMINATION_WORK), record.see)
    try:
        tableau.add_columns(entries, range(n))
        if not extended:
            tableau.drop_slacks(n)
    except Exhausted:
        return False
    budget, complete = Budget(effort * LISTING_WORK), True
    for block in sorted(tableau.blocks(), key=len):
        try:
            circuits, finished = worst_circuits(block, budget)
        except Exhausted:
            return False
        complete = complete and finished
        for circuit in circuits:
            record.see(circuit)
    return complete


def _dense(circuit: Circuit | None, size: int) -> NDArray[Any] | None:
    if circuit is None:
        return None
    vector = np.zeros(size, np.int64 if max(map(abs, circuit.values())) < 2**63 else object)
    vector[list(circuit)] = np.array(list(circuit.values()), vector.dtype)
    return vector


def _describe(lower: Number, upper: Number) -> str:
    if lower == upper:
        return f"= {_digits(lower, ROUND_HALF_EVEN)}"
    if upper == math.inf:
        return f">= {_digits(lower, ROUND_FLOOR)}"
    return f"between {_digits(lower, ROUND_FLOOR)} and {_digits(upper, ROUND_CEILING)}"


def _digits(value: Number, rounding: str) -> str:
    """Six digits of a number that may be too large for a float."""
    return f"{Context(prec=6, rounding=rounding).divide(*value.as_integer_ratio()):g}"
