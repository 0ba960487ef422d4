"""The rows and columns of some nodes of a tree: a copy of its stage for each, weighted by its probability."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import scipy.sparse as sp

from circuitlp._common.types import Ids
from circuitlp._formats.assembly import huge_as_infinite
from circuitlp._formats.mps import row_bounds
from circuitlp._formats.smps.stages import Stage
from circuitlp._formats.smps.trees import Tree
from circuitlp._model.labels import LazyNames
from circuitlp._model.parts import ChainedNames, Part


@dataclass(frozen=True)
class Subtrees:
    """Consecutive subtrees, as the source of a part. Its rows and columns go by stage, and within a stage by node."""

    tree: Tree
    stages: Sequence[Stage]
    """From that of the subtrees' roots on."""
    border_widths: Sequence[int]
    """How many columns a node has in each stage before those."""
    spans: Sequence[range]
    """The nodes in each stage. Those in the border's stages are the roots' ancestors."""

    @property
    def shape(self) -> tuple[int, int]:
        return self._total(0), self._total(1)

    @property
    def nonzeros(self) -> int:
        """A random entry counts even where it is zero."""
        return self._total(2)

    def _total(self, axis: int) -> int:
        return sum(len(span) * stage.size[axis] for _, stage, span in self._own())

    def _own(self) -> Iterator[tuple[int, Stage, range]]:
        depth = len(self.border_widths)
        return zip(range(depth, len(self.spans)), self.stages, self.spans[depth:], strict=True)

    def names(self, axis: int) -> Sequence[str]:
        runs = []
        for number, stage, span in self._own():
            names = stage.column_names if axis else stage.row_names
            runs.append(NodeNames(names, self.tree.labels(number, span)) if number else names)
        return ChainedNames(runs)

    def load(self) -> Part:
        depth, (m, n) = len(self.border_widths), self.shape
        # Columns are numbered over the whole border and then this part. Node k of a stage starts at origin + k * width.
        widths = np.array([*self.border_widths, *(stage.size[1] for stage in self.stages)])
        spans = [*map(range, self.tree.counts[:depth]), *self.spans[depth:]]
        starts = np.cumsum([0, *(len(span) * width for span, width in zip(spans, widths, strict=True))])
        origins, border = starts[:-1] - widths * [span.start for span in spans], int(starts[depth])

        pieces, first_row = [], 0
        for stage, lineage in zip(self.stages, islice(self.tree.lineages(self.spans), depth, None), strict=True):
            known = lineage.shape[1]
            rows = first_row + stage.size[0] * np.arange(len(lineage))[:, None] + stage.rows
            columns = (origins[:known] + widths[:known] * lineage)[:, stage.column_stages] + stage.columns
            pieces.append((rows, columns, *self._numbers(stage, lineage)))
            first_row += stage.size[0] * len(lineage)
        i, j, values, c, *bounds = (np.concatenate(piece, axis=None) for piece in zip(*pieces, strict=True))
        own, tied = j >= border, (j < border) & (values != 0)
        return Part(
            c,
            _matrix(values[own], i[own], j[own] - border, (m, n)),
            *map(huge_as_infinite, bounds),
            border_columns=_matrix(values[tied], i[tied], j[tied], (m, border)),
            row_names=self.names(0),
            column_names=self.names(1),
        )

    def _numbers(self, stage: Stage, lineage: Ids) -> tuple[Any, ...]:
        """The entries, the costs, the rows' bounds and the columns' bounds, each with a row for each node."""
        (m, n, _), numbers = stage.size, np.tile(stage.numbers, (len(lineage), 1))
        nodes, slots, values = self.tree.changes(lineage)
        numbers[nodes, slots - stage.first_slot] = values
        c, lower, upper, rhs, ranges, entries = np.split(numbers, np.cumsum([n, n, n, m, m]), axis=1)
        return (
            entries,
            c * self.tree.probabilities(lineage)[:, None],
            *row_bounds(stage.kinds, rhs, ranges),
            lower,
            upper,
        )


def _matrix(values: Any, rows: Ids, columns: Ids, shape: tuple[int, int]) -> sp.coo_array:
    kind = np.int32 if max(shape) <= np.iinfo(np.int32).max else np.int64
    return sp.coo_array((values, (rows.astype(kind), columns.astype(kind))), shape=shape)


class NodeNames(LazyNames):
    """A stage's names for each of some nodes, made on demand."""

    def __init__(self, names: Sequence[str], labels: Sequence[object]) -> None:
        self._names, self._labels = names, labels

    def __len__(self) -> int:
        return len(self._names) * len(self._labels)

    def __iter__(self) -> Iterator[str]:
        return (name + suffix for suffix in map("@{}".format, self._labels) for name in self._names)

    def _name_at(self, place: int) -> str:
        node, k = divmod(place, len(self._names))
        return f"{self._names[k]}@{self._labels[node]}"
