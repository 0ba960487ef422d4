"""A kernel vector as a sum of circuits that share its signs."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from circuitlp._circuits.effort import Budget, Exhausted, checked_effort
from circuitlp._circuits.entries import Circuit, rational, read_matrix
from circuitlp._circuits.tableau import Tableau
from circuitlp._model.problem import real_array

# The work at effort 1, which also keeps the dense answer below 1 GB.
WORK = 1e8
# A vector of floats is seldom in a kernel exactly. It may be this far from it, against its largest entry.
TOLERANCE = Fraction(1, 10**9)


def conformal_decomposition(A: Any, x: Any, *, effort: float = 1.0) -> list[NDArray[Any]]:
    """Write x, a vector in ker(A), as a sum of circuits whose nonzeros have the signs of x.

    Each part is the last to use some column, so there are at most as many parts as x has nonzeros. They are found in
    rational arithmetic, and returned as floats, or as Fractions if x holds any.

    Raises
    ------
    ValueError
        If x is not in the kernel to within 1e-9 of its largest entry, or the work exceeds what `effort` allows.
    """
    budget, entries = Budget(checked_effort(effort) * WORK), read_matrix(A)
    n = entries.A.shape[1]
    floats = real_array("x", x)
    if floats.shape != (n,):
        raise ValueError(f"x must have an entry for each of A's {n} columns, but has shape {floats.shape}")
    if not np.isfinite(floats).all():
        j = int(np.argmin(np.isfinite(floats)))
        raise ValueError(f"x[{j}] is {floats[j]}; entries must be finite")
    given = np.array(x, object)
    keep_fractions = any(isinstance(value, Fraction) for value in given)
    target = {j: rational(given[j]) for j in np.flatnonzero(floats).tolist()}
    try:
        tableau = Tableau(budget)
        tableau.add_columns(entries, target)
        tableau.drop_slacks(n)
        rest = _nearby_kernel_vector(tableau, target)
        allowed = TOLERANCE * max(map(abs, target.values()), default=0)
        if any(abs(rest.get(j, 0) - value) > allowed for j, value in target.items()):
            residual = np.asarray(entries.A @ floats)
            i = np.argmax(np.abs(residual))
            raise ValueError(f"x is not in the kernel of A, taken exactly: row {i} of A @ x is {residual[i]:.3g}")
        parts = []
        while rest:
            budget.spend(n)
            circuit = _conforming_circuit(tableau, rest)
            weight = min(rest[j] / value for j, value in circuit.items())
            part = np.zeros(n, object if keep_fractions else np.float64)
            for j, value in circuit.items():
                part[j] = weight * value
                rest[j] -= weight * value
            spent = [j for j in circuit if not rest[j]]
            tableau.force_zero(spent)
            for j in spent:
                del rest[j]
            parts.append(part)
    except Exhausted:
        raise ValueError(f"decomposing x takes more work than effort={effort:g} allows; raise it") from None
    return parts


def _nearby_kernel_vector(tableau: Tableau, x: dict[int, Fraction]) -> dict[int, Fraction]:
    """The kernel vector that agrees with x outside the basis. Entries whose sign that would change are made zero."""
    while True:
        vector = dict.fromkeys(x, Fraction(0))
        for key, circuit in tableau.circuits.items():
            weight = x[key] / circuit[key]
            for j, value in circuit.items():
                vector[j] += weight * value
        lost = [j for j in x if vector[j] * x[j] <= 0]
        if not lost:
            return vector
        tableau.force_zero(lost)
        x = {j: value for j, value in x.items() if vector[j] * value > 0}


def _conforming_circuit(tableau: Tableau, x: dict[int, Fraction]) -> Circuit:
    """Pivot until the circuit of one column has the signs of x. Taking the least index each time rules out cycling.

    x is a positive combination of the tableau's circuits, so an entry of the wrong sign is right in another of them.
    """

    def agrees(key: int, j: int) -> bool:
        circuit = tableau.circuits[key]
        return ((circuit[j] > 0) == (x[j].numerator > 0)) == ((circuit[key] > 0) == (x[key].numerator > 0))

    first = next(iter(tableau.circuits))
    while wrong := [j for j in tableau.circuits[first] if not agrees(first, j)]:
        j = min(wrong)
        tableau.pivot(min(key for key in tableau.holders[j] if agrees(key, j)), j)
    circuit = tableau.circuits[first]
    return circuit if circuit[first] * x[first] > 0 else {j: -value for j, value in circuit.items()}
