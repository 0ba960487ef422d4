"""Names that start with a digit, which PuLP writes into LP files although the format reads 2x as 2 times x.

PuLP sets every sign, coefficient and name apart, and writes no constant in a sum, so its meaning is plain.
"""

from __future__ import annotations

import re

from circuitlp._native.readers import Malformed

MARK = "\x7f"
"""Put before such a name, so that the scanner takes it for one."""

_NUMBER = re.compile(r"-?(\d++\.?\d*+|\.\d++)([eE][-+]?\d++)?|-?inf")
# PuLP leaves out the objective's constant, and people put it back.
_ADDED_CONSTANT = re.compile(rf"[-+] {MARK}[\d.]++(?:[eE]\d++)?\s*\nSubject To")
_COMPARISONS = ("<=", ">=", "=")
_SECTIONS = {"Minimize": "objective", "Maximize": "objective", "Subject To": "rows", "Bounds": "bounds"}
_SECTIONS |= dict.fromkeys(("Generals", "Binaries"), "lists")


def with_marked_names(text: bytes) -> tuple[bytes, dict[str, int]]:
    """The text, and the line in which each name that was marked first stands."""
    lines, section = text.decode().split("\n"), ""
    marked: dict[str, int] = {}
    for k, line in enumerate(lines):
        if line in _SECTIONS and (section != "lists" or _SECTIONS[line] == "lists"):
            section = _SECTIONS[line]
            continue
        words = [word for word in line.partition("\\")[0].split(" ") if word]
        if section == "bounds":
            places = _in_bound(words, marked, k + 1)
        else:
            places = list(range(len(words))) if section == "lists" else _in_sum(words) if section else []
        if places := [place for place in places if words[place][0] in "0123456789."]:
            for place in places:
                marked.setdefault(words[place], k + 1)
                words[place] = MARK + words[place]
            lines[k] = " " * line.startswith(" ") + " ".join(words)
    whole = "\n".join(lines)
    return (text, {}) if whole.count(MARK) == 1 and _ADDED_CONSTANT.search(whole) else (whole.encode(), marked)


def _in_sum(words: list[str]) -> list[int]:
    """The last word of each term. A line in which more than a number follows the comparison is not by PuLP."""
    end = next((k for k, word in enumerate(words) if word[0] in "<>="), len(words))
    if end < len(words) and not _NUMBER.fullmatch(" ".join(words[end + 1 :])):
        return []
    following = [*words[1:end], "+"]
    return [k for k in range(end) if following[k] in ("+", "-") and not set(words[k]) & set(":+-*<>=")]


def _in_bound(words: list[str], known: dict[str, int], line: int) -> list[int]:
    """The forms are ``x free``, ``x = 1``, ``x <= 1``, ``1 <= x`` and ``1 <= x <= 2``."""
    if len(words) == 5:
        return [2]
    if len(words) != 3 or words[1] not in _COMPARISONS:
        return [0] if words[1:] == ["free"] else []
    names = [k for k in (0, 2) if not _NUMBER.fullmatch(words[k])]
    if names or words[1] != "<=":
        return names or [0]
    names = [k for k in (0, 2) if words[k] in known]
    if len(names) != 1:
        raise Malformed(line, f"either side of {' '.join(words)[:60]!r} could be the column; have PuLP write MPS")
    return names
