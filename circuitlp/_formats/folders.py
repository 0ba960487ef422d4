"""What folders of blocks and of parts share: a manifest, files with checksums, and atomic replacement."""

from __future__ import annotations

import errno
import json
import mmap
import os
import secrets
import shutil
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from circuitlp._formats.versions import version_fault
from circuitlp._model.labels import LazyNames

MANIFEST = "model.json"


class Layout(NamedTuple):
    """One kind of folder."""

    pieces: str
    format: str
    stems: tuple[str, ...]
    """Patterns for its files' names, before .bin or .names."""


@dataclass(frozen=True)
class Stamp:
    """What a file must be like."""

    size: int
    crc32: int


class StoredNames(LazyNames):
    """Names that are read when one is first asked for."""

    def __init__(self, path: Path, stamp: Stamp, length: int) -> None:
        self._path, self._stamp, self._length = path, stamp, length

    @cached_property
    def _names(self) -> list[str]:
        return list(self)

    def __iter__(self) -> Iterator[str]:
        names = json.loads(bytes(map_file(self._path, self._stamp)))
        if not isinstance(names, list) or len(names) != self._length:
            raise ValueError(f"{self._path} is damaged: it is not a list of {self._length:,} names")
        return map(str, names)

    def __len__(self) -> int:
        return self._length

    def _name_at(self, place: int) -> str:
        return self._names[place]


def write_names(path: Path, names: Sequence[str] | None) -> dict[str, int] | None:
    return None if names is None else write_file(path, [json.dumps(list(map(str, names))).encode()])


def open_names(path: Path, length: int, entry: dict[str, int] | None) -> StoredNames | None:
    if entry is None:
        return None
    check_size(path, os.stat(path).st_size, Stamp(**entry))
    return StoredNames(path, Stamp(**entry), length)


def write_file(path: Path, parts: list[Any]) -> dict[str, int]:
    size = crc = 0
    with open(path, "xb") as file:
        for part in parts:
            size, crc = size + file.write(part), zlib.crc32(part, crc)
        file.flush()
        os.fsync(file.fileno())
    return asdict(Stamp(size, crc))


def map_file(path: Path, stamp: Stamp, *, checksum: bool = True) -> mmap.mmap | bytes:
    with open(path, "rb") as file:
        check_size(path, os.fstat(file.fileno()).st_size, stamp)
        content = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) if stamp.size else b""
    if checksum and zlib.crc32(content) != stamp.crc32:
        raise ValueError(f"{path} is damaged: its checksum is not the one in {MANIFEST}")
    return content


def check_size(path: Path, size: int, stamp: Stamp) -> None:
    if size != stamp.size:
        fault = "cut short" if size < stamp.size else "too long"
        raise ValueError(f"{path} is {fault}: it has {size:,} bytes, and should have {stamp.size:,}")


def _checksum(manifest: dict[str, Any]) -> int:
    return zlib.crc32(json.dumps(manifest, sort_keys=True).encode())


def read_manifest(folder: Path, layout: Layout, version: int) -> dict[str, Any]:
    path = folder / MANIFEST
    try:
        manifest = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is damaged or cut short: {error}") from None
    if not isinstance(manifest, dict) or manifest.get("format") != layout.format:
        raise ValueError(f"{path} does not describe a folder of {layout.pieces}: its 'format' is not {layout.format!r}")
    if fault := version_fault(manifest.get("version"), version):
        raise ValueError(f"{path}: {fault}")
    if manifest.pop("crc32", None) != _checksum(manifest):
        raise ValueError(f"{path} is damaged: its checksum is wrong")
    return manifest


def check_replaceable(path: Path, layout: Layout) -> None:
    """Refuse to put a folder in the place of anything but an empty one or another of its kind."""
    if not path.exists():
        if not path.resolve().parent.is_dir():
            raise OSError(errno.ENOENT, os.strerror(errno.ENOENT), os.fspath(path))
        return
    if path.is_dir():
        files, ours = set(path.iterdir()), {path / MANIFEST}
        ours.update(*(path.glob(stem + suffix) for stem in layout.stems for suffix in (".bin", ".names")))
        if not files or (files == ours and layout.format.encode() in (path / MANIFEST).read_bytes()):
            return
    raise OSError(errno.EEXIST, f"it exists, and holds more than a model in {layout.pieces}", os.fspath(path))


def write_folder(path: Path, layout: Layout, version: int, fill: Callable[[Path], dict[str, Any]]) -> None:
    """Let `fill` write into an empty folder and give its manifest, and put that in the place of `path`.

    On an error, `path` stays as it was.
    """
    check_replaceable(path, layout)
    target = path.resolve()
    new = target.with_name(f".{target.name[:40]}.{secrets.token_hex(6)}.tmp")
    old = new.with_suffix(".old")
    try:
        new.mkdir()
        manifest = {"format": layout.format, "version": version} | fill(new)
        write_file(new / MANIFEST, [json.dumps(manifest | {"crc32": _checksum(manifest)}, indent=1).encode()])
        check_replaceable(path, layout)
        if target.exists():  # no portable call swaps two folders
            target.rename(old)
        new.rename(target)
        shutil.rmtree(old, ignore_errors=True)
    except BaseException as error:
        if old.exists() and not target.exists():
            old.rename(target)
        for leftover in (new, old):
            shutil.rmtree(leftover, ignore_errors=True)
        if isinstance(error, OSError) and error.errno and str(error.filename or new).startswith(str(new)):
            raise OSError(error.errno, error.strerror, os.fspath(path)) from None
        raise
