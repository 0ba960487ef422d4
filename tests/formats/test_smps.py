"""Stochastic programs: small ones with their expansions written out, random ones, and public ones."""

import csv
import io
import itertools
import math
import pickle
import random
import re
import tracemalloc
import warnings

import numpy as np
import pytest
from limits import limited_to
from smps_files import CORE, DEMAND, TIME, by_name, coins, write_program

import circuitlp
from circuitlp._formats.smps import model as smps_model

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

inf = np.inf


@pytest.fixture
def read(tmp_path):
    def read(stoch, time=TIME, core=CORE, **options):
        return circuitlp.read_smps(*write_program(tmp_path, stoch, time, core), **options)

    return read


def test_independent_entries_multiply(read):
    model = read("INDEP DISCRETE\n side second 6 T2 0.25\n side second 7 T2 0.75\n y third 0 0.5\n y third 8 0.5")
    assert (model.scenarios, model.stages, model.shape) == (4, 3, (7, 7))
    problem = model.to_problem()
    assert list(problem.column_names) == list(model.column_names) == ["x", "y@1", "y@2", "z@1", "z@2", "z@3", "z@4"]
    assert problem.A.toarray().tolist() == [
        [1, 0, 0, 0, 0, 0, 0],
        [1, 1, 0, 0, 0, 0, 0],
        [1, 0, 1, 0, 0, 0, 0],
        [1, 0, 0, 1, 0, 0, 0],
        [1, 8, 0, 0, 1, 0, 0],
        [1, 0, 0, 0, 0, 1, 0],
        [1, 0, 8, 0, 0, 0, 1],
    ]
    assert problem.c.tolist() == [1, 0.5, 1.5, 0.5, 0.5, 1.5, 1.5]
    assert problem.row_lower.tolist() == [1, 3, 4] + [-inf] * 4
    assert problem.row_upper.tolist() == [inf, 6, 7, 9, 9, 9, 9]


def test_a_block_inherits_from_its_first_outcome_and_may_be_known_early(read):
    stoch = "BLOCKS DISCRETE\n BL b T2 0.5\n z cost 6 third 2\n UP set z 7\n BL b T2 0.5\n z cost 8"
    columns, _, entries = by_name(read(stoch).to_problem())
    assert [columns[name] for name in ("y@2", "z@1", "z@2")] == [(1, 0, inf), (3, 0, 7), (4, 0, 7)]
    assert entries["third@2", "z@2"] == 2


def test_a_scenario_shares_its_parents_past_and_inherits_its_values(read):
    problem = read(
        "SCENARIOS\n SC a 'ROOT' 0.5 T1\n RHS second 6 third 10\n SC c a 0.25 T2\n RHS second 7\n"
        " SC b a 0.25 T3\n z cost 8"
    ).to_problem()
    assert list(problem.column_names) == ["x", "y@a", "y@c", "z@a", "z@b", "z@c"]
    assert problem.c.tolist() == [1, 1.5, 0.5, 2, 2, 1]
    assert problem.row_upper[1:].tolist() == [6, 7, 10, 10, 10]
    assert problem.A.toarray()[3:, 1:3].tolist() == [[3, 0], [3, 0], [0, 3]]


@pytest.mark.parametrize(
    ("modifier", "rhs", "width", "entry"), [("REPLACE", 4, 2, 2), ("ADD", 9, 5, 5), ("MULTIPLY", 20, 6, 6)]
)
@pytest.mark.parametrize("opening", ["BLOCKS DISCRETE {}\n BL b T2 1", "SCENARIOS {}\n SC 1 ROOT 1 T2"])
def test_modifiers_act_on_the_cores_value(read, opening, modifier, rhs, width, entry):
    stoch = opening.format(modifier) + "\n RHS second 4\n range second 2\n y third 2"
    _, rows, entries = by_name(read(stoch).to_problem())
    assert (rows["second@1"], entries["third@1", "y@1"]) == ((rhs - width, rhs), entry)


def random_program(rng):
    """The three files, with the core shuffled, and the deterministic equivalent by recursion over the tree."""
    stages = range(rng.randint(2, 4))
    columns = {f"x{t}_{k}": t for t in stages for k in range(rng.randint(1, 3))}
    rows = {f"r{t}_{k}": t for t in stages for k in range(rng.randint(0, 2))}
    places = {(x, "cost"): t for x, t in columns.items()} | {("RHS", r): t for r, t in rows.items()}
    places |= {(x, r): t for r, t in rows.items() for x in columns if columns[x] <= t}
    base = {place: rng.randint(0, 3) for place in places}
    core = "NAME\nROWS\n N cost\n" + "".join(f" G {r}\n" for r in rng.sample(list(rows), len(rows))) + "COLUMNS\n"
    for x in [*rng.sample(list(columns), len(columns)), "RHS"]:
        core += "RHS\n" * (x == "RHS") + "".join(f" {x} {r} {v}\n" for (y, r), v in base.items() if y == x)
    time = "TIME\nPERIODS EXPLICIT\n" + "".join(f" T{t}\n" for t in stages)
    for section, members in ("COLUMNS", columns), ("ROWS", rows | {"cost": 0}):
        time += section + "\n" + "".join(f" {name} T{t}\n" for name, t in members.items())

    free, blocks, stoch = [place for place in places if places[place]], [], "STOCH\nBLOCKS DISCRETE\n"
    rng.shuffle(free)
    for k in range(rng.randint(0, 4)):
        own, free = free[:2], free[2:]
        known = rng.randint(1, min((places[place] for place in own), default=1))
        weights = rng.choice([[1], [0.25, 0.75], [0.5, 0.125, 0.375]])
        blocks.append((known, [(p, {place: rng.randint(0, 9) for place in own}) for p in weights]))
        for p, values in blocks[-1][1]:
            stoch += f" BL b{k} T{known} {p}\n" + "".join(f" {x} {r} {v}\n" for (x, r), v in values.items())

    expected, numbers = ({}, {}, {}), [itertools.count(1) for _ in stages]

    def visit(t, probability, values, suffixes):
        for outcome in itertools.product(*(outcomes for known, outcomes in blocks if known == t)):
            p, now = probability * math.prod(p for p, _ in outcome), dict(values)
            now.update(item for _, changes in outcome for item in changes.items())
            path = [*suffixes, f"@{next(numbers[t])}" if t else ""]
            for (x, r), value in ((place, now[place]) for place in places if places[place] == t):
                if r == "cost":
                    expected[0][x + path[t]] = (p * value, 0, inf)
                elif x == "RHS":
                    expected[1][r + path[t]] = (value, inf)
                elif value:
                    expected[2][r + path[t], x + path[columns[x]]] = value
            if t + 1 in stages:
                visit(t + 1, p, now, path)

    visit(0, 1, base, [])
    return [text + "ENDATA\n" for text in (core, time, stoch)], expected


def from_texts(texts, **options):
    return circuitlp.read_smps(*map(io.StringIO, texts), **options)


def recut(monkeypatch, rng):
    monkeypatch.setattr(smps_model, "_ENOUGH_SUBTREES", rng.choice([1, 3, 256]))
    monkeypatch.setattr(smps_model, "_FEWEST_PARTS", rng.choice([1, 2, 8]))


@pytest.mark.parametrize("seed", range(60))
def test_random_programs_expand_as_by_recursion_however_they_are_cut(seed, monkeypatch):
    rng = random.Random(seed)
    texts, expected = random_program(rng)
    recut(monkeypatch, rng)
    model = pickle.loads(pickle.dumps(from_texts(texts)))
    assert by_name(model.to_problem()) == expected
    assert list(model.row_names) == list(model.to_problem().row_names or ())
    assert model.column_names[::2] == list(model.column_names)[::2]
    drawn = by_name(from_texts(texts, sample=11, seed=seed).to_problem())
    recut(monkeypatch, rng)
    assert by_name(from_texts(texts, sample=11, seed=seed).to_problem()) == drawn


def test_a_sample_of_several_stages_is_a_tree_with_the_right_distributions(read):
    stoch = "INDEP\n RHS second 6 0.2\n RHS second 7 0\n RHS second 8 0.8\nINDEP NORMAL ADD\n RHS third 1 4"
    model = read(stoch + "\nINDEP UNIFORM\n z third 2 T2 3\nINDEP LOGNORM MULTIPLY\n x third 1 0.25", sample=250_001)
    problem = model.to_problem()
    assert (model.scenarios, model.shape[0]) == (250_001, 1 + 500 + 250_001)
    names, A = np.array([name[0] for name in model.column_names]), problem.A.tocsr()
    second, third = np.flatnonzero(names == "y"), np.flatnonzero(names == "z")  # the rows are in the same places
    assert [problem.c[second].sum(), problem.c[third].sum()] == pytest.approx([2, 4])
    values, counts = np.unique(problem.row_upper[second], return_counts=True)
    assert (values.tolist(), counts[0] / 500) == ([6, 8], pytest.approx(0.2, abs=0.06))
    normal, logarithm = problem.row_upper[third], np.log(A[:, [0]].toarray()[third, 0])
    assert [normal.mean(), normal.var(), logarithm.mean(), logarithm.var()] == pytest.approx([10, 4, 1, 0.25], rel=0.01)
    assert abs(np.corrcoef(normal, logarithm)[0, 1]) < 0.01
    early = np.unique(A.diagonal()[third])  # it is drawn once for each node of the second stage
    assert (len(early), early[0], early[-1]) == (500, pytest.approx(2, abs=0.02), pytest.approx(3, abs=0.02))


def test_the_seed_decides_the_sample(read):
    first, again, other = (by_name(read(DEMAND, sample=50, seed=seed).to_problem()) for seed in (1, 1, 2))
    assert first == again != other


def test_sampled_scenarios_are_merged(read):
    stoch = "SCENARIOS\n SC a ROOT 0 T2\n RHS second 6\n SC b ROOT 0.7 T2\n SC c a 0.3 T3\n RHS third 1"
    columns, rows, entries = by_name(read(stoch, sample=10_000).to_problem())
    assert columns.keys() == {"x", "y@a", "y@b", "z@b", "z@c"}
    assert (columns["y@a"][0], columns["z@b"][0]) == pytest.approx((0.6, 2.8), abs=0.06)
    assert (rows["second@a"], rows["third@c"], entries["third@c", "y@a"]) == ((3, 6), (-inf, 1), 3)
    assert read(stoch, sample=1).scenarios == 1


def test_a_huge_tree_costs_the_caller_little(read):
    tracemalloc.start()
    model = read(coins(24))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (model.scenarios, model.border.A.shape, model.column_names[-1]) == (2**24, (1, 1), f"z@{2**24}")
    assert peak < 4e6
    part = model.parts[-1].load()
    assert part.own.A.nnz + part.border_columns.nnz == pytest.approx(2**16, rel=0.01)
    assert set(part.own.c) == {2**-23, 2**-22}


def test_a_tree_that_cannot_fit_is_not_expanded(read, monkeypatch):
    monkeypatch.setattr(smps_model, "memory_limits", lambda: limited_to(1 << 20))
    with pytest.raises(MemoryError, match=r"65,536 scenarios need at least.*client=.*sample="):
        read(coins(16)).to_problem()


@pytest.mark.parametrize("opening", ["SCENARIOS", "BLOCKS"])
def test_a_part_carries_only_its_own_scenarios(read, opening):
    line = " SC s{} ROOT 0.0005 T2" if opening == "SCENARIOS" else " BL b T2 0.0005"
    parts = read("\n".join([opening, *(line.format(k) + f"\n RHS second {k} third {k}" for k in range(2000))])).parts
    assert len(parts) == 8
    assert len(pickle.dumps(parts[2:4])) < 0.3 * len(pickle.dumps(parts))
    assert pickle.loads(pickle.dumps(parts[-1])).load().own.row_upper[-1] == 1999


def test_the_answer_by_name_and_in_files(read, tmp_path):
    model = read(DEMAND)
    result = circuitlp.solve(model, vertex=True)
    assert (result.objective, model.first_stage(result)) == (pytest.approx(3.5), pytest.approx({"x": 3}))
    for name in ("answer.json", "answer.csv"):
        circuitlp.write_solution(model, result, tmp_path / name)
        assert circuitlp.verify(model, circuitlp.read_solution(tmp_path / name, model))
    assert not circuitlp.verify(read(DEMAND.replace("second 7", "second 8")), result)
    circuitlp.write(model, tmp_path / "whole.lp")
    assert by_name(circuitlp.read(tmp_path / "whole.lp")) == by_name(model.to_problem())
    circuitlp.write_basis(model, result, tmp_path / "toy.bas")
    assert circuitlp.read_basis(tmp_path / "toy.bas", model) == result.basis


def test_the_sense_the_constant_and_integer_columns(read):
    core = CORE.replace("side third 9", "side third 9 cost -2").replace("ENDATA", "BOUNDS\n UI set z 5\nENDATA")
    with pytest.warns(UserWarning, match="toy.cor.gz: integrality was dropped"):
        problem = read(DEMAND, core=core, maximize=True).to_problem()
    assert (problem.maximize, problem.offset, problem.relaxed, problem.name) == (True, 2, 4, "toy")
    with pytest.raises(ValueError, match="must be integer"):
        read(DEMAND, core=core, relax=False)


def test_probabilities_are_kept_as_written(read):
    with pytest.warns(UserWarning, match=r"line 4: the probabilities of a distribution sum to 0\.75"):
        columns, _, _ = by_name(read("INDEP\n y cost 4 0.5\n y cost 4 0.25").to_problem())
    assert (columns["y@1"][0], columns["y@2"][0]) == (2, 1)


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace("\n", "\r\n"),
        lambda text: "\ufeff" + text.replace("\n ", "\n"),
        lambda text: re.sub(r"(?m)^(?=[A-Z])", "  ", text),
        lambda text: re.sub(r"(?m)^[A-Z]+", lambda word: word[0].lower(), text).replace(" ", "\t"),
        lambda text: re.sub(r"(?m)^( .*)$", r"\1  $ a remark\n", text),
    ],
)
def test_files_as_people_save_them(read, change):
    texts = [CORE, change(TIME), change(f"STOCH toy\n{DEMAND}\nENDATA\n")]
    assert by_name(from_texts(texts).to_problem()) == by_name(read(DEMAND).to_problem())


def test_names_with_spaces_go_by_fixed_columns():
    def card(*fields):
        return " {:2} {:8}  {:8}  {:12}   {:8}  {}".format(*fields, "", "", "", "").rstrip() + "\n"

    core = "NAME\nROWS\n N  cost\n G  row 1\nCOLUMNS\n" + card("", "x 1", "cost", "1") + card("", "x 2", "row 1", "1")
    time = "TIME\nPERIODS\n" + card("", "x 1", "cost", "", "T 1") + card("", "x 2", "row 1", "", "T 2")
    stoch = "STOCH\nINDEP\n" + card("", "RHS", "row 1", "7", "T 2", "1")
    assert by_name(from_texts([text + "ENDATA\n" for text in (core, time, stoch)]).to_problem())[1] == {
        "row 1@1": (7, inf)
    }


@pytest.mark.parametrize(
    ("stoch", "message"),
    [
        ("INDEP NORMAL\n RHS second 6 1", "line 4: NORMAL is continuous, so its scenarios cannot be listed; sample="),
        ("INDEP NORMAL\n RHS second 6 -1", "needs mean and variance"),
        ("INDEP GAMMA\n RHS second 6 1", "line 3: the distribution GAMMA cannot be read"),
        ("BLOCKS MVNORMAL", "MVNORMAL cannot be read"),
        ("CHANCE", "a section CHANCE cannot be read"),
        ("INDEP\n w second 6 1", "line 4: the core has no column or right-hand side 'w'"),
        ("INDEP\n y fourth 6 1", "no constraint or objective 'fourth'"),
        ("INDEP\n RHS cost 6 1", "constant cannot be random"),
        ("INDEP\n RHS second 6,5 1", "decimal point"),
        ("INDEP\n y third inf 1", "column 'y' in row 'third' would be inf"),
        ("INDEP\n RHS second 6 1.5", "a probability must be from 0 to 1"),
        ("INDEP\n RHS second 6 0", "are all 0"),
        ("INDEP\n RHS second 6 T9 1", "no period 'T9'; the time file has T1, T2, T3"),
        ("INDEP\n RHS second 6 T3 1", "needed before"),
        ("INDEP\n z second 6 1", "to a later period"),
        ("INDEP\n RHS first 2 0.5\n RHS first 3 0.5", "line 5: nothing can be random in the first period"),
        ("INDEP\n y cost 1 1\nBLOCKS\n BL b T2 1\n y cost 2", "a distribution already"),
        ("INDEP\n y cost 1 1\nSCENARIOS\n SC a ROOT 1 T1", "cannot be combined"),
        ("BLOCKS\n y cost 1", "expected BL"),
        ("SCENARIOS\n SC a b 1 T2", "neither ROOT nor an earlier scenario"),
        ("SCENARIOS\n SC a ROOT 0.5 T1\n SC b a 0.5 T3\n y cost 3", "'a' and 'b' differ in period 2"),
        ("SCENARIOS\n SC a ROOT 0.5 T2\n y cost 5\n SC b a 0.5 T3\n y cost 3", "before they have branched"),
        (coins(40), "1,099,511,627,776 scenarios, which are too many to list; sample=N"),
        (coins(2000), "about 1e602 scenarios"),
    ],
    ids=lambda text: text[-20:],
)
def test_a_faulty_stoch_file(read, stoch, message):
    with pytest.raises(ValueError, match=r"toy-1\.sto.*" + re.escape(message)):
        read(stoch)


@pytest.mark.parametrize(
    ("periods", "message"),
    [
        (" x first T1\n y third T2", "column 'y' in row 'second' ties that row to a later period"),
        (" x first T1\n z third T2\n y second T3", "line 5: row 'second' stands before the previous period"),
        (" x first T1\n y second T1", "listed twice"),
        (" x first T1\n w second T2", "line 4: the core has no column 'w'"),
        (" T1\nROWS\n first T1", "row 'second' is given no period"),
        ("", "no periods"),
    ],
)
def test_a_faulty_time_file(read, periods, message):
    with pytest.raises(ValueError, match=r"toy\.tim.*" + re.escape(message)):
        read("", f"TIME\nPERIODS\n{periods}\nENDATA\n")


def test_damaged_files_give_a_model_or_a_located_error():
    rng = random.Random(0)
    sections = [
        DEMAND,
        "SCENARIOS\n SC a ROOT .5 T2\n UP b y 3\n SC b a .5 T3\n z cost 1 third 2",
        coins(1) + " FX y 2",
    ]
    for _ in range(200):
        texts = [CORE, TIME, f"STOCH\n{rng.choice(sections)}\nENDATA\n"]
        words = re.split("( |\n)", texts[k := rng.choice([1, 2, 2])])
        words[rng.randrange(len(words))] = rng.choice([*words, "", "1e999", "nan", "UP", "NORMAL"])
        texts[k] = "".join(words)
        try:
            from_texts(texts, sample=rng.choice([None, 3])).to_problem()
        except (ValueError, UserWarning) as error:
            assert str(error).startswith("the file"), texts


@pytest.mark.parametrize(
    "options", [{"sample": 0}, {"sample": 2.5}, {"sample": True}, {"seed": "1"}, {"maximize": "no"}]
)
def test_bad_arguments(read, options):
    with pytest.raises(ValueError, match=f"{next(iter(options))} must be"):
        read(DEMAND, **options)


def test_siblings(tmp_path):
    core, time, stoch = write_program(tmp_path)
    for given in [core], [stoch], [core, None, stoch], [core, stoch], [stoch, core, time]:
        assert circuitlp.read_smps(*given).scenarios == 4
    (tmp_path / "toy-10.sto").write_text(f"STOCH\n{coins(3)}ENDATA\n")
    (tmp_path / "toy-1.tim").write_text(TIME.replace("T2", "other"))
    assert circuitlp.read_smps(tmp_path / "toy-10.sto").scenarios == 8
    with pytest.raises(ValueError, match=re.escape("2 stoch files could go with it (toy-1.sto, toy-10.sto)")):
        circuitlp.read_smps(core)
    with pytest.raises(ValueError, match="no period 'T2'"):
        circuitlp.read_smps(stoch)
    time.unlink()
    with pytest.raises(ValueError, match="no time file beside it"):
        circuitlp.read_smps(tmp_path / "toy-10.sto")
    with pytest.raises(ValueError, match="read_smps reads those"):
        circuitlp.read(stoch)


def test_public_programs_have_their_published_sizes_and_optima(data):
    warnings.simplefilter("ignore", UserWarning)
    if not (data / "smps").is_dir():
        pytest.skip("the data folder has no stochastic programs")
    with open(data / "smps/optima.csv", encoding="utf-8") as table:
        entries = list(csv.DictReader(table))
    assert entries
    for entry in entries:
        stoch = data / "smps" / entry["stoch"]
        if not entry["scenarios"].isdigit():
            with pytest.raises(ValueError, match="too many to list; sample="):
                circuitlp.read_smps(stoch)
            continue
        model = circuitlp.read_smps(stoch)
        assert model.scenarios == int(entry["scenarios"]), entry
        assert not entry["rows"] or model.shape == (int(entry["rows"]), int(entry["cols"])), entry
        if model.shape[0] < 10_000:
            assert circuitlp.solve(model).objective == pytest.approx(float(entry["objective"]), rel=1e-7), entry
