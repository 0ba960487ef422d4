"""Show constraints of an infeasible model that cannot all hold, none of which can be spared."""

from __future__ import annotations

import argparse

from circuitlp._analysis.conflicts import conflict, members
from circuitlp._cli.common import Exit, complain
from circuitlp._cli.models import add_model_arguments, model_files, read_model
from circuitlp._cli.records import add_output_arguments, check_output, present
from circuitlp._cli.solve import EXITS
from circuitlp._model.options import Options
from circuitlp._model.result import Status

FIELDS = ("kind", "index", "name", "lower", "upper", "weight", "text")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "Exit codes: 0 with an irreducible set, 5 with one that may be reducible, 2 for bad input or a feasible model,"
        " and those of 'solve' if the model was not shown infeasible."
    )
    add_model_arguments(parser)
    parser.add_argument("--time-limit", type=float, metavar="SECONDS", help="then show the smallest set so far")
    add_output_arguments(parser)


def run(arguments: argparse.Namespace) -> Exit:
    Options(time_limit=arguments.time_limit)
    check_output(arguments, *model_files(arguments))
    problem = read_model(arguments)
    found = conflict(problem, time_limit=arguments.time_limit)
    status = found.result.status
    summary = {"model": problem.name, "status": status, "irreducible": found.irreducible, "message": found.message}
    present(arguments, found, summary, "members", FIELDS, list(members(found)) if status == Status.INFEASIBLE else [])
    if arguments.csv and found.message:
        complain("warning", found.message)
    if status != Status.INFEASIBLE:
        return EXITS[status]
    return Exit.OK if found.irreducible else Exit.LIMIT
