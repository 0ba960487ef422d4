"""Stochastic programs: a small one with its expansion written out, and public ones against published figures."""

import csv
import gzip

import numpy as np
import pytest

import circuitlp
from benchmarks.models import files, smps

# Buy x, then y, then z, so that 1 <= x, 2 <= x + y <= 5 and x + 3 y + z <= 9. The second row has a range.
CORE = """NAME toy
ROWS
 N cost
 G first
 L second
 L third
COLUMNS
 x cost 1 first 1
 x second 1 third 1
 y cost 2 second 1
 y third 3
 z cost 4 third 1
RHS side
 side first 1 second 5
 side third 9
RANGES
 range second 3
ENDATA
"""
TIME = "TIME toy\nPERIODS\n x cost T1\n y second T2\n z third T3\nENDATA\n"


@pytest.fixture
def read(tmp_path):
    def read(stoch, time=TIME):
        (tmp_path / "toy.cor.gz").write_bytes(gzip.compress(CORE.encode()))
        (tmp_path / "toy.tim").write_text(time)
        (tmp_path / "toy-1.sto").write_text(f"STOCH toy\n* a comment\n{stoch}\nENDATA\n")
        return files.load(tmp_path / "toy-1.sto")

    return read


def test_independent_entries_multiply(read):
    model = read("INDEP DISCRETE\n side second 6 T2 0.25\n side second 7 T2 0.75\n y third 0 0.5\n y third 8 0.5")
    assert model.A.toarray().tolist() == [
        [1, 0, 0, 0, 0, 0, 0],
        [1, 1, 0, 0, 0, 0, 0],
        [1, 0, 1, 0, 0, 0, 0],
        [1, 0, 0, 1, 0, 0, 0],
        [1, 8, 0, 0, 1, 0, 0],
        [1, 0, 0, 0, 0, 1, 0],
        [1, 0, 8, 0, 0, 0, 1],
    ]
    assert model.c.tolist() == [1, 0.5, 1.5, 0.5, 0.5, 1.5, 1.5]
    assert model.row_lower.tolist() == [1, 3, 4] + [-np.inf] * 4
    assert model.row_upper.tolist() == [np.inf, 6, 7, 9, 9, 9, 9]


def test_a_block_inherits_from_its_first_outcome_and_may_be_known_early(read):
    model = read("BLOCKS DISCRETE\n BL b T2 0.5\n z cost 6 third 2\n UP set z 7\n BL b T2 0.5\n z cost 8")
    assert model.c.tolist() == [1, 1, 1, 3, 4]
    assert model.A.toarray()[3:].tolist() == [[1, 3, 0, 2, 0], [1, 0, 3, 0, 2]]
    assert model.upper[3:].tolist() == [7, 7]


def test_a_scenario_shares_its_parents_past_and_inherits_its_values(read):
    model = read(
        "SCENARIOS\n SC a 'ROOT' 0.5 T1\n RHS second 6 third 10\n SC b a 0.25 T3\n z cost 8\n"
        " SC c a 0.25 T2\n RHS second 7"
    )
    assert model.c.tolist() == [1, 1.5, 0.5, 2, 2, 1]
    assert model.row_upper[1:].tolist() == [6, 7, 10, 10, 10]
    assert model.A.toarray()[3:, 1:3].tolist() == [[3, 0], [3, 0], [0, 3]]


@pytest.mark.parametrize(
    ("stoch", "message"),
    [
        ("INDEP NORMAL\n RHS second 6 1", "line 4: a section 'INDEP NORMAL' cannot be read"),
        ("INDEP DISCRETE\n w second 6 1", "line 4: the name 'w' is not known"),
        ("INDEP DISCRETE\n RHS second 6 1.5", "no probability"),
        ("INDEP DISCRETE\n RHS second 6 T3 1", "needed in an earlier period"),
        ("INDEP DISCRETE\n z second 6 1", "later period than the row"),
        ("INDEP DISCRETE\n RHS first 2 0.5\n RHS first 3 0.5", "after the first"),
        ("INDEP DISCRETE\n y cost 1 1\nBLOCKS\n BL b T2 1\n y cost 2", "a distribution already"),
        ("INDEP DISCRETE\n y cost 1 1\nSCENARIOS\n SC a ROOT 1 T1", "cannot be combined"),
        ("SCENARIOS\n SC a ROOT 0.5 T1\n SC b a 0.5 T3\n y cost 3", "before they have branched"),
        ("BLOCKS\n" + "".join(f" BL b{k} T2 0.5\n" * 2 for k in range(40)), "too many"),
    ],
    ids=lambda text: text[-20:],
)
def test_what_cannot_be_expanded_is_refused(read, stoch, message):
    with pytest.raises(ValueError, match=message):
        read(stoch)


def test_periods_must_form_a_staircase(read):
    with pytest.raises(ValueError, match="an entry in a column of a later period"):
        read("", "TIME\nPERIODS\n x first T1\n y third T2\nENDATA\n")


@pytest.mark.filterwarnings("ignore:.*second right-hand side")
def test_public_programs_have_their_published_sizes_and_optima(data):
    if not (data / "smps").is_dir():
        pytest.skip("the data folder has no stochastic programs")
    with open(data / "smps/optima.csv", encoding="utf-8") as table:
        entries = [entry for entry in csv.DictReader(table) if entry["rows"]]
    assert entries
    for entry in entries:
        paths, shape = files.smps_files(data / "smps" / entry["stoch"]), (int(entry["rows"]), int(entry["cols"]))
        assert [path.name for path in paths] == [entry["core"], entry["time"], entry["stoch"]]
        assert smps.expanded_size(smps.parse(*paths))[:2] == shape, entry
        if shape[0] < 10_000:
            model = files.load(paths[2])
            assert model.A.shape == shape, entry
            assert circuitlp.solve(model).objective == pytest.approx(float(entry["objective"]), rel=1e-7), entry
