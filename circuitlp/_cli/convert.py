"""Store a model as a folder of blocks or of parts, or as an MPS or LP file."""

from __future__ import annotations

import argparse
import os
from pathlib import Path

from circuitlp._cli.common import Exit, printable, say, say_json
from circuitlp._cli.models import add_model_arguments, is_smps, open_model, size_of
from circuitlp._cli.targets import check_suffix
from circuitlp._common.atomic import check_writable
from circuitlp._formats import write
from circuitlp._formats.block_folder import BLOCKS
from circuitlp._formats.folders import check_replaceable
from circuitlp._formats.models import relaxed_in
from circuitlp._formats.part_folder import PARTS, is_part_folder
from circuitlp._formats.reading import is_model_folder
from circuitlp._formats.target import COMPRESSORS, format_suffix
from circuitlp._model.blocks import BLOCK_SIZE
from circuitlp._model.problem import Problem
from circuitlp.columns import BlockProblem, write_blocks
from circuitlp.parts import PartProblem, write_parts

_FILES = ("mps", "lp")
_FOLDERS = {"blocks": BLOCKS, "parts": PARTS}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_arguments(parser)
    text = "a folder, unless it ends in .mps or .lp, perhaps compressed; - for MPS on stdout"
    parser.add_argument("target", metavar="TARGET", help=text)
    parser.add_argument("--to", choices=(*_FILES, *_FOLDERS), help="what to write, whatever TARGET is called")
    text = "nonzeros plus columns in a block (default: %(default)s)"
    parser.add_argument("--block-size", type=int, default=BLOCK_SIZE, metavar="N", help=text)


def run(arguments: argparse.Namespace) -> Exit:
    target, format = arguments.target, arguments.to or _implied_format(arguments)
    if target == "-":
        if format in _FOLDERS or arguments.json:
            raise ValueError("standard output can take a model as MPS or LP, but not as blocks or together with --json")
    elif format in _FOLDERS:
        check_replaceable(Path(target), _FOLDERS[format])
    else:
        check_writable(target)
    problem, counts = open_model(arguments), dict.fromkeys(_FOLDERS)
    if format == "parts":
        if not isinstance(problem, PartProblem):
            raise ValueError("only a stochastic program or a folder of parts can be stored as parts; use --to blocks")
        write_parts(problem, target)
        counts[format] = len(problem.parts)
    else:
        problem = problem if isinstance(problem, Problem) else problem.to_problem()
        if format == "blocks":
            model = BlockProblem.from_problem(problem, arguments.block_size)
            write_blocks(model, target)
            counts[format] = len(model.blocks)
        else:
            write(problem, target, format=format)
    m, n, nonzeros = size_of(problem)
    if arguments.json:
        size = {"rows": m, "columns": n, "nonzeros": nonzeros}
        say_json({"model": problem.name} | size | counts | {"relaxed": relaxed_in(problem)})
    elif target != "-":
        pieces = "" if (count := counts.get(format)) is None else f" in {count:,} {format[:-1]}{'s' * (count != 1)}"
        say(f"{printable(target)}: {m:,} rows, {n:,} columns, {nonzeros:,} nonzeros{pieces}")
    return Exit.OK


def _implied_format(arguments: argparse.Namespace) -> str:
    if (target := arguments.target) == "-":
        return "mps"
    folder = "parts" if is_smps(arguments) or is_part_folder(arguments.model) else "blocks"
    if is_model_folder(target):
        return "parts" if is_part_folder(target) else "blocks"
    if target.endswith(("/", os.sep)):
        return folder
    if (suffix := format_suffix(target)) in _FILES:
        return suffix
    try:
        check_suffix("the target", target, _FILES, also_foreign=("txt", "sol"))
        if Path(target).suffix.lower() in COMPRESSORS:
            raise ValueError(f"the target {target} names no format before its last suffix; use .mps or .lp there")
    except ValueError as error:
        raise ValueError(f"{error}, or --to") from None
    return folder
