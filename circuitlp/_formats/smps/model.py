"""A stochastic program's deterministic equivalent, with the top of its tree as the border and subtrees as parts."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from circuitlp._common.memory import memory_limits
from circuitlp._common.public import public
from circuitlp._common.types import Ids
from circuitlp._formats.smps.expansion import Subtrees
from circuitlp._formats.smps.stages import Stage
from circuitlp._formats.smps.trees import Tree
from circuitlp._model.parts import ChainedNames, PartProblem
from circuitlp._model.problem import Problem
from circuitlp._model.result import Result
from circuitlp._model.size import least_memory

# Enough to share evenly among a cluster's workers. Every further stage in the border multiplies its size.
_ENOUGH_SUBTREES = 256
# A part of this many nonzeros is made in cache, and its arrays outweigh the calls that make them.
_PART_NONZEROS = 1 << 16
# Small models still spread over workers, and the largest do not fill the caller with sources.
_FEWEST_PARTS, _MOST_PARTS = 8, 1 << 16


@public("circuitlp.parts")
class StochasticProblem(PartProblem):
    """The deterministic equivalent of a stochastic program, as `circuitlp.read_smps` gives it.

    The first stage's rows and columns come first, under the core's names. The others are called ``NAME@node``.

    Attributes
    ----------
    scenarios, stages : int
        The numbers of the tree's leaves and of its levels.
    nonzeros : int
        Of the whole matrix. A random entry counts even where it is zero.
    """

    def __init__(self, core: Problem, stages: list[Stage], tree: Tree) -> None:
        enough = min(_ENOUGH_SUBTREES, tree.counts[-1])
        depth = next((k for k, count in enumerate(tree.counts) if k and count >= enough), 1)
        top = Subtrees(tree, stages[:depth], (), [range(count) for count in tree.counts[:depth]])
        border = top.load().own
        border.offset, border.maximize, border.name = core.offset, core.maximize, core.name
        border.relaxed = sum(count * stage.integers for count, stage in zip(tree.counts, stages, strict=True))
        self._subtrees = list(_cut(tree, stages, depth))
        super().__init__(border, self._subtrees)
        self.scenarios, self.stages = tree.counts[-1], len(stages)
        self.nonzeros = sum(count * stage.size[2] for count, stage in zip(tree.counts, stages, strict=True))
        self._first_names = stages[0].column_names

    def first_stage(self, result: Result) -> dict[str, float]:
        """The values of the first stage's columns by name: what has to be decided now."""
        return dict(zip(self._first_names, self.split(result.x)[0].tolist(), strict=False))

    @property
    def row_names(self) -> Sequence[str]:
        """They are made on demand, and no part is loaded."""
        return ChainedNames([self.border.row_names or (), *(part.names(0) for part in self._subtrees)])

    @property
    def column_names(self) -> Sequence[str]:
        """Likewise."""
        return ChainedNames([self.border.column_names or (), *(part.names(1) for part in self._subtrees)])

    def to_problem(self) -> Problem:
        """The whole model in memory. A MemoryError says at once if it cannot fit."""
        needed, ceiling = least_memory(*self.shape, self.nonzeros), memory_limits().ceiling
        if needed > ceiling.size:
            raise MemoryError(
                f"{self.scenarios:,} scenarios need at least {needed / 2**20:,.0f} MiB, which is more than {ceiling};"
                " solve on a cluster (client=, --scheduler), or draw fewer (sample=, --sample)"
            )
        return super().to_problem()

    def __repr__(self) -> str:
        return f"{super().__repr__()[:-1]}, {self.scenarios:,} scenarios in {self.stages} stages>"


def _cut(tree: Tree, stages: list[Stage], depth: int) -> Iterator[Subtrees]:
    """The subtrees whose roots are in the stage `depth`, in runs of about the same size."""
    if depth == len(stages):
        return
    below, widths = stages[depth:], [stage.size[1] for stage in stages[:depth]]
    sizes, roots = np.array([max(*stage.size, 1) for stage in below]), tree.counts[depth]
    total = int(sizes @ tree.counts[depth:])
    count = min(max(round(total / _PART_NONZEROS), _FEWEST_PARTS), _MOST_PARTS, roots)
    # By bisection, the first root that has each share of the total before it.
    shares, low, high = np.arange(count + 1) * total // count, np.zeros(count + 1, np.int64), np.full(count + 1, roots)
    while (low < high).any():
        middle = (low + high) // 2
        is_early = sizes @ _first_descendants(tree, depth, middle) < shares
        low, high = np.where(is_early, middle + 1, low), np.where(is_early, high, middle)
    cuts = _first_descendants(tree, depth, np.unique(low))
    firsts, lasts = list(cuts[:, :-1]), list(cuts[:, 1:] - 1)
    for stage in range(depth, 0, -1):
        firsts.insert(0, tree.parents(stage, firsts[0]))
        lasts.insert(0, tree.parents(stage, lasts[0]))
    for starts, ends in zip(np.transpose(firsts).tolist(), (np.transpose(lasts) + 1).tolist(), strict=True):
        spans = list(map(range, starts, ends))
        yield Subtrees(tree.narrowed(spans), below, widths, spans)


def _first_descendants(tree: Tree, depth: int, roots: Ids) -> Ids:
    """A row for each stage from `depth` on."""
    rows = [roots]
    for stage in range(depth, len(tree.counts) - 1):
        rows.append(tree.first_children(stage, rows[-1]))
    return np.array(rows)
