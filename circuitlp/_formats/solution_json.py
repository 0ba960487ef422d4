"""A `Result` as a strict JSON document, and back."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import fields, is_dataclass, replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from circuitlp._common.types import Vector
from circuitlp._formats.rationals import fraction_text, parse_fraction
from circuitlp._formats.versions import version_fault
from circuitlp._model.basis import Basis, BasisStatus
from circuitlp._model.certificate import Certificate, Level
from circuitlp._model.exact import Exact
from circuitlp._model.result import Errors, Progress, Result, StageReport, Status
from circuitlp._native.readers import Malformed

FORMAT = "circuitlp-solution"
# Version 2 added basis, exact, pivots and finish_seconds, and 3 stages and relaxed.
# A field that a file lacks takes its default.
VERSION = 3

# Long lists are written in pieces, since as text or as Python objects they take many times the memory of the answer.
_ITEMS_AT_ONCE = 1 << 12

_STATUS_WORDS = {status.name.lower(): status for status in BasisStatus}


class Saved(NamedTuple):
    """What a solution file holds."""

    result: Result
    row_names: Sequence[str] | None
    column_names: Sequence[str] | None


def json_text(saved: Saved, model_name: str, relaxed: int) -> Iterator[str]:
    """One line for each field, with the short ones first."""
    document: dict[str, Any] = {"format": FORMAT, "version": VERSION, "model": model_name, "relaxed": relaxed}
    for key in (field.name for field in fields(saved.result) if field.compare):
        value = getattr(saved.result, key)
        document[key] = map(_plain, slices(value)) if isinstance(value, np.ndarray) else _plain(value)
    for key, names in ("column_names", saved.column_names), ("row_names", saved.row_names):
        document[key] = None if names is None else _batches(map(str, names))
    long = ("certificate", "basis", "exact")
    for k, key in enumerate(
        sorted(document, key=lambda key: isinstance(document[key], list | Iterator) or key in long)
    ):
        yield f'{"," if k else "{"}\n  "{key}": '
        if isinstance(document[key], Iterator):
            yield "["
            yield from (", " * bool(k) + json.dumps(piece)[1:-1] for k, piece in enumerate(document[key]))
            yield "]"
        else:
            yield json.dumps(document[key], allow_nan=False)
    yield "\n}\n"


def slices(vector: Vector) -> Iterator[Vector]:
    return (vector[first : first + _ITEMS_AT_ONCE] for first in range(0, len(vector), _ITEMS_AT_ONCE))


def _batches(items: Iterable[str]) -> Iterator[list[str]]:
    remaining = iter(items)
    return iter(lambda: list(islice(remaining, _ITEMS_AT_ONCE)), [])


def _plain(value: Any) -> Any:
    """Dictionaries, lists, strings and finite numbers. JSON has no others, so they become "inf", "-inf" and "nan"."""
    if isinstance(value, np.ndarray | np.generic):
        finite = value.dtype.kind != "f" or np.isfinite(value).all()
        return value.tolist() if finite else _plain(value.tolist())
    if isinstance(value, Basis):
        return basis_words(value)
    if isinstance(value, Exact):
        return exact_texts(value)
    if is_dataclass(value):
        return {field.name: _plain(getattr(value, field.name)) for field in fields(value) if field.compare}
    if isinstance(value, Errors):
        return dict(zip(value._fields, map(_plain, value), strict=True))
    if isinstance(value, Sequence) and not isinstance(value, str):
        return [_plain(item) for item in value]
    return repr(value) if isinstance(value, float) and not math.isfinite(value) else value


def basis_words(basis: Basis) -> dict[str, list[str]]:
    words = np.array(list(_STATUS_WORDS), dtype=object)
    return {"columns": words[basis.columns].tolist(), "rows": words[basis.rows].tolist()}


def exact_texts(exact: Exact) -> dict[str, Any]:
    """Fractions are text, since most readers of JSON round a long number."""
    texts: dict[str, Any] = {"objective": None if exact.objective is None else fraction_text(exact.objective)}
    vectors = {"x": exact.x, "y": exact.y, "ray": exact.ray}
    return texts | {
        key: None if values is None else list(map(fraction_text, values)) for key, values in vectors.items()
    }


def parse_json(text: str) -> Saved:
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        raise Malformed(error.lineno, f"the JSON is damaged or cut short ({error.msg})") from None
    except (RecursionError, ValueError):
        raise Malformed(0, "the JSON is nested too deeply, or has an endless number") from None
    return from_document(document)


def check_format(document: dict[str, Any]) -> None:
    if document.get("format") != FORMAT:
        raise Malformed(0, f"it is not a solution file: its 'format' is not {FORMAT!r}")
    if fault := version_fault(document.get("version"), VERSION):
        raise Malformed(0, fault)


def from_document(document: dict[str, Any]) -> Saved:
    """Check a decoded file, field by field."""
    check_format(document)
    for key in ("status", "x", "y", "reduced_costs", "objective", "errors"):
        if document.get(key) is None:
            raise Malformed(0, f"{key!r} is missing")
    values = {}
    for key, convert in _CONVERTERS.items():
        try:
            if document.get(key) is not None:
                values[key] = convert(document[key])
        except (AttributeError, KeyError, OverflowError, TypeError, ValueError) as error:
            raise Malformed(0, f"{key!r} is damaged ({str(error)[:100]})") from None

    names = values.pop("row_names", None), values.pop("column_names", None)
    result = Result(**values)
    like_ray = "y" if result.status == Status.INFEASIBLE else "x"
    lengths: dict[str, tuple[Any, str]] = {"row_names": (names[0], "y"), "column_names": (names[1], "x")}
    lengths |= {"reduced_costs": (result.reduced_costs, "x"), "ray": (result.ray, like_ray)}
    if basis := result.basis:
        lengths |= {"basis.columns": (basis.columns, "x"), "basis.rows": (basis.rows, "y")}
    if exact := result.exact:
        lengths |= {"exact.x": (exact.x, "x"), "exact.y": (exact.y, "y"), "exact.ray": (exact.ray, like_ray)}
    for key, (items, like) in lengths.items():
        if items is not None and len(items) != len(values[like]):
            raise Malformed(0, f"{key!r} has {len(items):,} entries, but {like!r} has {len(values[like]):,}")
    return Saved(result, *names)


def _vector(values: Any) -> Vector:
    vector = np.array(values, dtype=np.float64)
    if vector.ndim != 1 or None in values:
        raise ValueError("it is not a list of numbers")
    return vector


def _strings(values: Any) -> list[str]:
    if not isinstance(values, list) or not all(isinstance(value, str) for value in values):
        raise ValueError("it is not a list of strings")
    return values


def _errors(values: dict[str, Any]) -> Errors:
    return Errors(*(float(values[name]) for name in Errors._fields))


def _basis(values: dict[str, Any]) -> Basis:
    return Basis(*([_basis_status(word) for word in _strings(values[key])] for key in ("columns", "rows")))


def _basis_status(word: str) -> BasisStatus:
    if (status := _STATUS_WORDS.get(word.strip().lower())) is None:
        raise ValueError(f"{word[:30]!r} is none of {', '.join(_STATUS_WORDS)}")
    return status


def _exact(values: dict[str, Any]) -> Exact:
    objective, *vectors = (values.get(key) for key in ("objective", "x", "y", "ray"))
    x, y, ray = (None if texts is None else tuple(map(parse_fraction, _strings(texts))) for texts in vectors)
    return Exact(None if objective is None else parse_fraction(objective), x, y, ray)


def _record(kind: Any, values: dict[str, Any]) -> Any:
    """A dataclass from its fields, each converted as its annotation says."""
    given = [field for field in fields(kind) if field.compare and field.name in values]
    return kind(**{field.name: _typed(str(field.type), values[field.name]) for field in given})


def _typed(annotation: str, value: Any) -> Any:
    if value is None and annotation.endswith("| None"):
        return None
    return _TYPES[annotation.removesuffix(" | None")](value)


def _certificate(values: dict[str, Any]) -> Any:
    certificate = _record(Certificate, values)
    # JSON cannot keep the width of an empty table.
    return replace(certificate, implied=certificate.implied.reshape(-1, 3))


def _trace(levels: list[dict[str, Any]]) -> tuple[Any, ...]:
    return tuple(_record(Level, level) for level in levels)


_TYPES: dict[str, Callable[[Any], Any]] = {
    "bool": bool,
    "int": int,
    "float": float,
    "str": str,
    "Errors": _errors,
    "Vector": _vector,
    "Ids": lambda values: np.array(values, dtype=np.int64),
}

_CONVERTERS: dict[str, Callable[[Any], Any]] = {
    "status": Status,
    "errors": _errors,
    "basis": _basis,
    "exact": _exact,
    "history": lambda rounds: tuple(_record(Progress, values) for values in rounds),
    "stages": lambda stages: tuple(_record(StageReport, values) for values in stages),
    "certificate": _certificate,
    "trace": _trace,
    **dict.fromkeys(("x", "y", "reduced_costs", "ray"), _vector),
    **dict.fromkeys(("steps", "pivots"), int),
    **dict.fromkeys(("objective", "bound", "seconds", "finish_seconds", "tol"), float),
    **dict.fromkeys(("message", "method"), str),
    **dict.fromkeys(("row_names", "column_names"), _strings),
}
