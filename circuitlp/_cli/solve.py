"""Solve a model."""

from __future__ import annotations

import argparse
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any, TextIO

from circuitlp._cli.common import Exit, complain, printable, say, say_json
from circuitlp._cli.models import add_model_arguments, model_files, model_title, open_model, size_of
from circuitlp._cli.progress import Panel, can_redraw
from circuitlp._cli.targets import check_output_file
from circuitlp._common.atomic import atomic_write
from circuitlp._common.extras import require
from circuitlp._formats.basis import read_basis, write_basis
from circuitlp._formats.models import Model, relaxed_in
from circuitlp._formats.rationals import fraction_text
from circuitlp._formats.reading import is_model_folder
from circuitlp._formats.solutions import read_start, write_solution
from circuitlp._model.log import Log
from circuitlp._model.options import METHODS, Options
from circuitlp._model.result import Result, Status, plot_result
from circuitlp._solver.solve import solve_shown
from circuitlp.columns import BlockProblem
from circuitlp.parts import StochasticProblem

EXITS = {
    Status.OPTIMAL: Exit.OK,
    Status.INFEASIBLE: Exit.INFEASIBLE,
    Status.UNBOUNDED: Exit.UNBOUNDED,
    Status.TIME_LIMIT: Exit.LIMIT,
    Status.STEP_LIMIT: Exit.LIMIT,
    Status.NUMERICAL_ERROR: Exit.NUMERICAL_ERROR,
    Status.INTERRUPTED: Exit.INTERRUPTED,
}

# First-stage values that fit on a screen with the summary.
_MOST_SHOWN = 20
_PICTURES = (".png", ".svg", ".pdf")
_MAY_REPLACE = {"--output": "--start", "--write-basis": "--read-basis"}
_SUFFIXES = {"--output": ("json", "csv"), "--write-basis": ("bas",), "--plot": ("png", "svg", "pdf")}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "Exit codes: " + ", ".join(f"{code:d} {status}" for status, code in EXITS.items()) + ", 2 bad input."
    )
    solving = parser.add_argument_group("solving")
    add = solving.add_argument
    add("--method", choices=METHODS, help="default: %(default)s")
    add("--tol", type=float, metavar="T", help="the greatest relative error of an optimum (default: %(default)g)")
    add("--time-limit", type=float, metavar="SECONDS", help="stop after this long, reading not counted")
    add("--max-steps", type=float, metavar="N", help="stop after this many gradient steps")
    add("--threads", type=int, metavar="N", help="default: one for each processor")
    add("--no-presolve", dest="presolve", action="store_false", help="solve the model as it is")
    add("--factor-budget", type=float, metavar="N", help="most factor entries; 0 is matrix-free (default: by memory)")
    either = solving.add_mutually_exclusive_group().add_argument
    either("--vertex", action="store_true", help="always end at a basis (default: when that is cheap or needed)")
    either("--no-vertex", dest="vertex", action="store_false", help="never pivot")
    add("--exact", action="store_true", help="give the answer in rational arithmetic (needs the 'exact' extra)")
    either = solving.add_mutually_exclusive_group().add_argument
    either("--start", metavar="FILE", help="resume from a saved solution, and from its basis if it has one")
    either("--read-basis", metavar="FILE", help="start from an MPS basis file, or one by HiGHS")
    add("--scheduler", metavar="ADDRESS", help="solve on this Dask cluster (needs the 'dask' extra)")
    add = parser.add_argument_group("output").add_argument
    add("-o", "--output", metavar="FILE", help="save the solution: CSV if FILE ends in .csv, else JSON; - for stdout")
    add("--write-basis", metavar="FILE", help="save the optimal basis as an MPS basis file; implies --vertex")
    add("--plot", metavar="FILE", help="draw the convergence as .png, .svg or .pdf (needs the 'plot' extra)")
    add("-v", "--verbose", action="store_true", help="show the log in place of the panel")
    add("-q", "--quiet", action="store_true", help="show no progress")
    add_model_arguments(parser)
    parser.set_defaults(**asdict(Options()))


def run(arguments: argparse.Namespace) -> Exit:
    options = _options(arguments)
    _check_files(arguments)
    problem = open_model(arguments)
    if isinstance(problem, BlockProblem) and arguments.read_basis is not None:  # a bare basis needs every column
        problem = problem.to_problem()
    start: object = None
    if arguments.start is not None:
        start = read_start(arguments.start, problem)
    elif arguments.read_basis is not None:
        start = read_basis(arguments.read_basis, problem, strict=False)
    stream = sys.stderr if arguments.json or "-" in (arguments.output, arguments.write_basis) else sys.stdout
    title = model_title(problem, arguments)
    if not arguments.quiet:
        m, n, nonzeros = size_of(problem)
        sense, tree = "maximise" if problem.maximize else "minimise", ""
        if isinstance(problem, StochasticProblem):
            tree = f"{problem.scenarios:,} scenarios in {problem.stages} stages, "
        say(f"{title}: {sense}, {tree}{m:,} rows, {n:,} columns, {nonzeros:,} nonzeros", stream)

    with _cluster(arguments.scheduler) as client, _display(arguments, stream) as display, termination_as_interrupt():
        result = solve_shown(problem, options, display, None, start, client)

    # The summary comes first, so that a full disk does not take the answer with it.
    if arguments.json:
        say_json(_summary(problem, result))
    else:
        more = _exact_line(result) + _relaxed_line(problem) + _first_stage_lines(problem, result)
        say("\n" * (not arguments.quiet) + str(result) + more, stream)
    if arguments.output is not None:
        write_solution(problem, result, arguments.output)
    if arguments.write_basis is not None:
        if result.basis is None:
            complain("warning", f"the solve ended without a basis, so {arguments.write_basis} was not written")
        else:
            write_basis(problem, result, arguments.write_basis)
    if arguments.plot is not None:
        figure = plot_result(result, f"{title}: {result.status}")
        with atomic_write(arguments.plot) as file:
            figure.savefig(file, format=Path(arguments.plot).suffix[1:].lower())
    return EXITS[result.status]


def _options(arguments: argparse.Namespace) -> Options:
    """The options of the solve, checked before a large model is read."""
    settings = {field.name: getattr(arguments, field.name) for field in fields(Options) if field.name != "verbose"}
    if arguments.vertex is False and (arguments.read_basis or arguments.write_basis):
        raise ValueError("--read-basis and --write-basis need pivots, which --no-vertex rules out")
    if arguments.write_basis is not None:
        settings["vertex"] = True
    return Options(**settings)


def _check_files(arguments: argparse.Namespace) -> None:
    """Find out now, and not after an hour's solve, that the answer has nowhere to go."""
    readers = {"the model": arguments.model, "--start": arguments.start, "--read-basis": arguments.read_basis}
    if len(piped := [name for name, path in readers.items() if path == "-"]) > 1:
        raise ValueError(f"{piped[0]} and {piped[1]} cannot both be standard input")
    writers = {"--output": arguments.output, "--write-basis": arguments.write_basis, "--plot": arguments.plot}
    if len(piped := ["--json"] * arguments.json + [f"'{flag} -'" for flag, path in writers.items() if path == "-"]) > 1:
        raise ValueError(f"{piped[0]} and {piped[1]} cannot both have standard output")
    if arguments.plot is not None:
        if Path(arguments.plot).suffix.lower() not in _PICTURES:
            raise ValueError(f"the file for --plot must end in one of {', '.join(_PICTURES)}, not {arguments.plot!r}")
        require("matplotlib", "plot")
    taken = {os.path.realpath(path): name for name, path in readers.items() if path is not None}
    taken |= dict.fromkeys(map(os.path.realpath, model_files(arguments)), "the model")
    for flag, path in writers.items():
        if path not in (None, "-"):
            if (owner := taken.setdefault(os.path.realpath(path), flag)) not in (flag, _MAY_REPLACE.get(flag)):
                raise ValueError(f"{flag} {path} would overwrite the file of {owner}")
            if is_model_folder(arguments.model) and Path(path).resolve().parent == Path(arguments.model).resolve():
                raise ValueError(f"{flag} {path} is inside the model's folder")
            check_output_file(flag, path, _SUFFIXES[flag])


def _cluster(address: str | None) -> Any:
    """A context that gives a client or None, and closes it."""
    if address is None:
        return nullcontext()
    if not address.strip():
        raise ValueError("--scheduler needs an address, such as tcp://host:8786")
    return require("distributed", "dask").Client(address, set_as_default=False)


@contextmanager
def _display(arguments: argparse.Namespace, stream: TextIO) -> Iterator[Log | Panel | None]:
    if arguments.quiet:
        yield None
    elif arguments.verbose or not can_redraw(stream):
        yield Log(lambda line: say(line, stream))
    else:
        panel = Panel(stream, arguments.tol)
        # Warnings wait until the end, since the panel would draw over them.
        with warnings.catch_warnings(record=True) as caught:
            yield panel
        panel.finish()
        for warning in caught:
            warnings.showwarning(warning.message, warning.category, warning.filename, warning.lineno)


@contextmanager
def termination_as_interrupt() -> Iterator[None]:
    """Let SIGTERM, which job schedulers send at a deadline, save the best point as Ctrl-C does."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)


def _exact_objective(result: Result) -> str | None:
    return None if result.exact is None or result.exact.objective is None else fraction_text(result.exact.objective)


def _exact_line(result: Result) -> str:
    if (text := _exact_objective(result)) is None:
        return ""
    return f"\n{'exact':<10} " + (text if len(text) <= 100 else f"a fraction of {len(text):,} characters; see --json")


def _relaxed_line(problem: Model) -> str:
    if not (count := relaxed_in(problem)):
        return ""
    return (
        f"\n{'relaxed':<10} integrality was dropped from {count:,} column{'s' * (count > 1)}; this is the LP relaxation"
    )


def _has_point(result: Result) -> bool:
    return result.status not in (Status.INFEASIBLE, Status.UNBOUNDED)


def _first_stage_lines(problem: Model, result: Result) -> str:
    if not isinstance(problem, StochasticProblem) or not _has_point(result):
        return ""
    values = problem.first_stage(result)
    names = list(values) if len(values) <= _MOST_SHOWN else [name for name in values if values[name]][:_MOST_SHOWN]
    width = max(map(len, names), default=0)
    lines = ["", "", "first stage", *(f"  {printable(name):<{width}}  {values[name] + 0:.10g}" for name in names)]
    if len(names) < len(values):
        zeros = sum(value == 0 for value in values.values())
        lines.append(f"  and {len(values) - len(names):,} more, of which {zeros:,} are 0; --json lists all")
    return "\n".join(lines)


def _summary(problem: Model, result: Result) -> dict[str, Any]:
    (m, n, nonzeros), has_point = size_of(problem), _has_point(result)
    summary = {
        "status": result.status,
        "objective": result.objective if has_point else None,
        "bound": result.bound,
        "errors": result.errors._asdict() if has_point else None,
        "steps": int(result.steps),
        "pivots": int(result.pivots),
        "vertex": result.basis is not None,
        "exact": result.exact is not None,
        "exact_objective": _exact_objective(result),
        "rounds": len(result.history),
        "seconds": result.seconds,
        "stages": [asdict(stage) for stage in result.stages],
        "method": result.method,
        "tol": result.tol,
        "message": result.message,
        "model": problem.name,
        "rows": m,
        "columns": n,
        "nonzeros": nonzeros,
        "relaxed": relaxed_in(problem),
    }
    if isinstance(problem, StochasticProblem):
        summary |= {"scenarios": problem.scenarios, "periods": problem.stages}
        summary["first_stage"] = problem.first_stage(result) if has_point else None
    return summary
