"""The worst circuits of one connected part of a kernel, found by going through all of them."""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from circuitlp._circuits.effort import Budget, Exhausted
from circuitlp._circuits.entries import Circuit
from circuitlp._circuits.minors import supports_by_minors
from circuitlp._circuits.tableau import Tableau, bits
from circuitlp._native.circuits import walk_circuits

# What a part costs however small it is.
BLOCK_COST = 3000
# The cost of an entry in the compiled walk, against that of a Python integer.
WALK_COST = 0.012
# The walk keeps a tableau for each row, and recurses as deep.
MOST_ENTRIES, MOST_ROWS = 10**7, 400


def worst_circuits(block: dict[int, Circuit], budget: Budget) -> tuple[list[Circuit], bool]:
    """The worst circuits found in the span of `block`, and whether they are known to attain κ and κ̄."""
    core = _without_twins(block, budget)
    if len(core) <= 1:
        return [block[key] for key in core or block], True
    budget.spend(BLOCK_COST)
    elements = {element for circuit in core.values() for element in circuit}
    supports, complete = _supports_by_walk(core, sorted(elements - core.keys()), budget)
    if not complete:
        with suppress(Exhausted):
            supports, complete = supports_by_minors(core, sorted(elements), budget), True
    return [_circuit_without(elements - support, core, block) for support in supports if support], complete


def _supports_by_walk(core: dict[int, Circuit], basis: list[int], budget: Budget) -> tuple[list[set[int]], bool]:
    """Fast where the minors fit machine integers, and far faster where the tableau is sparse."""
    rows, size = len(basis), len(basis) * len(core)
    if rows > MOST_ROWS or rows * size > MOST_ENTRIES or max(map(bits, core.values())) > 62:
        return [], False
    budget.spend(10 * size)
    columns = np.array([[circuit.get(element, 0) for element in basis] for circuit in core.values()], np.int64)
    scale = np.array([1] * rows + [abs(circuit[key]) for key, circuit in core.items()], np.int64)
    complete, work, marks = walk_circuits(columns, scale, budget.left / WALK_COST)
    budget.spend(min(work * WALK_COST, budget.left))
    elements = np.array([*basis, *core])
    return [set(elements[support].tolist()) for support in marks], complete


def _without_twins(block: dict[int, Circuit], budget: Budget) -> dict[int, Circuit]:
    """Leave out elements that repeat another up to sign, in series or in parallel. That changes neither measure."""
    while True:
        size = sum(map(len, block.values()))
        budget.spend(20 * size)
        coordinates: dict[int, Circuit] = {key: {} for key in block}  # first, so that the keys are the ones kept
        for key, circuit in block.items():
            for element, value in circuit.items():
                coordinates.setdefault(element, {})[key] = value
        kept = {_up_to_sign(values): element for element, values in reversed(coordinates.items())}
        distinct = set(kept.values())
        columns: dict[object, tuple[int, Circuit]] = {}
        for key, circuit in block.items():
            rest = {e: value for e, value in circuit.items() if e != key and e in distinct}
            if len(rest) > 1 or any(abs(value) != abs(circuit[key]) for value in rest.values()):
                columns.setdefault((abs(circuit[key]), _up_to_sign(rest)), (key, {key: circuit[key], **rest}))
        block = dict(columns.values())
        if sum(map(len, block.values())) == size:
            return block


def _up_to_sign(vector: Circuit) -> frozenset[tuple[int, int]]:
    sign = -1 if vector and vector[min(vector)] < 0 else 1
    return frozenset((element, sign * value) for element, value in vector.items())


def _circuit_without(zeros: set[int], core: dict[int, Circuit], block: dict[int, Circuit]) -> Circuit:
    """The circuit that vanishes on `zeros` and on the columns that `core` left out."""
    tableau = Tableau(Budget(math.inf))
    for key in core.keys() - zeros:
        tableau.add(key, block[key])
    tableau.force_zero(zeros)
    (circuit,) = tableau.circuits.values()
    return circuit
