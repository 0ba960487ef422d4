"""Solve seeded tiny models that are hard on floating point, and count wrong claims and unsolved ones.

Each model of tests/support/hard_families.py is solved with presolve on and off. A claim is wrong if its status or
the first six digits of its objective differ from those of a solver in rational numbers, or if it fails the
independent checker. The default run takes about ten minutes on one core with gmpy2. It fails if any claim is wrong.
"""

from __future__ import annotations

import argparse
import json
from collections import Counter
from pathlib import Path
from typing import Any

import circuitlp
from benchmarks.support.harness import print_header, print_row, proved
from tests.support.hard_families import FAMILIES, Reference, instance, judge, reference

# A limit in seconds only guards against a hang: these solves take milliseconds.
TIME_LIMIT = 60
FAILURES_SHOWN = 5
SETTINGS: dict[str, Any] = {
    "default": {},
    "true": {"vertex": True},
    "false": {"vertex": False},
    "exact": {"exact": True},
}


def judge_exactly(problem: circuitlp.Problem, truth: Reference, result: circuitlp.Result) -> str:
    if result.exact is None:
        return "unsolved"
    same = (result.status, result.exact.objective) == (truth.status, truth.objective)
    return "right" if same and circuitlp.verify(problem, result, exact=True).proved else "wrong"


def play(family: str, seed: int, vertex: str) -> list[str]:
    """The verdicts with presolve on and off."""
    problem = instance(family, seed)
    truth, verdicts = reference(problem), []
    for presolve in (True, False):
        result = circuitlp.solve(problem, presolve=presolve, time_limit=TIME_LIMIT, threads=1, **SETTINGS[vertex])
        if vertex == "exact":
            verdicts.append(judge_exactly(problem, truth, result))
            continue
        verdict = judge(truth, result.status, result.objective)
        verdicts.append("wrong" if verdict == "right" and not proved(problem, result) else verdict)
    return verdicts


def read_record(path: Path | None) -> dict[tuple[str, int, str], list[str]]:
    """A last line that an interruption cut short is left out."""
    lines = path.read_text("utf-8").splitlines() if path and path.exists() else []
    runs: list[dict[str, Any]] = [json.loads(line) for line in lines if line.endswith("}")]
    return {(run["family"], run["seed"], run["vertex"]): run["verdicts"] for run in runs}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", help=f"some of {', '.join(FAMILIES)}")
    parser.add_argument(
        "--count", type=int, default=20_000, help="models in all, rounded up to the same for each family"
    )
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--vertex", choices=SETTINGS, default="default", help="exact allows no difference at all")
    parser.add_argument("--record", type=Path, help="keep the verdicts in this file, and go on from those in it")
    arguments = parser.parse_args()
    families, done = arguments.families or list(FAMILIES), read_record(arguments.record)
    if unknown := set(families) - set(FAMILIES):
        parser.error(f"there is no family {min(unknown)!r}")
    seeds = range(arguments.first, arguments.first - (-arguments.count // len(families)))
    totals: Counter[str] = Counter()
    print_header("family", "solves", "wrong", "unsolved", "first failures")
    for family in families:
        counts: Counter[str] = Counter()
        failures = []
        for seed in seeds:
            verdicts = done.get((family, seed, arguments.vertex))
            if verdicts is None:
                verdicts = play(family, seed, arguments.vertex)
                if arguments.record:
                    run = {"family": family, "seed": seed, "vertex": arguments.vertex, "verdicts": verdicts}
                    with open(arguments.record, "a", encoding="utf-8") as file:
                        file.write("\n" + json.dumps(run))
            counts.update(verdicts)
            if set(verdicts) != {"right"}:
                failures.append(f"{seed} ({', '.join(verdicts)})")
        print_row(family, counts.total(), counts["wrong"], counts["unsolved"], "; ".join(failures[:FAILURES_SHOWN]))
        totals += counts
    print_row("all", totals.total(), totals["wrong"], totals["unsolved"], "")
    raise SystemExit(totals["wrong"] > 0)


if __name__ == "__main__":
    main()
