"""Put an installed circuitlp through its main job. With --openmp it must have its own OpenMP runtime, else none."""

import json
import subprocess
import sys
import sysconfig
import tempfile
from importlib import import_module, metadata
from pathlib import Path

import circuitlp
from circuitlp._native import kernels

ROOT = Path(__file__).resolve().parents[1]
sys.path.append(str(ROOT))


def check_contents(openmp: bool) -> None:
    assert Path(circuitlp.__file__).is_relative_to(sys.prefix), f"{circuitlp.__file__} is not the installed package"
    for source in (ROOT / "src").glob("*/*.pyx"):
        import_module(f"circuitlp._native.{source.stem}")
    files = [file.name for file in metadata.files("circuitlp") or ()]
    assert {"py.typed", "LICENSE", "libgomp.txt"} <= set(files), "a marker or a licence is missing"
    assert openmp == any(name.startswith("libgomp-") for name in files), (
        "the OpenMP runtime is missing, or is not wanted"
    )
    assert openmp or kernels.processors() == 1, "this build was meant to have no OpenMP"
    print(f"circuitlp {circuitlp.__version__}, with up to {kernels.processors()} threads")


def check_command_line() -> None:
    program, model = Path(sysconfig.get_path("scripts"), "circuitlp"), ROOT / "examples" / "power_grid.mps"
    with tempfile.TemporaryDirectory() as folder:
        summary = subprocess.check_output([program, "solve", model, "--json", "--output", "answer.json"], cwd=folder)
        assert json.loads(summary)["status"] == "optimal", summary
        subprocess.check_call([program, "verify", model, "answer.json"], cwd=folder)


def check_library() -> None:
    """The model is large enough to be shared between threads."""
    from benchmarks.models.generators import flow
    from benchmarks.support.harness import proved

    problem = flow(20_000, "grid")
    result = circuitlp.solve(problem, threads=2)
    print(result)
    assert result.status == "optimal"
    assert proved(problem, result)


if __name__ == "__main__":
    check_contents("--openmp" in sys.argv)
    check_command_line()
    check_library()
