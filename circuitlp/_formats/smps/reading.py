"""`read_smps`: the three files in turn, each of which names its own faults."""

from __future__ import annotations

from numbers import Integral

from circuitlp._formats.assembly import check_reading, settle_integrality
from circuitlp._formats.smps.core import Core
from circuitlp._formats.smps.growing import MOST_SCENARIOS, grow_tree
from circuitlp._formats.smps.model import StochasticProblem
from circuitlp._formats.smps.siblings import three_files
from circuitlp._formats.smps.stages import cut_into_stages
from circuitlp._formats.smps.stoch import read_stoch
from circuitlp._formats.smps.time import read_time
from circuitlp._formats.source import Limits, Notes, Source, clean_text, load, reporting
from circuitlp._formats.typography import plain


def read_smps(
    core: Source,
    time: Source | None = None,
    stoch: Source | None = None,
    *,
    sample: int | None = None,
    seed: int = 0,
    maximize: bool | None = None,
    encoding: str | None = None,
    relax: bool = True,
    **limits: float,
) -> StochasticProblem:
    """Read a stochastic program in SMPS, as a model in parts that make themselves where they are needed.

    Parameters
    ----------
    core, time, stoch : path or open file
        Plain or compressed. Files that are left out are looked for beside the others, so the core or the stoch file
        alone may be enough.
    sample : int, optional
        Draw this many scenarios, in place of listing them all. Several stages still give a tree.
    seed : int
        The same seed gives the same sample, in any process.
    maximize, encoding, relax, **limits
        As for `read`.

    Returns
    -------
    circuitlp.parts.StochasticProblem
        `solve` takes it, with or without a client. It has `first_stage` and `to_problem`.

    Raises
    ------
    OSError
        If a file cannot be read.
    ValueError
        If one is malformed, or the scenarios cannot be listed and there is no `sample`. The message gives the file,
        the line and the cause.
    """
    if sample is not None and not (_is_whole(sample) and 1 <= sample <= MOST_SCENARIOS):
        raise ValueError(f"sample must be a whole number from 1 to {MOST_SCENARIOS:,}, not {sample!r}")
    if not _is_whole(seed):
        raise ValueError(f"seed must be a whole number, not {seed!r}")
    check_reading(maximize, relax)
    checked = Limits(**limits)

    def text(source: Source, notes: Notes) -> bytes:
        return plain(clean_text(load(source, checked), encoding, notes))

    core, time, stoch = three_files(core, time, stoch)
    with reporting(core) as notes:
        base = Core(text(core, notes), maximize, notes)
        settle_integrality(base.model.relaxed, relax, notes)
    with reporting(time) as notes:
        periods = read_time(text(time, notes), base)
    with reporting(stoch) as notes:
        random = read_stoch(text(stoch, notes), base, periods, notes)
        stages, slots = cut_into_stages(base, periods, random.places)
        tree = grow_tree(random, stages, slots, None if sample is None else int(sample), int(seed))
    if maximize is not None:
        base.model.maximize = bool(maximize)
    return StochasticProblem(base.model, stages, tree)


def _is_whole(value: object) -> bool:
    return (isinstance(value, Integral) and not isinstance(value, bool)) or (
        isinstance(value, float) and value.is_integer()
    )
