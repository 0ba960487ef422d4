"""A model as a folder of blocks, which are mapped into memory one at a time. The manual gives the layout."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from circuitlp._formats.folders import (
    MANIFEST,
    Layout,
    Stamp,
    StoredNames,
    check_size,
    map_file,
    open_names,
    read_manifest,
    write_file,
    write_folder,
    write_names,
)
from circuitlp._model.blocks import Block, BlockProblem, BlockSource, checked, fetch, matrix_over
from circuitlp._model.problem import Problem

BLOCKS = Layout("blocks", "circuitlp-blocks", ("rows", "block-*"))
VERSION = 1


def write_blocks(
    problem: Problem | BlockProblem, path: str | os.PathLike[str], blocks: Iterable[BlockSource] = ()
) -> None:
    """Store a model as a folder for `open_blocks`. Only one block is in memory at a time.

    Parameters
    ----------
    problem : Problem or BlockProblem
    path : path
        The folder appears whole or not at all. An earlier folder of blocks is replaced, and anything else is refused.
    blocks : iterable of Block, optional
        Further columns, which follow the model's own. It is read once, so a generator will do.
    """
    problem = problem if isinstance(problem, BlockProblem) else BlockProblem.from_problem(problem)
    m = len(problem.row_lower)

    def fill(folder: Path) -> dict[str, Any]:
        sources = (source for group in (problem.blocks, blocks) for source in group)
        return {
            "name": str(problem.name),
            "maximize": problem.maximize,
            "offset": problem.offset,
            "rows": m,
            "row_bounds": write_file(
                folder / "rows.bin", [problem.row_lower.astype("<f8"), problem.row_upper.astype("<f8")]
            ),
            "row_names": write_names(folder / "rows.names", problem.row_names),
            "blocks": [_write_block(folder, k, fetch(k, checked(k, source), m)) for k, source in enumerate(sources)],
        }

    write_folder(Path(path), BLOCKS, VERSION, fill)


def open_blocks(path: str | os.PathLike[str]) -> BlockProblem:
    """Open a folder that `write_blocks` or ``circuitlp convert`` made, without reading its columns.

    Raises
    ------
    OSError
        If a file is missing or cannot be read.
    ValueError
        If a file is short or damaged, or the folder has a later format version. The message names the file. A block's
        size is checked now, and its checksum when it is first loaded.
    """
    folder = Path(path).resolve()
    manifest = read_manifest(folder, BLOCKS, VERSION)
    try:
        m = int(manifest["rows"])
        blocks = [_open_block(folder, k, m, entry) for k, entry in enumerate(manifest["blocks"])]
        row_bounds = np.frombuffer(map_file(folder / "rows.bin", Stamp(**manifest["row_bounds"])), "<f8").reshape(2, m)
        names = open_names(folder / "rows.names", m, manifest["row_names"])
        settings = {key: manifest[key] for key in ("offset", "maximize", "name")}
    except (KeyError, TypeError) as error:
        raise ValueError(f"{folder / MANIFEST} is damaged: {error!r}") from None
    return BlockProblem(blocks, *row_bounds, row_names=names, **settings)


def is_block_folder(path: str | os.PathLike[str]) -> bool:
    """Whether `path` is meant as one. It may still be damaged."""
    return path != "-" and any(os.path.exists(os.path.join(path, name)) for name in (MANIFEST, "rows.bin"))


def stored_nonzeros(problem: BlockProblem) -> int:
    return sum(source.nonzeros for source in problem.blocks if isinstance(source, StoredBlock))


@dataclass
class StoredBlock:
    """A block's file. It is checked in full whenever it is not the very file that passed before."""

    path: Path
    stamp: Stamp
    rows: int
    count: int
    nonzeros: int
    names: StoredNames | None
    _passed: tuple[int, ...] = field(default=(), repr=False, compare=False)

    def load(self) -> Block:
        status = os.stat(self.path)
        identity = status.st_dev, status.st_ino, status.st_mtime_ns, status.st_ctime_ns
        known, n, nonzeros = identity == self._passed, self.count, self.nonzeros
        content = map_file(self.path, self.stamp, checksum=not known)
        numbers = np.frombuffer(content, "<f8", 3 * n + nonzeros).astype(np.float64, copy=False)
        integers = np.frombuffer(content, "<i4", n + 1 + nonzeros, numbers.nbytes).astype(np.int32, copy=False)
        c, lower, upper, data = np.split(numbers, [n, 2 * n, 3 * n])
        A = matrix_over(data, integers[n + 1 :], integers[: n + 1], self.rows)
        if not known:
            try:  # a checksum does not vouch for the program that wrote the file
                if A.indptr[0] or A.indptr[-1] != nonzeros or (np.diff(A.indptr) < 0).any():
                    raise ValueError("its column starts do not rise from 0 to its number of nonzeros")
                if Block(c, A, lower, upper).A.nnz != nonzeros:
                    raise ValueError("it has zero or repeated entries")
            except ValueError as error:
                raise ValueError(f"{self.path} is damaged: {error}") from None
            self._passed = identity
        return Block._trusted(c, A, lower, upper, self.names)


def _block_path(folder: Path, number: int) -> Path:
    return folder / f"block-{number:05}.bin"


def _write_block(folder: Path, number: int, block: Block) -> dict[str, Any]:
    A, path = block.A, _block_path(folder, number)
    if A.nnz > np.iinfo(np.int32).max:
        raise ValueError(f"block {number} has {A.nnz:,} nonzeros, but a stored block must have fewer than 2³¹")
    numbers = [np.ascontiguousarray(part, "<f8") for part in (block.c, block.lower, block.upper, A.data[: A.nnz])]
    integers = [np.ascontiguousarray(part, "<i4") for part in (A.indptr, A.indices[: A.nnz])]
    names = write_names(path.with_suffix(".names"), block.names)
    return {
        "columns": block.count,
        "nonzeros": int(A.nnz),
        "file": write_file(path, numbers + integers),
        "names": names,
    }


def _open_block(folder: Path, number: int, rows: int, entry: dict[str, Any]) -> StoredBlock:
    path, stamp = _block_path(folder, number), Stamp(**entry["file"])
    n, nonzeros = int(entry["columns"]), int(entry["nonzeros"])
    if min(n, nonzeros) < 0 or stamp.size != 28 * n + 12 * nonzeros + 4:
        raise ValueError(f"{folder / MANIFEST} is damaged: the sizes of block {number} do not agree")
    check_size(path, os.stat(path).st_size, stamp)
    return StoredBlock(path, stamp, rows, n, nonzeros, open_names(path.with_suffix(".names"), n, entry["names"]))
