"""The commands `sensitivity` and `conflict`, as a table, JSON and CSV."""

import csv
import io
import json
from pathlib import Path

import pytest

WORKSHOP = "max\n 5 chairs + 4 tables\nst\n wood: 6 chairs + 4 tables <= 24\n MAR1: chairs + 2 tables <= 6\n{}end\n"


@pytest.fixture
def run(run):
    Path("good.lp").write_text(WORKSHOP.format(""), "utf-8")
    Path("bad.lp").write_text(WORKSHOP.format(" café: tables >= 4\n"), "utf-8")
    return lambda line: run(*line.split())


def test_ranges_as_a_table(run):
    code, out, err = run("sensitivity good.lp")
    assert (code, err) == (0, "") and out.startswith("objective 21\n")
    assert out.splitlines()[2].split() == ["row", "wood", "upper", "24", "0.75", "12", "36", "12", "30"]


def test_ranges_of_a_saved_solution_as_json(run):
    run("solve good.lp -o answer.csv")
    document = json.loads(run("sensitivity good.lp answer.csv --column chairs --json")[1], parse_constant=pytest.fail)
    cost, lower = document["ranges"]
    assert (cost["name"], cost["number"], cost["holds"], lower["low"]) == ("chairs", "cost", "both", None)
    assert (document["objective"], cost["low"], cost["high"]) == pytest.approx((21, 2, 6))


def test_ranges_as_csv_keep_names_from_a_spreadsheet(run):
    records = list(csv.DictReader(io.StringIO(run("sensitivity good.lp --csv")[1])))
    assert [record["name"] for record in records[:2]] == ["wood", "'MAR1"] and len(records) == 6
    assert float(records[1]["rate"]) == pytest.approx(0.5) and float(records[3]["low"]) == float("-inf")


def test_a_conflict_in_each_form(run):
    code, out, _ = run("conflict bad.lp -o found.csv")
    assert code == 0 and "  MAR1: chairs + 2 tables <= 6\n  café: tables >= 4\n  chairs >= 0\n" in out
    assert Path("found.csv").read_text("utf-8") == "\ufeff" + run("conflict bad.lp --csv")[1]
    document = json.loads(run("conflict bad.lp --json -o found.json")[1])
    assert document == json.loads(Path("found.json").read_text("utf-8")) and document["irreducible"] is True
    members = [(part["kind"], part["index"], part["lower"], part["upper"]) for part in document["members"]]
    assert members == [("row", 1, None, 6), ("row", 2, 4, None), ("column", 0, 0, None)]


def test_a_conflict_at_the_time_limit(run):
    code, out, _ = run("conflict bad.lp --time-limit 0 --json")
    assert code == 5 and json.loads(out)["irreducible"] is False


@pytest.mark.parametrize(
    ("line", "code", "message"),
    [
        ("sensitivity bad.lp", 3, "'circuitlp conflict' says why"),
        ("sensitivity good.lp --row glue", 2, "no row is called 'glue'"),
        ("sensitivity good.lp --json --csv", 2, "cannot both"),
        ("conflict good.lp", 2, "the model is feasible"),
        ("conflict bad.lp -o bad.lp", 2, "would overwrite"),
        ("conflict bad.lp -o nowhere/found.json", 2, "nowhere"),
        ("conflict bad.lp --time-limit=-1", 2, "time_limit must be"),
    ],
)
def test_refusals(run, line, code, message):
    found, out, err = run(line)
    assert (found, out) == (code, "") and message in err
