"""A flow with a great many nodes that no arc touches is solved as if they were not there."""

import io

import numpy as np
import pytest

import circuitlp
from circuitlp._solver import empty_rows

NODES = 200_000


def flow(nodes="n 7 2\nn 199000 -2", arc="a 7 199000 0 5 9"):
    text = f"p min {NODES} 3\n{nodes}\na 7 5000 0 1 1\na 5000 199000 0 inf 2\n{arc}\n"
    return circuitlp.read(io.StringIO(text))


@pytest.mark.parametrize("vertex", [False, True])
def test_the_answer_is_in_all_rows(vertex, monkeypatch):
    shapes, points, run = [], [], empty_rows.run_plan
    monkeypatch.setattr(empty_rows, "run_plan", lambda source: shapes.append(source.model.A.shape) or run(source))
    result = circuitlp.solve(
        flow(), vertex=vertex, presolve=False, callback=lambda progress: points.append(progress.point())
    )
    assert (result.status, result.objective, shapes) == ("optimal", pytest.approx(12), [(3, 3)])
    assert result.y[6] - result.y[198_999] == pytest.approx(9) and circuitlp.verify(flow(), result)
    assert {len(y) for _, y in points} == {NODES}
    if vertex:
        assert np.count_nonzero(np.concatenate([result.basis.columns, result.basis.rows]) == 1) == NODES
    assert circuitlp.solve(flow(), vertex=vertex, start=result).pivots == 0


@pytest.mark.parametrize(
    ("problem", "status"),
    [(flow("n 7 2\nn 8 -2"), "infeasible"), (flow("", "a 199000 5000 0 inf -3"), "unbounded")],
)
def test_rays_are_too(problem, status):
    result = circuitlp.solve(problem)
    assert result.status == status and circuitlp.verify(problem, result)
