"""The AMPL solver protocol, which Pyomo and JuMP speak too: ``circuitlp STUB -AMPL`` answers STUB.nl with STUB.sol."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import fields
from typing import Any

import circuitlp
from circuitlp._cli.common import Exit, printable, say
from circuitlp._cli.solve import termination_as_interrupt
from circuitlp._common.atomic import check_writable
from circuitlp._formats.assembly import settle_integrality
from circuitlp._formats.nl import Header, read_header, read_nl
from circuitlp._formats.solution_json import slices
from circuitlp._formats.source import Limits, load, reporting
from circuitlp._formats.target import save
from circuitlp._model.log import Log
from circuitlp._model.options import Options
from circuitlp._model.result import Result, Status
from circuitlp._solver.solve import solve_shown

VARIABLE = "circuitlp_options"

# The protocol gives each outcome a hundred numbers.
_CODES = {
    Status.OPTIMAL: 0,
    Status.INFEASIBLE: 200,
    Status.UNBOUNDED: 300,
    Status.TIME_LIMIT: 400,
    Status.STEP_LIMIT: 401,
    Status.INTERRUPTED: 402,
    Status.NUMERICAL_ERROR: 500,
}
_REFUSED = 510

_KEYWORDS = (*(field.name for field in fields(Options)), "relax")
_SWITCHES = ("presolve", "vertex", "verbose", "exact", "relax")
# What other AMPL solvers call them. A .sol file is always written, so wantsol has nothing to say.
_SYNONYMS = {"timelimit": "time_limit", "timelim": "time_limit", "outlev": "verbose", "relax_integrality": "relax"}
_WORDS = dict.fromkeys(("true", "yes", "on"), True) | dict.fromkeys(("false", "no", "off"), False)
_WORDS_FOR_DEFAULT = ("none", "choose")
_SETTING = re.compile(r"""([^\s=]+)(?:\s*=\s*|\s+(?![^\s=]+\s*=))?("[^"]*"|'[^']*'|(?<=[\s=])[^\s=]+(?!\S))?""")


def run(words: Sequence[str]) -> Exit:
    """The exit code is 0 whenever the solve ended, since callers take any other for a crash."""
    stub, *settings = [word for word in words if word != "-AMPL"] or [""]
    if not stub:
        raise ValueError("-AMPL needs a model: circuitlp STUB -AMPL [keyword=value ...]")
    base = stub.removesuffix(".nl")
    model, answer, header = base + ".nl", base + ".sol", None
    try:
        with reporting(model) as notes:
            data = load(model, Limits())
            header = read_header(data)
            check_writable(answer)
            options, relax = _options(os.environ.get(VARIABLE, ""), settings)
            problem = read_nl(data, model, Limits(), None, notes)
            settle_integrality(problem.relaxed, relax, notes, "set the option relax=1")
            del data
        log = Log(say) if options.pop("verbose", False) else None
        with termination_as_interrupt():
            result = solve_shown(problem, Options(**options), log, None, None, None)
    except (ImportError, MemoryError, ValueError) as error:
        if header is not None:  # so that an earlier answer is not taken for this model's
            save(answer, _sol(header, printable(str(error)), _REFUSED, None, False))
        raise
    message = _message(result, problem.relaxed)
    has_point = result.status not in (Status.INFEASIBLE, Status.UNBOUNDED)
    # AMPL itself, which alone leaves out the suffix .nl, works out reduced costs and prints the message.
    is_ampl = stub == base
    save(answer, _sol(header, message, _CODES[result.status], result if has_point else None, not is_ampl))
    if not is_ampl:
        say(f"circuitlp {circuitlp.__version__}: {message}")
    return Exit.OK


def _options(variable: str, words: Sequence[str]) -> tuple[dict[str, Any], bool]:
    """The keywords of `Options`, and whether to relax. The command line overrides the environment."""
    line = " ".join(re.sub(r"=(.*\s.*)", r'="\1"', word) for word in words)
    given = {}
    for name, text in (*_SETTING.findall(variable), *_SETTING.findall(line)):
        given[_SYNONYMS.get(name.lower(), name.lower())] = text.strip("\"'")
    if unknown := [name for name in given if name not in (*_KEYWORDS, "wantsol")]:
        warnings.warn(
            f"the unknown options {', '.join(unknown)} are ignored; there are {', '.join(_KEYWORDS)}", stacklevel=1
        )
    # Modellers expect a vertex, as the simplex solvers that they know give one.
    options: dict[str, Any] = {} if given.get("method") == "paper" else {"vertex": True}
    for name in given.keys() & _KEYWORDS:
        options[name] = _value(name, given[name])
        if given[name].lower() in _WORDS_FOR_DEFAULT or (name, options[name]) == ("threads", 0):
            del options[name]
    if not isinstance(relax := options.pop("relax", False), bool):
        raise ValueError(f"relax must be 0 or 1, not {relax!r}")
    Options(**options)
    return options, relax


def _value(name: str, text: str) -> object:
    for number in (int, float):
        with suppress(ValueError):
            return number(text) > 0 if name in _SWITCHES else number(text)
    return _WORDS.get(text.lower() or "on", text) if name in _SWITCHES else text


def _message(result: Result, relaxed: int) -> str:
    remarks = [str(result.status).replace("_", " ")]
    if result.status not in (Status.INFEASIBLE, Status.UNBOUNDED):
        remarks.append(f"objective {result.objective:.15g}")
        if not result.errors.rows <= result.tol:
            remarks.append("the point is not feasible")
    if relaxed:
        remarks.append(
            f"this is the LP relaxation, without the integrality of {relaxed:,} variable{'s' * (relaxed > 1)}"
        )
    return printable("; ".join(filter(None, [*remarks, result.message])))


def _sol(header: Header, message: str, code: int, result: Result | None, with_reduced_costs: bool) -> Iterator[str]:
    """The message, the model's own options, the duals, the values, the outcome's number, and suffixes."""
    (m, n, _), (count, *options) = header.sizes, header.options or ["0"]
    tolerance = [options.pop()] if options[1:2] == ["3"] and count == str(len(options) - 1) else []
    sizes = [m, 0, n, 0] if result is None else [m, m, n, n]
    yield f"circuitlp {circuitlp.__version__}: {message}\n\nOptions\n"
    yield from (f"{item}\n" for item in (len(options) + 2 * len(tolerance), *options, *sizes, *tolerance))
    for vector in () if result is None else (result.y, result.x):
        yield from (f"{value!r}\n" for piece in slices(vector) for value in piece.tolist())
    yield f"objno 0 {code}\n"
    if result is not None and with_reduced_costs and n:
        yield f"suffix 4 {n} 3 0 0\nrc\n"  # real numbers for the variables, under a name of 3 bytes with its end
        yield from (f"{j} {float(value)!r}\n" for j, value in enumerate(result.reduced_costs))
