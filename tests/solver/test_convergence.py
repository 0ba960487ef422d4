"""What a run remembers of its points, and how that steers the primal weight."""

from types import SimpleNamespace

import numpy as np
import pytest

from circuitlp import Problem
from circuitlp._adaptive.centre import Centre
from circuitlp._adaptive.convergence import REFUSALS, Convergence, Reading
from circuitlp._adaptive.start import Sizes
from circuitlp._adaptive.weights import PrimalWeight
from circuitlp._adaptive.working_set import Rows, WorkingSet
from circuitlp._model.errors import Units
from circuitlp._model.result import Errors
from circuitlp._sources.columns import MemoryColumns

MODEL, UNITS, X, Y = Problem([1, 2], [[1, 1]], 1, 1), Units(1.0, 1.0), np.full(2, 0.5), np.ones(1)
ROWS_LAG, COLUMNS_LAG = Errors(rows=1e-3, columns=0, gap=1e-3), Errors(rows=0, columns=1e-3, gap=1e-3)
BOTH_LAG = Errors(rows=1e-3, columns=1e-3, gap=1e-3)


def record(convergence, errors, primal, dual, y):
    return convergence.record(Reading(errors, primal, dual, errors.gap), lambda: (X, y))


def test_an_x_and_a_y_from_different_rounds_end_the_run():
    convergence = Convergence((X, 0 * Y), 1e-8, UNITS, lambda x, y: True)
    assert not record(convergence, ROWS_LAG, 0.9, 1.0, Y)
    assert record(convergence, COLUMNS_LAG, 1.0, 1.1, 2 * Y)
    assert convergence.best[1] == Y


@pytest.mark.parametrize(("earlier", "direction"), [(ROWS_LAG, 1), (COLUMNS_LAG, -1), (BOTH_LAG, 0)])
def test_the_primal_weight_helps_the_side_that_is_still_missing(earlier, direction):
    source, rows, activity = MemoryColumns(MODEL, 1, X), Rows(MODEL.row_lower, MODEL.row_upper, 0.0, UNITS), np.ones(1)
    work = WorkingSet(source, rows, activity, None)
    weight = PrimalWeight(work, rows, source.row_scale, activity)
    convergence = Convergence((X, Y), 1e-8, UNITS, lambda x, y: True)
    for errors in earlier, BOTH_LAG:
        record(convergence, errors, 1.0, 1.0, Y)
    before = weight.value
    weight.adjust((1.0, before), work.targets, activity, BOTH_LAG, convergence)
    assert np.sign(weight.value - before) == direction


def test_points_that_keep_failing_on_the_original_model_go_to_the_crossover():
    convergence = Convergence((X, Y), 1e-8, UNITS, lambda x, y: False)
    for _ in range(REFUSALS):
        assert not record(convergence, Errors(0, 0, 0), 1.0, 1.0, Y)
    assert convergence.stalled(patient=False) and not convergence.stalled(patient=True)


def test_a_centre_whose_points_keep_failing_goes_to_the_crossover_too():
    convergence, verdicts = Convergence((X, Y), 1e-8, UNITS, lambda x, y: False), []
    centre = Centre(None, None, 0.0, UNITS, None, None, warm=False)
    centre._first_sizes, centre._product, centre._error = Sizes(1, 1, 0), 1e-9, 1e-9
    for _ in range(2 * REFUSALS):
        record(convergence, Errors(0, 0, 0), 1.0, 1.0, Y)
        verdicts.append(centre.is_stalled(convergence, patient=False))
    assert verdicts[-2:] == [False, True] and not centre.is_stalled(convergence, patient=True)


@pytest.mark.parametrize(("gap", "fails"), [(1e-3, False), (1e-9, True)])
def test_a_centre_is_left_to_work_until_its_gap_is_within_the_tolerance(gap, fails):
    convergence, verdicts = Convergence((X, Y), 1e-8, UNITS, lambda x, y: True), []
    parts = SimpleNamespace(pairs=1, price=lambda *units: (1e-3, 1e-3, 1.0, 1.0, 0.0))
    centre = Centre(parts, None, 0.0, UNITS, None, None, warm=False)
    centre._first_sizes, centre._product = Sizes(1, 1, 0), gap
    for _ in range(20):
        centre.measure(convergence)
        verdicts.append(centre.is_stalled(convergence, patient=False))
    assert (verdicts[3], verdicts[-1]) == (False, fails)


@pytest.mark.parametrize(("first", "kept"), [(1.0, 2), (1e-4, 1)])
def test_only_a_point_near_the_end_is_kept_over_a_later_one(first, kept):
    convergence = Convergence((X, Y), 1e-8, UNITS, lambda x, y: True)
    record(convergence, Errors(first, first, first), 1.0, 0.0, Y)
    record(convergence, Errors(100, 0, 1e-3), 1.0, 0.0, 2 * Y)
    assert convergence.best[1] == kept
