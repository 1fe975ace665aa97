"""Redundancy allocation: every way to build a subsystem from its options.

A configuration is a number of units of each option, and a strategy. Its lifetime is that of a block
whose leaves stand for the options. Each place of such a leaf is an independent unit.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from reliplan.arrays import Floats, Integers
from reliplan.distributions import Distribution, moments
from reliplan.standby_design.components import OpenComponent, RedundancyStrategy, lifetime_of
from reliplan.standby_design.evaluation.pointwise import at_least
from reliplan.standby_design.search.candidates import Candidates, label_of, mix64, usage_of
from reliplan.standby_design.structure import KOutOfN, Leaf, Node, SharedSpares, Standby
from reliplan.standby_design.types import ChosenSubsystem, UnitCount

# A row of up to so many cold units is its first unit and a block of the rest, which other
# configurations share. Longer rows would nest too deep.
_MAX_NESTED = 12


class Configurations(Candidates):
    """The choices of a component with redundancy. Its options' leaves are numbered from `first`."""

    def __init__(
        self,
        component: OpenComponent,
        matters: bool,
        mission: float,
        limited: Sequence[str],
        first: int,
    ) -> None:
        assert component.redundancy
        self._component, self._choices = component, component.redundancy
        options, choices = component.options, component.redundancy
        self.unit_lifetimes = [lifetime_of(option, mission) for option in options]
        self.leaves = [Leaf(first + option) for option in range(len(options))]
        self._rows: dict[tuple[tuple[int, ...], float], Node] = {}
        self._blocks: dict[int, Node] = {}
        counts, cold = self._listed()
        # Like subsystems get like labels, so that the search sees their symmetry.
        kind = label_of([self.unit_lifetimes, choices.required, choices.switch_reliability])
        labels = mix64(cold.astype(np.uint64) + np.uint64(kind))
        for column in counts.T.astype(np.uint64):
            labels = mix64(labels + column)
        means = np.minimum([moments(lifetime)[0] for lifetime in self.unit_lifetimes], 1e100)
        rough_mean = counts @ means / np.where(cold, 1, np.sqrt(counts.sum(axis=1)))
        kept = self._keep_distinct(counts @ usage_of(options, limited), labels, matters, rough_mean)
        self._counts, self.cold = counts[kept], cold[kept]
        # The most lifetimes that add up to any configuration's.
        self.most_in_turn = choices.max_units if self.cold.any() else 1
        self.phases, self.rates = np.zeros(len(kept), int), np.empty((len(kept), 0))

    def _listed(self) -> tuple[Integers, Integers]:
        """Return each configuration's number of units of each option, and whether it is cold."""
        choices, options = self._choices, len(self.leaves)
        rows = []
        for size in choices.sizes:
            if choices.mixing:
                units = np.array([*itertools.combinations_with_replacement(range(options), size)])
                counts = np.array([(units == option).sum(axis=1) for option in range(options)]).T
            else:
                counts = size * np.eye(options, dtype=int)
            cold = [strategy is RedundancyStrategy.COLD for strategy in choices.strategies]
            # Without spares, the strategies are the same.
            for flag in cold if size > choices.required else [min(cold)]:
                rows.append(np.column_stack([counts, np.full(len(counts), flag)]))
        table = np.vstack(rows)
        return table[:, :-1], table[:, -1]

    def active_chances(self, rows: Integers, units: Floats) -> Floats:
        """Return a row of unreliabilities and one of reliabilities, given the options' alike."""
        ends = self._counts[rows].cumsum(axis=1)
        places = (np.arange(ends[:, -1].max())[:, None, None] >= ends).sum(axis=2)
        # A place beyond a configuration's units holds one that has failed.
        failed, working = np.append(units, [[1.0], [0.0]], axis=1)[:, places]
        needed = self._choices.required
        return np.array([at_least(len(places) - needed + 1, failed), at_least(needed, working)])

    def block(self, index: int) -> Node:
        """Return the block that a configuration is."""
        if index not in self._blocks:
            units = tuple(np.repeat(np.arange(len(self.leaves)), self._counts[index]).tolist())
            needed, switch = self._choices.required, self._choices.switch_reliability
            block: Node
            if len(units) == 1 or (self.cold[index] and needed == 1):
                block = self._in_turn(units, switch)
            elif self.cold[index] and len(units) > needed:
                sums = [self._in_turn(units[:n], 1) for n in range(1, len(units) - needed + 2)]
                block = SharedSpares(sums, needed, switch)
            else:
                block = KOutOfN([self.leaves[unit] for unit in units], needed)
            self._blocks[index] = block
        return self._blocks[index]

    def _in_turn(self, units: tuple[int, ...], switch: float) -> Node:
        if len(units) == 1 or not switch:
            return self.leaves[units[0]]
        if (units, switch) not in self._rows:
            split = max(1, len(units) - _MAX_NESTED)
            members = [
                *(self.leaves[u] for u in units[:split]),
                self._in_turn(units[split:], switch),
            ]
            self._rows[units, switch] = Standby(members, switch)
        return self._rows[units, switch]

    def lifetime(self, index: int) -> Distribution:
        """Return a stand-in, which is never read: the solver is given the `block` instead."""
        return 0.0

    def chosen(self, index: int) -> ChosenSubsystem:
        pairs = zip(self._component.options, self._counts[index].tolist(), strict=True)
        return ChosenSubsystem(
            name=self._component.name,
            units=[UnitCount(option=option.name, count=count) for option, count in pairs if count],
            strategy=RedundancyStrategy.COLD if self.cold[index] else RedundancyStrategy.ACTIVE,
            cost=float(self.costs[index]),
            resources=self.resources(index),
        )

    def resources(self, index: int) -> dict[str, float]:
        pairs = list(zip(self._component.options, self._counts[index].tolist(), strict=True))
        names = dict.fromkeys(name for option, _ in pairs for name in option.resources)
        return {r: math.fsum(n * option.resources.get(r, 0) for option, n in pairs) for r in names}
