"""A model as a folder of blocks, which are mapped into memory one at a time. The manual gives the layout."""

from __future__ import annotations

import errno
import json
import mmap
import os
import secrets
import shutil
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, overload

import numpy as np

from circuitlp._formats.versions import version_fault
from circuitlp._model.blocks import Block, BlockProblem, BlockSource, checked, fetch, matrix_over
from circuitlp._model.problem import Problem

FORMAT = "circuitlp-blocks"
VERSION = 1
MANIFEST = "model.json"


@dataclass(frozen=True)
class Stamp:
    """What a file must be like."""

    size: int
    crc32: int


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
    with _new_folder(Path(path)) as folder:
        sources = (source for group in (problem.blocks, blocks) for source in group)
        manifest = {
            "format": FORMAT,
            "version": VERSION,
            "name": str(problem.name),
            "maximize": problem.maximize,
            "offset": problem.offset,
            "rows": m,
            "row_bounds": _write(
                folder / "rows.bin", [problem.row_lower.astype("<f8"), problem.row_upper.astype("<f8")]
            ),
            "row_names": _write_names(folder / "rows.names", problem.row_names),
            "blocks": [_write_block(folder, k, fetch(k, checked(k, source), m)) for k, source in enumerate(sources)],
        }
        _write(folder / MANIFEST, [json.dumps(manifest | {"crc32": _checksum(manifest)}, indent=1).encode()])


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
    manifest = _read_manifest(folder / MANIFEST)
    try:
        m = int(manifest["rows"])
        blocks = [_open_block(folder, k, m, entry) for k, entry in enumerate(manifest["blocks"])]
        row_bounds = np.frombuffer(_map(folder / "rows.bin", Stamp(**manifest["row_bounds"])), "<f8").reshape(2, m)
        names = _open_names(folder / "rows.names", m, manifest["row_names"])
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
        content = _map(self.path, self.stamp, checksum=not known)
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


class StoredNames(Sequence[str]):
    """Names that are read when one is first asked for."""

    def __init__(self, path: Path, stamp: Stamp, length: int) -> None:
        self._path, self._stamp, self._length = path, stamp, length

    @cached_property
    def _names(self) -> list[str]:
        return list(self)

    def __iter__(self) -> Iterator[str]:
        names = json.loads(bytes(_map(self._path, self._stamp)))
        if not isinstance(names, list) or len(names) != self._length:
            raise ValueError(f"{self._path} is damaged: it is not a list of {self._length:,} names")
        return map(str, names)

    def __len__(self) -> int:
        return self._length

    @overload
    def __getitem__(self, index: int) -> str: ...
    @overload
    def __getitem__(self, index: slice) -> list[str]: ...
    def __getitem__(self, index: int | slice) -> str | list[str]:
        return self._names[index]


def _block_path(folder: Path, number: int) -> Path:
    return folder / f"block-{number:05}.bin"


def _write_block(folder: Path, number: int, block: Block) -> dict[str, Any]:
    A, path = block.A, _block_path(folder, number)
    if A.nnz > np.iinfo(np.int32).max:
        raise ValueError(f"block {number} has {A.nnz:,} nonzeros, but a stored block must have fewer than 2³¹")
    numbers = [np.ascontiguousarray(part, "<f8") for part in (block.c, block.lower, block.upper, A.data[: A.nnz])]
    integers = [np.ascontiguousarray(part, "<i4") for part in (A.indptr, A.indices[: A.nnz])]
    names = _write_names(path.with_suffix(".names"), block.names)
    return {"columns": block.count, "nonzeros": int(A.nnz), "file": _write(path, numbers + integers), "names": names}


def _open_block(folder: Path, number: int, rows: int, entry: dict[str, Any]) -> StoredBlock:
    path, stamp = _block_path(folder, number), Stamp(**entry["file"])
    n, nonzeros = int(entry["columns"]), int(entry["nonzeros"])
    if min(n, nonzeros) < 0 or stamp.size != 28 * n + 12 * nonzeros + 4:
        raise ValueError(f"{folder / MANIFEST} is damaged: the sizes of block {number} do not agree")
    _check_size(path, os.stat(path).st_size, stamp)
    return StoredBlock(path, stamp, rows, n, nonzeros, _open_names(path.with_suffix(".names"), n, entry["names"]))


def _write_names(path: Path, names: Sequence[str] | None) -> dict[str, int] | None:
    return None if names is None else _write(path, [json.dumps(list(map(str, names))).encode()])


def _open_names(path: Path, length: int, entry: dict[str, int] | None) -> StoredNames | None:
    if entry is None:
        return None
    _check_size(path, os.stat(path).st_size, Stamp(**entry))
    return StoredNames(path, Stamp(**entry), length)


def _write(path: Path, parts: list[Any]) -> dict[str, int]:
    size = crc = 0
    with open(path, "xb") as file:
        for part in parts:
            size, crc = size + file.write(part), zlib.crc32(part, crc)
        file.flush()
        os.fsync(file.fileno())
    return asdict(Stamp(size, crc))


def _map(path: Path, stamp: Stamp, *, checksum: bool = True) -> mmap.mmap | bytes:
    with open(path, "rb") as file:
        _check_size(path, os.fstat(file.fileno()).st_size, stamp)
        content = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) if stamp.size else b""
    if checksum and zlib.crc32(content) != stamp.crc32:
        raise ValueError(f"{path} is damaged: its checksum is not the one in {MANIFEST}")
    return content


def _check_size(path: Path, size: int, stamp: Stamp) -> None:
    if size != stamp.size:
        fault = "cut short" if size < stamp.size else "too long"
        raise ValueError(f"{path} is {fault}: it has {size:,} bytes, and should have {stamp.size:,}")


def _checksum(manifest: dict[str, Any]) -> int:
    return zlib.crc32(json.dumps(manifest, sort_keys=True).encode())


def _read_manifest(path: Path) -> dict[str, Any]:
    try:
        manifest = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is damaged or cut short: {error}") from None
    if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
        raise ValueError(f"{path} does not describe a folder of blocks: its 'format' is not {FORMAT!r}")
    if fault := version_fault(manifest.get("version"), VERSION):
        raise ValueError(f"{path}: {fault}")
    if manifest.pop("crc32", None) != _checksum(manifest):
        raise ValueError(f"{path} is damaged: its checksum is wrong")
    return manifest


def check_replaceable(path: Path) -> None:
    """Refuse to put a folder of blocks in the place of anything but an empty folder or another such."""
    if not path.exists():
        if not path.resolve().parent.is_dir():
            raise OSError(errno.ENOENT, os.strerror(errno.ENOENT), os.fspath(path))
        return
    if path.is_dir():
        files = list(path.iterdir())
        ours = [path / MANIFEST, *path.glob("rows.bin"), *path.glob("rows.names")]
        ours += [*path.glob("block-*.bin"), *path.glob("block-*.names")]
        if not files or (set(files) == set(ours) and FORMAT.encode() in (path / MANIFEST).read_bytes()):
            return
    raise OSError(errno.EEXIST, "it exists, and holds more than a model in blocks", os.fspath(path))


@contextmanager
def _new_folder(path: Path) -> Iterator[Path]:
    """An empty folder that takes the place of `path` when the block ends. On an error, `path` stays as it was."""
    check_replaceable(path)
    target = path.resolve()
    new = target.with_name(f".{target.name[:40]}.{secrets.token_hex(6)}.tmp")
    old = new.with_suffix(".old")
    try:
        new.mkdir()
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    try:
        yield new
        check_replaceable(path)
        if target.exists():  # no portable call swaps two folders
            target.rename(old)
        new.rename(target)
    finally:
        if old.exists() and not target.exists():
            old.rename(target)
        for leftover in (new, old):
            shutil.rmtree(leftover, ignore_errors=True)
