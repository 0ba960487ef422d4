"""CSV that is safe to open in a spreadsheet, and that can be read after one has saved it again.

The standard library's reader limits a cell's length for the whole process, and its writer minds only one separator.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator

# A spreadsheet leaves alone what starts with a letter, unless it is a truth value or a date such as MAR1.
_MONTH = (
    "jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?|oct(ober)?|(nov|dec)(ember)?"
)
_STAYS_TEXT = re.compile(rf"(?!(true|false)\s*$|({_MONTH})[-/., ]*\d[-/., \d]*$)[^\W\d]", re.IGNORECASE)

# Where commas do not separate cells, quotes in the middle of a line protect nothing, and a cell starts after these.
_INNER_FORMULA = re.compile(r"""(?<=[;\t\r\n])(?='|[ "]*+[-+=@])""")
_INNER_APOSTROPHE = re.compile(r"(?<=[;\t\r\n])'")

_NEEDS_QUOTES = re.compile(r'[,;|\t\r\n"]')


def as_text(text: str) -> str:
    """With an apostrophe wherever a spreadsheet would see the start of a formula, a number or a date."""
    return "'" * bool(text and not _STAYS_TEXT.match(text)) + _INNER_FORMULA.sub("'", text)


def from_text(cell: str, inner: bool) -> str:
    """The reverse of `as_text`. Without `inner`, only an opening apostrophe is taken off."""
    text = cell.lstrip().removeprefix("'")
    return _INNER_APOSTROPHE.sub("", text) if inner else text


def csv_line(cells: Iterable[object], end: str = "\r\n") -> str:
    return ",".join([_cell(cell) for cell in cells]) + end


def _cell(value: object) -> str:
    if not isinstance(value, str):
        return "" if value is None else str(value)
    return '"' + value.replace('"', '""') + '"' if _NEEDS_QUOTES.search(value) else value


def line_at(text: str, position: int) -> int:
    return text.count("\n", 0, position) + text.count("\r", 0, position) - text.count("\r\n", 0, position) + 1


def records(text: str, start: int, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each record from `start` on that has a filled cell, and its position."""
    mark = re.escape(separator)
    quoted, bare = r'(?>(?: *+"([^"]*+(?:""[^"]*+)*)")?)', rf"[^{mark}\r\n]*+"
    cell = re.compile(rf"{quoted}({bare}){mark}")
    # Whole lines of blanks and separators are passed over inside the match, since a small file can unpack to millions.
    filler = rf'(?>(?:[\s{mark}"]*[\r\n])?)'
    record = re.compile(rf'{filler}(?P<cells>[^"\r\n]*+(?!")|{quoted}{bare}(?:{mark}{quoted}{bare})*)')
    for found in record.finditer(text, start):
        line = found["cells"]
        if '"' in line:
            cells = [inside.replace('""', '"') + rest for inside, rest in cell.findall(line + separator)]
        else:
            cells = line.split(separator)
        if any(map(str.strip, cells)):
            yield found.start("cells"), cells
