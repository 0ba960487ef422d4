"""Files for GLPK and CBC, and bases and solutions from HiGHS and Gurobi."""

import io
import subprocess
from pathlib import Path

import numpy as np
import pytest

import circuitlp

NAMES = ["Köln", "Koln", "東京", "大阪", "a/b", "a|b", "½", "ß" * 150, "n" * 150, "n" * 151, "e5", "x[Zürich]", "٣"]


def covering(**settings):
    """Its optimum is 1 + 4 + 9 + ... + 169 = 819."""
    n = len(NAMES)
    steps = np.arange(1.0, n + 1)
    return circuitlp.Problem(steps, np.eye(n), steps, 20, row_names=NAMES[::-1], column_names=NAMES, **settings)


def by_glpk(path):
    glpk = pytest.importorskip("swiglpk")
    model, _ = glpk.glp_create_prob(), glpk.glp_term_out(0)
    is_lp = path.suffix == ".lp"
    refused = glpk.glp_read_lp(model, None, str(path)) if is_lp else glpk.glp_read_mps(model, 2, None, str(path))
    if not refused:
        glpk.glp_simplex(model, None)
    objective = None if refused else glpk.glp_get_obj_val(model)
    glpk.glp_delete_prob(model)
    return objective


def by_cbc(path):
    cbc = Path(getattr(getattr(pytest.importorskip("pulp"), "PULP_CBC_CMD", None), "pulp_cbc_path", "absent"))
    if not cbc.is_file():
        pytest.skip("this PuLP comes without CBC")
    subprocess.run([cbc, path, "-solve", "-solution", path.with_suffix(".txt")], capture_output=True, check=True)
    return float(path.with_suffix(".txt").read_text(errors="replace").partition("\n")[0].split()[-1])


@pytest.mark.parametrize("solver", [by_glpk, by_cbc])
def test_lp_files_have_portable_names(solver, tmp_path):
    circuitlp.write(covering(name="Süd"), path := tmp_path / "model.lp")
    assert (solver(path), path.read_bytes().isascii()) == (819, True)
    assert circuitlp.read(path).column_names == NAMES
    if solver is by_cbc:  # it puts its own names in the place of all if it dislikes one
        assert "x(Zurich)" in path.with_suffix(".txt").read_text()


@pytest.mark.parametrize(
    ("solver", "name", "objective"),
    [(by_glpk, "m.mps", -91), (by_glpk, "m.lp", None), (by_cbc, "m.mps", 109), (by_cbc, "m.lp", 9)],
)
def test_the_manuals_table_of_constants(solver, name, objective, tmp_path):
    circuitlp.write(circuitlp.Problem([3], [[1]], 3, None, offset=100), tmp_path / name)
    assert solver(tmp_path / name) == objective


def ranged(sign=1, cost=-1):
    lower, upper = np.sort(sign * np.array([[1, 1, -50], [4, 6, 60]]), axis=0)
    return circuitlp.Problem([cost, cost, 1], sign * np.array([[1, 2, 0], [3, 1, 0], [1, 1, 1]]), lower, upper)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("cost", "lines"), [(-1, " UL MPS_RgR1\n UL MPS_RgR2\n"), (1, "")])
def test_gurobis_columns_for_ranges(sign, cost, lines):
    text = f"NAME  6 Variables 3 Constraints\n XL x1 R1\n XL x2 R2\n XL MPS_RgR3 R3\n{lines}ENDATA\n"
    problem = ranged(sign, cost)
    assert circuitlp.read_basis(io.StringIO(text), problem) == circuitlp.solve(problem, vertex=True).basis


def test_a_basis_by_highs_without_names():
    text, problem = "HiGHS v1\nValid\n# Columns 3\n1 1 0 \n# Rows 3\n2 2 1 \n", ranged()
    for problem.column_names in (None, ["c", "a b", "x1"]):
        assert circuitlp.read_basis(io.StringIO(text), problem) == circuitlp.Basis([1, 1, 0], [2, 2, 1])
    for old, new, message in ("2 2 1", "2 2", "status of 3 rows, but found 2"), ("3\n1 1 0", "2\n1 1", "model has 3"):
        with pytest.raises(ValueError, match=message):
            circuitlp.read_basis(io.StringIO(text.replace(old, new)), problem, strict=False)


def solved_by_highs(problem, path):
    highs = pytest.importorskip("highspy").Highs()
    highs.setOptionValue("output_flag", False)
    circuitlp.write(problem, path)
    highs.readModel(str(path))
    highs.run()
    return highs


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("name", ["model.mps", "model.lp"])
def test_a_solution_by_highs_is_checked_and_started_from(name, maximize, tmp_path):
    problem = covering(offset=1 / 3, maximize=maximize)
    problem.A, problem.row_upper = problem.A * 7 / 3, np.full(len(NAMES), np.inf)
    problem.c *= -1 if maximize else 1
    highs = solved_by_highs(problem, tmp_path / name)
    highs.writeSolution(str(tmp_path / "h.sol"), 0)
    highs.writeBasis(str(tmp_path / "h.bas"))
    result = circuitlp.read_solution(tmp_path / "h.sol", problem)
    assert circuitlp.verify(problem, result)
    assert (result.status, result.basis) == ("optimal", circuitlp.read_basis(tmp_path / "h.bas", problem))
    assert circuitlp.solve(problem, start=result, vertex=True).pivots == 0
    assert circuitlp.read_solution(tmp_path / "h.sol").objective == pytest.approx(result.objective)
    problem.c[3] *= 2
    assert not circuitlp.verify(problem, circuitlp.read_solution(tmp_path / "h.sol", problem))


def test_solution_files_by_highs_that_cannot_be_used(tmp_path):
    path, highs = tmp_path / "h.sol", solved_by_highs(ranged(), tmp_path / "m.mps")
    for style in (1, 4):
        highs.writeSolution(str(path), style)
        with pytest.raises(ValueError, match="write_solution_style=0"):
            circuitlp.read_solution(path)
    highs.writeSolution(str(path), 0)
    lines = path.read_text().splitlines(keepends=True)
    for end in range(1, len(lines)):
        if not "".join(lines[end:]).lstrip().startswith("# Basis"):  # early versions end there
            with pytest.raises(ValueError, match="the file"):
                circuitlp.read_solution(io.StringIO("".join(lines[:end])))
    solved_by_highs(circuitlp.Problem([1], [[1]], None, -1), tmp_path / "m.mps").writeSolution(str(path), 0)
    with pytest.raises(ValueError, match="the status 'Infeasible'"):
        circuitlp.read_solution(path)
