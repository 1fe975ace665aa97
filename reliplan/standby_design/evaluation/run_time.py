"""Rough estimates of how long the solver takes, fitted to measured times."""

import math
from collections.abc import Sequence

from reliplan.control import UNWATCHED
from reliplan.distributions import Atoms, Distribution, law_of, phase_rates
from reliplan.standby_design.evaluation.lifetime import MAX_JUMPS
from reliplan.standby_design.evaluation.markov_chains import MAX_STATES, ChainBuilder
from reliplan.standby_design.evaluation.pooling import MAX_OUTCOMES
from reliplan.standby_design.evaluation.quasi_monte_carlo import MAX_ENUMERATED
from reliplan.standby_design.evaluation.solver import DENSE_CHAIN, SMALL_CHAIN, grouped_members
from reliplan.standby_design.structure import (
    Coherent,
    KOutOfN,
    Leaf,
    Network,
    Node,
    SharedSpares,
    Static,
    WarmStandby,
)


class RunTime:
    """The estimates for one choice of lifetimes."""

    def __init__(self, lifetimes: Sequence[Distribution]) -> None:
        self._phases = [len(phase_rates(lifetime)) for lifetime in lifetimes]
        laws = [None if n else law_of(x) for x, n in zip(lifetimes, self._phases, strict=True)]
        self._atoms = [len(law.values) if isinstance(law, Atoms) else 0 for law in laws]
        self.chains = ChainBuilder(self._phases, UNWATCHED)

    def seconds(self, node: Node) -> float:
        """Estimate the time of one pass over the node."""
        size = self.chains.size(node)
        if size <= (DENSE_CHAIN if isinstance(node, Network) else SMALL_CHAIN):
            return 2e-4 + 2e-5 * size + 4e-9 * size**3
        if isinstance(node, Leaf):
            return 2e-4 + 3e-6 * self._phases[node.index] ** 2
        if isinstance(node, Network) and size <= MAX_STATES:
            return 0.03 + size * (2e-5 + 2e-6 * len(node.links))
        members = grouped_members(node, self.chains)
        inner = sum(self.seconds(member) for member in members)
        jumps = [self._jumps(member) for member in members]
        points = 1000 + 14 * min(sum(jumps), MAX_JUMPS)
        if isinstance(node, Coherent):
            return inner + 1e-3 + points * (1.5e-7 * len(members) + 4e-9 * node.diagram.size)
        if isinstance(node, KOutOfN | SharedSpares):
            counted = min(node.needed, abs(len(members) - node.needed) + 1)
            return inner + 1e-3 + len(members) * points * (1.5e-7 + 2e-9 * counted)
        discrete = all(self._atoms[index] for index in node.components)
        if isinstance(node, Network):
            few = discrete and math.prod(jumps) <= MAX_ENUMERATED
            return inner + (0.02 if few else min(0.03 * len(members) ** 2, 6.0))
        so_far = 1.0
        if isinstance(node, WarmStandby):
            inner += 0.01 * len(members)
        for count in jumps:
            pairs = min(so_far * max(count, 1), 2e6)
            inner += 3e-4 + 2e-7 * pairs if discrete else 5e-3 + 2e-4 * min(pairs, MAX_JUMPS)
            so_far = min(pairs, MAX_OUTCOMES) if count else 1
        return inner

    def _jumps(self, node: Node) -> float:
        """Count roughly the jumps of the node's survival function."""
        if isinstance(node, Leaf):
            return self._atoms[node.index]
        counts = [float(self._jumps(member)) for member in node.members]
        if isinstance(node, Static):
            return sum(counts)
        return min(math.prod(counts), MAX_OUTCOMES) if all(counts) else 0
