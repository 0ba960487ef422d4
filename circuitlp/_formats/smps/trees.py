"""Scenario trees. Each stage's nodes are numbered in the order of their parents, so a subtree has a range of each."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from circuitlp._common.types import Ids, Vector
from circuitlp._formats.smps.draws import Keys, continuous, uniform


class Changes(NamedTuple):
    """Numbers that take the place of the core's. Each belongs to a node, or in a table to an outcome."""

    owners: Ids
    slots: Ids
    values: Vector


class Table(NamedTuple):
    """Changes, sorted by their owners."""

    starts: Ids
    slots: Ids
    values: Vector

    @classmethod
    def of(cls, changes: Changes, count: int) -> Table:
        order = np.lexsort((changes.slots, changes.owners))
        return cls(
            changes.owners[order].searchsorted(np.arange(count + 1)), changes.slots[order], changes.values[order]
        )

    def take(self, chosen: Ids) -> Changes:
        """The changes of the chosen owners, which are numbered anew by their position in `chosen`."""
        starts = self.starts[chosen]
        lengths = self.starts[chosen + 1] - starts
        owners = np.repeat(np.arange(len(chosen)), lengths)
        entries = np.arange(len(owners)) + (starts + lengths - lengths.cumsum())[owners] - self.starts[0]
        return Changes(owners, self.slots[entries], self.values[entries])

    def between(self, first: int, end: int) -> Table:
        """Some consecutive owners, without a copy."""
        entries = slice(self.starts[first] - self.starts[0], self.starts[end] - self.starts[0])
        return Table(self.starts[first : end + 1], self.slots[entries], self.values[entries])


class Tree(ABC):
    """A lineage has a row for each of some nodes of one stage: the numbers of its ancestors, and last its own."""

    counts: tuple[int, ...]
    """The number of nodes in each stage. The first has one."""

    @abstractmethod
    def parents(self, stage: int, nodes: Ids) -> Ids: ...

    @abstractmethod
    def first_children(self, stage: int, nodes: Ids) -> Ids:
        """For the number after the stage's last node, the number after the next stage's last."""

    @abstractmethod
    def probabilities(self, lineage: Ids) -> Vector: ...

    @abstractmethod
    def changes(self, lineage: Ids) -> Changes:
        """Those to the nodes' own stage."""

    def labels(self, stage: int, span: range) -> Sequence[object]:
        """What names call the nodes."""
        return range(span.start + 1, span.stop + 1)

    def narrowed(self, spans: Sequence[range]) -> Tree:
        """A tree that has to know only these nodes of each stage, and not their children."""
        return self

    def lineages(self, spans: Sequence[range]) -> Iterator[Ids]:
        lineage = np.zeros((1, 1), np.int64)
        yield lineage
        for stage, span in enumerate(spans[1:], 1):
            nodes = np.arange(span.start, span.stop)
            lineage = np.column_stack([lineage[self.parents(stage, nodes) - spans[stage - 1].start], nodes])
            yield lineage


class Level(NamedTuple):
    """The nodes of one stage of a `ListedTree`, from the node `first` on."""

    first: int
    parents: Ids
    probabilities: Vector
    table: Table
    labels: Sequence[object]


@dataclass
class ListedTree(Tree):
    """A tree with a record for each node."""

    counts: tuple[int, ...]
    levels: list[Level]

    def parents(self, stage: int, nodes: Ids) -> Ids:
        return self.levels[stage].parents[nodes - self.levels[stage].first]

    def first_children(self, stage: int, nodes: Ids) -> Ids:
        return self.levels[stage + 1].parents.searchsorted(nodes)

    def probabilities(self, lineage: Ids) -> Vector:
        level: Level = self.levels[lineage.shape[1] - 1]
        return level.probabilities[lineage[:, -1] - level.first]

    def changes(self, lineage: Ids) -> Changes:
        level: Level = self.levels[lineage.shape[1] - 1]
        return level.table.take(lineage[:, -1] - level.first)

    def labels(self, stage: int, span: range) -> Sequence[object]:
        level = self.levels[stage]
        return level.labels[span.start - level.first : span.stop - level.first]

    def narrowed(self, spans: Sequence[range]) -> Tree:
        levels = []
        for level, span in zip(self.levels, spans, strict=True):
            own, table = slice(span.start, span.stop), level.table.between(span.start, span.stop)
            levels.append(Level(span.start, level.parents[own], level.probabilities[own], table, level.labels[own]))
        return replace(self, levels=levels)


class Blocks(NamedTuple):
    """Discrete distributions, with their outcomes end to end."""

    stages: Ids
    """In which each becomes known."""
    starts: Ids
    probabilities: Vector
    table: Table
    needed: list[Ids]
    """For each stage, the blocks that have values in it."""
    slots: Ids
    """Each stage's first slot, and last the number of slots."""


@dataclass
class _IndependentTree(Tree):
    """A tree of independent distributions, whose nodes are worked out from their numbers.

    The nodes of a stage are dealt to their parents as evenly as can be.
    """

    counts: tuple[int, ...]
    blocks: Blocks

    @abstractmethod
    def _outcomes(self, blocks: Ids, nodes: Ids) -> Ids:
        """Each block's outcome, given in each row of `nodes` the ancestor at which it became known."""

    def parents(self, stage: int, nodes: Ids) -> Ids:
        return nodes * self.counts[stage - 1] // self.counts[stage]

    def first_children(self, stage: int, nodes: Ids) -> Ids:
        return -(-nodes * self.counts[stage + 1] // self.counts[stage])

    def changes(self, lineage: Ids) -> Changes:
        stage = lineage.shape[1] - 1
        needed, (first, end) = self.blocks.needed[stage], self.blocks.slots[stage : stage + 2]
        owners, slots, values = self.blocks.table.take(self._outcomes_in(lineage, needed).ravel())
        own = (first <= slots) & (slots < end)
        return Changes(owners[own] // max(len(needed), 1), slots[own], values[own])

    def _outcomes_in(self, lineage: Ids, blocks: Ids) -> Ids:
        return self._outcomes(blocks, lineage[:, self.blocks.stages[blocks]])

    def listed(self) -> ListedTree:
        levels = []
        for stage, lineage in enumerate(self.lineages([range(count) for count in self.counts])):
            table, labels = Table.of(self.changes(lineage), len(lineage)), self.labels(stage, range(len(lineage)))
            levels.append(Level(0, lineage[:, max(stage - 1, 0)].copy(), self.probabilities(lineage), table, labels))
        return ListedTree(self.counts, levels)


@dataclass
class FullTree(_IndependentTree):
    """Every combination. A node's number has a digit for each block that is known by then: that block's outcome."""

    strides: Ids
    """What a unit of each block's digit is worth, in the stage in which the block becomes known."""

    def _outcomes(self, blocks: Ids, nodes: Ids) -> Ids:
        starts = self.blocks.starts
        return starts[blocks] + nodes // self.strides[blocks] % (starts[blocks + 1] - starts[blocks])

    def probabilities(self, lineage: Ids) -> Vector:
        known = np.flatnonzero(self.blocks.stages < lineage.shape[1])
        return np.asarray(self.blocks.probabilities[self._outcomes_in(lineage, known)].prod(axis=1))


@dataclass
class SampledTree(_IndependentTree):
    """Each node draws what becomes known in its stage, and a node's children are equally likely."""

    keys: Keys
    """Of each block's draws."""
    thresholds: Vector
    """For each outcome, its block's number plus the share of the block's probability up to and with it."""
    variates: list[NDArray[np.void]]
    """For each stage, the continuous distributions of its numbers."""

    def _outcomes(self, blocks: Ids, nodes: Ids) -> Ids:
        drawn = self.thresholds.searchsorted(blocks + uniform(self.keys[blocks], nodes))
        return np.maximum(drawn, self.blocks.starts[blocks])  # the sum may have rounded to a whole number

    def probabilities(self, lineage: Ids) -> Vector:
        counts = np.array(self.counts[: lineage.shape[1]])
        first, end = (-(-(lineage[:, :-1] + k) * counts[1:] // counts[:-1]) for k in (0, 1))
        return np.asarray(1 / (end - first).prod(axis=1))

    def changes(self, lineage: Ids) -> Changes:
        discrete, own = super().changes(lineage), self.variates[lineage.shape[1] - 1]
        if not len(own):
            return discrete
        draws = continuous(own["kind"], own["first"], own["second"], uniform(own["key"], lineage[:, own["stage"]]))
        owners, slots = np.broadcast_arrays(np.arange(len(lineage))[:, None], own["slot"])
        values = np.append(discrete.values, own["shift"] + own["scale"] * draws)
        return Changes(np.append(discrete.owners, owners), np.append(discrete.slots, slots), values)
