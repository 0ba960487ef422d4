"""Checks on the files that a command is to write, made before its work starts."""

from __future__ import annotations

import os
from collections.abc import Collection

from circuitlp._common.atomic import check_writable
from circuitlp._formats.reading import is_model_file
from circuitlp._formats.target import format_suffix

# Suffixes that plainly name a format. Any other, such as .out, .sol or .v2, is the user's own business.
_NAMED_FORMATS = frozenset(
    suffix
    for group in (
        "mps lp dimacs min asn sif qps nl gms mod osil bas",
        "json jsonl csv tsv xml yaml yml toml html htm",
        "xlsx xlsm xls ods doc docx pdf png svg jpg jpeg",
        "parquet feather h5 hdf5 nc npy npz mat pkl pickle sqlite py",
        "zip zst 7z tar tgz rar",
    )
    for suffix in group.split()
)


def check_suffix(what: str, path: str, own: Collection[str], also_foreign: Collection[str] = ()) -> None:
    """Refuse a name that promises another format than those in `own`."""
    suffix = format_suffix(path)
    if suffix not in own and (suffix in _NAMED_FORMATS or suffix in also_foreign):
        choices = " or ".join(f".{choice}" for choice in own)
        raise ValueError(f"{what} {path} ends in .{suffix}, a format that is not written here; use {choices}")


def check_output_file(flag: str, path: str, own: Collection[str]) -> None:
    """Refuse a file that cannot be written, has another format's suffix, or holds a model."""
    check_suffix(flag, path, own)
    check_writable(path)
    if os.path.isfile(path) and is_model_file(path):
        raise ValueError(f"{flag} {path} would overwrite a model")
