"""The options and the log of a solve, as the users of a modelling tool write and expect them."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, TextIO

from circuitlp import Problem, Progress, Result, solve
from circuitlp.interfaces._tolerances import TOLERANCES, solve_like_host

KNOWN = (set(inspect.signature(solve).parameters) - {"problem"}) | set(TOLERANCES)
SWITCHES = ("presolve", "vertex", "verbose", "exact")
WORDS = {"on": True, "true": True, "yes": True, "off": False, "false": False, "no": False, "choose": None, "none": None}


def from_text(value: Any) -> Any:
    """The number or truth value that a text spells, and anything else as it is. To YAML 1.1, `1e-5` is text."""
    if not isinstance(value, str):
        return value
    for number in (int, float):
        with suppress(ValueError):
            return number(value)
    return WORDS.get(value.strip().lower(), value)


def typed(given: Mapping[str, Any]) -> dict[str, Any]:
    """Options as a configuration file or a command line gives them, in the types that `solve` takes."""
    options = {name: from_text(value) for name, value in given.items()}
    for name in SWITCHES:
        if isinstance(value := options.get(name), int) and value in (0, 1):
            options[name] = bool(value)
    return options


def solve_options(given: Mapping[str, Any], *, vertex: bool | None) -> dict[str, Any]:
    """Keywords for `solve_like_host`, where `vertex` is the host's default.

    Scripts carry options that were meant for another solver, and the hosts go on in spite of them. So an unknown name
    is a warning. None, and 0 for `threads`, ask for the default.
    """
    if unknown := [str(name) for name in given if name not in KNOWN]:
        warnings.warn(f"circuitlp ignores the unknown options {', '.join(unknown)}", stacklevel=3)
    options = typed({name: value for name, value in given.items() if name in KNOWN})
    if options.get("threads") == 0:
        del options["threads"]
    if options.get("method") != "paper":  # whose certificate is for its own point
        options.setdefault("vertex", vertex)
    return {name: value for name, value in options.items() if value is not None}


def solve_with_log(problem: Problem, streams: Sequence[TextIO], **options: Any) -> Result:
    """`solve_like_host`, writing the model's size, each round and the outcome to `streams` as they come."""
    if not streams:
        return solve_like_host(problem, **options)
    callback = options.pop("callback", None)

    def write(text: object) -> None:
        for stream in streams:
            stream.write(f"{text}\n")
            stream.flush()

    def report(progress: Progress) -> object:
        write(progress)
        return callback is not None and callback(progress)

    write(f"circuitlp: {problem!r}\n{Progress.HEADER}")
    result = solve_like_host(problem, callback=report, **options)
    write(result)
    return result


def proven_bound(problem: Problem, result: Result) -> float | None:
    """A bound on the optimum that never passes the objective, which may lie beyond the optimum by the tolerance."""
    if result.bound is None:
        return result.objective if result.status == "optimal" else None
    if result.errors.rows > result.tol:
        return result.bound
    return (max if problem.maximize else min)(result.bound, result.objective)
