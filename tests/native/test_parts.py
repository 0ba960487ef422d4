"""The rounds from a centre, in the parts of a factor, against SciPy's linear algebra on the whole model."""

import numpy as np
import pytest
import scipy.sparse as sp
from builds import kernel_builds
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import splu

from circuitlp import _native
from circuitlp._adaptive.parts import Parts
from circuitlp._adaptive.plan import Pattern
from circuitlp._model.errors import PricingSums, Units, relative_errors, view, with_allowed_signs

MARGIN, DAMPING = 0.01, 0.02


class Case:
    """Scenarios with every kind of column and row, a long column in each, and three that meet them all."""

    def __init__(self, kernels=_native.kernels, scenarios=3, threads=1):
        rng = np.random.default_rng(0)
        m, n = 20 * scenarios, 50 * scenarios
        columns = np.repeat(np.arange(n), rng.integers(0, 7, n))
        entries = rng.normal(size=len(columns)), (columns // 50 * 20 + rng.integers(20, size=len(columns)), columns)
        own = sp.kron(sp.eye_array(scenarios), rng.normal(size=(20, 1)))
        shared = rng.normal(size=(m, 3)) * (rng.random((m, 3)) < 0.5) / np.sqrt(scenarios)
        self.model = sp.hstack([sp.csc_array(entries, shape=(m, n)), own, sp.eye_array(m), shared], format="csc")
        self.n = n = self.model.shape[1]
        self.row_lower, self.row_upper = rng.choice([-np.inf, -1, 0.5], m), np.full(m, 0.5)
        self.slacks = slacks = np.flatnonzero(self.row_lower < 0.5)
        self.A = A = sp.hstack([self.model, -sp.eye_array(m, format="csc")[:, slacks]], format="csc")
        self.lower = np.r_[np.where(rng.random(n) < 0.7, -1, -np.inf), self.row_lower[slacks]]
        self.upper = np.r_[np.where(rng.random(n) < 0.4, 1, np.inf), self.row_upper[slacks]]
        self.c, self.y = np.r_[rng.normal(size=n), 0 * slacks], rng.normal(size=m)
        self.x, self.root = rng.uniform(-1, 0.5, A.shape[1]), rng.uniform(0.5, 2, A.shape[1])
        self.reduced = self.c - A.T @ self.y
        self.residual = 0.5 * (self.row_lower == 0.5) - A @ self.x

        self.column, sides = np.nonzero(np.isfinite(np.c_[self.lower, self.upper]))
        self.side, root = 1 - 2 * sides, self.root[self.column]
        self.bound = np.where(sides, self.upper[self.column], self.lower[self.column])
        self.s = np.abs(self.x[self.column] - self.bound) + 0.5 * root
        self.z = np.abs(self.reduced[self.column]) + 0.7 / root
        stiffness = 0.3 / (self.x**2 + 4 * self.root**2)
        self.lengths = 1 / (np.bincount(self.column, self.z / self.s, len(self.x)) + stiffness)

        A.indptr, A.indices = A.indptr.astype(np.int32), A.indices.astype(np.int32)
        self.border = np.r_[50 * scenarios + np.arange(scenarios), n - 3 + np.arange(3)]
        pattern, whole = Pattern(view(A, 1), self.border), view(A, threads)
        self.matrix = kernels.Matrix(m, whole.indptr, whole.indices, whole.data, threads)
        kinds = [kernels.kinds_of(self.lower[run], self.upper[run], bool(k)) for k, run in enumerate(np.s_[:n, n:])]
        tree, targets = pattern.reorder(np.inf, np.inf, np.inf).tree, np.full(m, 0.5)
        self.factor = kernels.Factor(self.matrix, self.border, *tree, None, np.concatenate(kinds))
        columns, targets[slacks] = (vector[:n] for vector in (self.c, self.lower, self.upper, self.x)), self.x[n:]
        rows = self.row_lower, self.row_upper, targets, self.y
        self.parts = Parts(kernels.Sweeps(self.factor, *columns, self.root, *rows))
        self.parts.survey(0)
        self.products = self.parts.place(0.5, 0.7, 1e9, 0)
        self.prices = self.parts.price(1, 1)
        assert self.parts.renew(0.3, 2.0, 1e-15, np.inf)

    def solve(self, right_side):
        """With A D A.T, by way of a system that the shared columns do not fill."""
        if not hasattr(self, "lu"):
            system = sp.block_array([[sp.diags_array(-1 / self.lengths), self.A.T], [self.A, None]], format="csc")
            self.lu = splu(system, permc_spec="COLAMD", diag_pivot_thresh=1e-3)
        return self.lu.solve(np.r_[0 * self.x, right_side])[len(self.x) :]

    def goal(self, t):
        """dx, dy, p and q where p + q = t."""
        A, D, side, s, z, root = self.A, self.lengths, self.side, self.s, self.z, self.root[self.column]
        start = (side * (self.x[self.column] - self.bound) + MARGIN * root) / s
        cost = self.reduced - np.bincount(self.column, side * (z * (t - start) - DAMPING / root), len(D))
        dy = self.solve(self.residual + A @ (D * cost))
        dx = D * (A.T @ dy - cost)
        p = start + side * dx[self.column] / s
        return dx, dy, p, t - p

    def signed(self, y):
        return with_allowed_signs(y, self.row_lower, self.row_upper)

    def assert_reached(self, reach, t):
        (dx, dy, p, q), products = self.goal(t), self.s * self.z
        assert_allclose(np.concatenate(self.parts.move()), np.r_[dx[: self.n], self.signed(dy)], rtol=1e-4, atol=1e-4)
        changes = [products @ (p - 1), products @ (q - 1), products @ ((p - 1) * (q - 1)), p.min(), q.min()]
        assert_allclose(reach, [reach[1], reach[0], *changes], rtol=1e-4)


@pytest.fixture(params=[(3, 1), (600, 1), (600, 2), (600, 3)], ids=str)
def case(request):
    case = Case(_native.kernels, *request.param)
    assert case.factor.parts >= (2 if request.param[0] > 3 else 1)
    return case


def test_the_first_pairs_and_the_prices(case):
    assert case.products == pytest.approx(case.s @ case.z)
    n, y = case.n, case.signed(case.y)
    columns = (vector[:n] for vector in (case.c, case.lower, case.upper, case.x))
    sums = PricingSums(*_native.kernels.price(view(case.A[:, :n], 1), *columns, y, 1.0))
    errors, primal, dual = relative_errors(sums, y, case.row_lower, case.row_upper, 0.0, Units(1, 1))
    assert_allclose(case.prices, [errors.rows, errors.columns, primal, dual, np.abs(y) @ sums.terms])
    assert_array_equal(np.concatenate(case.parts.point()), np.r_[case.x[:n], y])


@pytest.mark.parametrize("keeps_y", [False, True])
def test_fitting_the_point_by_least_squares(case, keeps_y):
    case.lengths, x = case.root**2, case.x
    assert case.parts.fit(keeps_y, 1e-15, np.inf)
    x = x + case.lengths * (case.A.T @ case.solve(case.residual))
    y = case.y if keeps_y else case.solve(case.A @ (case.lengths * case.c))
    assert_allclose(np.concatenate(case.parts.point()), np.r_[x[: case.n], case.signed(y)], atol=1e-8)


def test_the_survey_of_a_point():
    case = Case(scenarios=600, threads=2)
    case.lengths = case.root**2
    case.parts.fit(True, 1e-15, np.inf)
    x, z = case.x + case.lengths * (case.A.T @ case.solve(case.residual)), case.reduced * case.root
    bounds, sizes = case.parts.bound_sizes(), case.parts.survey(0.3)
    assert_allclose(np.sort(bounds), np.sort(np.abs(case.bound) / case.root[case.column]))
    outside = (x - np.clip(x, case.lower, case.upper)) / case.root
    bound, other = np.where(z > 0, [case.lower, case.upper], [case.upper, case.lower])
    wrong, distance = z[np.isinf(bound) & np.isfinite(other)], np.clip(np.sign(z) * (x - bound) / case.root, 0, 0.3)
    sums = np.array([outside @ outside, wrong @ wrong, np.abs(z) @ (distance * np.isfinite(bound))])
    assert sums.all()
    means = np.abs(x / case.root).mean(), np.sqrt(np.mean((case.c * case.root) ** 2))
    assert_allclose(sizes, [*means, *sums / len(case.s)])


def lone_row(lower, upper, x, side):
    """The parts of one equation whose entries are all 1, without costs."""
    A, kernels, ones = view(sp.csc_array(np.ones((1, len(x)))), 1), _native.kernels, np.ones(len(x))
    pattern, kinds = Pattern(A), kernels.kinds_of(lower * ones, upper * ones, False)
    factor = kernels.Factor(A, pattern.border, *pattern.under(np.zeros(1, np.int32)).tree, None, kinds)
    rows = *np.full((3, 1), side), np.zeros(1)
    parts = Parts(kernels.Sweeps(factor, 0 * ones, lower * ones, upper * ones, x, ones, *rows))
    parts.survey(0)
    return parts


def test_a_long_row_can_be_priced_without_rounding():
    """Added one by one, each of the small terms is lost."""
    x = np.r_[2.0**30, np.full(2**16, 2.0**-24)]
    parts = lone_row(0, np.inf, x, 2.0**30 + 2.0**-8)
    assert parts.price(1, 1)[0] > 1e-8 and parts.price(1, 1, True)[0] == 0


def test_a_warm_start_has_equal_products():
    case = Case()
    assert case.parts.place(0.5, 0.7, 1e9, 0.2) == pytest.approx(0.2 * len(case.s))


def check_steps(case):
    for steps in (1, 4):
        t = reached = 1.0
        case.assert_reached(case.parts.begin(MARGIN, DAMPING), t)
        for k in range(steps):
            _, _, p, q = case.goal(t)
            on_hyperbola = np.sqrt((p - q) ** 2 + 4 * 0.2 / (case.s * case.z))
            before, reached = reached, 0.3 * t + 0.7 * (np.maximum(on_hyperbola, np.abs(t)) if k else on_hyperbola)
            t = reached + k / (k + 3) * (reached - before)
        taken, reach = case.parts.descend(0.2, 0, steps, np.inf)
        assert taken == steps
        case.assert_reached(reach, t)


def test_steps(case):
    check_steps(case)


@pytest.mark.parametrize("kernels", kernel_builds(), ids=lambda build: build.__name__)
def test_steps_in_each_build(kernels):
    check_steps(Case(kernels))


def test_the_steps_end_soon_after_all_pairs_are_positive():
    """The rows are met in the middle of the box, and there are no costs."""
    parts = lone_row(-1, 1, np.zeros(2), 0.0)
    parts.place(1, 1, 100, 1)
    parts.price(1, 1)
    parts.renew(0, 1, 1e-15, np.inf)
    parts.begin(0, 0)
    taken, reach = parts.descend(0.2, 0, 500, np.inf)
    assert taken == 2 and reach[5:] == (0, 0)


@pytest.mark.parametrize(("share", "steps"), [(1.001, 2), (0.999, 3)])
def test_the_steps_end_soon_after_the_overshoot_is_allowed(case, share, steps):
    t = 0.3 + 0.7 * np.sqrt(np.subtract(*case.goal(1.0)[2:]) ** 2 + 4 * 0.2 / (case.s * case.z))
    overshoot = (case.s * case.z) @ np.minimum(np.minimum(*case.goal(t)[2:]), 0) ** 2
    case.parts.begin(MARGIN, DAMPING)
    assert case.parts.descend(0.2, share * overshoot, 3, np.inf)[0] == steps


def test_a_factor_that_is_too_small_breaks_the_bound():
    case = Case()
    case.parts.renew(0.3, 2.0, -0.01, np.inf)
    length, bound, *_ = case.parts.begin(MARGIN, DAMPING)
    assert length > 1.005 * bound


def test_overshoot_and_advance(case):
    case.parts.begin(MARGIN, DAMPING)
    (dx, dy, p, q), products = case.goal(1.0), case.s * case.z
    for (squared, rate), goal, share in zip(case.parts.overshoot(0.8, 0.9), (p, q), (0.8, 0.9), strict=True):
        below = np.maximum(share * (1 - goal) - 1, 0)
        assert squared > 0
        assert_allclose([squared, rate], [products @ below**2, products @ (below * (1 - goal))], rtol=1e-4)

    totals = case.parts.advance(0.8, 0.9, 0.05, 0.1)
    p, q = 1 + 0.8 * (p - 1), 1 + 0.9 * (q - 1)
    raised, middle = (p <= 0) | (products * p * q < 0.05), np.sqrt((p - q) ** 2 / 4 + 0.05 / products)
    p, q = np.where(raised, middle + (p - q) / 2, p), np.where(raised, middle - (p - q) / 2, q)
    fixed, x = p < 0.1 * q, np.clip(case.x + 0.8 * dx, case.lower, case.upper)
    x[case.column[fixed]] = case.bound[fixed]
    assert raised.any() and fixed.any()
    expected = np.r_[x[: case.n], case.signed(case.y + 0.9 * dy)]
    assert_allclose(np.concatenate(case.parts.point()), expected, rtol=1e-4, atol=1e-4)
    share = np.count_nonzero(np.unique(case.column[fixed]) < case.n) / case.n
    assert_allclose(totals, [products @ (p * q), np.abs(x / case.root).mean(), share], rtol=1e-4)


def test_meeting_the_rows(case):
    case.parts.begin(MARGIN, DAMPING)
    case.parts.advance(0, 0, 0, 0)
    x, residual = case.x, case.residual
    for _ in range(2):
        moved = np.clip(x + case.lengths * (case.A.T @ case.solve(residual)), case.lower, case.upper)
        if np.abs(left := residual - case.A @ (moved - x)).max() < np.abs(residual).max():
            x, residual = moved, left
    assert x is not case.x and case.parts.meet_rows() == pytest.approx(np.abs(residual).max())
    assert_allclose(case.parts.point()[0], x[: case.n], atol=1e-7)


def test_fixing_is_taken_back_only_for_a_smaller_error():
    case = Case()
    case.parts.begin(MARGIN, DAMPING)
    case.parts.advance(0.1, 0.1, 0, 10)
    error, fixed = case.parts.meet_rows(), case.parts.point()[0]
    assert not case.parts.unfix_if_better(0) and np.array_equal(case.parts.point()[0], fixed)
    assert case.parts.unfix_if_better(error) and not np.array_equal(case.parts.point()[0], fixed)


def test_how_like_a_ray_a_move_is(case):
    case.parts.begin(MARGIN, DAMPING)
    dx, dy, _, _ = case.goal(1.0)
    image = case.A.T @ dy
    room = np.where(image > 0, case.upper, case.lower) - case.x
    closed, recedes = np.isfinite(room), np.isinf(np.where(dx > 0, case.upper, case.lower))
    farkas = dy @ case.residual - image[closed] @ room[closed], np.abs(image[~closed]).max()
    sizes = np.abs(dx) / case.root
    improving = -case.c[recedes] @ dx[recedes], sizes[recedes].max(), sizes[~recedes].max()
    assert_allclose(np.concatenate(case.parts.weigh_rays()), [*farkas, *improving], rtol=1e-4)


def test_lending_a_thread_changes_no_bit():
    one, two, lent = (Case(_native.kernels, 600, threads) for threads in (1, 2, 2))
    lent.matrix.lend(1)
    sums = [(case.parts.begin(MARGIN, DAMPING), case.parts.descend(0.2, 0, 3, np.inf)) for case in (one, two, lent)]
    assert sums[1] == sums[2] != sums[0]
