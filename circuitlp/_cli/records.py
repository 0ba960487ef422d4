"""The output of the commands that explain an answer: text for people, or the same records as JSON or CSV."""

from __future__ import annotations

import argparse
import json
import os
from collections.abc import Iterable, Sequence
from typing import Any

from circuitlp._cli.common import json_ready, printable, say, say_json
from circuitlp._cli.targets import check_output_file
from circuitlp._formats.cells import as_text, csv_line
from circuitlp._formats.target import chosen_format, save


def add_output_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--csv", action="store_true", help="print CSV, and all else on stderr")
    parser.add_argument("-o", "--output", metavar="FILE", help="save it too: CSV if FILE ends in .csv, else JSON")


def check_output(arguments: argparse.Namespace, *inputs: str | None) -> None:
    """Find out before the work is done that it has nowhere to go."""
    if arguments.json and arguments.csv:
        raise ValueError("--json and --csv cannot both have standard output")
    if arguments.output == "-":
        raise ValueError("--output needs a file; --json and --csv print to standard output")
    if arguments.output is not None:
        if os.path.realpath(arguments.output) in (os.path.realpath(path) for path in inputs if path is not None):
            raise ValueError(f"--output {arguments.output} would overwrite a file that this command reads")
        check_output_file("--output", arguments.output, ("json", "csv"))


def present(
    arguments: argparse.Namespace,
    report: object,
    summary: dict[str, Any],
    key: str,
    fields: Sequence[str],
    records: Sequence[Sequence[object]],
) -> None:
    """The text is ``str(report)``. JSON has the `summary`, and the records under `key`. CSV has the records."""
    document = summary | {key: [dict(zip(fields, record, strict=True)) for record in records]}
    if arguments.json:
        say_json(document)
    elif arguments.csv:
        say(_csv(fields, records), end="")
    else:
        say("\n".join(map(printable, str(report).split("\n"))))
    if arguments.output is None:
        return
    if chosen_format(arguments.output, None, ("json", "csv")) == "json":
        save(arguments.output, [json.dumps(json_ready(document), allow_nan=False), "\n"])
    else:
        text = _csv(fields, records)
        save(arguments.output, [text if text.isascii() else "\ufeff" + text])  # the mark tells Excel it is UTF-8


def _csv(fields: Sequence[str], records: Iterable[Sequence[object]]) -> str:
    rows = ([as_text(printable(cell)) if isinstance(cell, str) else cell for cell in record] for record in records)
    return "".join(csv_line(row, "\n") for row in (fields, *rows))
