"""The stoch file: independent blocks of random numbers, or a list of scenarios."""

from __future__ import annotations

import math
from array import array
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from circuitlp._formats.smps.core import COST, LOWER, RHS, UPPER, Core, Line, Place, number_in
from circuitlp._formats.smps.time import Periods
from circuitlp._formats.source import Notes
from circuitlp._native.readers import Malformed

CONTINUOUS = ("NORMAL", "UNIFORM", "LOGNORM")
_SECTIONS = ("INDEP", "BLOCKS", "SCENARIOS", "SCEN")
_OTHER_SECTIONS = ("NODES", "DISTRIB", "CHANCE", "ICC", "SIMPLE", "ROBUST", "PLINQUAD")
_MODIFIERS = ("REPLACE", "ADD", "MULTIPLY")
_BOUNDS = {"LO": (LOWER,), "UP": (UPPER,), "FX": (LOWER, UPPER)}

# Published files round their probabilities to four digits or so.
_ROUNDED_SUM = 2e-3


class Outcomes:
    """Sets of values for the random places, end to end, since a file may have millions of values."""

    def __init__(self) -> None:
        self.probabilities, self.starts, self.places, self.values = array("d"), array("q", [0]), array("q"), array("d")
        self.latest: dict[int, float] = {}

    def begin(self, probability: float, like: int | None) -> None:
        """A new outcome starts with the values of an earlier one, if it is `like` one."""
        self.close()
        self.probabilities.append(probability)
        if like is not None:
            span = slice(self.starts[like], self.starts[like + 1])
            self.latest = dict(zip(self.places[span], self.values[span], strict=True))

    def close(self) -> None:
        if len(self.starts) == len(self.probabilities):
            self.places.extend(self.latest)
            self.values.extend(self.latest.values())
            self.starts.append(len(self.places))
            self.latest = {}


class Block(NamedTuple):
    """Numbers that vary together, and independently of all others. An INDEP entry is a block of one."""

    line: int
    stage: int
    """In which they become known."""
    outcomes: Outcomes


class Variate(NamedTuple):
    """A number with a continuous distribution. It is ``shift + scale * draw``."""

    line: int
    stage: int
    kind: str
    first: float
    second: float
    shift: float
    scale: float
    places: list[int]


@dataclass
class Scenarios:
    names: dict[str, int] = field(default_factory=dict)
    parents: list[int | None] = field(default_factory=list)
    """An earlier scenario, or None for the core."""
    stages: list[int] = field(default_factory=list)
    """The first in which each differs from its parent."""
    outcomes: Outcomes = field(default_factory=Outcomes)


@dataclass
class Stoch:
    """It has scenarios, or else blocks and variates."""

    places: dict[Place, int] = field(default_factory=dict)
    """The random places, numbered."""
    blocks: list[Block] = field(default_factory=list)
    variates: list[Variate] = field(default_factory=list)
    scenarios: Scenarios = field(default_factory=Scenarios)


def read_stoch(text: bytes, core: Core, periods: Periods, notes: Notes) -> Stoch:
    reader = _Reader(core, periods)
    for line in core.lines(text, "STOCH", _SECTIONS + _OTHER_SECTIONS):
        (reader.begin_section if line.is_heading else reader.take)(line)
    stoch = reader.stoch
    if stoch.scenarios.names and (stoch.blocks or stoch.variates):
        raise Malformed(0, "SCENARIOS cannot be combined with INDEP or BLOCKS")
    groups = [Block(0, 0, stoch.scenarios.outcomes)] if stoch.scenarios.names else stoch.blocks
    remarks = []
    for number, _, outcomes in groups:
        outcomes.close()
        if (total := math.fsum(outcomes.probabilities)) == 0:
            raise Malformed(number, "the probabilities of a distribution are all 0")
        if abs(total - 1) > _ROUNDED_SUM:
            remarks.append((number, f"the probabilities of a distribution sum to {total:.6g}, not 1"))
    notes += remarks[:1]
    return stoch


class _Reader:
    """Takes the lines of a stoch file in turn."""

    def __init__(self, core: Core, periods: Periods) -> None:
        self.stoch, self._core, self._periods = Stoch(), core, periods
        self._kind, self._modifier = "", ""
        self._blocks: dict[object, Block] = {}
        self._block: Block | None = None
        self._owners: dict[int, object] = {}
        self._found: dict[tuple[str, ...], list[int]] = {}
        self._known: list[tuple[Place, int, float]] = []
        """Each random place, its stage and its value in the core."""
        self.take: Callable[[Line], None] = self._take_nothing

    def begin_section(self, line: Line) -> None:
        section, *rest = line.words
        if section not in _SECTIONS:
            raise Malformed(line.number, f"a section {section} cannot be read; INDEP, BLOCKS and SCENARIOS can")
        self._modifier = rest.pop() if rest and rest[-1] in _MODIFIERS else "REPLACE"
        self._kind, self._block = " ".join(rest) or "DISCRETE", None
        kinds = ("DISCRETE", *(CONTINUOUS if section == "INDEP" else ()))
        if self._kind not in kinds:
            cause = f"the distribution {self._kind[:60]} cannot be read under {section}, which takes {', '.join(kinds)}"
            raise Malformed(line.number, f"{cause}; list a sample of it as a DISCRETE one")
        self.take = {"INDEP": self._take_entry, "BLOCKS": self._take_block}.get(section, self._take_scenario)

    def _take_nothing(self, line: Line) -> None:
        raise Malformed(line.number, f"expected INDEP, BLOCKS or SCENARIOS, but found {line.words[0][:60]!r}")

    def _take_entry(self, line: Line) -> None:
        """A place, a value, perhaps a period, and a probability. A continuous distribution has two parameters."""
        words = line.words
        length = 3 if self._is_bound(words) else 2
        if len(words) - length not in (2, 3):
            expected = "a column, a row, a value, perhaps a period, and a probability"
            raise Malformed(line.number, f"expected {expected}, but found {' '.join(words)[:80]!r}")
        places, (value, *period, last) = self._places(line, *words[:length]), words[length:]
        stage = self._periods.named(line, period[0]) if period else self._known[places[0]][1]
        if self._kind == "DISCRETE":
            block = self._begin_outcome(line, tuple(places), stage, last)
            self._claim(line, places, block)
            self._set(line, block.outcomes, places, value)
            return
        first, second, base = number_in(line, value), number_in(line, last), self._known[places[0]][2]
        shift, scale = {"REPLACE": (0.0, 1.0), "ADD": (base, 1.0), "MULTIPLY": (0.0, base)}[self._modifier]
        least, rule = (first, "a lower and then an upper end") if self._kind == "UNIFORM" else (0, "mean and variance")
        if not math.isfinite(first + second + shift + scale) or second < least:
            raise Malformed(line.number, f"{self._kind} needs {rule}, all finite, not {first:g} and {second:g}")
        if stage == 0:
            raise Malformed(line.number, "nothing can be random in the first period")
        self.stoch.variates.append(Variate(line.number, stage, self._kind, first, second, shift, scale, places))
        self._claim(line, places, self.stoch.variates[-1])

    def _take_block(self, line: Line) -> None:
        words = line.words
        if words[0].upper() == "BL" and len(words) == 4:
            self._block = self._begin_outcome(line, words[1], self._periods.named(line, words[2]), words[3])
        elif self._block is None or (words[0].upper() == "BL" and words[0] not in self._core.columns):
            raise Malformed(line.number, "expected BL, a name, a period and a probability")
        else:
            for places, value in self._values(line):
                self._claim(line, places, self._block)
                self._set(line, self._block.outcomes, places, value)

    def _take_scenario(self, line: Line) -> None:
        words, scenarios, core = line.words, self.stoch.scenarios, self._core
        is_opening = words[0].upper() == "SC" and (words[0] not in core.columns or words[-1] in self._periods.numbers)
        if not is_opening and scenarios.names:
            for places, value in self._values(line):
                self._set(line, scenarios.outcomes, places, value)
            return
        if not is_opening or len(words) != 5:
            raise Malformed(line.number, "expected SC, a name, a parent, a probability and a period")
        name, parent = words[1].strip("'\""), words[2].strip("'\"")
        if name in scenarios.names:
            raise Malformed(line.number, f"the scenario {name[:60]!r} is listed twice")
        if parent not in scenarios.names and parent.upper() != "ROOT":
            raise Malformed(line.number, f"the parent {parent[:60]!r} is neither ROOT nor an earlier scenario")
        scenarios.parents.append(scenarios.names.get(parent))
        scenarios.stages.append(self._periods.named(line, words[4]))
        scenarios.outcomes.begin(_probability(line, words[3]), scenarios.parents[-1])
        scenarios.names[name] = len(scenarios.names)

    def _is_bound(self, words: list[str]) -> bool:
        is_column = words[0] in self._core.columns and (len(words) < 4 or words[2] not in self._core.columns)
        return words[0].upper() in _BOUNDS and not is_column

    def _values(self, line: Line) -> list[tuple[list[int], str]]:
        """Of a line as under COLUMNS, RHS, RANGES or BOUNDS in MPS."""
        words = line.words
        if self._is_bound(words) and len(words) in (3, 4):
            return [(self._places(line, words[0], "", words[-2]), words[-1])]
        if len(words) not in (3, 5):
            found = " ".join(words)[:60]
            raise Malformed(line.number, f"expected a column, and one or two rows with their values, not {found!r}")
        return [(self._places(line, words[0], words[k]), words[k + 1]) for k in range(1, len(words), 2)]

    def _places(self, line: Line, *names: str) -> list[int]:
        """The numbers of what a column and a row stand for, or a type of bound, a set and a column."""
        if names not in self._found:
            self._found[names] = [self._numbered(line, place) for place in self._look_up(line, names)]
        return self._found[names]

    def _look_up(self, line: Line, names: tuple[str, ...]) -> list[Place]:
        core, name = self._core, names[0 if len(names) == 2 else 2]
        if (column := core.column_or_set(name) if len(names) == 2 else core.columns.get(name)) is None:
            raise Malformed(line.number, f"the core has no column or right-hand side {name[:60]!r}")
        if len(names) == 3:
            return [(row, column) for row in _BOUNDS[names[0].upper()]]
        if names[1] in core.rows:
            return [(core.rows[names[1]], column)]
        if names[1] != core.objective:
            raise Malformed(line.number, f"the core has no constraint or objective {names[1][:60]!r}")
        if column <= RHS:
            raise Malformed(line.number, "the objective's constant cannot be random; give it to a column fixed at 1")
        return [(COST, column)]

    def _numbered(self, line: Line, place: Place) -> int:
        if place not in self.stoch.places:
            stage = self._periods.stage_of(place)
            if place[1] >= 0 and self._periods.of_columns[place[1]] > stage:
                raise Malformed(line.number, f"{self._core.describe(place)} ties that row to a later period")
            self.stoch.places[place] = len(self._known)
            self._known.append((place, stage, self._core.value_at(place)))
        return self.stoch.places[place]

    def _begin_outcome(self, line: Line, name: object, stage: int, probability: str) -> Block:
        """A block's later outcomes list only what differs from its first."""
        if is_new := name not in self._blocks:
            self._blocks[name] = Block(line.number, stage, Outcomes())
            self.stoch.blocks.append(self._blocks[name])
        block = self._blocks[name]
        if stage != block.stage:
            raise Malformed(line.number, f"the distribution that starts in line {block.line} has another period")
        if stage == 0 and not is_new:
            raise Malformed(line.number, "nothing can be random in the first period")
        block.outcomes.begin(_probability(line, probability), None if is_new else 0)
        return block

    def _claim(self, line: Line, places: list[int], owner: Block | Variate) -> None:
        for number in places:
            place, stage, _ = self._known[number]
            if stage < owner.stage:
                raise Malformed(line.number, f"{self._core.describe(place)} is needed before the period that is given")
            if self._owners.setdefault(number, owner) is not owner:
                raise Malformed(line.number, f"{self._core.describe(place)} has a distribution already")

    def _set(self, line: Line, outcomes: Outcomes, places: list[int], word: str) -> None:
        given = number_in(line, word)
        for number in places:
            place, _, base = self._known[number]
            value = given if self._modifier == "REPLACE" else base + given if self._modifier == "ADD" else base * given
            if not math.isfinite(value) and (math.isnan(value) or (place[0] >= COST and place[1] >= 0)):
                raise Malformed(line.number, f"{self._core.describe(place)} would be {value}")
            outcomes.latest[number] = value


def _probability(line: Line, word: str) -> float:
    if not 0 <= (value := number_in(line, word)) <= 1:
        raise Malformed(line.number, f"a probability must be from 0 to 1, not {word[:60]}")
    return value
