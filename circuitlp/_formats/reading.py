"""`read`: tell a file's format from its content, and report faults with their place."""

from __future__ import annotations

import math
import os
import re

from circuitlp._formats.assembly import check_reading, settle_integrality
from circuitlp._formats.block_folder import is_block_folder, open_blocks
from circuitlp._formats.dimacs import read_dimacs
from circuitlp._formats.hints import apply_hints
from circuitlp._formats.lp import read_lp
from circuitlp._formats.mps import scan_mps
from circuitlp._formats.nl import is_binary_nl, read_nl
from circuitlp._formats.origin import is_from_a_program
from circuitlp._formats.part_folder import is_part_folder, open_parts
from circuitlp._formats.source import Limits, Notes, Source, clean_text, load, opening, reporting
from circuitlp._formats.typography import plain, plain_outside_names
from circuitlp._model.problem import Problem
from circuitlp._native.readers import Malformed

FORMATS = ("mps", "lp", "nl", "dimacs")

# White space, and comment lines in any of the formats. The possessive repeat keeps the match linear.
_PREAMBLE = re.compile(rb"(?:\s+|(?:[*\\c]|C\b).*)*+")
_OPENINGS = {
    "mps": re.compile(rb"(NAME|ROWS|OBJSENSE?|OBJNAME)\b", re.IGNORECASE),
    "lp": re.compile(rb"(min|max)(imi[sz]e|imum)?\b", re.IGNORECASE),
    "nl": re.compile(rb"g\d"),
    "dimacs": re.compile(rb"p\s", re.IGNORECASE),
}
# A table or a log may start with one of those words too, but has none of these lines.
_SURE_SIGNS = {
    "mps": re.compile(rb"(?im)^[ \t]*+ROWS[ \t]*+$"),
    "lp": re.compile(rb"(?im)^[ \t]*+(subject to|((min|max)imi[sz]e|min|max|st|s\.t\.|end)[ \t]*+$)"),
    "nl": re.compile(rb"(?m)^g\d.*+\n *+\d++ ++\d++ ++\d"),
    "dimacs": re.compile(rb"(?im)^[ \t]*+p[ \t]++(min|asn)\b"),
}
_SMPS = re.compile(rb"(?i)(TIME|STOCH|NAME)\b.*+(?:\s++|\*.*+)*+(PERIODS|INDEP|BLOCKS|SCENARIOS)\b")


def read(
    source: Source,
    *,
    format: str | None = None,
    encoding: str | None = None,
    maximize: bool | None = None,
    relax: bool = True,
    max_bytes: float = Limits.max_bytes,
    max_expansion: float = Limits.max_expansion,
    max_line: float = Limits.max_line,
    max_nodes: float = Limits.max_nodes,
) -> Problem:
    """Read a model in MPS, CPLEX LP, AMPL's .nl or DIMACS format, plain or compressed with gzip, bzip2 or xz.

    Parameters
    ----------
    source : path, open file or "-"
        "-" stands for standard input. A folder of blocks or of parts is loaded whole; `columns.open_blocks` and
        `parts.open_parts` leave it on disk.
    format : {"mps", "lp", "nl", "dimacs"}, optional
        By default the content decides.
    encoding : str, optional
        For a file that has no byte-order mark and is not UTF-8.
    maximize : bool, optional
        The objective's sense, whatever the file says.
    relax : bool
        Whether a file with integer columns gives its LP relaxation, whose `relaxed` counts them, or is refused.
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
        Where the model leaves out something that the file says, such as integrality, or where a doubt was settled.
    """
    if format not in (None, *FORMATS):
        raise ValueError(f"format must be 'mps', 'lp', 'nl' or 'dimacs', not {format!r}")
    limits = Limits(max_bytes, max_expansion, max_line, max_nodes)
    check_reading(maximize, relax)
    with reporting(source) as notes:
        if isinstance(source, str | os.PathLike) and is_model_folder(source):
            problem = (open_parts(source) if is_part_folder(source) else open_blocks(source)).to_problem()
        else:
            problem = _read_file(source, format, encoding, maximize, limits, notes)
        settle_integrality(problem.relaxed, relax, notes)
    if maximize is not None:
        problem.maximize = bool(maximize)
    return problem


def is_model_folder(path: str | os.PathLike[str]) -> bool:
    """Whether `path` is meant as a folder of blocks or of parts."""
    return is_part_folder(path) or is_block_folder(path)


def is_model_file(path: str) -> bool:
    """Whether a file starts as only a model does."""
    try:
        if is_binary_nl(data := opening(path)):
            return True
        text = plain(clean_text(data, None, []))
        return bool(_SMPS.match(text, _first_word(text))) or _SURE_SIGNS[_detect(text)].search(text) is not None
    except (Malformed, OSError):
        return False


def _read_file(
    source: Source, format: str | None, encoding: str | None, maximize: bool | None, limits: Limits, notes: Notes
) -> Problem:
    text = load(source, limits)
    if format in (None, "nl") and is_binary_nl(text):
        return read_nl(text, source, limits, encoding, notes)
    text = clean_text(text, encoding, notes)
    plain_text = plain(text)
    format = format or _detect(plain_text)
    if format == "nl":
        return read_nl(plain_text, source, limits, encoding, notes)
    return _parse(text, plain_text, format, maximize, limits, notes)


def _parse(text: bytes, plain_text: bytes, format: str, maximize: bool | None, limits: Limits, notes: Notes) -> Problem:
    """Take the first reading of the text that gives a model. If none does, the one that got furthest is believed."""
    faults = []
    for reading in _readings(text, plain_text, format):
        remarks: Notes = []
        try:
            if format == "dimacs":
                problem = read_dimacs(reading, limits, remarks)
            else:
                problem = scan_mps(reading, maximize, remarks).problem if format == "mps" else read_lp(reading, remarks)
                apply_hints(reading, problem)
        except Malformed as fault:
            faults.append(fault.with_traceback(None))
        else:
            notes += remarks
            return problem
    furthest = max(faults, key=lambda fault: fault.args[0] or math.inf)  # a fault with no line is found at the end
    line, cause = furthest.args
    cut_short = line > text.count(b"\n") or cause.startswith("the file ends")
    raise type(furthest)(line, cause + "; it may have been cut short" * cut_short)


def _readings(text: bytes, plain_text: bytes, format: str) -> list[bytes]:
    """The text with all typographic spaces and signs made plain, and with those in names kept: the likelier first."""
    if text == plain_text or format == "dimacs":
        return [plain_text]
    kept = plain_outside_names(text, format)
    if kept == plain_text:
        return [plain_text]
    # Pasted text has them outside names too. In LP that a person typed, a−b is a difference.
    meant = kept == text and (format == "mps" or is_from_a_program(text))
    return [kept, plain_text] if meant else [plain_text, kept]


def _first_word(text: bytes) -> int:
    preamble = _PREAMBLE.match(text)
    return preamble.end() if preamble else 0


def _detect(text: bytes) -> str:
    if (start := _first_word(text)) == len(text):
        raise Malformed(0, "it is empty, or holds only comments")
    if _SMPS.match(text, start):
        raise Malformed(0, "it is one of the three files of a stochastic program; read_smps reads those")
    for format, first_word in _OPENINGS.items():
        if first_word.match(text, start):
            return format
    found = text[start : start + 60].split(b"\n")[0].decode(errors="ignore")
    expected = "NAME or ROWS (MPS), Minimize or Maximize (LP), 'g' (.nl) or 'p' (DIMACS)"
    raise Malformed(text.count(b"\n", 0, start) + 1, f"expected a model to start with {expected}, but found {found!r}")
