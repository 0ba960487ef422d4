"""Recheck a saved solution against a model."""

from __future__ import annotations

import argparse

from circuitlp._cli.common import Exit, say, say_json
from circuitlp._cli.models import add_model_arguments, read_model
from circuitlp._formats import read_solution
from circuitlp._verify import verify


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Exit codes: 0 if the saved status holds, 1 if it does not, 2 for bad input."
    add_model_arguments(parser)
    parser.add_argument("solution", metavar="SOLUTION", help="a file saved by 'solve --output'; - for stdin")
    parser.add_argument("--exact", action="store_true", help="work in rational arithmetic")
    parser.add_argument("--tol", type=float, metavar="T", help="the tolerance to hold it to (default: its own)")


def run(arguments: argparse.Namespace) -> Exit:
    if arguments.model == arguments.solution == "-":
        raise ValueError("the model and the solution cannot both be standard input")
    problem = read_model(arguments)
    result = read_solution(arguments.solution, problem)
    verdict = verify(problem, result, exact=arguments.exact, tol=arguments.tol)
    if arguments.json:
        checks = [
            {"name": check.name, "holds": bool(check.holds), "finding": check.finding} for check in verdict.checks
        ]
        tol = result.tol if arguments.tol is None else arguments.tol
        findings = {"holds": bool(verdict), "status": verdict.status, "exact": verdict.exact, "proved": verdict.proved}
        say_json(findings | {"tol": tol, "relaxed": verdict.relaxed, "checks": checks})
    else:
        say(str(verdict))
    return Exit.OK if verdict else Exit.NOT_VERIFIED
