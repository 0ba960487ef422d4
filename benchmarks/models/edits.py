"""Random edits, made both to a `Solver` and to plain dense arrays that say what its model should then be."""

from __future__ import annotations

import copy
import pickle

import numpy as np
import scipy.sparse as sp

from benchmarks.support.checker import Vector
from circuitlp import Problem, Solver


class RandomEdits:
    """Small integers make ties and degeneracy common. Most bounds hold a hidden point, so most models are feasible."""

    def __init__(self, seed: int, size: int = 12) -> None:
        self._rng = rng = np.random.default_rng(seed)
        m, n = rng.integers(size + 1, size=2)
        self._integral, self._named = rng.random(2) < 0.5
        self._point, self._A, self._c = self._numbers(n), self._matrix(m, n), self._numbers(n)
        self._box, self._sides = self._around(self._point), self._around(self._A @ self._point)
        self._row_names, self._column_names = self._new_names(m), self._new_names(n)
        self._maximize, self._offset = bool(rng.random() < 0.5), 1.0
        self.solver = Solver(self.expected(), threads=1)

    def expected(self) -> Problem:
        names = {"row_names": self._row_names, "column_names": self._column_names} if self._named else {}
        return Problem(
            self._c, self._A, *self._sides, *self._box, offset=self._offset, maximize=self._maximize, **names
        )

    def edit(self) -> None:
        """Make from one to three edits of any kinds."""
        kinds = [self._costs, self._objective, self._bounds, self._row_bounds, self._coefficients, self._copy]
        kinds += [self._add_rows, self._add_columns, self._remove_rows, self._remove_columns]
        for kind in self._rng.integers(len(kinds), size=self._rng.integers(1, 4)):
            kinds[kind]()

    def _costs(self) -> None:
        j, chosen = self._some(self._column_names)
        self._c[j] = self._numbers(len(j))
        self.solver.set_costs(chosen, self._c[j])

    def _objective(self) -> None:
        self._maximize, self._offset = bool(self._rng.random() < 0.5), float(self._numbers(1)[0])
        self.solver.set_objective(offset=self._offset, maximize=self._maximize)

    def _bounds(self) -> None:
        j, chosen = self._some(self._column_names)
        self._box[:, j] = self._around(self._point[j])
        self.solver.set_bounds(chosen, *self._box[:, j])

    def _row_bounds(self) -> None:
        i, chosen = self._some(self._row_names)
        self._sides[:, i] = self._around(self._A[i] @ self._point)
        self.solver.set_row_bounds(chosen, *self._sides[:, i])

    def _coefficients(self) -> None:
        (i, rows), (j, columns) = self._some(self._row_names), self._some(self._column_names)
        count = min(len(i), len(j))
        self._A[i[:count], j[:count]] = values = self._matrix(1, count)[0]
        self.solver.set_coefficients(rows[:count], columns[:count], values)

    def _add_rows(self) -> None:
        A = self._matrix(self._rng.integers(1, 3), len(self._c))
        sides, names = self._around(A @ self._point), self._new_names(len(A))
        self.solver.add_rows(self._in_any_format(A), *sides, names if self._named else None)
        self._A, self._sides, self._row_names = np.r_[self._A, A], np.c_[self._sides, sides], self._row_names + names

    def _add_columns(self) -> None:
        count = self._rng.integers(1, 3)
        A, c, point = self._matrix(len(self._A), count), self._numbers(count), np.zeros(count)
        box, names = self._around(point), self._new_names(count)
        self.solver.add_columns(c, self._in_any_format(A), *box, names if self._named else None)
        self._A, self._c, self._box = np.c_[self._A, A], np.r_[self._c, c], np.c_[self._box, box]
        self._point, self._column_names = np.r_[self._point, point], self._column_names + names

    def _remove_rows(self) -> None:
        i, chosen = self._some(self._row_names, 2)
        self.solver.remove_rows(chosen)
        self._A, self._sides = np.delete(self._A, i, 0), np.delete(self._sides, i, 1)
        self._row_names = [name for k, name in enumerate(self._row_names) if k not in i]

    def _remove_columns(self) -> None:
        j, chosen = self._some(self._column_names, 2)
        self.solver.remove_columns(chosen)
        self._A, self._box = np.delete(self._A, j, 1), np.delete(self._box, j, 1)
        self._c, self._point = np.delete(self._c, j), np.delete(self._point, j)
        self._column_names = [name for k, name in enumerate(self._column_names) if k not in j]

    def _copy(self) -> None:
        self.solver = pickle.loads(pickle.dumps(self.solver)) if self._rng.random() < 0.5 else copy.copy(self.solver)

    def _some(self, names: list[str], most: int = 4) -> tuple[np.ndarray, list[int] | list[str]]:
        """Some indices, and the same as the solver is to be told them."""
        indices = self._rng.permutation(len(names))[: self._rng.integers(1, most + 1)]
        return indices, [names[k] for k in indices] if self._named else indices.tolist()

    def _new_names(self, count: int) -> list[str]:
        return [f"n{number}" for number in self._rng.integers(2**62, size=count)]

    def _numbers(self, count: int) -> Vector:
        return self._rng.integers(-3, 4, count).astype(float) if self._integral else self._rng.normal(size=count)

    def _matrix(self, m: int, n: int) -> Vector:
        return self._numbers(m * n).reshape(m, n) * (self._rng.random((m, n)) < 0.5)

    def _in_any_format(self, A: Vector) -> object:
        return [np.asarray, sp.csr_array, sp.csc_array, sp.coo_matrix][self._rng.integers(4)](A)

    def _around(self, values: Vector) -> Vector:
        """Lower and upper bounds: equal, one-sided, two-sided or none."""
        room = np.abs(self._numbers(2 * len(values))).reshape(2, -1) * (self._rng.random(len(values)) < 0.85)
        room[self._rng.random(room.shape) < 0.25] = np.inf
        return np.array([values - room[0], values + room[1]])
