"""Stochastic programs in SMPS, expanded into their deterministic equivalents.

`read` has three steps, and each knows only the result of the one before:

1. `parse` turns the core, time and stoch files into a `Program`.
2. `scenario_tree` turns its distributions or scenarios into a `Level` of nodes for each stage.
3. `expand` gives each node a copy of its stage's rows and columns, with costs weighted by its probability.

Distributions must be discrete, periods implicit, and names free of spaces. Probabilities are taken as written, even
where they do not sum to 1. Whatever else a file says is refused.
"""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

import circuitlp
from circuitlp import Problem

Array = NDArray[np.float64]
Integers = NDArray[np.int64]

Place = tuple[int, int]
"""The row and the column of a number in the core. These stand for what lies outside the matrix:"""
COST, LOWER, UPPER = -1, -2, -3  # as rows
RHS = -1  # as a column

BOUNDS = {"LO": (LOWER,), "UP": (UPPER,), "FX": (LOWER, UPPER)}
OPENERS = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}
# A `Problem` has 32-bit indices.
LARGEST = 2**31 - 1


@dataclass
class Core:
    """One scenario's model, whose rows and columns are in the order of their stages."""

    model: Problem
    rhs: Array
    row_starts: Integers
    """Where each stage begins, and last the number of rows."""
    column_starts: Integers

    @property
    def stages(self) -> int:
        return len(self.row_starts) - 1

    def stage_of(self, place: Place) -> int:
        row, column = place
        starts, index = (self.row_starts, row) if row >= 0 else (self.column_starts, column)
        return int(starts.searchsorted(index, "right")) - 1

    def value_at(self, place: Place) -> float:
        (row, column), model = place, self.model
        if row < 0:
            return float({COST: model.c, LOWER: model.lower, UPPER: model.upper}[row][column])
        return float(self.rhs[row] if column == RHS else model.A[row, column])


class Outcome(NamedTuple):
    probability: float
    values: dict[Place, float]


class Block(NamedTuple):
    """Numbers that vary together, and independently of all others. An INDEP entry is a block of one."""

    stage: int
    """In which they become known."""
    outcomes: list[Outcome]


class Scenario(NamedTuple):
    parent: int | None
    """An earlier scenario, or None for the core."""
    stage: int
    """The first in which it differs from its parent."""
    probability: float
    values: dict[Place, float]


@dataclass
class Program:
    """It has blocks or scenarios, but not both."""

    core: Core
    blocks: list[Block] = field(default_factory=list)
    scenarios: list[Scenario] = field(default_factory=list)


class Level(NamedTuple):
    """The nodes of one stage."""

    parents: Integers
    probabilities: Array
    places: list[Place]
    values: Array
    """With a row for each node and a column for each place."""


def read(core: Path, time: Path, stoch: Path, *, maximize: bool | None = None) -> Problem:
    """The deterministic equivalent, with rows and columns in the order of stages, and within a stage of nodes."""
    program = parse(core, time, stoch, maximize=maximize)
    if max(size := expanded_size(program)) > LARGEST:
        raise ValueError(f"{stoch}: the expansion has about 1e{math.log10(max(size)):.0f} entries, which is too many")
    return expand(program.core, scenario_tree(program))


# Parsing


class _Line(NamedTuple):
    where: str
    heading: list[str]
    words: list[str]


def parse(core: Path, time: Path, stoch: Path, *, maximize: bool | None = None) -> Program:
    """Raises a ValueError that names the file and the line."""
    names = _Names(core, maximize)
    reader = _StochReader(names, names.read_periods(time))
    for line in _lines(stoch):
        with _located(line):
            reader.take(line.heading, line.words)
    if reader.program.blocks and reader.program.scenarios:
        raise ValueError(f"{stoch}: SCENARIOS cannot be combined with INDEP or BLOCKS")
    return reader.program


def _lines(path: Path) -> Iterator[_Line]:
    """The data lines, each with the heading that it stands under."""
    heading = [""]
    with OPENERS.get(path.suffix, open)(path, "rt", encoding="utf-8", errors="replace") as file:
        for number, text in enumerate(file, 1):
            if not (words := text.split()) or text.startswith("*"):
                continue
            if text[0].isspace():
                yield _Line(f"{path}, line {number}", heading, words)
            elif (heading := text.upper().split())[0] == "ENDATA":
                return
    raise ValueError(f"{path}: the file ends without ENDATA")


def _as_plain_mps(core: Path) -> io.BytesIO:
    """Some cores name the set in the heading RHS, which `circuitlp.read` would take for a data line."""
    with OPENERS.get(core.suffix, open)(core, "rb") as file:
        text = io.BytesIO(re.sub(rb"(?m)^RHS[ \t]+\S+[ \t\r]*$", b"RHS", file.read()))
    text.name = str(core)  # for messages
    return text


@contextmanager
def _located(line: _Line) -> Iterator[None]:
    try:
        yield
    except KeyError as error:
        raise ValueError(f"{line.where}: the name {error} is not known") from None
    except ValueError as error:
        raise ValueError(f"{line.where}: {error}") from None


class _Names:
    """The core's model, and what the other files refer to in it that a `Problem` does not keep."""

    def __init__(self, path: Path, maximize: bool | None) -> None:
        self.model = model = circuitlp.read(_as_plain_mps(path), format="mps", maximize=maximize)
        self.rows = {name: i for i, name in enumerate(model.row_names or ())}
        self.columns = {name: j for j, name in enumerate(model.column_names or ())}
        self.periods: dict[str, int] = {}
        self._rhs_sets, self._rhs = {"RHS"}, model.row_lower.copy()
        kinds, objectives = {}, []
        for _, heading, words in _lines(path):
            if heading[0] == "ROWS":
                kinds[words[1]] = words[0].upper()
                objectives += words[1:2] * (kinds[words[1]] == "N")
            elif heading[0] == "RHS" and len(words) % 2:
                self._rhs_sets.add(words[0])
            elif heading[0] == "RANGES":  # a negative one reaches down from an equation
                pairs = words[len(words) % 2 :]
                ranges = zip(pairs[::2], pairs[1::2], strict=True)
                kinds |= {row: "L" for row, width in ranges if kinds[row] == "E" and width.startswith("-")}
        is_upper = np.array([kinds[name] == "L" for name in self.rows], bool)
        self._rhs[is_upper] = model.row_upper[is_upper]
        self.rows |= dict.fromkeys(objectives[:1], COST)

    def read_periods(self, path: Path) -> Core:
        starts = []
        for line in _lines(path):
            with _located(line):
                if line.heading[0] != "PERIODS" or len(line.words) != 3:
                    raise ValueError("expected a period's first column, its first row and its name, under PERIODS")
                column, row, name = line.words
                self.periods[name] = len(starts)
                starts.append((max(self.rows[row], 0), self.columns[column]))
        rows, columns = np.array([*starts, self.model.A.shape]).T
        if not starts or rows[0] or columns[0] or min(np.diff(rows).min(), np.diff(columns).min()) < 0:
            raise ValueError(f"{path}: the periods must cover the core's rows and columns, in their order")
        i, j = self.model.A.nonzero()
        if (columns.searchsorted(j, "right") > rows.searchsorted(i, "right")).any():
            raise ValueError(f"{path}: a row has an entry in a column of a later period")
        return Core(self.model, self._rhs, rows, columns)

    def is_bound(self, words: list[str]) -> bool:
        return words[0] in BOUNDS and len(words) > 3 and words[1] not in self.rows

    def values(self, words: list[str]) -> dict[Place, float]:
        """Of a line as under COLUMNS, RHS or BOUNDS in MPS."""
        if self.is_bound(words):
            kind, _, name, value = words
            return {(row, self.columns[name]): float(value) for row in BOUNDS[kind]}
        if len(words) not in (3, 5):
            raise ValueError("expected a column, and one or two rows with their values")
        column = RHS if words[0] in self._rhs_sets and words[0] not in self.columns else self.columns[words[0]]
        values = {(self.rows[row], column): float(value) for row, value in zip(words[1::2], words[2::2], strict=True)}
        if (COST, RHS) in values:
            raise ValueError("the objective's constant cannot be random")
        return values


class _StochReader:
    """Takes the lines of a stoch file in turn."""

    def __init__(self, names: _Names, core: Core) -> None:
        self.program, self._names, self._core = Program(core), names, core
        self._blocks: dict[object, Block] = {}
        self._owners: dict[Place, Block] = {}
        self._scenarios: dict[str, int | None] = {"ROOT": None}
        self._block: Block | None = None

    def take(self, heading: list[str], words: list[str]) -> None:
        sections = {"INDEP": self._take_entry, "BLOCKS": self._take_block, "SCENARIOS": self._take_scenario}
        if heading[0] not in sections or not {"DISCRETE", "REPLACE"}.issuperset(heading[1:]):
            raise ValueError(f"a section {' '.join(heading)!r} cannot be read")
        sections[heading[0]](words)

    def _take_entry(self, words: list[str]) -> None:
        """A value, perhaps a period, and a probability."""
        length = 4 if self._names.is_bound(words) else 3
        if len(words) - length not in (1, 2):
            raise ValueError("expected a column, a row, a value, perhaps a period, and a probability")
        values, (*period, probability) = self._values(words[:length]), words[length:]
        stage = self._names.periods[period[0]] if period else self._core.stage_of(next(iter(values)))
        self._fill(self._begin_outcome(tuple(values), stage, probability), values)

    def _take_block(self, words: list[str]) -> None:
        if words[0] == "BL" and len(words) == 4:
            self._block = self._begin_outcome(words[1], self._names.periods[words[2]], words[3])
        elif self._block is None:
            raise ValueError("expected BL, a name, a period and a probability")
        else:
            self._fill(self._block, self._values(words))

    def _take_scenario(self, words: list[str]) -> None:
        scenarios = self.program.scenarios
        if words[0] == "SC" and len(words) == 5 and words[1] not in self._names.rows:
            _, name, parent, probability, period = words
            origin, stage = self._scenarios[parent.strip("'")], self._names.periods[period]
            self._scenarios[name] = len(scenarios)
            scenarios.append(Scenario(origin, stage, _probability(probability), {}))
        elif not scenarios:
            raise ValueError("expected SC, a name, a parent, a probability and a period")
        else:
            scenarios[-1].values.update(self._values(words))

    def _values(self, words: list[str]) -> dict[Place, float]:
        values = self._names.values(words)
        if any(row >= 0 and column >= self._core.column_starts[self._core.stage_of((row, column)) + 1]
               for row, column in values):  # fmt: skip
            raise ValueError("the column belongs to a later period than the row")
        return values

    def _begin_outcome(self, name: object, stage: int, probability: str) -> Block:
        """A block's later outcomes list only what differs from its first."""
        if name not in self._blocks:
            self._blocks[name] = Block(stage, [])
            self.program.blocks.append(self._blocks[name])
        block = self._blocks[name]
        if stage != block.stage or (stage == 0 and block.outcomes):
            raise ValueError("the outcomes of a distribution must all be in one period, after the first")
        block.outcomes.append(
            Outcome(_probability(probability), dict(block.outcomes[0].values if block.outcomes else {}))
        )
        return block

    def _fill(self, block: Block, values: dict[Place, float]) -> None:
        for place in values:
            if self._core.stage_of(place) < block.stage:
                raise ValueError("the value is needed in an earlier period than the one in which it becomes known")
            if self._owners.setdefault(place, block) is not block:
                raise ValueError("the value has a distribution already")
        block.outcomes[-1].values.update(values)


def _probability(word: str) -> float:
    if not 0 <= float(word) <= 1:
        raise ValueError(f"{word} is no probability")
    return float(word)


# The scenario tree


def scenario_tree(program: Program) -> list[Level]:
    """The first level has one node."""
    if program.scenarios:
        return _tree_of_scenarios(program.core, program.scenarios)
    return _tree_of_blocks(program.core, program.blocks)


def node_counts(program: Program) -> list[int]:
    """For each stage. Blocks are counted without being combined, so their tree may be of any size."""
    stages = range(program.core.stages)
    if program.scenarios:
        return [len(np.unique(owners)) for owners in _node_owners(program.scenarios, len(stages))]
    return [math.prod(len(block.outcomes) for block in program.blocks if block.stage <= stage) for stage in stages]


def _tree_of_blocks(core: Core, blocks: list[Block]) -> list[Level]:
    """A node's number has a digit for each block that is known by then, which is the number of its outcome."""
    blocks, levels, probabilities = sorted(blocks, key=lambda block: block.stage), [], np.ones(1)
    for stage in range(core.stages):
        before = len(probabilities)
        for block in blocks:
            if block.stage == stage:
                probabilities = np.outer(probabilities, [outcome.probability for outcome in block.outcomes]).ravel()
        nodes, places, values = np.arange(len(probabilities)), [], [np.empty((len(probabilities), 0))]
        digit = len(nodes)
        for block in blocks:
            if block.stage <= stage:
                digit //= len(block.outcomes)
                own, table = _tabulated(core, stage, [outcome.values for outcome in block.outcomes])
                places += own
                values.append(table[nodes // digit % len(table)])
        levels.append(Level(nodes // (len(nodes) // before), probabilities, places, np.hstack(values)))
    return levels


def _node_owners(scenarios: list[Scenario], stages: int) -> Integers:
    """For each stage and scenario, the scenario that branched into its node, or -1 where it still follows the core.

    All share the first stage, although some files let every scenario begin there.
    """
    owners = np.full((stages, len(scenarios)), -1)
    for k, scenario in enumerate(scenarios):
        if scenario.parent is not None:
            owners[:, k] = owners[:, scenario.parent]
        owners[max(scenario.stage, 1) :, k] = k
    return owners


def _tree_of_scenarios(core: Core, scenarios: list[Scenario]) -> list[Level]:
    levels, above = [], np.zeros(len(scenarios), np.int64)
    for stage, owners in enumerate(_node_owners(scenarios, core.stages)):
        _, firsts, nodes = np.unique(owners, return_index=True, return_inverse=True)
        places, table = _tabulated(core, stage, [s.values for s in scenarios], [s.parent for s in scenarios])
        if (table != table[firsts[nodes]]).any():
            raise ValueError(f"scenarios differ in period {stage + 1}, before they have branched")
        probabilities = np.bincount(nodes, [scenario.probability for scenario in scenarios]) if stage else np.ones(1)
        levels.append(Level(above[firsts], probabilities, places, table[firsts]))
        above = nodes
    return levels


def _tabulated(
    core: Core, stage: int, changes: list[dict[Place, float]], parents: Sequence[int | None] = ()
) -> tuple[list[Place], Array]:
    """The places of this stage that change, and a row of values for each set of changes to its parent or the core."""
    places = sorted(place for place in set().union(*changes) if core.stage_of(place) == stage)
    index, table = {place: k for k, place in enumerate(places)}, np.empty((len(changes), len(places)))
    table[:] = [core.value_at(place) for place in places]
    for k, values in enumerate(changes):
        if parents and parents[k] is not None:
            table[k] = table[parents[k]]
        for place in values.keys() & index.keys():
            table[k, index[place]] = values[place]
    return places, table


# The expansion


def expanded_size(program: Program) -> tuple[int, int, int]:
    """Rows, columns and nonzeros, the last by the core's pattern."""
    core, counts = program.core, node_counts(program)
    entry_starts = core.model.A.tocsr().indptr[core.row_starts]
    rows, columns, nonzeros = (
        sum(count * size for count, size in zip(counts, np.diff(starts).tolist(), strict=True))
        for starts in (core.row_starts, core.column_starts, entry_starts)
    )
    return rows, columns, nonzeros


def expand(core: Core, tree: list[Level]) -> Problem:
    widths, model = np.diff(core.column_starts), core.model
    offsets = np.cumsum([0, *(len(level.parents) * width for level, width in zip(tree, widths, strict=True))])
    shifts = np.empty((1, 0), np.int32)
    matrices, vectors = [], []
    for stage, level in enumerate(tree):
        own = offsets[stage] - core.column_starts[stage] + widths[stage] * np.arange(len(level.parents))
        shifts = np.column_stack([shifts[level.parents], own.astype(np.int32)])
        matrices.append(_stage_matrix(core, stage, level, shifts, int(offsets[-1])))
        vectors.append(_stage_vectors(core, stage, level))
    c, *bounds = (np.concatenate(parts, axis=None) for parts in zip(*vectors, strict=True))
    A = sp.vstack(matrices, format="csr")
    del matrices, vectors
    return Problem(c, A, *bounds, offset=model.offset, maximize=model.maximize, name=model.name)


def _stage_matrix(core: Core, stage: int, level: Level, shifts: NDArray[np.int32], width: int) -> sp.csr_array:
    """The rows of all the stage's nodes. `shifts[node, s]` takes a core column of stage s to that node's ancestor's."""
    (first, end), n, nodes = core.row_starts[stage : stage + 2], len(core.model.c), len(shifts)
    fixed = core.model.A[first:end].tocoo()
    random = [k for k, place in enumerate(level.places) if min(place) >= 0]
    # An entry's key sorts it by row and then by column. A random one need not be in the core.
    fixed_keys = fixed.row.astype(np.int64) * n + fixed.col
    random_keys = np.array([(level.places[k][0] - first) * n + level.places[k][1] for k in random], np.int64)
    keys = np.union1d(fixed_keys, random_keys)
    rows, columns = np.divmod(keys, n)

    template = np.zeros(len(keys))
    template[keys.searchsorted(fixed_keys)] = fixed.data
    entries = np.tile(template, (nodes, 1))
    entries[:, keys.searchsorted(random_keys)] = level.values[:, random]
    indices = shifts.take(core.column_starts.searchsorted(columns, "right") - 1, axis=1) + columns.astype(np.int32)
    starts = np.r_[0, np.tile(np.bincount(rows, minlength=end - first), nodes).cumsum()].astype(np.int32)
    return sp.csr_array((entries.ravel(), indices.ravel(), starts), shape=(len(starts) - 1, width))


def _stage_vectors(core: Core, stage: int, level: Level) -> tuple[Array, ...]:
    """The costs, the rows' bounds and the columns' bounds, each with a row for each node."""
    model, copies = core.model, (len(level.parents), 1)
    rows, columns = slice(*core.row_starts[stage : stage + 2]), slice(*core.column_starts[stage : stage + 2])
    c, lower, upper = (np.tile(vector[columns], copies) for vector in (model.c, model.lower, model.upper))
    row_lower, row_upper = (np.tile(vector[rows], copies) for vector in (model.row_lower, model.row_upper))
    for (row, column), values in zip(level.places, level.values.T, strict=True):
        if column == RHS:  # a range moves with it
            for bounds, given in (row_lower, model.row_lower[row]), (row_upper, model.row_upper[row]):
                bounds[:, row - rows.start] = values + (0.0 if given == core.rhs[row] else given - core.rhs[row])
        elif row < 0:
            {COST: c, LOWER: lower, UPPER: upper}[row][:, column - columns.start] = values
    return c * level.probabilities[:, None], row_lower, row_upper, lower, upper
