"""Models in parts, stored as a folder."""

import json
import pickle
import weakref

import numpy as np
import pytest
from smps_files import by_name, write_program

import circuitlp
from circuitlp._formats import part_folder
from circuitlp.columns import write_blocks
from circuitlp.parts import Part, PartProblem, open_parts, write_parts


def tied_both_ways():
    border = circuitlp.Problem([1], [[2], [0]], [1, -np.inf], [5, 8], offset=3, maximize=True, name="both")
    border.relaxed = 2
    parts = [
        Part([1, 2], [[1, 1]], 0, 4, upper=[3, np.inf], border_columns=[[7]], border_rows=[[0, 1], [2, 0]]),
        Part([], None, None, None),
        Part([5], [[1], [3]], None, [1, 2]),
    ]
    return PartProblem(border, parts)


def test_a_folder_gives_the_model_back(tmp_path):
    write_parts(tied_both_ways(), tmp_path / "model")
    expected = vars(tied_both_ways().to_problem())
    with pytest.warns(UserWarning, match="integrality was dropped from 2"):
        whole = circuitlp.read(tmp_path / "model")
    for problem in whole, pickle.loads(pickle.dumps(open_parts(tmp_path / "model"))).to_problem():
        assert (expected["A"] != problem.A).nnz == 0
        np.testing.assert_equal(vars(problem) | {"A": None}, expected | {"A": None})

    named = circuitlp.read_smps(*write_program(tmp_path))
    write_parts(named, tmp_path / "model")
    write_parts(open_parts(tmp_path / "model"), tmp_path / "model")
    assert by_name(open_parts(tmp_path / "model").to_problem()) == by_name(named.to_problem())


def test_one_part_is_in_memory_at_a_time(tmp_path):
    loaded = []

    class Source:
        shape = (1, 1)

        def load(self):
            assert [part for part in loaded if part() is not None] == []
            loaded.append(weakref.ref(part := Part([1], [[1]], 0, 1)))
            return part

    write_parts(PartProblem(circuitlp.Problem([], None, None, None), [Source()] * 3), tmp_path / "model")
    assert len(loaded) == 3


@pytest.mark.parametrize("damage", ["flipped", "cut", "missing"])
def test_a_damaged_file_is_named(tmp_path, damage):
    write_parts(circuitlp.read_smps(*write_program(tmp_path)), tmp_path / "model")
    for path in sorted((tmp_path / "model").iterdir()):
        whole = path.read_bytes()
        path.write_bytes(whole[:-2] if damage == "cut" else whole[:-3] + bytes([whole[-3] ^ 1]) + whole[-2:])
        if damage == "missing":
            path.unlink()
        with pytest.raises((OSError, ValueError), match=path.name):
            by_name(circuitlp.read(tmp_path / "model"))
        path.write_bytes(whole)


def test_versions_and_other_folders(tmp_path, monkeypatch):
    model = tied_both_ways()
    write_blocks(model.to_problem(), tmp_path / "blocks")
    with pytest.raises(ValueError, match="does not describe a folder of parts"):
        open_parts(tmp_path / "blocks")
    with pytest.raises(OSError, match="holds more than a model in parts"):
        write_parts(model, tmp_path / "blocks")
    with pytest.raises(ValueError, match="must be a PartProblem"):
        write_parts(model.border, tmp_path / "parts")
    with monkeypatch.context() as later:
        later.setattr(part_folder, "VERSION", 2)
        write_parts(model, tmp_path / "parts")
    assert json.loads((tmp_path / "parts/model.json").read_text())["format"] == "circuitlp-parts"
    with pytest.raises(ValueError, match="format version 2, but this release reads up to 1"):
        open_parts(tmp_path / "parts")
