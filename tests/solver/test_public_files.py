"""Files that other programs wrote give the answers that are on record for them."""

import pytest

import circuitlp
from benchmarks.support import checker

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

REFUSALS = {"read_error": "ENDATA", "not_an_lp": "only linear programs"}


@pytest.mark.parametrize("folder", ["formats", "network"])
def test_each_file_gives_its_recorded_answer(folder, data, manifest):
    records = {name: record for name, record in manifest.items() if record["set"] == folder}
    assert records
    for name, record in records.items():
        if record["status"] in REFUSALS:
            with pytest.raises(ValueError, match=REFUSALS[record["status"]]):
                circuitlp.read(data / name)
            continue
        problem = circuitlp.read(data / name)
        assert problem.A.shape == (int(record["rows"]), int(record["cols"])), name
        result = circuitlp.solve(problem, threads=1, time_limit=60)
        assert result.status == record["status"], name
        if result.status == "optimal":
            assert result.objective == pytest.approx(float(record["objective"]), rel=1e-7, abs=1e-7), name
            assert max(checker.errors(problem, result.x, result.y)) <= 1e-8, name
