"""A `Result` as one table for spreadsheets, and back, also after a spreadsheet has saved it again."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator, Sequence
from typing import Any

from circuitlp._common.types import Vector
from circuitlp._formats.solution_json import FORMAT, VERSION, Saved, from_document
from circuitlp._model.result import Errors, Status
from circuitlp._native.readers import Malformed

_HEADER = ("kind", "name", "value", "dual", "ray", "text")

# A spreadsheet leaves alone what starts with a letter, unless it is a truth value or a date such as MAR1.
_MONTH = (
    "jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?|oct(ober)?|(nov|dec)(ember)?"
)
_STAYS_TEXT = re.compile(rf"(?!(true|false)\s*$|({_MONTH})[-/., ]*\d[-/., \d]*$)[^\W\d]", re.IGNORECASE)


def as_text(text: str) -> str:
    """Behind an apostrophe, if a spreadsheet would take it for a formula, a number or a date."""
    return text if not text or _STAYS_TEXT.match(text) else "'" + text


def csv_text(saved: Saved, model_name: str, activities: Vector) -> Iterator[str]:
    result, row_names, column_names = saved
    texts = {"format": FORMAT, "model": model_name, "status": result.status, "method": result.method}
    texts["message"] = result.message
    numbers = {"version": VERSION, "columns": len(result.x), "rows": len(result.y), "objective": result.objective}
    numbers |= {f"{name}_error": size for name, size in result.errors._asdict().items()}
    numbers |= {name: getattr(result, name) for name in ("bound", "tol", "steps", "seconds")}
    row_ray, column_ray = (result.ray, None) if result.status == Status.INFEASIBLE else (None, result.ray)

    table = io.StringIO()
    writer = csv.writer(table)
    writer.writerow(_HEADER)
    writer.writerows(("info", name, "", "", "", as_text(text)) for name, text in texts.items())
    writer.writerows(("info", name, value, "", "", "") for name, value in numbers.items())
    writer.writerows(_lines("column", column_names, result.x, result.reduced_costs, column_ray))
    writer.writerows(_lines("row", row_names, activities, result.y, row_ray))
    text = table.getvalue()
    # Without a byte-order mark, Excel reads accents in the local code page.
    yield text if text.isascii() else "\ufeff" + text


def _lines(
    kind: str, names: Sequence[str] | None, values: Vector, duals: Vector, ray: Vector | None
) -> Iterator[tuple[object, ...]]:
    blank = [""] * len(values)
    labels = blank if names is None else map(as_text, names)
    for cells in zip(labels, values.tolist(), duals.tolist(), blank if ray is None else ray.tolist(), strict=True):
        yield kind, *cells, ""


def parse_csv(text: str) -> Saved:
    info: dict[str, Any] = {}
    lines: dict[str, list[tuple[str, float, float, float | None]]] = {"column": [], "row": []}
    for line, cells in _records(text):
        kind, name = cells["kind"].strip().lower(), cells["name"].lstrip().removeprefix("'")
        value, dual, ray = (_number(cells[key], line) for key in ("value", "dual", "ray"))
        if kind == "info":
            info[name.strip().lower()] = cells["text"].strip().removeprefix("'") or value
        elif kind not in lines:
            raise Malformed(line, f"the kind must be info, column or row, not {kind[:60]!r}")
        elif value is None or dual is None:
            raise Malformed(line, f"{kind} {name[:60]!r} needs a value and a dual")
        else:
            lines[kind].append((name, value, dual, ray))

    document = {key: value for key, value in info.items() if key not in ("history", "certificate", "trace")}
    document["errors"] = {name: info.get(f"{name}_error") for name in Errors._fields}
    for kind, found in lines.items():
        if info.get(f"{kind}s") != len(found) and info.get("version") == VERSION:
            raise Malformed(0, f"its {len(found):,} {kind}s are not as many as it declares; it may have been cut short")
        names, values, duals, rays = ([entry[k] for entry in found] for k in range(4))
        document[f"{kind}_names"] = names if any(names) else None
        document |= {"x": values, "reduced_costs": duals} if kind == "column" else {"y": duals}
        if any(entry is not None for entry in rays):
            document["ray"] = rays
    return from_document(document)


def _records(text: str) -> Iterator[tuple[int, dict[str, str]]]:
    """The filled lines below the header, whichever its separator and the order of its columns."""
    stream = io.StringIO(text)
    for above, line in enumerate(stream, 1):  # noqa: B007
        separator = max(",;\t|", key=line.count)
        header = [cell.strip().strip('"').lower() for cell in line.split(separator)]
        if set(_HEADER) <= set(header):
            break
    else:
        raise Malformed(0, f"it is not a solution file: neither JSON, nor CSV with the header {','.join(_HEADER)}")
    reader = csv.reader(stream, delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            if any(cell.strip() for cell in cells):
                if any(cell.strip() for cell in cells[len(header) :]):
                    raise Malformed(above + reader.line_num, "there are more cells than in the header")
                yield above + reader.line_num, dict.fromkeys(_HEADER, "") | dict(zip(header, cells, strict=False))
    except csv.Error as error:
        raise Malformed(above + reader.line_num, f"the CSV is damaged ({error})") from None


def _number(cell: str, line: int) -> float | None:
    try:
        return float(cell.replace("\u2212", "-")) if cell.strip() else None
    except ValueError:
        advice = "; write numbers with a decimal point and no thousands separator" * ("," in cell)
        raise Malformed(line, f"expected a number, but found {cell[:60]!r}{advice}") from None
