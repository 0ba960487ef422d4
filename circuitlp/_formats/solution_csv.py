"""A `Result` as one table for spreadsheets, and back, also after a spreadsheet has saved it again."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice, repeat
from typing import Any

from circuitlp._common.types import Vector
from circuitlp._formats.cells import as_text, csv_line, from_text, line_at, records
from circuitlp._formats.solution_json import (
    FORMAT,
    VERSION,
    Saved,
    basis_words,
    check_format,
    exact_texts,
    from_document,
    slices,
)
from circuitlp._model.result import Errors, Status
from circuitlp._native.readers import Malformed

_HEADER = ("kind", "name", "value", "dual", "ray", "text")
_KINDS = ("column", "row", "stage")
_EXACT_HEADER = ("exact_value", "exact_dual", "exact_ray")

# People put a title and a few remarks above a table, but not this many.
_MOST_LINES_ABOVE = 1000
_FILLED_LINE = re.compile(r"[\s,;|]*+([^\r\n]*+)")


def csv_text(saved: Saved, model_name: str, relaxed: int, activities: Vector) -> Iterator[str]:
    result, row_names, column_names = saved
    basis = {} if result.basis is None else basis_words(result.basis)
    exact = {} if result.exact is None else exact_texts(result.exact)
    texts = {"format": FORMAT, "model": model_name, "status": result.status, "method": result.method}
    texts["message"] = result.message
    numbers = {"version": VERSION, "columns": len(result.x), "rows": len(result.y), "objective": result.objective}
    numbers |= {f"{name}_error": size for name, size in result.errors._asdict().items()}
    numbers |= {
        name: getattr(result, name) for name in ("bound", "tol", "steps", "seconds", "pivots", "finish_seconds")
    }
    if relaxed:
        numbers["relaxed"] = relaxed
    if basis:
        texts["basis"] = "in the column text"
    if exact:
        texts["exact"] = " ".join(part for part, value in exact.items() if value is not None) or "status"
        texts["exact_objective"] = exact["objective"] or ""

    header = _HEADER + _EXACT_HEADER * bool(exact)
    padding = [""] * (len(header) - len(_HEADER))
    lines = [csv_line(header)]
    lines += [csv_line(("info", name, "", "", "", as_text(text), *padding)) for name, text in texts.items()]
    lines += [csv_line(("info", name, value, "", "", "", *padding)) for name, value in numbers.items()]
    for stage in result.stages:
        text = f"{stage.outcome}: {stage.detail}" if stage.detail else stage.outcome
        lines.append(csv_line(("stage", as_text(stage.name), stage.seconds, "", "", as_text(text), *padding)))
    # Without a byte-order mark, Excel reads accents in the local code page.
    names = (map(str, names) for names in (row_names, column_names) if names is not None)
    yield "\ufeff" * (not all(map(str.isascii, chain(lines, *names))))
    yield from lines
    ray_kind = "row" if result.status == Status.INFEASIBLE else "column"
    for kind, own_names, values, duals, fractions in (
        ("column", column_names, result.x, result.reduced_costs, [exact.get("x"), None]),
        ("row", row_names, activities, result.y, [None, exact.get("y")]),
    ):
        ray = _numbers(result.ray) if kind == ray_kind and result.ray is not None else None
        table = [_texts(own_names), _numbers(values), _numbers(duals), ray, basis.get(f"{kind}s")]
        if exact:
            table += map(_texts, [*fractions, exact["ray"] if kind == ray_kind else None])
        filled = [repeat("", len(values)) if column is None else column for column in table]
        yield from map(csv_line, zip(repeat(kind, len(values)), *filled, strict=True))


def _texts(texts: Iterable[object] | None) -> Iterator[str] | None:
    return None if texts is None else map(as_text, map(str, texts))


def _numbers(vector: Vector) -> Iterator[float]:
    return chain.from_iterable(piece.tolist() for piece in slices(vector))


def parse_csv(text: str) -> Saved:
    info, tables = _tables(text)
    stages = tables.pop("stage")
    check_format(info)
    inner = info["version"] >= 2  # version 1 put an apostrophe at the start only
    document: dict[str, Any] = dict(info)
    document |= {key: from_text("'" + value, inner) for key, value in info.items() if isinstance(value, str)}
    document |= dict.fromkeys(("history", "certificate", "trace"))
    document["errors"] = {name: info.get(f"{name}_error") for name in Errors._fields}
    document["stages"] = [_stage(*cells) for cells in zip(stages["name"], stages["value"], stages["text"], strict=True)]
    for kind, table in tables.items():
        if info.get(f"{kind}s") != (count := len(table["name"])):
            raise Malformed(0, f"its {count:,} {kind}s are not as many as it declares; it may have been cut short")
        names = [from_text(name, inner) for name in table["name"]]
        document[f"{kind}_names"] = names if any(names) else None
        if any(entry is not None for entry in table["ray"]):
            document["ray"] = table["ray"]
    columns, rows = tables["column"], tables["row"]
    document |= {"x": columns["value"], "reduced_costs": columns["dual"], "y": rows["dual"]}
    if info.get("basis"):
        document["basis"] = {"columns": columns["text"], "rows": rows["text"]}
    if parts := str(info.get("exact") or "").split():
        ray = (rows if info.get("status") == Status.INFEASIBLE else columns)["exact_ray"]
        vectors = {"x": columns["exact_value"], "y": rows["exact_dual"], "ray": ray}
        document["exact"] = {
            part: [from_text(cell, False) for cell in vectors[part]] for part in vectors if part in parts
        }
        if "objective" in parts:
            document["exact"]["objective"] = info.get("exact_objective") or ""
    return from_document(document)


def _stage(name: str, seconds: float, text: str) -> dict[str, Any]:
    outcome, _, detail = from_text(text.strip(), True).partition(": ")
    return {"name": from_text(name.strip(), True), "seconds": seconds, "outcome": outcome, "detail": detail}


def _tables(text: str) -> tuple[dict[str, Any], dict[str, dict[str, list[Any]]]]:
    """The lines of kind info by name, and for each other kind a list under each heading."""
    start, separator, header = _header(text)
    blank = dict.fromkeys(_HEADER + _EXACT_HEADER, "")
    info: dict[str, Any] = {}
    tables: dict[str, dict[str, list[Any]]] = {kind: {key: [] for key in blank} for kind in _KINDS}
    for position, cells in records(text, start, separator):
        try:
            if any(map(str.strip, cells[len(header) :])):
                raise ValueError("there are more cells than in the header")
            _enter(blank | dict(zip(header, cells, strict=False)), info, tables)
        except ValueError as error:
            raise Malformed(line_at(text, position), str(error)) from None
    return info, tables


def _enter(cells: dict[str, Any], info: dict[str, Any], tables: dict[str, dict[str, list[Any]]]) -> None:
    kind, name = cells["kind"].strip().lower(), cells["name"]
    for key in ("value", "dual", "ray"):
        cells[key] = _number(cells[key])
    if kind == "info":
        if (key := from_text(name, False).strip().lower()) in info:
            raise ValueError(f"{key[:60]!r} is given twice")
        info[key] = cells["text"].strip().removeprefix("'") or cells["value"]
    elif kind not in tables:
        raise ValueError(f"the kind must be info, stage, column or row, not {kind[:60]!r}")
    elif cells["value"] is None or (cells["dual"] is None and kind != "stage"):
        raise ValueError(f"{kind} {name[:60]!r} needs a value" + " and a dual" * (kind != "stage"))
    elif len(tables[kind]["name"]) == info.get(f"{kind}s"):
        raise ValueError(f"there are more {kind}s than the file declares")
    else:
        for key, column in tables[kind].items():
            column.append(cells[key])


def _header(text: str) -> tuple[int, str, list[str]]:
    """Where the header ends, its separator and its cells, in whatever order they are."""
    for found in islice(_FILLED_LINE.finditer(text), _MOST_LINES_ABOVE):
        if "kind" in found[1].lower():
            line = text[found.start() : found.end()]
            line = line[max(map(line.rfind, "\r\n")) + 1 :]  # with the empty cells that may come first
            separator = max(",;\t|", key=line.count)
            header = [cell.strip().strip('"').lower() for cell in line.split(separator)]
            if set(_HEADER) <= set(header):
                return found.end(), separator, header
    raise Malformed(0, f"it is not a solution file: neither JSON, nor CSV with the header {','.join(_HEADER)}")


def _number(cell: str) -> float | None:
    try:
        return float(cell.replace("\u2212", "-")) if cell.strip() else None
    except ValueError:
        advice = "; write numbers with a decimal point and no thousands separator" * ("," in cell)
        raise ValueError(f"expected a number, but found {cell[:60]!r}{advice}") from None
