"""Files that appear whole or not at all."""

from __future__ import annotations

import codecs
import errno
import io
import os
import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO


def check_writable(path: str | os.PathLike[str]) -> None:
    """Raise the OSError that writing to `path` would, without touching it."""
    if _is_stream(path):
        return
    with _beside(path) as temporary:
        temporary.touch(exist_ok=False)


@contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A binary file that takes the place of `path` when the block ends. On an error, `path` stays as it was."""
    if _is_stream(path):
        with open(path, "wb") as stream:
            yield stream
        return
    target = os.path.realpath(path)
    with _beside(path) as temporary:
        with open(temporary, "xb") as file:
            if os.path.exists(target):
                shutil.copymode(target, temporary)
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, target)


def write_all(stream: Any, text: str) -> None:
    """Write to a text stream, or as UTF-8 to any other, or raise.

    An unbuffered stream may take only some of the bytes, as when the disk fills up, and Python's text layer over such
    a stream drops the rest.
    """
    if not isinstance(stream, io.TextIOBase):
        data = text.encode()
    elif isinstance(raw := getattr(stream, "buffer", None), io.RawIOBase):
        stream.write("")  # a byte-order mark, if one is due
        stream.flush()
        encoder = codecs.getincrementalencoder(stream.encoding)(stream.errors or "strict")
        encoder.setstate(0)
        stream, data = raw, encoder.encode(re.sub(r"(?<!\r)\n", os.linesep, text))
    else:
        stream.write(text)
        return
    while data:
        count = stream.write(data)
        if count is None and not isinstance(stream, io.RawIOBase):  # many a user's own class gives no count
            return
        if not count:
            raise BlockingIOError(errno.EAGAIN, "the stream takes no more bytes, so the text is cut short")
        data = data[count:]


def _is_stream(path: str | os.PathLike[str]) -> bool:
    """A pipe or a device, which must be written to and not replaced."""
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)


@contextmanager
def _beside(path: str | os.PathLike[str]) -> Iterator[Path]:
    """The name for a temporary file, which is gone when the block ends."""
    target = Path(os.path.realpath(path))
    temporary = target.parent / f".{target.name[:40]}.{secrets.token_hex(6)}.tmp"
    try:
        if target.is_dir():
            raise OSError(errno.EISDIR, os.strerror(errno.EISDIR))
        if target.exists() and not os.access(target, os.W_OK):
            raise OSError(errno.EACCES, os.strerror(errno.EACCES))
        yield temporary
        temporary.unlink(missing_ok=True)
    except BaseException as error:  # not `finally`, since an interrupt may come just before that removal too
        with suppress(OSError):
            temporary.unlink()
        if isinstance(error, OSError) and str(error.filename or target) in (str(temporary), str(target)):
            raise _about(path, error) from None
        raise


def _about(path: str | os.PathLike[str], error: OSError) -> OSError:
    """The same error, naming the file that was asked for and not the temporary one."""
    return OSError(error.errno, error.strerror, os.fspath(path)) if error.errno else error
