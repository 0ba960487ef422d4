"""The one place where a file becomes clean UTF-8 text: opening, decompression, size limits and encodings."""

from __future__ import annotations

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import sys
import unicodedata
import warnings
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields
from numbers import Real
from typing import IO, Any, TypeAlias

from circuitlp._common.memory import memory_limits
from circuitlp._native.readers import Malformed, NotLinear

Source: TypeAlias = str | os.PathLike[str] | IO[bytes] | IO[str]

# What the user will be warned of: a line, or 0 if there is no single one, and a remark.
Notes: TypeAlias = list[tuple[int, str]]

_CHUNK = 1 << 20

_NOT_LINEAR_ADVICE = (
    ". Without it the optimum would be another model's, so replace it by linear rows, or use a solver for integer and"
    " nonlinear models, such as SCIP"
)

# Small files may expand as they like: they cost little, and a short, regular one can compress very well.
_FREE_EXPANSION = 64 << 20

# No writer pads a file like this, and white space compresses too well for the other limits to stop it soon.
_MOST_BLANKS = 128 << 20

_DECOMPRESSORS: dict[bytes, Callable[[Any], Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_OTHER_ARCHIVES = {b"PK\x03\x04": "a zip archive", b"\x28\xb5\x2f\xfd": "compressed with zstd"}

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}

# What word processors and web pages add, or put in place of an apostrophe. Spaces and signs are for `typography`.
_LOOKALIKES = {"\ufeff": "", "\u200b": "", "\u2018": "'", "\u2019": "'"}

# Text that may need composing, in short pieces, since normalising a long run of accents takes quadratic time.
_COMPOSABLE = re.compile(r".?[^\x00-\u02ff]{1,100}")


@dataclass(frozen=True)
class Limits:
    """Sizes beyond which a file is refused. `read` documents them."""

    max_bytes: float = 16 << 30
    max_expansion: float = 500
    max_line: float = 128 << 20
    max_nodes: float = 50_000_000

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if not isinstance(value, Real) or not float(value) >= 1:
                raise ValueError(f"{field.name} must be a number, 1 or more, not {value!r}")


def source_name(source: Source) -> str:
    """What messages call a source."""
    if source == "-":
        return "standard input"
    name = source if isinstance(source, str | os.PathLike) else getattr(source, "name", None)
    return os.fsdecode(name) if isinstance(name, str | os.PathLike) else "the file"


def located(source: Source, line: int, cause: str) -> str:
    return f"{source_name(source)}, line {line}: {cause}" if line else f"{source_name(source)}: {cause}"


@contextmanager
def reporting(source: Source) -> Iterator[Notes]:
    """Give the faults and notes of a public reader the file's name, and raise or warn of them."""
    notes: Notes = []
    try:
        yield notes
    except Malformed as fault:
        raise ValueError(located(source, *fault.args) + _NOT_LINEAR_ADVICE * isinstance(fault, NotLinear)) from None
    except MemoryError:
        raise MemoryError(located(source, 0, f"reading it takes more than {memory_limits().resident}")) from None
    for note in notes:
        warnings.warn(located(source, *note), stacklevel=4)  # past contextlib and the reader


def load(source: Source, limits: Limits) -> bytes:
    """All of a source's bytes, decompressed."""
    with _opened(source) as file:
        stream = _Rewound(file)
        for magic, kind in _OTHER_ARCHIVES.items():
            if stream.head.startswith(magic):
                raise Malformed(0, f"it is {kind}; unpack it first, or use gzip, bzip2 or xz")
        for magic, decompressor in _DECOMPRESSORS.items():
            if stream.head.startswith(magic):
                try:
                    return _drain(decompressor(stream).read, stream, limits)
                except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
                    if getattr(error, "errno", None):  # the disk's fault, not the data's
                        raise
                    raise Malformed(0, f"the compressed data is damaged or cut short ({error})") from None
        return _drain(stream.read, stream, limits)


def opening(path: str) -> bytes:
    """The first lines of a file, decompressed."""
    with open(path, "rb") as file:
        stream = _Rewound(file)
        unpack = next((unpack for magic, unpack in _DECOMPRESSORS.items() if stream.head.startswith(magic)), None)
        try:
            return bytes(unpack(stream).read(_CHUNK)) if unpack else stream.head + file.read(_CHUNK)
        except (EOFError, zlib.error, lzma.LZMAError):
            return b""


@contextmanager
def _opened(source: Source) -> Iterator[Any]:
    if source == "-":
        if sys.stdin is None:
            raise OSError("standard input is closed")
        yield getattr(sys.stdin, "buffer", sys.stdin)
    elif isinstance(source, str | os.PathLike):
        with open(source, "rb") as file:
            yield file
    elif hasattr(source, "read"):
        yield source
    else:
        raise ValueError(f"expected a path or an open file, not {type(source).__name__}")


class _Rewound:
    """A stream whose first bytes can be looked at even if it cannot seek, and which counts what is read."""

    def __init__(self, file: Any) -> None:
        self._file = file
        self.consumed = 0
        self.head = b""
        while len(self.head) < 8 and (more := self._fetch(8)):
            self.head += more

    def _fetch(self, size: int) -> bytes:
        data = self._file.read(size)
        self.consumed += len(data)
        return data.encode(errors="surrogateescape") if isinstance(data, str) else bytes(data)

    def read(self, size: int) -> bytes:
        data, self.head = self.head[:size], self.head[size:]
        return data or self._fetch(size)


def _drain(read: Callable[[int], bytes], stream: _Rewound, limits: Limits) -> bytes:
    """Read to the end, and refuse as soon as a limit is passed."""
    content, line_length, blanks = io.BytesIO(), 0, 0
    # Parsing needs at least as much again as the text.
    most = memory_limits().resident.size / 2
    # No chunk is longer than a line may be, so only lines that span chunks have to be measured.
    while chunk := read(int(min(_CHUNK, limits.max_line))):
        first = min((k for k in map(chunk.find, b"\n\r") if k >= 0), default=len(chunk))
        if line_length + first > limits.max_line:
            line = content.getvalue().count(b"\n") + 1
            raise Malformed(line, f"the line is longer than max_line, {limits.max_line:,.0f} bytes")
        line_length = line_length + first if first == len(chunk) else len(chunk) - 1 - max(map(chunk.rfind, b"\n\r"))
        size = content.tell() + content.write(chunk)
        if size > limits.max_bytes:
            raise Malformed(0, f"it holds more than max_bytes, {limits.max_bytes:,.0f} bytes")
        blanks = blanks + len(chunk) if chunk.isspace() else 0
        if blanks > _MOST_BLANKS:
            raise Malformed(0, f"it has a run of more than {_MOST_BLANKS:,} bytes of white space, which is the limit")
        if size > most:
            raise Malformed(0, f"its text takes more than half of {memory_limits().resident}")
        if size > max(_FREE_EXPANSION, limits.max_expansion * stream.consumed):
            raise Malformed(0, f"it expands to more than max_expansion, {limits.max_expansion:,.0f} times its size")
    return content.getvalue()


def decode(data: bytes, encoding: str | None, notes: Notes) -> str:
    """Text by its byte-order mark, else by `encoding`, else as UTF-8, else as Windows-1252 with a note."""
    marked = next((name for mark, name in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), None)
    chosen = "utf-8-sig" if data.startswith(codecs.BOM_UTF8) else marked or encoding or _unmarked_utf16(data)
    try:
        return data.decode(chosen or "utf-8")
    except LookupError:
        raise ValueError(f"encoding must name a text encoding, such as 'cp1252', not {encoding!r}") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        if chosen:
            raise Malformed(line, f"the text is not valid {chosen} ({error.reason})") from None
    notes.append((line, "the text is not UTF-8, and was read as Windows-1252; give the encoding if names look wrong"))
    try:
        return data.decode("cp1252")
    except UnicodeDecodeError:  # five bytes have no letter there
        return data.decode("latin-1")


def _unmarked_utf16(data: bytes) -> str | None:
    """Every format starts with ASCII, whose other byte in UTF-16 is zero."""
    if len(data) < 2 or data[:2].count(0) != 1:
        return None
    return "utf-16-le" if data[0] else "utf-16-be"


def composed(text: str) -> str:
    """With each accent joined to its letter, so that names which look the same are the same."""
    return text if text.isascii() else _COMPOSABLE.sub(lambda piece: unicodedata.normalize("NFC", piece[0]), text)


def clean_text(data: bytes, encoding: str | None, notes: Notes) -> bytes:
    """UTF-8 with plain line feeds, as the scanners want it."""
    if encoding or not data.isascii() or b"\0" in data:
        text = decode(data, encoding, notes)
        for lookalike, plain in _LOOKALIKES.items():
            text = text.replace(lookalike, plain)
        data = composed(text).encode(errors="replace")
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if (zero := data.find(b"\0")) >= 0:
        raise Malformed(data.count(b"\n", 0, zero) + 1, "there is a zero byte, so this is not a text file")
    return data
