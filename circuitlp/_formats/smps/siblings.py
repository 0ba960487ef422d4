"""Finding the three files of a stochastic program from one or two of them, by their names."""

from __future__ import annotations

import os
from pathlib import Path

from circuitlp._formats.source import Source, source_name
from circuitlp._formats.target import COMPRESSORS, format_suffix

_SUFFIXES = {"core": ("cor", "core", "mps"), "time": ("tim", "time"), "stoch": ("sto", "stoch", "stoc")}


def role_of(source: Source | None) -> str | None:
    """Which of the three a file is, if its suffix tells."""
    suffix = "" if source is None else format_suffix(source)
    return next((role for role, suffixes in _SUFFIXES.items() if suffix in suffixes), None)


def is_stochastic(path: str) -> bool:
    """Whether a file stands for a whole program. A core with nothing beside it, or called .mps, is a plain model."""
    if role_of(path) != "core":
        return role_of(path) is not None
    is_core = format_suffix(path) != "mps" and os.path.isfile(path)
    return is_core and bool(_extending(Path(path), "time") or _extending(Path(path), "stoch"))


def three_files(core: Source, time: Source | None, stoch: Source | None) -> tuple[Source, Source, Source]:
    """Many stoch files share a core and a time file, as farm-10.sto and farm-20.sto do farm.cor and farm.tim."""
    given = {role: file for role, file in zip(_SUFFIXES, (core, time, stoch), strict=True) if file is not None}
    if len(by_suffix := {role_of(file) or role: file for role, file in given.items()}) == len(given):
        given = by_suffix
    if len(given) < 3:
        paths = {role: Path(file) for role, file in given.items() if isinstance(file, str | os.PathLike)}
        if len(paths) < len(given) or "-" in given.values():
            raise ValueError("a stream has no files beside it, so give all three: the core, time and stoch files")
        for path in paths.values():
            path.stat()
        if "stoch" not in paths:
            longest = max(paths.values(), key=lambda path: len(_stem(path)))
            given["stoch"] = paths["stoch"] = _only(longest, "stoch", _extending(longest, "stoch"))
        for role in ("core", "time"):
            if role not in paths:
                named = [path for other, path in paths.items() if other != "stoch"]
                found = (_beginning(path, role) for path in (paths["stoch"], *named))
                given[role] = _only(paths["stoch"], role, next(filter(None, found), []))
    return given["core"], given["time"], given["stoch"]


def _stem(path: Path) -> str:
    return (path.with_suffix("") if path.suffix.lower() in COMPRESSORS else path).stem


def _begins(short: Path, long: Path) -> bool:
    """farm-1 does not begin farm-10."""
    start, whole = _stem(short).lower(), _stem(long).lower()
    return whole.startswith(start) and not (start[-1:].isdigit() and whole[len(start) :][:1].isdigit())


def _beside(path: Path, role: str) -> list[Path]:
    return [file for file in sorted(path.parent.iterdir()) if role_of(file) == role]


def _extending(path: Path, role: str) -> list[Path]:
    """The files of the same name, or else those whose names go on from it."""
    files = [file for file in _beside(path, role) if _begins(path, file)]
    return [file for file in files if _begins(file, path)] or files


def _beginning(path: Path, role: str) -> list[Path]:
    """The files whose name is the longest beginning of this one's. A core called .mps comes last."""
    ranks = {f: (format_suffix(f) != "mps", len(_stem(f))) for f in _beside(path, role) if _begins(f, path)}
    return [file for file, rank in ranks.items() if rank == max(ranks.values())]


def _only(path: Path, role: str, files: list[Path]) -> Path:
    if len(files) == 1:
        return files[0]
    names = ", ".join(file.name for file in files[:5]) + ", ..." * (len(files) > 5)
    cause = f"{len(files)} {role} files could go with it ({names})"
    cause = cause if files else f"there is no {role} file beside it, such as {_stem(path)}.{_SUFFIXES[role][0]}"
    raise ValueError(f"{source_name(path)}: {cause}; name the core, time and stoch files")
