"""Solving an edited model from what the last solve left."""

from __future__ import annotations

from typing import Any

import numpy as np

from circuitlp._model.editable import EditableModel, carried
from circuitlp._model.result import Status
from circuitlp._model.start import start_pair, start_vector
from circuitlp._solver.memory import solve_in_memory
from circuitlp._solver.run import Answer, Run


class Restart:
    def __init__(self) -> None:
        self._last: Any = None

    def start_from(self, model: EditableModel, start: Any) -> None:
        x, y = start_pair(start)
        x, y = start_vector("x", x, model.columns.size, "columns"), start_vector("y", y, model.rows.size, "rows")
        self._last = x, model.sense * y, model.columns.ids, model.rows.ids

    def solve(self, model: EditableModel, run: Run, wants_basis: bool) -> Answer:
        if self._last is not None and run.options.method != "paper":
            x, y, columns, rows = self._last
            run = run._replace(start=(carried(x, columns, model.columns.ids, 0), carried(y, rows, model.rows.ids, 0)))
        answer = solve_in_memory(model.current(), run)
        if answer.outcome.status == Status.OPTIMAL:
            self._last = np.array(answer.outcome.x), answer.outcome.y, model.columns.ids, model.rows.ids
        return answer
