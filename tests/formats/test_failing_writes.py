"""Whatever stops a writer, its file is whole or untouched, and a write that falls short is an error."""

import gc
import io
import os
import random
import subprocess
import sys
from pathlib import Path

import pytest
from smps_files import write_program

import circuitlp
from circuitlp._common.atomic import check_writable
from circuitlp._formats.target import save
from circuitlp.columns import write_blocks
from circuitlp.parts import write_parts

PACKAGE = str(Path(circuitlp.__file__).parent)
# Every line in these is tried, and a sample of the others.
DECISIVE = ("atomic.py", "target.py", "write_folder")

WRITERS = {
    "model.mps": lambda parts, problem, result, path: circuitlp.write(problem, path),
    "model.lp.gz": lambda parts, problem, result, path: circuitlp.write(problem, path),
    "answer.json.xz": lambda parts, problem, result, path: circuitlp.write_solution(problem, result, path),
    "answer.csv": lambda parts, problem, result, path: circuitlp.write_solution(problem, result, path),
    "basis.bas": lambda parts, problem, result, path: circuitlp.write_basis(problem, result, path),
    "blocks": lambda parts, problem, result, path: write_blocks(problem, path),
    "parts": lambda parts, problem, result, path: write_parts(parts, path),
    "check": lambda parts, problem, result, path: (check_writable(path), save(path, [problem.name])),
}


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    """An earlier model and a later one, each in parts, whole and solved."""
    found = []
    for name, stoch in ("early", "INDEP\n y cost 1 1"), ("late", "INDEP\n y cost 0 0.5\n y cost 3 0.5"):
        parts = circuitlp.read_smps(*write_program(tmp_path_factory.mktemp(name), stoch))
        parts.border.name = name
        found.append((parts, parts.to_problem(), circuitlp.solve(parts.to_problem(), vertex=True)))
    return found


def traced(action, fault=None, at=-1):
    """Run `action`, raise `fault` before line number `at` of those that the package runs, and give those lines."""
    lines = []

    def trace(frame, event, _):
        if not frame.f_code.co_filename.startswith(PACKAGE):
            return None
        if event == "line":
            lines.append((os.path.basename(frame.f_code.co_filename), frame.f_code.co_name, frame.f_lineno))
            if len(lines) - 1 == at:
                raise fault
        return trace

    previous = sys.gettrace()
    sys.settrace(trace)
    try:
        action()
    finally:
        sys.settrace(previous)
    return lines


def content(folder):
    return {path.relative_to(folder): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


# A line's fault can also come between a block's last statement and its exit, where no real one can.
@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("fault", [KeyboardInterrupt, MemoryError])
@pytest.mark.parametrize("name", WRITERS)
def test_a_fault_at_any_point_leaves_the_old_file_or_the_new(name, fault, models, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: None)
    path, rng = tmp_path / name, random.Random(f"{name} {fault.__name__}")

    def write(version):
        WRITERS[name](*models[version], path)

    write(1)
    new = content(tmp_path)
    write(0)
    old = content(tmp_path)
    lines = traced(lambda: write(1))
    firsts = {line: at for at, line in reversed(list(enumerate(lines)))} | {None: 0}
    points = {at for at, line in enumerate(lines) if set(line) & set(DECISIVE) and lines.count(line) < 4}
    points |= set(rng.sample(sorted(firsts.values()), min(len(firsts), 25)))
    outcomes = set()
    for at in sorted(points):
        if content(tmp_path) != old:
            write(0)
        with pytest.raises(fault):
            traced(lambda: write(1), fault, at)
        if (found := content(tmp_path)) not in (old, new):
            gc.collect()  # a block whose exit was skipped ends when its generator does
            found = content(tmp_path)
        assert found in (old, new), lines[at]
        outcomes.add(found == new)
    assert outcomes == {False, True}


class Trickle(io.RawIOBase):
    """It takes 7 bytes at a time, and after `room` of them what `then` says."""

    def __init__(self, room=10**9, then=0):
        self.taken, self._room, self._then = b"", room, then

    def writable(self):
        return True

    def write(self, data):
        if len(self.taken) >= self._room:
            return self._then
        self.taken += bytes(data[:7])
        return min(len(data), 7)


@pytest.mark.parametrize("wrap", [lambda raw: raw, lambda raw: io.TextIOWrapper(raw, "utf-8", write_through=True)])
def test_short_writes_are_continued_or_raised(models, wrap):
    circuitlp.write(problem := models[1][1], whole := io.BytesIO())
    circuitlp.write(problem, wrap(raw := Trickle()))
    assert raw.taken.replace(b"\r\n", b"\n") == whole.getvalue()
    for then in (0, None):
        with pytest.raises(OSError, match="cut short"):
            circuitlp.write(problem, wrap(Trickle(50, then)))


@pytest.mark.parametrize("buffering", [["-u"], []], ids=["unbuffered", "buffered"])
@pytest.mark.parametrize("words", [["convert", "-"], ["solve", "--json", "-q"]], ids=lambda words: words[0])
def test_a_full_disk_under_standard_output_is_an_error(tmp_path, buffering, words):
    resource = pytest.importorskip("resource")
    command = [sys.executable, "-B", *buffering, "-m", "circuitlp", words[0], write_program(tmp_path)[2], *words[1:]]
    with open(tmp_path / "out", "wb") as out:
        done = subprocess.run(
            command,
            stdout=out,
            stderr=subprocess.PIPE,
            text=True,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (200, 200)),
        )
    assert (done.returncode, done.stderr.count("\n"), "File too large" in done.stderr) == (2, 1, True), done.stderr
