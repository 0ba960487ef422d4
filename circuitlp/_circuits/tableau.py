"""A basis of a kernel made of circuits, changed by sparse pivots in integer arithmetic."""

from __future__ import annotations

import heapq
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator

from circuitlp._circuits.effort import Budget, product_cost
from circuitlp._circuits.entries import Circuit, Entries

# An entry of a circuit passes through a few dictionaries and sets, besides the arithmetic.
ENTRY_COST = 5


def bits(circuit: Circuit) -> int:
    return max(map(abs, circuit.values())).bit_length()


class Tableau:
    """The fundamental circuits of a basis, each under the one element that no other contains.

    `seen` is called with every circuit that comes up.
    """

    def __init__(self, budget: Budget, seen: Callable[[Circuit], None] = lambda circuit: None) -> None:
        self.circuits: dict[int, Circuit] = {}
        self.holders: defaultdict[int, set[int]] = defaultdict(set)
        self._budget = budget
        self._seen = seen

    def add(self, key: int, circuit: Circuit) -> None:
        self.circuits[key] = circuit
        for element in circuit:
            self.holders[element].add(key)
        self._seen(circuit)

    def add_columns(self, entries: Entries, columns: Iterable[int]) -> None:
        """Span the kernel of these columns beside −I."""
        for j in columns:
            self._budget.spend(2 * ENTRY_COST * int(entries.A.indptr[j + 1] - entries.A.indptr[j] + 6))
            self.add(j, entries.column_circuit(j))

    def remove(self, key: int) -> Circuit:
        circuit = self.circuits.pop(key)
        for element in circuit:
            self.holders[element].discard(key)
        return circuit

    def pivot(self, key: int, element: int) -> None:
        """Clear `element` from all circuits but that of `key`, which it then names."""
        source = self.remove(key)
        source_bits = bits(source)
        for other in sorted(self.holders[element]):
            target = self.remove(other)
            size = max(source_bits, bits(target))
            self._budget.spend((len(source) + len(target) + 8) * ENTRY_COST * product_cost(size, size))
            self.add(other, _cancel(target, source, element))
        self.add(element, source)

    def force_zero(self, elements: Iterable[int]) -> None:
        """Restrict the kernel to the vectors that vanish on `elements`, taking the least used first to limit fill."""
        queue = sorted((len(self.holders[element]), element) for element in elements)
        while queue:
            count, element = heapq.heappop(queue)
            holders = self.holders[element]
            if len(holders) > count:
                heapq.heappush(queue, (len(holders), element))
            elif holders:
                self.pivot(min(holders, key=lambda key: (len(self.circuits[key]), key)), element)
                self.remove(element)

    def drop_slacks(self, n: int) -> None:
        """Pass from ker(A | −I) to ker(A)."""
        self.force_zero([element for element in self.holders if element >= n])

    def blocks(self) -> Iterator[dict[int, Circuit]]:
        """The connected parts. Every circuit of the kernel lies in the span of one of them."""
        met: set[int] = set()
        for first in self.circuits:
            if first in met:
                continue
            met.add(first)
            keys = [first]
            for key in keys:
                for element in self.circuits[key].keys() - met:
                    met.add(element)
                    fresh = self.holders[element] - met
                    met |= fresh
                    keys += sorted(fresh)
            yield {key: self.circuits[key] for key in keys}


def _cancel(target: Circuit, source: Circuit, element: int) -> Circuit:
    """The primitive combination that vanishes at `element`, with a positive weight on `target`."""
    common = math.gcd(source[element], target[element]) * (1 if source[element] > 0 else -1)
    keep, take = source[element] // common, target[element] // common
    combined = {e: keep * value for e, value in target.items()}
    for e, value in source.items():
        combined[e] = combined.get(e, 0) - take * value
    common = math.gcd(*combined.values())
    return {e: value // common for e, value in combined.items() if value}
