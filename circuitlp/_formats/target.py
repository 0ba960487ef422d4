"""Where written text goes: a path, compressed as its suffix says and replaced atomically, or an open file."""

from __future__ import annotations

import bz2
import gzip
import lzma
import os
import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from circuitlp._common.atomic import atomic_write, write_all
from circuitlp._formats.source import Source

COMPRESSORS: dict[str, Callable[[Any], Any]] = {
    # Without a name or a time in the header, the same model gives the same bytes.
    ".gz": lambda file: gzip.GzipFile("", "wb", 6, file, mtime=0),
    ".bz2": lambda file: bz2.BZ2File(file, "wb"),
    ".xz": lambda file: lzma.LZMAFile(file, "wb"),  # noqa: SIM115 (`save` closes it)
}

_LETTERS_AT_ONCE = 1 << 18


def format_suffix(target: Source) -> str:
    """The last suffix that is no compressor's, in lower case and without its dot. It may be empty."""
    suffixes = Path(target).name.lower().split(".")[1:] if isinstance(target, str | os.PathLike) else []
    while suffixes and f".{suffixes[-1]}" in COMPRESSORS:
        suffixes.pop()
    return suffixes[-1] if suffixes else ""


def chosen_format(target: Source, format: str | None, choices: Sequence[str]) -> str:
    """`format` if it is given, else what the suffix says, else the first choice."""
    if format is None:
        return suffix if (suffix := format_suffix(target)) in choices else choices[0]
    if format not in choices:
        raise ValueError(f"format must be {' or '.join(map(repr, choices))}, not {format!r}")
    return format


def save(target: Source, pieces: Iterable[str]) -> None:
    """Write text as UTF-8. "-" stands for standard output."""
    if target == "-":
        if sys.stdout is None:
            raise OSError("standard output is closed")
        sys.stdout.flush()
        _pour(pieces, getattr(sys.stdout, "buffer", sys.stdout))
        sys.stdout.flush()  # or a full disk would show only when Python exits
    elif isinstance(target, str | os.PathLike):
        with atomic_write(target) as file:
            if compressor := COMPRESSORS.get(Path(target).suffix.lower()):
                with compressor(file) as packed:
                    _pour(pieces, packed)
            else:
                _pour(pieces, file)
    elif hasattr(target, "write"):
        _pour(pieces, target)
    else:
        raise ValueError(f"expected a path or an open file, not {type(target).__name__}")


def _pour(pieces: Iterable[str], file: Any) -> None:
    batch, size = [], 0
    for piece in pieces:
        batch.append(piece)
        if (size := size + len(piece)) >= _LETTERS_AT_ONCE:
            write_all(file, "".join(batch))
            batch, size = [], 0
    write_all(file, "".join(batch))
