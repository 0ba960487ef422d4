"""The arguments that name a model, and opening it."""

from __future__ import annotations

import argparse
import os
import warnings
from dataclasses import fields

from circuitlp._cli.common import printable
from circuitlp._formats.assembly import settle_integrality
from circuitlp._formats.block_folder import open_blocks, stored_nonzeros
from circuitlp._formats.models import Model, relaxed_in
from circuitlp._formats.part_folder import is_part_folder, open_parts
from circuitlp._formats.reading import FORMATS, is_model_folder, read
from circuitlp._formats.smps import read_smps
from circuitlp._formats.smps.siblings import is_stochastic, role_of, three_files
from circuitlp._formats.source import Limits, reporting, source_name
from circuitlp._model.problem import Problem
from circuitlp.columns import BlockProblem

_LIMIT_HELP = {
    "max_bytes": "most bytes after decompression",
    "max_expansion": "greatest ratio of that size to the compressed one",
    "max_line": "most bytes in a line",
    "max_nodes": "most nodes that a DIMACS file may declare",
}


def add_model_arguments(parser: argparse.ArgumentParser) -> None:
    text = (
        "an MPS, LP, .nl or DIMACS file, perhaps compressed; - for stdin; a folder of blocks or parts; or the SMPS"
        " files CORE TIME STOCH, of which one is enough if the others lie beside it"
    )
    parser.add_argument("model", metavar="MODEL", help=text)
    parser.add_argument("others", nargs="*", default=[], help=argparse.SUPPRESS)  # the rest of MODEL
    parser.add_argument("--json", action="store_true", help="print one JSON object, and all else on stderr")
    group = parser.add_argument_group("reading the model")
    add = group.add_argument
    add("--format", choices=(*FORMATS, "smps"), help="by default the content decides, and for SMPS the suffix")
    add("--encoding", metavar="NAME", help="of a file that is not UTF-8 and has no byte-order mark")
    sense = group.add_mutually_exclusive_group()
    sense.add_argument("--maximize", action="store_true", default=None, help="whatever the file says")
    sense.add_argument("--minimize", action="store_false", default=None, dest="maximize", help="likewise")
    add("--no-relax", dest="relax", action="store_false", help="refuse integer columns, and do not drop integrality")
    add("--sample", type=_whole, metavar="N", help="draw this many scenarios of a stochastic program")
    add("--seed", type=int, metavar="N", help="of that sample (default: 0)")
    for field in fields(Limits):
        flag, text = "--" + field.name.replace("_", "-"), _LIMIT_HELP[field.name] + " (default: %(default)s)"
        add(flag, type=float, default=field.default, metavar="N", help=text)


def _whole(text: str) -> int:
    try:
        if (number := float(text)).is_integer():
            return int(number)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"expected a whole number, such as 1000 or 1e5, not {text!r}")


def is_smps(arguments: argparse.Namespace) -> bool:
    others, format = arguments.others, arguments.format
    has_roles = any(role_of(file) in ("time", "stoch") for file in (arguments.model, *others))
    if others and (len(others) > 2 or format not in (None, "smps") or not (len(others) == 2 or has_roles)):
        raise ValueError(f"unrecognized argument {others[-1]}; only a stochastic program has several files, and three")
    if format is None and not is_model_folder(arguments.model):
        return bool(others) or is_stochastic(arguments.model)
    return bool(format == "smps")


def model_files(arguments: argparse.Namespace) -> list[str]:
    if not is_smps(arguments):
        return [arguments.model]
    core, (time, stoch) = arguments.model, [*arguments.others, None, None][:2]
    try:
        return list(map(str, three_files(core, time, stoch)))
    except ValueError as error:
        is_lone_core = not arguments.others and role_of(core) == "core"
        raise ValueError(str(error) + ", or give --format mps for the core by itself" * is_lone_core) from None


def open_model(arguments: argparse.Namespace) -> Model:
    """A stochastic program or a folder stays in its pieces."""
    settings = {field.name: getattr(arguments, field.name) for field in fields(Limits)}
    settings |= {"encoding": arguments.encoding, "maximize": arguments.maximize, "relax": arguments.relax}
    if arguments.seed is not None and arguments.sample is None:
        warnings.warn("--seed does nothing without --sample", stacklevel=1)
    if is_smps(arguments):
        return read_smps(*model_files(arguments), sample=arguments.sample, seed=arguments.seed or 0, **settings)
    if arguments.sample is not None:
        raise ValueError(f"--sample needs a stochastic program, but {arguments.model} has no time and stoch files")
    if not is_model_folder(arguments.model):
        return read(arguments.model, format=arguments.format, **settings)
    problem = open_parts(arguments.model) if is_part_folder(arguments.model) else open_blocks(arguments.model)
    with reporting(arguments.model) as notes:
        settle_integrality(relaxed_in(problem), arguments.relax, notes)
    if arguments.maximize is not None:
        (problem if isinstance(problem, BlockProblem) else problem.border).maximize = arguments.maximize
    return problem


def read_model(arguments: argparse.Namespace) -> Problem:
    problem = open_model(arguments)
    return problem if isinstance(problem, Problem) else problem.to_problem()


def size_of(problem: Model) -> tuple[int, int, int]:
    """The rows, columns and nonzeros of what `open_model` gave."""
    if isinstance(problem, Problem):
        return *problem.A.shape, problem.A.nnz
    if isinstance(problem, BlockProblem):
        return *problem.shape, stored_nonzeros(problem)
    return *problem.shape, problem.border.A.nnz + sum(getattr(source, "nonzeros", 0) for source in problem.parts)


def model_title(problem: Model, arguments: argparse.Namespace) -> str:
    return printable(problem.name or os.path.basename(os.path.normpath(source_name(arguments.model))))
