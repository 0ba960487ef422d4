"""Files that appear whole or not at all."""

from __future__ import annotations

import errno
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO


def check_writable(path: str | os.PathLike[str]) -> None:
    """Raise the OSError that writing to `path` would, without touching it."""
    if _is_stream(path):
        return
    temporary, file = _open_beside(path)
    file.close()
    temporary.unlink()


@contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A binary file that takes the place of `path` when the block ends. On an error, `path` stays as it was."""
    if _is_stream(path):
        with open(path, "wb") as stream:
            yield stream
        return
    temporary, file = _open_beside(path)
    target = os.path.realpath(path)
    try:
        with file:
            if os.path.exists(target):
                shutil.copymode(target, temporary)
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, target)
    except OSError as error:
        raise _about(path, error) from None
    finally:
        temporary.unlink(missing_ok=True)


def _is_stream(path: str | os.PathLike[str]) -> bool:
    """A pipe or a device, which must be written to and not replaced."""
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)


def _open_beside(path: str | os.PathLike[str]) -> tuple[Path, BinaryIO]:
    target = Path(os.path.realpath(path))
    try:
        if target.is_dir():
            raise OSError(errno.EISDIR, os.strerror(errno.EISDIR))
        if target.exists() and not os.access(target, os.W_OK):
            raise OSError(errno.EACCES, os.strerror(errno.EACCES))
        temporary = target.with_name(f".{target.name[:40]}.{secrets.token_hex(6)}.tmp")
        return temporary, open(temporary, "xb")
    except OSError as error:
        raise _about(path, error) from None


def _about(path: str | os.PathLike[str], error: OSError) -> OSError:
    """The same error, naming the file that was asked for and not the temporary one."""
    return OSError(error.errno, error.strerror, os.fspath(path)) if error.errno else error
