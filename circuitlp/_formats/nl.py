"""Reading AMPL's .nl format, as text or in binary, where it holds a linear model."""

from __future__ import annotations

import os
import re
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from circuitlp._formats.assembly import huge_as_infinite
from circuitlp._formats.source import Limits, Notes, Source, decode, load
from circuitlp._model.problem import Problem
from circuitlp._model.size import LARGEST_INDEX
from circuitlp._native.readers import Malformed, NlScanner, NotLinear

_HEADER = re.compile(rb"\s*+([gb])" + rb"([^\n#]*+)[^\n]*+\n(?:[ \t]*+\n)*+" * 9 + rb"([^\n#]*+)[^\n]*+\n")
_BINARY = re.compile(rb"b\d[-\d .e+\t]*+(#.*)?\r?\n *\d")
# The numbers that each of the header's lines must have, after the first.
_LEAST_NUMBERS = (3, 2, 2, 2, 2, 2, 2, 2, 5)
_BYTE_ORDERS = {0: sys.byteorder, 1: "little", 2: "big"}


@dataclass(frozen=True)
class Header:
    binary: bool
    options: list[str]
    """Their count and the options, which a .sol file has to repeat."""
    counts: list[list[int]]
    """The numbers in each further line."""
    end: int

    @property
    def sizes(self) -> tuple[int, int, int]:
        """The numbers of constraints, variables and objectives."""
        n, m, objectives = self.counts[0][:3]
        return m, n, objectives


def is_binary_nl(data: bytes) -> bool:
    return _BINARY.match(data) is not None


def read_header(data: bytes) -> Header:
    if (found := _HEADER.match(data)) is None:
        raise Malformed(1, "an .nl file starts with g or b, and with a header of ten lines")
    kind, options, *lines = found.groups()
    for number, (line, least) in enumerate(zip(lines, _LEAST_NUMBERS, strict=True), 2):
        if len(line.split()) < least or not all(word.isdigit() and len(word) < 19 for word in line.split()):
            raise Malformed(
                number, f"expected {least} or more counts, but found {line[:60].decode(errors='replace')!r}"
            )
    counts = [list(map(int, line.split())) for line in lines]
    if sum(counts[0][:3]) > LARGEST_INDEX:
        raise Malformed(2, f"a model is limited to {LARGEST_INDEX:,} rows plus columns")
    return Header(kind == b"b", options.decode(errors="replace").split(), counts, found.end())


def read_nl(data: bytes, source: Source, limits: Limits, encoding: str | None, notes: Notes) -> Problem:
    header = read_header(data)
    _check_linear(header)
    (m, n, objectives), arithmetic = header.sizes, [*header.counts[4], 0][2] * header.binary
    if arithmetic not in _BYTE_ORDERS:
        raise Malformed(6, "its binary numbers are not IEEE doubles; have it written as text")
    scanner = NlScanner(data, header.end, header.binary, _BYTE_ORDERS[arithmetic] != sys.byteorder, header.sizes)
    terms, rows, columns = scanner.read()
    is_linear, is_constraint = terms["column"] >= 0, terms["row"] < m
    if (len(rows), len(columns)) != (m, n) or is_linear.sum() < sum(header.counts[6][:2]):
        raise Malformed(0, "the file ends before it has all the bounds and coefficients that its header counts")
    if objectives > 1:
        notes.append((0, f"the first of its {objectives:,} objectives is used"))

    entries, constants = terms[is_linear & is_constraint], terms[~is_linear & is_constraint]
    A = sp.csc_array((entries["value"], (entries["row"], entries["column"])), shape=(m, n))
    objective = terms[terms["row"] == m]
    costs = np.bincount(objective["column"] + 1, objective["value"], n + 1)  # the constant comes first
    shifts = np.bincount(constants["row"], constants["value"], m)
    if not all(np.isfinite(values).all() for values in (A.data, costs, shifts)):
        raise Malformed(0, "repeated entries overflow when they are summed")
    bounds = *(huge_as_infinite(rows).T - shifts), *huge_as_infinite(columns).T
    problem = Problem(costs[1:], A, *bounds, offset=costs[0], maximize=scanner.maximize)
    problem.relaxed = sum(header.counts[5])
    if isinstance(source, str | os.PathLike) and source != "-":
        longest_row, longest_column = header.counts[7][
            :2
        ]  # 0 if no names were written, so any that lie there are stale
        if longest_row:
            problem.row_names = _names(Path(source), ".row", m, m + objectives, limits, encoding, notes)
        if longest_column:
            problem.column_names = _names(Path(source), ".col", n, n, limits, encoding, notes)
    return problem


def _check_linear(header: Header) -> None:
    sizes, (constraints, objectives, *complementarity), (networks, *_), *_, defined = header.counts
    features = {
        "nonlinear constraint": constraints + networks,
        "nonlinear objective": objectives,
        "logical constraint": sum(sizes[5:6]),
        "complementarity condition": sum(complementarity[:2]),
        "defined variable": sum(defined),
    }
    for feature, count in features.items():
        if count:
            raise NotLinear(0, f"it has {count:,} {feature}{'s' * (count > 1)}, and only linear programs can be solved")


def _names(
    model: Path, suffix: str, count: int, listed: int, limits: Limits, encoding: str | None, notes: Notes
) -> list[str] | None:
    """From the file beside the model, which has one in each line."""
    path = model.with_name(re.sub(r"(?i)(\.nl)?(\.gz|\.bz2|\.xz)?$", suffix, model.name, count=1))
    if not path.is_file():
        return None
    try:
        names = re.split(r"\r?\n", decode(load(path, limits), encoding, []).rstrip("\r\n"))
    except Malformed:
        names = []
    if len(names) in (count, listed):
        return names[:count]
    notes.append((0, f"{path.name} does not hold {listed:,} names, so it was not used"))
    return None
