"""A model made of row bounds and blocks of columns."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from numbers import Integral
from typing import Any, Protocol

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from circuitlp._common.public import public
from circuitlp._common.types import Ids, Sparse, Vector
from circuitlp._model.problem import Problem

# Nonzeros plus columns. A block this large is some 12 MB, and its fixed costs are lost in the time of a pass over it.
BLOCK_SIZE = 1_000_000


class BlockSource(Protocol):
    """What supplies a block of columns each time that it is needed, about twice a round.

    It must give the same columns every time, and for a cluster it must pickle. It may also have a method
    ``take(indices)`` that returns only the columns at these rising indices, which then serves for half of the calls.
    """

    @property
    def count(self) -> int:
        """The number of columns."""

    def load(self) -> Block:
        """All of its columns."""


@public("circuitlp.columns")
class Block:
    """Columns in memory, with the arguments and the checks of `Problem`. `A` has all of the model's rows."""

    c: Vector
    A: Sparse
    lower: Vector
    upper: Vector
    names: Sequence[str] | None

    def __init__(
        self, c: ArrayLike, A: Any, lower: Any = 0.0, upper: Any = np.inf, *, names: Sequence[str] | None = None
    ) -> None:
        part = Problem(c, A, None, None, lower, upper, column_names=names)
        self.c, self.A, self.lower, self.upper, self.names = part.c, part.A, part.lower, part.upper, part.column_names

    @classmethod
    def _trusted(cls, c: Vector, A: Sparse, lower: Vector, upper: Vector, names: Sequence[str] | None) -> Block:
        """A block of arrays that have passed the checks before. Nothing is copied."""
        block = cls.__new__(cls)
        block.c, block.A, block.lower, block.upper, block.names = c, A, lower, upper, names
        return block

    @property
    def count(self) -> int:
        return len(self.c)

    def load(self) -> Block:
        return self

    def __repr__(self) -> str:
        return f"<Block: {self.count:,} columns, {self.A.nnz:,} nonzeros>"


@public("circuitlp.columns")
class BlockProblem:
    """A `Problem` whose columns are those of `blocks`, one after the other.

    Parameters
    ----------
    blocks : iterable of Block or BlockSource
    row_lower, row_upper : array_like, float or None
        As for `Problem`, but at least one of them must have an entry for each row.
    offset, maximize, name, row_names
        As for `Problem`.
    """

    def __init__(
        self,
        blocks: Iterable[BlockSource],
        row_lower: Any,
        row_upper: Any,
        *,
        offset: float = 0.0,
        maximize: bool = False,
        name: str = "",
        row_names: Sequence[str] | None = None,
    ) -> None:
        sizes = [np.size(side) for side in (row_lower, row_upper) if np.ndim(side)]
        if not sizes:
            raise ValueError("row_lower or row_upper must be an array, to give the number of rows")
        empty = sp.csc_array((sizes[0], 0))
        rows = Problem([], empty, row_lower, row_upper, offset=offset, maximize=maximize, row_names=row_names)
        self.row_lower, self.row_upper, self.row_names = rows.row_lower, rows.row_upper, rows.row_names
        self.offset, self.maximize, self.name = rows.offset, rows.maximize, name
        self.blocks: tuple[BlockSource, ...] = tuple(checked(k, source) for k, source in enumerate(blocks))

    @classmethod
    def from_problem(cls, problem: Problem, block_size: int = BLOCK_SIZE) -> BlockProblem:
        """Cut a model into blocks of about `block_size` nonzeros plus columns, which share its memory."""
        if not isinstance(problem, Problem):
            raise TypeError(f"problem must be a Problem, not {type(problem).__name__}")
        if not isinstance(block_size, Integral) or block_size < 1:
            raise ValueError(f"block_size must be a whole number, 1 or more, not {block_size!r}")
        whole = Block(problem.c, problem.A, problem.lower, problem.upper, names=problem.column_names)
        return cls(_cut(whole, block_size), problem.row_lower, problem.row_upper, **settings_of(problem))

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and of columns."""
        return len(self.row_lower), sum(int(source.count) for source in self.blocks)

    @property
    def column_names(self) -> list[str] | None:
        """The blocks' names, if all have them. This loads each block."""
        return names_of(self._loaded())

    def activity(self, x: Vector) -> Vector:
        """``A @ x``, block by block."""
        (m, n), first = self.shape, 0
        if np.shape(x) != (n,):
            raise ValueError(f"x has shape {np.shape(x)}, but the model has {n} columns")
        total = np.zeros(m)
        for block in self._loaded():
            total += np.asarray(block.A @ x[first : first + block.count])
            first += block.count
        return total

    def _loaded(self) -> Iterator[Block]:
        return (fetch(k, source, len(self.row_lower)) for k, source in enumerate(self.blocks))

    def to_problem(self) -> Problem:
        """The whole model in memory."""
        whole = join([_copied(block) for block in self._loaded()], len(self.row_lower), with_names=True)
        bounds = self.row_lower, self.row_upper, whole.lower, whole.upper
        return Problem(whole.c, whole.A, *bounds, column_names=whole.names, **settings_of(self))

    def __repr__(self) -> str:
        m, n = self.shape
        title = f" {self.name!r}" if self.name else ""
        sense = "maximise" if self.maximize else "minimise"
        return f"<BlockProblem{title}: {sense}, {m:,} rows, {n:,} columns in {len(self.blocks):,} blocks>"


def settings_of(problem: Problem | BlockProblem) -> dict[str, Any]:
    return {key: getattr(problem, key) for key in ("offset", "maximize", "name", "row_names")}


def checked(number: int, source: BlockSource) -> BlockSource:
    count = getattr(source, "count", None)
    if not callable(getattr(source, "load", None)) or not isinstance(count, Integral) or count < 0:
        raise ValueError(
            f"block {number} must be a Block, or have a whole number `count` and a method `load`, but it is a"
            f" {type(source).__name__}"
        )
    return source


def fetch(number: int, source: BlockSource, rows: int, indices: Ids | None = None) -> Block:
    """A source's columns, or those at `indices`, once it is sure that they fit the model."""
    take = None if indices is None else getattr(source, "take", None)
    try:
        block = source.load() if take is None else take(indices)
    except ValueError as error:
        raise ValueError(f"block {number}: {error}") from error
    if not isinstance(block, Block):
        raise ValueError(f"block {number} gave a {type(block).__name__}, not a Block")
    count = source.count if take is None or indices is None else len(indices)
    if block.A.shape != (rows, count):
        found = "{:,} rows and {:,} columns".format(*block.A.shape)
        raise ValueError(f"block {number} gave {found}, but {rows:,} and {count:,} are needed")
    return block if indices is None or take is not None else select(block, indices)


def select(block: Block, indices: Ids) -> Block:
    return Block._trusted(block.c[indices], block.A[:, indices], block.lower[indices], block.upper[indices], None)


def join(blocks: Sequence[Block], rows: int, *, with_names: bool = False) -> Block:
    """The blocks side by side. Names are kept only if all have them."""
    if not blocks:
        return Block([], sp.csc_array((rows, 0)))
    c, lower, upper = (np.concatenate([getattr(block, key) for block in blocks]) for key in ("c", "lower", "upper"))
    A = sp.csc_array(sp.hstack([block.A for block in blocks], format="csc"))
    return Block._trusted(c, A, lower, upper, names_of(blocks) if with_names else None)


def names_of(blocks: Iterable[Block]) -> list[str] | None:
    names: list[str] = []
    for block in blocks:
        if block.names is None:
            return None
        names.extend(block.names)
    return names


def matrix_over(data: Vector, indices: Any, indptr: Any, rows: int) -> Sparse:
    """A matrix on these very arrays. SciPy's constructor would copy a small view of a large array."""
    A = sp.csc_array((rows, len(indptr) - 1), dtype=np.float64)
    A.data, A.indices, A.indptr = data, indices, indptr
    return A


def _copied(block: Block) -> Block:
    """A block that keeps no file mapped, since each mapping holds one of a limited number of descriptors."""
    return Block._trusted(block.c.copy(), block.A.copy(), block.lower.copy(), block.upper.copy(), block.names)


def _cut(whole: Block, size: int) -> Iterator[Block]:
    A, n = whole.A, whole.count
    work = A.indptr + np.arange(n + 1)
    edges = np.searchsorted(work, np.linspace(0, work[-1], min(-(-work[-1] // size), n) + 1))
    for begin, end in pairwise(np.unique(edges)):
        columns, entries = slice(begin, end), slice(A.indptr[begin], A.indptr[end])
        part = matrix_over(A.data[entries], A.indices[entries], A.indptr[begin : end + 1] - entries.start, A.shape[0])
        names = None if whole.names is None else whole.names[columns]
        yield Block._trusted(whole.c[columns], part, whole.lower[columns], whole.upper[columns], names)
