"""`read`: tell a file's format from its content, and report faults with their place."""

from __future__ import annotations

import os
import re
import warnings

from circuitlp._formats.block_folder import is_block_folder, open_blocks
from circuitlp._formats.dimacs import read_dimacs
from circuitlp._formats.hints import apply_hints
from circuitlp._formats.lp import read_lp
from circuitlp._formats.mps import read_mps
from circuitlp._formats.source import Limits, Notes, Source, clean_text, load, located
from circuitlp._model.problem import Problem
from circuitlp._native.readers import Malformed

FORMATS = ("mps", "lp", "dimacs")

# White space, and comment lines in any of the formats. The possessive repeat keeps the match linear.
_PREAMBLE = re.compile(rb"(?:\s+|(?:[*\\c]|C\b).*)*+")
_OPENINGS = {
    "mps": re.compile(rb"(NAME|ROWS|OBJSENSE?|OBJNAME)\b", re.IGNORECASE),
    "lp": re.compile(rb"(min|max)(imi[sz]e|imum)?\b", re.IGNORECASE),
    "dimacs": re.compile(rb"p\s", re.IGNORECASE),
}


def read(
    source: Source,
    *,
    format: str | None = None,
    encoding: str | None = None,
    max_bytes: float = Limits.max_bytes,
    max_expansion: float = Limits.max_expansion,
    max_line: float = Limits.max_line,
    max_nodes: float = Limits.max_nodes,
) -> Problem:
    """Read a model in MPS, CPLEX LP or DIMACS format, plain or compressed with gzip, bzip2 or xz.

    Parameters
    ----------
    source : path, open file or "-"
        "-" stands for standard input. A folder of blocks is loaded whole; `columns.open_blocks` leaves it on disk.
    format : {"mps", "lp", "dimacs"}, optional
        By default the content decides.
    encoding : str, optional
        For a file that has no byte-order mark and is not UTF-8.
    max_bytes, max_expansion, max_line, max_nodes : float
        Limits on the size after decompression, on its ratio to the compressed size (past the first 64 MiB), on the
        bytes in a line, and on the nodes that a DIMACS file declares. ``math.inf`` lifts a limit.

    Raises
    ------
    OSError
        If the file cannot be read.
    ValueError
        If it is malformed, cut short, not linear or over a limit. The message gives the line and the cause.

    Warns
    -----
    UserWarning
        Where the model leaves out something that the file says, such as integrality.
    """
    if format not in (None, *FORMATS):
        raise ValueError(f"format must be 'mps', 'lp' or 'dimacs', not {format!r}")
    limits = Limits(max_bytes, max_expansion, max_line, max_nodes)
    if isinstance(source, str | os.PathLike) and is_block_folder(source):
        return open_blocks(source).to_problem()
    notes: Notes = []
    try:
        problem = _parse(clean_text(load(source, limits), encoding, notes), format, limits, notes)
    except Malformed as fault:
        raise ValueError(located(source, *fault.args)) from None
    for note in notes:
        warnings.warn(located(source, *note), stacklevel=2)
    return problem


def _parse(text: bytes, format: str | None, limits: Limits, notes: Notes) -> Problem:
    format = format or _detect(text)
    try:
        if format == "dimacs":
            return read_dimacs(text, limits, notes)
        problem = read_mps(text, notes) if format == "mps" else read_lp(text, notes)
    except Malformed as fault:
        line, cause = fault.args
        if line > text.count(b"\n") or cause.startswith("the file ends"):
            raise Malformed(line, f"{cause}; it may have been cut short") from None
        raise
    apply_hints(text, problem)
    return problem


def _detect(text: bytes) -> str:
    preamble = _PREAMBLE.match(text)
    start = preamble.end() if preamble else 0
    if start == len(text):
        raise Malformed(0, "it is empty, or holds only comments")
    for format, opening in _OPENINGS.items():
        if opening.match(text, start):
            return format
    found = text[start : start + 60].split(b"\n")[0].decode(errors="ignore")
    expected = "NAME or ROWS (MPS), Minimize or Maximize (LP), or 'p' (DIMACS)"
    raise Malformed(text.count(b"\n", 0, start) + 1, f"expected a model to start with {expected}, but found {found!r}")
