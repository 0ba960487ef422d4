"""`write`: a model as free MPS or as LP, in the part of each format that other programs read alike."""

from __future__ import annotations

import math
import re
import unicodedata
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from circuitlp._formats.assembly import INFINITE_BOUND, distinct
from circuitlp._formats.hints import Hint, hint_line
from circuitlp._formats.source import Source
from circuitlp._formats.target import chosen_format, save
from circuitlp._model.parts import PartProblem
from circuitlp._model.problem import Problem, label, minimising

# MPS keeps letters and digits of any script, and the other characters that it gives no meaning.
_MPS_MISFITS = re.compile(r"[^\w!-~]|^[$*'\"]")
# LP keeps what both GLPK and CBC take.
_LP_MISFITS = re.compile(r"[^\w!\"#$%&(),.;?@`'{}~]", re.ASCII)
_ACCENTS = re.compile(r"[\u0300-\u036f]")
# Some readers take these for a heading or a number, wherever they stand.
_MPS_RESERVED = re.compile(r"(name|objsense|objname|ranges|rhs|bounds|marker|qsection|qcmatrix|csection)$", re.I)
_LP_RESERVED = re.compile(
    r"[\d.,(/]|((min|max)(imi[sz]e|imum)?|s\.t\.|st\.?|subject|such|bounds?|gen(erals?|cons)?|integers?|bin(ary|aries)?"
    r"|semis?|sos[12]?|pwl(obj)?|lazy|user|end|free|inf(inity)?|nan)$",
    re.I,
)

# CPLEX refuses longer names, and lines beyond about 500 characters.
_LONGEST_NAME = 240
# CBC drops all names of an LP file if one has more than 100 letters. This leaves room for suffixes.
_LONGEST_LP_NAME = 80
_LINE_WIDTH = 100


def write(problem: Problem | PartProblem, target: Source, *, format: str | None = None) -> None:
    """Write a model so that `read` gives it back exactly.

    Parameters
    ----------
    problem : Problem or PartProblem
        A model in parts is put together in memory first.
    target : path, open file or "-"
        A path is replaced atomically, and compressed if it ends in .gz, .bz2 or .xz. "-" stands for standard output.
    format : {"mps", "lp"}, optional
        By default LP if the suffix is .lp, and MPS otherwise.

    Raises
    ------
    ValueError
        For MPS, if a row's lower bound is above its upper, which that format cannot say.
    """
    format = chosen_format(target, format, ("mps", "lp"))
    if isinstance(problem, PartProblem):
        problem = problem.to_problem()
    if not isinstance(problem, Problem):
        raise ValueError(f"the first argument must be a Problem, not {type(problem).__name__}")
    model = minimising(problem)  # checks it afresh
    if problem.maximize:
        model.c, model.offset, model.maximize = -model.c, -model.offset, True
    sizes = abs(np.concatenate([model.row_lower, model.row_upper, model.lower, model.upper]))
    if ((sizes >= INFINITE_BOUND) & (sizes < np.inf)).any():
        warnings.warn(f"bounds of {INFINITE_BOUND:g} or more will be read back as infinite", stacklevel=2)
    save(target, _mps(model) if format == "mps" else _lp(model))


def _number(value: float) -> str:
    """The shortest text that gives the same double. Not every reader knows 'inf'."""
    return f"{math.copysign(1e30, value):g}" if math.isinf(value) else repr(value + 0.0).removesuffix(".0")


def _mps_name(name: str) -> str:
    name = _MPS_MISFITS.sub("_", name)
    return "_" + name if _MPS_RESERVED.match(name) else name


def _lp_name(name: str) -> str:
    name = name if name.isascii() else _ACCENTS.sub("", unicodedata.normalize("NFKD", name))
    name = _LP_MISFITS.sub("_", name[:_LONGEST_LP_NAME].replace("[", "(").replace("]", ")"))
    return "_" + name if _LP_RESERVED.match(name) else name


def _names(
    kind: str, given: Sequence[str] | None, size: int, legal: Callable[[str], str], hints: list[Hint]
) -> list[str]:
    """Legal and distinct names, with a hint for each that had to change."""
    prefix = "R" if kind == "row" else "x"
    if given is None:
        return [f"{prefix}{k + 1}" for k in range(size)]
    own = list(map(str, given))
    spelt = [legal(unicodedata.normalize("NFC", name[:_LONGEST_NAME])) for name in own]
    # In LP a name that needs no change is not lost to one that does. In MPS stored basis files rest on the order.
    order = sorted(range(size), key=lambda k: legal is _lp_name and spelt[k] != own[k])
    names = [""] * size
    for k, name in zip(order, distinct([spelt[k] for k in order], prefix), strict=True):
        names[k] = name
    hints += [(kind, name, old) for name, old in zip(names, own, strict=True) if name != old]
    return names


def _title(name: str, hints: list[Hint]) -> str:
    title = re.sub(r"[^ -~]", "_", name[:_LONGEST_NAME]).lstrip("$* ").rstrip()
    if title != name:
        hints.append(("title", title, name))
    return title


def mps_names(kind: str, given: Sequence[str] | None, size: int) -> list[str]:
    """What an MPS file calls the rows or the columns."""
    return _names(kind, given, size, _mps_name, [])


def lp_names(kind: str, given: Sequence[str] | None, size: int) -> list[str]:
    return _names(kind, given, size, _lp_name, [])


def mps_title(name: str) -> str:
    return _title(name, [])


def _mps_row(name: str, lower: float, upper: float, hints: list[Hint]) -> tuple[str, float, float]:
    """The type, right-hand side and range that give these bounds."""
    if lower == upper:
        return "E", lower, 0.0
    if lower <= -INFINITE_BOUND:  # a free row too, since readers drop further rows of type N
        return "L", upper, 0.0
    if upper >= INFINITE_BOUND:
        return "G", lower, 0.0
    width = upper - lower
    if width >= INFINITE_BOUND:
        raise ValueError(f"the bounds of row {name!r} are too far apart for MPS; write it as LP")
    # Starting from the smaller bound keeps the rounding within the last place of the larger.
    kind, near, far, sign = ("G", lower, upper, 1) if abs(lower) <= abs(upper) else ("L", upper, lower, -1)
    for candidate in (width, math.nextafter(width, math.inf), math.nextafter(width, 0)):
        if near + sign * candidate == far:
            return kind, near, candidate
    hints.append(("upper" if kind == "G" else "lower", name, repr(far)))
    return kind, near, width


def _mps(model: Problem) -> Iterator[str]:
    for i in np.flatnonzero(model.row_lower > model.row_upper)[:1]:
        raise ValueError(f"{label('row', i, model.row_names)} has crossed bounds, which MPS cannot say; write it as LP")
    hints: list[Hint] = []
    title = _title(model.name, hints)
    columns = _names("column", model.column_names, len(model.c), _mps_name, hints)
    *rows, objective = distinct([*_names("row", model.row_names, model.A.shape[0], _mps_name, hints), "obj"], "R")
    bounds = zip(rows, model.row_lower.tolist(), model.row_upper.tolist(), strict=True)
    row_types = {row: _mps_row(row, lower, upper, hints) for row, lower, upper in bounds}

    yield from (hint_line("*", hint) for hint in hints)
    yield f"NAME          {title}".rstrip() + "\n" + "OBJSENSE\n    MAX\n" * model.maximize + f"ROWS\n N  {objective}\n"
    yield from (f" {kind}  {row}\n" for row, (kind, _, _) in row_types.items())
    yield "COLUMNS\n"
    for column, cost, (start, end) in zip(columns, model.c.tolist(), pairwise(model.A.indptr.tolist()), strict=True):
        if cost or start == end:
            yield f"    {column:<8}  {objective:<8}  {_number(cost)}\n"
        for i, value in zip(model.A.indices[start:end].tolist(), model.A.data[start:end].tolist(), strict=True):
            yield f"    {column:<8}  {rows[i]:<8}  {_number(value)}\n"
    yield "RHS\n"
    if model.offset:
        yield f"    RHS       {objective:<8}  {_number(-model.offset)}\n"
    yield from (f"    RHS       {row:<8}  {_number(rhs)}\n" for row, (_, rhs, _) in row_types.items() if rhs)
    if ranges := [f"    RANGES    {row:<8}  {_number(width)}\n" for row, (_, _, width) in row_types.items() if width]:
        yield from ["RANGES\n", *ranges]
    yield "BOUNDS\n"
    for column, lower, upper in zip(columns, model.lower.tolist(), model.upper.tolist(), strict=True):
        for kind, value in _mps_bounds(lower, upper):
            yield f" {kind} BOUNDS    {column:<8}  {value}".rstrip() + "\n"
    yield "ENDATA\n"


def _mps_bounds(lower: float, upper: float) -> Iterator[tuple[str, str]]:
    if lower == upper:
        yield "FX", _number(lower)
        return
    if lower == -math.inf:
        yield "FR" if upper == math.inf else "MI", ""
    elif lower or upper < 0:  # readers differ on what a lone negative upper bound does to the lower
        yield "LO", _number(lower)
    if upper < math.inf:
        yield "UP", _number(upper)


def _lp(model: Problem) -> Iterator[str]:
    hints: list[Hint] = []
    title = _title(model.name, hints)
    columns = _names("column", model.column_names, len(model.c), _lp_name, hints)
    rows = _names("row", model.row_names, model.A.shape[0], _lp_name, hints)
    ranged = np.flatnonzero(
        (model.row_lower != model.row_upper) & (model.row_lower > -np.inf) & (model.row_upper < np.inf)
    )
    objective, *extras = distinct([*rows, "obj", *(f"{rows[i]}_upper" for i in ranged)], "R")[len(rows) :]
    twins = dict(zip(ranged.tolist(), extras, strict=True))
    hints += [("twin", rows[i], twin) for i, twin in twins.items()]

    yield f"\\ Problem name: {title}\n" * bool(title)
    yield from (hint_line("\\", hint) for hint in hints)
    yield "Maximize\n" if model.maximize else "Minimize\n"
    # Every column is in the objective, since columns are numbered as they first appear.
    yield from _wrapped(objective, map(_term, model.c.tolist(), columns), _term(model.offset, "") * bool(model.offset))
    yield "Subject To\n"
    A = model.A.tocsr()
    bounds = zip(model.row_lower.tolist(), model.row_upper.tolist(), pairwise(A.indptr.tolist()), strict=True)
    for i, (lower, upper, (start, end)) in enumerate(bounds):
        terms = list(map(_term, A.data[start:end].tolist(), [columns[j] for j in A.indices[start:end].tolist()]))
        terms = terms or [_term(0.0, column) for column in columns[:1]]
        if lower == upper or lower > -math.inf:
            yield from _wrapped(rows[i], terms, f" {'=' if lower == upper else '>='} {_number(lower)}")
        if lower != upper and (lower == -math.inf or i in twins):
            yield from _wrapped(twins.get(i, rows[i]), terms, f" <= {_number(upper)}")
    yield "Bounds\n"
    for column, lower, upper in zip(columns, model.lower.tolist(), model.upper.tolist(), strict=True):
        yield _lp_bounds(column, lower, upper)
    yield "End\n"


def _term(value: float, name: str) -> str:
    return f" {'-' if value < 0 else '+'} {_number(abs(value))} {name}".rstrip()


def _wrapped(name: str, terms: Iterable[str], ending: str) -> Iterator[str]:
    line = f" {name}:"
    for term in terms:
        if len(line) + len(term) > _LINE_WIDTH:
            yield line + "\n"
            line = "  "
        line += term
    yield line + ending + "\n"


def _lp_bounds(column: str, lower: float, upper: float) -> str:
    if lower == upper:
        return f" {column} = {_number(lower)}\n"
    if upper == math.inf:
        return f" {column} free\n" if lower == -math.inf else f" {column} >= {_number(lower)}\n" * bool(lower)
    return f" {'-inf' if lower == -math.inf else _number(lower)} <= {column} <= {_number(upper)}\n"
