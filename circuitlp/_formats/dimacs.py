"""Reading DIMACS minimum-cost flow and assignment problems."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

import numpy as np
import scipy.sparse as sp

from circuitlp._common.types import Indices, Vector
from circuitlp._formats.assembly import huge_as_infinite
from circuitlp._formats.source import Limits, Notes
from circuitlp._model.labels import LazyNames
from circuitlp._model.problem import Problem
from circuitlp._native.readers import DimacsScanner, Malformed

# How many numbers follow the letter of a node line and of an arc line.
_WIDTHS = {"min": (2, 5), "asn": (1, 3)}


class _Numbered(LazyNames):
    """Names such as ``arc7_2_5``, made on demand: a prefix, the position from 1, and the entries of any arrays."""

    def __init__(self, prefix: str, size: int, *details: Indices) -> None:
        self._prefix, self._numbers, self._details = prefix, range(1, size + 1), details

    def __len__(self) -> int:
        return len(self._numbers)

    def _name_at(self, place: int) -> str:
        return self._name(self._numbers[place], *(detail[place] for detail in self._details))

    def __iter__(self) -> Iterator[str]:
        return map(self._name, self._numbers, *(detail.tolist() for detail in self._details))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and list(self) == list(other)

    def _name(self, *parts: int) -> str:
        return self._prefix + "_".join(map(str, parts))


def read_dimacs(text: bytes, limits: Limits, notes: Notes) -> Problem:
    """A row for each node, outflow less inflow equal to supply, and a column for each arc."""
    scanner = DimacsScanner(text)
    kind, m, n = _problem_line(scanner, limits)
    nodes, arcs = scanner.read(m, *_WIDTHS[kind])
    if len(arcs) != n:
        line = scanner.line if len(arcs) < n else int(arcs[n, 0])
        raise Malformed(line, f"the 'p' line declares {n:,} arcs, but the file has {len(arcs):,}")
    listed, tails, heads = (ids.astype(np.int32) - 1 for ids in (nodes[:, 1], arcs[:, 1], arcs[:, 2]))
    repeated = np.bincount(listed)[listed] > 1
    if repeated.any():
        line, node = nodes[repeated][-1, :2]
        raise Malformed(int(line), f"node {node:.0f} is listed twice")

    supply = np.full(m, 0.0 if kind == "min" else -1.0)
    lower: Vector | float = 0.0
    upper: Vector | float = 1.0
    if kind == "min":
        supply[listed] = nodes[:, 2]
        lower, upper = huge_as_infinite(arcs[:, 3]), huge_as_infinite(arcs[:, 4])
        for line in arcs[upper < lower, 0][:1]:
            notes.append((int(line), "the capacity is below the lower bound; write 'inf' for an arc with no limit"))
    else:
        supply[listed] = 1.0
        for line in arcs[supply[tails] <= supply[heads], 0][:1]:
            raise Malformed(int(line), "an arc must lead from a node that has an 'n' line to one that has none")

    incidence = (np.tile([1.0, -1.0], n), np.column_stack([tails, heads]).ravel(), np.arange(0, 2 * n + 1, 2))
    return Problem(
        arcs[:, -1],
        sp.csc_array(incidence, shape=(m, n)),
        supply,
        supply,
        lower,
        upper,
        row_names=_Numbered("node", m),
        column_names=_Numbered("arc", n, tails + 1, heads + 1),
    )


def _problem_line(scanner: DimacsScanner, limits: Limits) -> tuple[str, int, int]:
    match [word.lower() for word in scanner.heading()]:
        case ["p", kind, *_] if kind not in _WIDTHS:
            raise Malformed(scanner.line, f"of the DIMACS problems only 'min' and 'asn' are read, not {kind[:60]!r}")
        case ["p", kind, nodes, arcs] if re.fullmatch(r"[0-9]{1,30} [0-9]{1,30}", f"{nodes} {arcs}"):
            if int(nodes) > min(limits.max_nodes, np.iinfo(np.int32).max):
                raise Malformed(scanner.line, f"{int(nodes):,} nodes are more than max_nodes, {limits.max_nodes:,.0f}")
            return kind, int(nodes), int(arcs)
    raise Malformed(scanner.line, "expected 'p min NODES ARCS' or 'p asn NODES ARCS', with whole numbers")
