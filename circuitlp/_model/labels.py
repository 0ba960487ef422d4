"""Names of rows and columns, and the labels of pandas's objects, which are known by their methods and not by import."""

from __future__ import annotations

import warnings
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, overload

import numpy as np

# A name is anything that can be a key: a string, a year, a timestamp, a tuple.
Names = Sequence[Any]


class LazyNames(Sequence[str]):
    """Names that are made, or read, only when they are asked for."""

    @abstractmethod
    def _name_at(self, place: int) -> str:
        """For a place from 0 up to the length."""

    @overload
    def __getitem__(self, place: int) -> str: ...
    @overload
    def __getitem__(self, place: slice) -> list[str]: ...
    def __getitem__(self, place: int | slice) -> str | list[str]:
        places = range(len(self))[place]
        return list(map(self._name_at, places)) if isinstance(places, range) else self._name_at(places)


def is_labelled(value: object) -> bool:
    """Whether it is a Series or a DataFrame."""
    return hasattr(value, "iloc")


def plain(name: Any) -> Any:
    """Python's own value for a scalar of NumPy. A time becomes a datetime, which equals pandas's Timestamp."""
    if isinstance(name, np.datetime64):
        return name.astype("datetime64[us]").item()
    return name.item() if isinstance(name, np.generic) and not isinstance(name, np.timedelta64) else name


def shown(name: Any) -> str:
    """A name in a message: ``'wood'``, ``2030``, or ``('north', 2030-01-01 00:00:00)``."""
    name = plain(name)
    if isinstance(name, tuple):
        return f"({', '.join(map(shown, name))})"
    return repr(name) if isinstance(name, str) else str(name)


def by_position(names: Any) -> Names:
    """Names that can be indexed by position. A sequence stays as it is, since it may make its names on demand."""
    if isinstance(names, np.ndarray) and names.dtype.kind in "Mm":
        return list(map(plain, names))
    if hasattr(names, "tolist"):
        return list(names.tolist())
    return names if hasattr(names, "__getitem__") else list(names)


class Axis:
    """Some rows, or some columns. It puts each labelled argument into the order of the earlier ones.

    Labels that have nothing in common with the earlier ones go by position, as do those that pandas counts by default.
    Labels that are only partly the same go by position with a warning, and are refused if the common ones are jumbled.
    """

    def __init__(self, kind: str, names: Names | None = None, *, may_slide: bool = False) -> None:
        """With `may_slide`, times or numbers may also have moved along the names, as in a rolling horizon."""
        self.kind, self.names = kind, names
        """Those that were given, or else the first labels."""
        self._given, self._may_slide = names, may_slide
        self._orders: list[list[Any]] = []

    def align(self, argument: str, values: Any, axis: int | None = None) -> Any:
        """`values` in this axis's order. Without an `axis` they are a vector, which a DataFrame of one line may be."""
        if not is_labelled(values):
            return values
        if axis is None:
            axis = int(values.ndim == 2 and values.shape[0] == 1)
        index = values.axes[axis]
        if index.dtype.kind in "iu" and not index.is_unique:  # what is left of several default indices
            return values
        order = self._order(argument, index.tolist())
        return values if order is None else values.take(order, axis=axis)

    def _order(self, argument: str, labels: list[Any]) -> list[int] | None:
        """Where each line's label stands, or None to go by position."""
        if self._given is not None and not self._orders:
            self._orders.append(list(map(plain, self._given)))
        if labels in self._orders:
            return None
        places, misfit = {label: k for k, label in enumerate(labels)}, None
        for known in self._orders:
            is_given = self._given is not None and known is self._orders[0]
            if is_given and _is_default(labels) and not self._may_slide:
                continue  # these names were meant for labels that say nothing
            order = [places.get(label, -1) for label in known]
            if len(known) == len(labels) and -1 not in order:
                if len(set(order)) < len(order):
                    raise ValueError(f"{argument} has the {self.kind}s in another order, and some labels are repeated")
                return order
            shifts = {k - place for k, place in enumerate(order) if place >= 0}
            if shifts and not (_is_default(labels) or _is_default(known) or (is_given and self._fits(labels, shifts))):
                is_in_step = shifts == {0} or (len(shifts) == 1 and not isinstance(labels[0], str))
                misfit = known, not is_in_step or len(known) != len(labels)
        if misfit is not None:
            complaint = self._complaint(argument, labels, misfit[0])
            if misfit[1]:
                raise ValueError(f"{complaint}; to go by position, give it as an array")
            warnings.warn(f"{complaint}, so it goes by position", stacklevel=4)
        self._orders.append(labels)
        if self.names is None and not _is_default(labels):
            self.names = labels
        return None

    def _fits(self, labels: list[Any], shifts: set[int]) -> bool:
        """Whether the labels are the given names but for some that were changed, or for a slide."""
        if self._may_slide:
            return len(shifts) == 1 and 0 not in shifts and not isinstance(labels[0], str)
        return shifts == {0}

    def _complaint(self, argument: str, labels: list[Any], known: list[Any]) -> str:
        have, wanted = set(labels), set(known)
        faults = [f"has the label {shown(label)}, which is none of the" for label in labels if label not in wanted][:1]
        faults += [f"lacks the label {shown(label)} of one of the" for label in known if label not in have][:1]
        fault = faults[0] if faults else f"has {len(labels)} labels for {len(known)}"
        return f"{argument} {fault} {self.kind}s"


def _is_default(labels: list[Any]) -> bool:
    return all(type(label) is int and label == k for k, label in enumerate(labels))
