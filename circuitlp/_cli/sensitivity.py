"""Show how far each cost and bound may move before the optimal basis changes."""

from __future__ import annotations

import argparse

from circuitlp._analysis.ranging import lines, sensitivity
from circuitlp._cli.common import Exit, complain
from circuitlp._cli.models import add_model_arguments, model_files, read_model
from circuitlp._cli.records import add_output_arguments, check_output, present
from circuitlp._cli.solve import EXITS
from circuitlp._formats import read_solution
from circuitlp._formats.smps.siblings import role_of
from circuitlp._model.options import Options
from circuitlp._model.result import Status
from circuitlp._solver import solve

FIELDS = ("kind", "index", "name", "number", "value", "rate", "low", "high", "objective_low", "objective_high", "holds")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Exit codes: 0 with the ranges, 2 for bad input, and those of 'solve' if there is no optimum."
    add_model_arguments(parser)
    add = parser.add_argument
    add("solution", nargs="?", metavar="SOLUTION", help="saved by 'solve --output'; by default the model is solved")
    add("--row", action="append", default=[], metavar="NAME", help="only this row; may be repeated")
    add("--column", action="append", default=[], metavar="NAME", help="only this column; may be repeated")
    add("--time-limit", type=float, metavar="SECONDS", help="for solving the model")
    add_output_arguments(parser)


def run(arguments: argparse.Namespace) -> Exit:
    Options(time_limit=arguments.time_limit)
    _find_solution(arguments)
    if arguments.model == arguments.solution == "-":
        raise ValueError("the model and the solution cannot both be standard input")
    check_output(arguments, *model_files(arguments), arguments.solution)
    problem = read_model(arguments)
    if arguments.solution is None:
        result = solve(problem, vertex=True, time_limit=arguments.time_limit)
    else:
        result = read_solution(arguments.solution, problem)
    if result.status != Status.OPTIMAL:
        advice = "; 'circuitlp conflict' says why" * (result.status == Status.INFEASIBLE)
        complain("error", f"ranges are those of an optimum, but the status is {result.status}{advice}")
        return EXITS[result.status]
    chosen = {"rows": arguments.row, "columns": arguments.column} if arguments.row or arguments.column else {}
    report = sensitivity(problem, result, **chosen)
    summary = {"model": problem.name, "status": result.status, "objective": report.result.objective}
    summary["relaxed"] = problem.relaxed
    present(arguments, report, summary, "ranges", FIELDS, list(lines(report)))
    return Exit.OK


def _find_solution(arguments: argparse.Namespace) -> None:
    """argparse gives every file after the first to the model."""
    roles = [role_of(file) for file in (arguments.model, *arguments.others)]
    is_whole_without_it = len(roles) % 2 == 0 or "stoch" in roles[:-1]
    if arguments.solution is None and is_whole_without_it and roles[-1] not in ("time", "stoch"):
        arguments.solution = arguments.others.pop()
