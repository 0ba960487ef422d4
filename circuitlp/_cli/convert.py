"""Store a model as a folder of blocks, or as an MPS or LP file."""

from __future__ import annotations

import argparse
from pathlib import Path

from circuitlp._cli.common import Exit, add_model_arguments, printable, read_model, say, say_json
from circuitlp._common.atomic import check_writable
from circuitlp._formats import write
from circuitlp._formats.block_folder import check_replaceable
from circuitlp._model.blocks import BLOCK_SIZE
from circuitlp.columns import BlockProblem, write_blocks


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_arguments(parser)
    parser.add_argument("target", metavar="TARGET", help="a folder, unless it ends in .mps or .lp, perhaps compressed")
    text = "nonzeros plus columns in a block (default: %(default)s)"
    parser.add_argument("--block-size", type=int, default=BLOCK_SIZE, metavar="N", help=text)


def run(arguments: argparse.Namespace) -> Exit:
    target = Path(arguments.target)
    plain = target.with_suffix("") if target.suffix.lower() in (".gz", ".bz2", ".xz") else target
    is_file = plain.suffix.lower() in (".mps", ".lp")
    (check_writable if is_file else check_replaceable)(target)
    problem, blocks = read_model(arguments), None
    if is_file:
        write(problem, target)
    else:
        model = BlockProblem.from_problem(problem, arguments.block_size)
        write_blocks(model, target)
        blocks = len(model.blocks)
    (m, n), nonzeros = problem.A.shape, problem.A.nnz
    if arguments.json:
        say_json({"model": problem.name, "rows": m, "columns": n, "nonzeros": nonzeros, "blocks": blocks})
    else:
        parts = "" if blocks is None else f" in {blocks:,} block{'s' * (blocks != 1)}"
        say(f"{printable(str(target))}: {m:,} rows, {n:,} columns, {nonzeros:,} nonzeros{parts}")
    return Exit.OK
