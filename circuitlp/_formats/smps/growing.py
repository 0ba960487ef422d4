"""From a stoch file's distributions or scenarios to a tree, whole or sampled."""

from __future__ import annotations

import math
from itertools import accumulate
from operator import mul

import numpy as np

from circuitlp._common.types import Ids, Vector
from circuitlp._formats.smps.draws import stream_keys, uniform
from circuitlp._formats.smps.stages import Stage
from circuitlp._formats.smps.stoch import Outcomes, Stoch
from circuitlp._formats.smps.trees import Blocks, Changes, FullTree, Level, ListedTree, SampledTree, Table, Tree
from circuitlp._native.readers import Malformed

# Products of two nodes' numbers must fit in 64 bits.
MOST_SCENARIOS = 2**31 - 1
# Rows, columns and nonzeros together. A solve of this many takes terabytes, which is all that a large cluster has.
_MOST_SIZE = 2 * 10**10

_DRAWS_AT_ONCE = 1 << 20
_PARAMETERS = [(name, "f8") for name in ("first", "second", "shift", "scale")]
_VARIATE = np.dtype([("stage", "i8"), ("kind", "U7"), *_PARAMETERS, ("slot", "i8"), ("key", "u8")])
_ADVICE = "sample=N, or --sample N on the command line, draws N scenarios"


def grow_tree(stoch: Stoch, stages: list[Stage], slots: Ids, sample: int | None, seed: int) -> Tree:
    """`slots` has the slot of each random place."""
    if stoch.scenarios.names:
        return _tree_of_scenarios(stoch, stages, slots, sample, seed)
    blocks = _blocks(stoch, stages, slots)
    tree = (
        _full_tree(stoch, stages, blocks)
        if sample is None
        else _sampled_tree(stoch, stages, slots, blocks, sample, seed)
    )
    # A long block is a list of scenarios in all but name. Once they are listed, each part carries only its own.
    random_numbers = np.bincount(_stages_of(slots, blocks.slots), minlength=len(stages)) + 1
    return tree.listed() if random_numbers @ tree.counts <= 4 * len(blocks.table.values) else tree


def _full_tree(stoch: Stoch, stages: list[Stage], blocks: Blocks) -> FullTree:
    for variate in stoch.variates[:1]:
        raise Malformed(variate.line, f"{variate.kind} is continuous, so its scenarios cannot be listed; {_ADVICE}")
    branches, strides = [1] * len(stages), []
    for block in reversed(stoch.blocks):
        strides.append(min(branches[block.stage], MOST_SCENARIOS))
        branches[block.stage] *= len(block.outcomes.probabilities)
    counts = tuple(accumulate(branches, mul))
    _check_size(counts, stages, f"too many to list; {_ADVICE}")
    return FullTree(counts, blocks, np.array(strides[::-1], np.int64))


def _sampled_tree(stoch: Stoch, stages: list[Stage], slots: Ids, blocks: Blocks, sample: int, seed: int) -> SampledTree:
    """The tree branches alike at each stage in which something becomes known, so no decision sees what comes later."""
    branching = {block.stage for block in stoch.blocks if len(block.outcomes.probabilities) > 1}
    branching |= {variate.stage for variate in stoch.variates}
    passed = accumulate(stage in branching for stage in range(len(stages)))
    counts = tuple(round(sample ** (k / max(len(branching), 1))) for k in passed)
    _check_size(counts, stages, "too many to hold; choose a smaller sample")

    keys = stream_keys(seed, len(stoch.blocks) + len(stoch.variates))
    thresholds = [k + _shares(block.outcomes) for k, block in enumerate(stoch.blocks)]
    records = [
        (*variate[1:-1], slots[place], key)
        for variate, key in zip(stoch.variates, keys[len(stoch.blocks) :], strict=True)
        for place in variate.places
    ]
    variates = np.array(records, _VARIATE)
    used_in = _stages_of(variates["slot"], blocks.slots)
    by_stage = [variates[used_in == stage] for stage in range(len(stages))]
    return SampledTree(counts, blocks, keys, np.concatenate([[], *thresholds]), by_stage)


def _check_size(counts: tuple[int, ...], stages: list[Stage], verdict: str) -> None:
    size = sum(count * sum(stage.size) for count, stage in zip(counts, stages, strict=True))
    if counts[-1] > MOST_SCENARIOS or size > _MOST_SIZE:
        scenarios = f"{counts[-1]:,}" if counts[-1] < 10**15 else f"about 1e{math.log10(counts[-1]):.0f}"
        raise Malformed(0, f"it has {scenarios} scenarios, which are {verdict}")


def _blocks(stoch: Stoch, stages: list[Stage], slots: Ids) -> Blocks:
    groups, first_slots = [block.outcomes for block in stoch.blocks], _first_slots(stages)
    starts = np.cumsum([0, *(len(group.probabilities) for group in groups)])
    table = _table(groups, slots)
    needed: list[list[int]] = [[] for _ in stages]
    for k in range(len(groups)):
        for stage in np.unique(_stages_of(table.between(starts[k], starts[k + 1]).slots, first_slots)):
            needed[stage].append(k)
    known = np.array([block.stage for block in stoch.blocks], np.int64)
    probabilities = np.concatenate([[], *(group.probabilities for group in groups)])
    return Blocks(known, starts, probabilities, table, [np.array(own, np.int64) for own in needed], first_slots)


def _table(groups: list[Outcomes], slots: Ids) -> Table:
    none = np.zeros(0, np.int64)
    lengths = np.concatenate([[0], *(np.diff(group.starts) for group in groups)])
    places = np.concatenate([none, *(np.frombuffer(group.places, np.int64) for group in groups)])
    return Table(lengths.cumsum(), slots[places], np.concatenate([[], *(group.values for group in groups)]))


def _first_slots(stages: list[Stage]) -> Ids:
    return np.cumsum([0, *(len(stage.numbers) for stage in stages)])


def _stages_of(slots: Ids, first_slots: Ids) -> Ids:
    return first_slots.searchsorted(slots, "right") - 1


def _shares(outcomes: Outcomes) -> Vector:
    sums = np.cumsum(outcomes.probabilities)
    return np.asarray(sums / sums[-1])


def _tree_of_scenarios(stoch: Stoch, stages: list[Stage], slots: Ids, sample: int | None, seed: int) -> ListedTree:
    scenarios, names = stoch.scenarios, [*stoch.scenarios.names, "ROOT"]
    chosen, weights = np.arange(len(names) - 1), np.array(scenarios.outcomes.probabilities)
    if sample is not None:
        weights = _times_drawn(scenarios.outcomes, sample, seed) / sample
        chosen = np.flatnonzero(weights)
    levels, above = [], np.zeros(len(names) - 1, np.int64)
    for number, (owners, table) in enumerate(
        zip(_owners(stoch, len(stages)), _by_stage(stoch, stages, slots), strict=True)
    ):
        _, firsts, nodes = np.unique(above * len(names) + owners + 1, return_index=True, return_inverse=True)
        _check_shared_past(table, firsts[nodes], names, number)
        # A sample keeps the nodes on the way to its scenarios.
        kept, renumbered = np.unique(nodes[chosen], return_inverse=True)
        probabilities = np.bincount(renumbered, weights[chosen]).astype(np.float64) if number else np.ones(1)
        parents = np.unique(above[chosen]).searchsorted(above[firsts[kept]])
        labels = [names[owner] for owner in owners[firsts[kept]].tolist()]
        levels.append(Level(0, parents, probabilities, Table.of(table.take(firsts[kept]), len(kept)), labels))
        above = nodes
    return ListedTree(tuple(len(level.parents) for level in levels), levels)


def _times_drawn(outcomes: Outcomes, sample: int, seed: int) -> Vector:
    shares, times = _shares(outcomes), np.zeros(len(outcomes.probabilities))
    for first in range(0, sample, _DRAWS_AT_ONCE):
        quantiles = uniform(stream_keys(seed, 1), np.arange(first, min(first + _DRAWS_AT_ONCE, sample)))
        times += np.bincount(shares.searchsorted(quantiles), minlength=len(times))
    return times


def _owners(stoch: Stoch, stages: int) -> Ids:
    """For each stage and scenario, the scenario that branched into its node, or -1 where it still follows the core.

    All share the first stage, although some files let every scenario begin there.
    """
    owners = np.full((len(stoch.scenarios.names), stages), -1)
    for k, (parent, stage) in enumerate(zip(stoch.scenarios.parents, stoch.scenarios.stages, strict=True)):
        if parent is not None:
            owners[k] = owners[parent]
        owners[k, max(stage, 1) :] = k
    return owners.T


def _by_stage(stoch: Stoch, stages: list[Stage], slots: Ids) -> list[Table]:
    """For each stage, where each scenario differs from the core."""
    table, count = _table([stoch.scenarios.outcomes], slots), len(stoch.scenarios.names)
    owners = np.repeat(np.arange(count), np.diff(table.starts))
    stage_of = _stages_of(table.slots, _first_slots(stages))
    stage_of[table.values == np.concatenate([stage.numbers for stage in stages])[table.slots]] = -1
    masks = (stage_of == number for number in range(len(stages)))
    return [Table.of(Changes(owners[own], table.slots[own], table.values[own]), count) for own in masks]


def _check_shared_past(table: Table, leaders: Ids, names: list[str], stage: int) -> None:
    """Each scenario must have the values of its leader, the first to pass through its node."""
    led = np.flatnonzero(leaders != np.arange(len(leaders)))
    lengths = np.diff(table.starts)
    differing = led[lengths[led] != lengths[leaders[led]]]
    if not len(differing):
        own, theirs = table.take(led), table.take(leaders[led])
        differing = led[own.owners[(own.slots != theirs.slots) | (own.values != theirs.values)]]
    for k in differing[:1]:
        pair = f"{names[leaders[k]][:60]!r} and {names[k][:60]!r}"
        raise Malformed(0, f"the scenarios {pair} differ in period {stage + 1}, before they have branched")
