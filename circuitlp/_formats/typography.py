"""Typographic spaces and signs, which stand for plain ones in pasted text but belong to the name in ``New York``."""

from __future__ import annotations

import re

_SPACES = "".join(map(chr, (0xA0, *range(0x2000, 0x200B), 0x202F, 0x205F, 0x3000)))
_PLAIN = dict.fromkeys(_SPACES, " ") | {"\u2212": "-", "\u2264": "<=", "\u2265": ">="}
_ANY = "".join(_PLAIN)
_TABLE = str.maketrans(_PLAIN)

_NUMBER = r"[\d.]++(?:[eEdD][-+\u2212]?\d++)?"
_LP_LETTER = r"[^\s\-+<>=:*\\]"

# Each matches a name as its group, or else something that is to be made plain.
_PIECES = {
    "mps": rf"(?<![^\s{_SPACES}])[-+\u2212]?{_NUMBER}(?![{_SPACES}]*+\S)|([^\s{_SPACES}]\S*+)|[{_SPACES}]",
    "lp": rf"((?<!\S)\d{_LP_LETTER}*+(?=:)|(?![\d.{_ANY}]){_LP_LETTER}++)|{_NUMBER}|[{_ANY}]",
}


def plain(text: bytes) -> bytes:
    """With every one of them made plain."""
    if not text.isascii():
        for typographic, replacement in _PLAIN.items():
            text = text.replace(typographic.encode(), replacement.encode())
    return text


def plain_outside_names(text: bytes, format: str) -> bytes:
    def replaced(piece: re.Match[str]) -> str:
        name = (piece[1] or "").rstrip(_SPACES)
        return name + piece[0][len(name) :].translate(_TABLE)

    pieces = re.compile(_PIECES[format], re.ASCII)
    return b"\n".join(
        line if line.isascii() else pieces.sub(replaced, line.decode()).encode() for line in text.split(b"\n")
    )
