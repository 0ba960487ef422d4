"""Store a model as a folder of blocks, or as an MPS or LP file."""

from __future__ import annotations

import argparse
import os
from pathlib import Path

from circuitlp._cli.common import Exit, add_model_arguments, printable, read_model, say, say_json
from circuitlp._cli.targets import check_suffix
from circuitlp._common.atomic import check_writable
from circuitlp._formats import write
from circuitlp._formats.block_folder import check_replaceable, is_block_folder
from circuitlp._formats.target import COMPRESSORS, format_suffix
from circuitlp._model.blocks import BLOCK_SIZE
from circuitlp.columns import BlockProblem, write_blocks

_FILES = ("mps", "lp")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_arguments(parser)
    text = "a folder, unless it ends in .mps or .lp, perhaps compressed; - for MPS on stdout"
    parser.add_argument("target", metavar="TARGET", help=text)
    parser.add_argument("--to", choices=(*_FILES, "blocks"), help="what to write, whatever TARGET is called")
    text = "nonzeros plus columns in a block (default: %(default)s)"
    parser.add_argument("--block-size", type=int, default=BLOCK_SIZE, metavar="N", help=text)


def run(arguments: argparse.Namespace) -> Exit:
    target, format = arguments.target, arguments.to or _implied_format(arguments.target)
    if target != "-":
        (check_replaceable if format == "blocks" else check_writable)(Path(target))
    elif format == "blocks" or arguments.json:
        raise ValueError("standard output can take a model as MPS or LP, but not as blocks or together with --json")
    problem, blocks = read_model(arguments), None
    if format == "blocks":
        model = BlockProblem.from_problem(problem, arguments.block_size)
        write_blocks(model, target)
        blocks = len(model.blocks)
    else:
        write(problem, target, format=format)
    (m, n), nonzeros = problem.A.shape, problem.A.nnz
    if arguments.json:
        say_json({"model": problem.name, "rows": m, "columns": n, "nonzeros": nonzeros, "blocks": blocks})
    elif target != "-":
        parts = "" if blocks is None else f" in {blocks:,} block{'s' * (blocks != 1)}"
        say(f"{printable(target)}: {m:,} rows, {n:,} columns, {nonzeros:,} nonzeros{parts}")
    return Exit.OK


def _implied_format(target: str) -> str:
    if target == "-":
        return "mps"
    if target.endswith(("/", os.sep)) or is_block_folder(target):
        return "blocks"
    if (suffix := format_suffix(target)) in _FILES:
        return suffix
    try:
        check_suffix("the target", target, _FILES, also_foreign=("txt", "sol"))
        if Path(target).suffix.lower() in COMPRESSORS:
            raise ValueError(f"the target {target} names no format before its last suffix; use .mps or .lp there")
    except ValueError as error:
        raise ValueError(f"{error}, or --to") from None
    return "blocks"
