import json
import runpy
import shutil
import zlib
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from block_models import assert_optimal, wide_model
from limits import limited_to

import circuitlp
from benchmarks.support import checker
from circuitlp import Problem, solve
from circuitlp._cli import main
from circuitlp._model.errors import Units
from circuitlp._model.monitor import Monitor
from circuitlp._model.options import Options
from circuitlp._simplex.blocks import BlockPivots
from circuitlp._sources import values as held
from circuitlp._sources.blocks import BlockColumns
from circuitlp._sources.columns import MemoryColumns
from circuitlp.columns import Block, BlockProblem, open_blocks, write_blocks


def in_blocks(problem, size=5000):
    return BlockProblem.from_problem(problem, size)


def with_column(problem, cost, column):
    A = sp.hstack([problem.A, sp.csc_array(np.reshape(column, (-1, 1)))])
    bounds = problem.row_lower, problem.row_upper, np.r_[problem.lower, 0], np.r_[problem.upper, np.inf]
    return Problem(np.r_[problem.c, cost], A, *bounds)


def positive_model(n=5000):
    """No column can make row 0 negative, as its bounds ask."""
    rng = np.random.default_rng(0)
    A = sp.csc_array((rng.random(2 * n), rng.integers(0, 10, 2 * n), np.arange(0, 2 * n + 1, 2)), shape=(10, n))
    return Problem(rng.random(n), A, np.r_[-1, np.ones(9)], np.r_[-1, np.ones(9)])


@pytest.mark.parametrize("seed", range(6))
def test_blocks_give_the_optimum_of_the_whole(seed):
    problem = wide_model(seed)
    result = solve(in_blocks(problem))
    assert_optimal(problem, result)
    assert max(at.fixed for at in result.history) > 0.5


@pytest.mark.parametrize(
    "problem",
    [
        Problem([1, 2], [[1, 1]], [1], [np.inf]),
        Problem([1, -1], None, [], [], 0, 1),
        Problem([], sp.csc_array((1, 0)), [-1], [1]),
    ],
)
def test_tiny_and_empty_models(problem, tmp_path):
    write_blocks(in_blocks(problem, 1), tmp_path / "model", [Block([], sp.csc_array((problem.A.shape[0], 0)))])
    assert_optimal(problem, solve(open_blocks(tmp_path / "model")))


@pytest.mark.parametrize("spread", [0.01, 3])
def test_blocks_price_as_one_matrix_does(spread):
    problem, rng = wide_model(0), np.random.default_rng(1)
    whole, blocks = MemoryColumns(problem, 1), BlockColumns(in_blocks(problem, 1500), 1, None, Monitor(Options()))
    blocks.row_scale = whole.row_scale
    for y in spread * rng.normal(size=(3, 25)):
        expected, found = whole.price(y, 1.0, 40), blocks.price(y, 1.0, 40)
        assert np.array_equal(found.selected, expected.selected)
        for ours, theirs in zip(found.sums, expected.sums, strict=True):
            np.testing.assert_allclose(ours, theirs, rtol=1e-10)


def assert_basis(problem, result):
    """It is regular, says where the point is, and needs no pivot on the whole model."""
    statuses, m = np.r_[result.basis.columns, result.basis.rows], len(result.y)
    assert (
        np.linalg.matrix_rank(np.hstack([problem.A.toarray(), -np.eye(m)])[:, statuses == 1]) == sum(statuses == 1) == m
    )
    for status, bounds in ((0, problem.lower), (2, problem.upper)):
        assert (result.x == bounds)[result.basis.columns == status].all()
    assert solve(problem, start=result.basis).pivots == 0


@pytest.mark.parametrize(("seed", "n"), [(0, 6000), (1, 6000), (2, 200)])
def test_blocks_end_at_a_basis_of_the_whole(seed, n):
    problem = wide_model(seed, n=n)
    result = solve(in_blocks(problem), vertex=True)
    assert_optimal(problem, result)
    assert_basis(problem, result)
    plain = solve(in_blocks(problem), vertex=False)
    assert_optimal(problem, plain)
    assert plain.basis is None and plain.pivots == 0


@pytest.mark.parametrize("ending", ["optimal", "infeasible", "unbounded"])
def test_the_crossover_prices_its_way_from_any_point(ending):
    """As it has to where the rounds stall. The first working sets cannot meet the rows."""
    rng, m, n = np.random.default_rng(4), 20, 3000
    A = sp.random_array((m, n), density=0.15, rng=rng, format="lil")
    costs, upper = rng.random(n), np.full(n, 0.01 if ending == "optimal" else 1e-4)
    if ending == "unbounded":
        costs[7], upper[:] = -1e-3, np.inf
    problem, monitor = Problem(costs, A, 1, None, 0, upper), Monitor(Options())
    columns = BlockColumns(in_blocks(problem), 1, None, monitor)
    crossover = BlockPivots(columns, (problem.row_lower, problem.row_upper), Units(1.0, 1.0), 100, monitor, 1e-8)
    end = crossover.from_point(held.no_values(), np.zeros(m))
    x = end.x.at(np.arange(n))
    assert end.status == ending
    if ending == "optimal":
        assert max(checker.errors(problem, x, end.y)) <= 1e-9 and len(end.basis[0]) < n
    elif ending == "infeasible":
        assert checker.proves_infeasible(problem, end.ray)
    else:
        assert checker.proves_unbounded(problem, x, end.ray.at(np.arange(n)))


def test_infeasibility_is_proved_against_every_column():
    problem = positive_model()
    result = solve(in_blocks(problem))
    assert result.status == "infeasible" and checker.proves_infeasible(problem, result.ray)
    rescued = with_column(problem, 1e3, -np.eye(10)[0])
    assert_optimal(rescued, solve(in_blocks(rescued)))


def test_unbounded_needs_a_feasible_point():
    problem = with_column(wide_model(0), -1, np.zeros(25))
    result = solve(in_blocks(problem))
    assert result.status == "unbounded" and checker.proves_unbounded(problem, result.x, result.ray)
    assert solve(in_blocks(with_column(positive_model(), -1, np.zeros(10)))).status == "infeasible"


def test_crossed_bounds_are_named():
    blocks = [Block([1], [[1]]), Block([1, 1], [[1, 1]], [0, 2], 1, names=["p", "q"])]
    result = solve(BlockProblem(blocks, [0], [1]))
    assert result.status == "infeasible" and "block 1, column 'q'" in result.message


def test_limits_callbacks_and_restarts():
    problem = wide_model(1)
    model, points = in_blocks(problem), []
    short = solve(model, max_steps=20, callback=lambda at: points.append(at.point()))
    assert short.status == "step_limit" and circuitlp.verify(problem, short)
    assert checker.inside_box(problem, points[-1][0])
    done = solve(model, start=short)
    assert_optimal(problem, done)
    assert solve(model, start=done).steps == 0


class Source:
    def __init__(self, block, count=None):
        self.block, self.count, self.loads = block, block.count if count is None else count, 0

    def load(self):
        self.loads += 1
        return self.block


class TakingSource(Source):
    def take(self, indices):
        block = self.block
        return Block(block.c[indices], block.A[:, indices], block.lower[indices], block.upper[indices])


def test_a_source_with_take_is_loaded_less_often():
    problem, loads = wide_model(0), []
    for kind in (Source, TakingSource):
        sources = [kind(block) for block in in_blocks(problem).blocks]
        assert_optimal(problem, solve(BlockProblem(sources, problem.row_lower, problem.row_upper, offset=7)))
        loads.append(sum(source.loads for source in sources))
    assert loads[1] < loads[0]


@pytest.mark.parametrize(
    ("block", "message"),
    [
        (np.eye(2), "block 0 must be a Block"),
        (Source(None, 2), "block 0 gave a NoneType"),
        (Source(Block([1], [[1]]), 2), "block 0 gave 1 rows and 1 columns, but 1 and 2"),
        (Block([1], [[1], [1]]), "block 0 gave 2 rows"),
    ],
)
def test_blocks_that_do_not_fit_are_named(block, message):
    with pytest.raises(ValueError, match=message):
        solve(BlockProblem([block], [1], [1]))


def test_a_working_set_that_cannot_fit_is_refused(monkeypatch):
    monkeypatch.setattr(held, "memory_limits", lambda: limited_to(50_000))
    with pytest.raises(MemoryError, match="the working set outgrows this machine"):
        solve(in_blocks(wide_model(0)))


@pytest.fixture
def folder(tmp_path):
    names = {"row_names": [f"r{i}" for i in range(25)], "column_names": [f"é{j}" for j in range(6000)]}
    problem = wide_model(1, name="wide", **names)
    write_blocks(in_blocks(problem), tmp_path / "model")
    return problem, tmp_path / "model"


def test_a_folder_reads_back_exactly_and_solves_to_the_same_bits(folder):
    problem, path = folder
    stored = open_blocks(path)
    back = stored.to_problem()
    for key in ("c", "lower", "upper", "row_lower", "row_upper", "offset", "maximize", "name", "column_names"):
        assert np.array_equal(getattr(back, key), getattr(problem, key))
    assert (back.A != problem.A).nnz == 0 and list(back.row_names) == problem.row_names
    assert np.array_equal(solve(stored).x, solve(in_blocks(problem)).x)


def flip(path):
    content = bytearray(path.read_bytes())
    content[content.index(b"7.0") if path.suffix == ".json" else len(content) // 2] ^= 1
    path.write_bytes(content)


@pytest.mark.parametrize("name", ["block-00002.bin", "block-00001.names", "rows.bin", "model.json"])
@pytest.mark.parametrize("harm", [Path.unlink, flip, lambda path: path.write_bytes(path.read_bytes()[:-9])])
def test_a_missing_short_or_damaged_file_is_named(folder, name, harm):
    harm(folder[1] / name)
    with pytest.raises((OSError, ValueError), match=name):
        open_blocks(folder[1]).to_problem()


def test_a_block_that_changes_after_opening_is_checked_again(folder):
    stored = open_blocks(folder[1])
    solve(stored, max_steps=1)
    shutil.copy(folder[1] / "block-00000.bin", folder[1] / "other")
    flip(folder[1] / "other")
    (folder[1] / "other").replace(folder[1] / "block-00000.bin")
    with pytest.raises(ValueError, match=r"block-00000\.bin is damaged"):
        solve(stored)


def test_a_wrong_index_is_caught_even_under_a_right_checksum(folder):
    block, listing = folder[1] / "block-00000.bin", folder[1] / "model.json"
    block.write_bytes(block.read_bytes()[:-4] + (10**6).to_bytes(4, "little"))
    manifest = json.loads(listing.read_text())
    del manifest["crc32"]
    manifest["blocks"][0]["file"]["crc32"] = zlib.crc32(block.read_bytes())
    listing.write_text(json.dumps(manifest | {"crc32": zlib.crc32(json.dumps(manifest, sort_keys=True).encode())}))
    with pytest.raises(ValueError, match=r"block-00000\.bin is damaged.*1000000"):
        solve(open_blocks(folder[1]))


def test_a_later_format_is_refused(folder):
    listing = folder[1] / "model.json"
    listing.write_text(listing.read_text().replace('"version": 1', '"version": 2'))
    with pytest.raises(ValueError, match="format version 2"):
        open_blocks(folder[1])


def test_writing_is_all_or_nothing(folder):
    def failing():
        yield Block([1], [[1]])
        raise RuntimeError("no more")

    path, rows = folder[1], BlockProblem([], [1], [1])
    with pytest.raises(RuntimeError):
        write_blocks(rows, path, failing())
    assert open_blocks(path).shape == (25, 6000) and list(path.parent.iterdir()) == [path]
    write_blocks(rows, path, (Block([k], [[1]]) for k in (3, 2)))
    assert solve(open_blocks(path)).objective == pytest.approx(2) and list(path.parent.iterdir()) == [path]


def test_other_files_are_never_replaced(folder):
    problem, path = folder
    (path / "notes.txt").write_text("mine")
    for target in (path, path / "notes.txt", path.parent):
        with pytest.raises(FileExistsError):
            write_blocks(problem, target)
    assert (path / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize("answer", ["answer.json", "answer.csv"])
def test_the_command_line_converts_solves_resumes_and_verifies(answer, tmp_path, monkeypatch, capsys):
    def run(*words):
        code = main([*words, "--json"])
        return code, json.loads(capsys.readouterr().out or "{}")

    grid = str(Path(__file__).parents[2] / "examples" / "power_grid.mps")
    monkeypatch.chdir(tmp_path)
    assert run("convert", grid, "grid", "--block-size", "50")[1]["blocks"] == 3
    code, summary = run("solve", "grid", "--output", answer)
    assert (code, summary["nonzeros"]) == (0, 82)
    assert run("solve", "grid", "--start", answer)[1]["steps"] == 0
    assert run("convert", "grid", "back.lp.gz")[0] == 0
    assert [run("verify", model, answer)[0] for model in (grid, "grid", "back.lp.gz")] == [0, 0, 0]
    assert run("solve", "grid", "--output", "grid/model.json")[0] == run("convert", grid, ".")[0] == 2


@pytest.mark.parametrize("name", ["generated_columns.py", "point_clouds.py"])
def test_the_examples_run(name, capsys):
    runpy.run_path(str(Path(__file__).parents[2] / "examples" / name), run_name="__main__")
    assert "optimal" in capsys.readouterr().out
