"""A model as a folder with a file for its border and for each part. The manual gives the layout."""

from __future__ import annotations

import os
from dataclasses import dataclass
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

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
from circuitlp._model.parts import Part, PartProblem, fetch
from circuitlp._model.problem import Problem, checked_maximize, checked_offset

PARTS = Layout("parts", "circuitlp-parts", ("border*", "part-*"))
VERSION = 1

_VECTORS = ("c", "row_lower", "row_upper", "lower", "upper")


def write_parts(problem: PartProblem, folder: str | os.PathLike[str]) -> None:
    """Store a model as a folder for `open_parts`. Only one part is in memory at a time.

    Parameters
    ----------
    problem : PartProblem
    folder : path
        It appears whole or not at all. An earlier folder of parts is replaced, and anything else is refused.
    """
    if not isinstance(problem, PartProblem):
        raise ValueError(f"the first argument must be a PartProblem, not {type(problem).__name__}")
    border = problem.border

    def fill(new: Path) -> dict[str, Any]:
        entries = []
        for k, source in enumerate(problem.parts):
            part = fetch(k, source, border.A.shape)
            entries.append(_write_piece(new / _stem(k), part.own, part.border_columns, part.border_rows))
            del part
        settings = {"name": str(border.name), "maximize": border.maximize, "offset": border.offset}
        return settings | {"relaxed": border.relaxed, "border": _write_piece(new / "border", border), "parts": entries}

    write_folder(Path(folder), PARTS, VERSION, fill)


def open_parts(folder: str | os.PathLike[str]) -> PartProblem:
    """Open a folder that `write_parts` or ``circuitlp convert`` made, and read only its border.

    A cluster's workers read their own parts, so they must see the folder under the same path.

    Raises
    ------
    OSError
        If a file is missing or cannot be read.
    ValueError
        If a file is short or damaged, or the folder has a later format version. The message names the file. A part's
        size is checked now, and its checksum whenever it is loaded.
    """
    path = Path(folder).resolve()
    manifest = read_manifest(path, PARTS, VERSION)
    try:
        border = _open_piece(path / "border", manifest["border"], (0, 0)).load().own
        parts = [_open_piece(path / _stem(k), entry, border.A.shape) for k, entry in enumerate(manifest["parts"])]
        border.offset, border.maximize = checked_offset(manifest["offset"]), checked_maximize(manifest["maximize"])
        border.name, border.relaxed = str(manifest["name"]), int(manifest["relaxed"])
    except (KeyError, TypeError) as error:
        raise ValueError(f"{path / MANIFEST} is damaged: {error!r}") from None
    return PartProblem(border, parts)


def is_part_folder(path: str | os.PathLike[str]) -> bool:
    """Whether `path` is meant as one. It may still be damaged."""
    names = ("border.bin", f"{_stem(0)}.bin")
    return path != "-" and any(os.path.exists(os.path.join(path, name)) for name in names)


@dataclass(frozen=True)
class StoredPart:
    """A part's file: its vectors, and then the values, rows and columns of the entries of its three matrices."""

    path: Path
    stamp: Stamp
    shape: tuple[int, int]
    border: tuple[int, ...]
    entries: tuple[int, ...]
    """How many the part's own matrix has, how many `border_columns`, and how many `border_rows`."""
    row_names: StoredNames | None
    column_names: StoredNames | None

    @property
    def nonzeros(self) -> int:
        return sum(self.entries)

    def load(self) -> Part:
        content, (m, n) = map_file(self.path, self.stamp), self.shape
        numbers = np.frombuffer(content, "<f8", 3 * n + 2 * m + self.nonzeros)
        c, *bounds, values = np.split(numbers, np.cumsum([n, m, m, n, n]))
        rows, columns = np.frombuffer(content, "<i4", offset=numbers.nbytes).astype(np.int32).reshape(2, -1)
        spans = [slice(*ends) for ends in pairwise(accumulate(self.entries, initial=0))]
        shapes = (m, n), (m, self.border[1]), (self.border[0], n)
        try:  # a checksum does not vouch for the program that wrote the file
            A, T, L = (
                sp.coo_array((values[own].astype(np.float64), (rows[own], columns[own])), shape=shape)
                for own, shape in zip(spans, shapes, strict=True)
            )
            names = {"row_names": self.row_names, "column_names": self.column_names}
            return Part(c, A, *bounds, border_columns=T, border_rows=L, **names)
        except ValueError as error:
            raise ValueError(f"{self.path} is damaged: {error}") from None


def _stem(number: int) -> str:
    return f"part-{number:05}"


def _write_piece(stem: Path, own: Problem, border_columns: Any = None, border_rows: Any = None) -> dict[str, Any]:
    matrices = [sp.coo_array((0, 0) if A is None else A) for A in (own.A, border_columns, border_rows)]
    numbers = [*(getattr(own, name) for name in _VECTORS), *(A.data for A in matrices)]
    integers = [*(A.row for A in matrices), *(A.col for A in matrices)]
    arrays = [np.ascontiguousarray(a, kind) for group, kind in ((numbers, "<f8"), (integers, "<i4")) for a in group]
    return {
        "rows": own.A.shape[0],
        "columns": own.A.shape[1],
        "entries": [int(A.nnz) for A in matrices],
        "file": write_file(stem.with_suffix(".bin"), arrays),
        "row_names": write_names(stem.with_suffix(".rows.names"), own.row_names),
        "column_names": write_names(stem.with_suffix(".columns.names"), own.column_names),
    }


def _open_piece(stem: Path, entry: dict[str, Any], border: tuple[int, ...]) -> StoredPart:
    path, stamp = stem.with_suffix(".bin"), Stamp(**entry["file"])
    m, n, entries = int(entry["rows"]), int(entry["columns"]), tuple(map(int, entry["entries"]))
    if len(entries) != 3 or min(m, n, *entries) < 0 or stamp.size != 24 * n + 16 * m + 16 * sum(entries):
        raise ValueError(f"{stem.parent / MANIFEST} is damaged: the sizes of {path.name} do not agree")
    check_size(path, os.stat(path).st_size, stamp)
    row_names = open_names(stem.with_suffix(".rows.names"), m, entry["row_names"])
    column_names = open_names(stem.with_suffix(".columns.names"), n, entry["column_names"])
    return StoredPart(path, stamp, (m, n), border, entries, row_names, column_names)
