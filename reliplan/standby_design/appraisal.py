"""The measures of many designs at once."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from reliplan.arrays import Floats, Integers
from reliplan.control import Control
from reliplan.standby_design import absorption
from reliplan.standby_design.candidates import Candidates, Designs, Labels, label_of, scrambled
from reliplan.standby_design.chains import Chain, Chains
from reliplan.standby_design.lives import at_least
from reliplan.standby_design.solver import SMALL_CHAIN, Memory, Solver, nodes_of
from reliplan.standby_design.structure import Leaf, Node, Standby, Vote

# The largest chain that is solved for many designs side by side.
_BATCH_STATES = 1000
_CELLS = 1 << 19
# Lifetimes of blocks, beyond two for each component, and chains.
_REMEMBERED = 400


class Appraiser:
    """Exact measures. Designs that agree on a block share the work on it."""

    def __init__(
        self, root: Node, candidates: Sequence[Candidates], mission: float, control: Control
    ) -> None:
        self.root, self.candidates, self.mission, self.control = root, candidates, mission, control
        self._memory: Memory = {}
        self._chains: dict[tuple[Node, bytes], Chain] = {}
        self._keys = scrambled(np.arange(1, len(candidates) + 1, dtype=np.uint64)) | np.uint64(1)
        # An open component has a label of its own, which the index `OPEN` finds.
        self._labels = [
            np.append(c.labels, key) for c, key in zip(candidates, self._keys, strict=True)
        ]
        self._kinds = {node: np.uint64(label_of(_kind(node))) for node in nodes_of(root)}
        # The slowest candidate to solve is one without phases, or else the one with the most.
        slowest = [c.phases.argmax() if c.phases.all() else c.phases.argmin() for c in candidates]
        self.slowest = self.solver(np.array(slowest))

    def count(self, node: Node) -> float:
        return math.prod(float(self.candidates[index].count) for index in node.components)

    def solver(self, design: Integers, memory: Memory | None = None) -> Solver:
        choices = design.tolist()
        lifetimes = [c.lifetime(max(i, 0)) for c, i in zip(self.candidates, choices, strict=True)]
        return Solver(lifetimes, self.mission, self.control, choices, memory)

    def distinct(self, node: Node, designs: Designs) -> tuple[Designs, Integers]:
        """The designs that differ within the node, and which of them each design is."""
        keys = designs[:, node.components].astype(np.uint64) @ self._keys[node.components]
        _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
        return designs[first], inverse

    def labels(self, node: Node, designs: Designs) -> Labels:
        """Equal for designs that differ only by exchanging members whose order has no effect."""
        if isinstance(node, Leaf):
            return self._labels[node.index][designs[:, node.index]]
        ordered = not isinstance(node, Vote) and not (
            isinstance(node, Standby) and node.switch == 1
        )
        total = np.full(len(designs), self._kinds[node])
        for member in node.members:
            total = (scrambled(total) if ordered else total) + scrambled(
                self.labels(member, designs)
            )
        return total

    def costs(self, designs: Designs) -> Floats:
        columns = [c.costs[column] for c, column in zip(self.candidates, designs.T, strict=True)]
        return np.asarray(np.sum(columns, axis=0))

    def moments(self, node: Node, designs: Designs) -> Floats:
        """The mean and the variance, in two columns."""
        if isinstance(node, Leaf):
            return self.candidates[node.index].moments[designs[:, node.index]]
        designs, inverse = self.distinct(node, designs)
        if isinstance(node, Standby):
            return in_turn([self.moments(m, designs) for m in node.members], node.switch)[inverse]
        result = np.full((len(designs), 2), np.nan)
        for rows, chain, rates in self._batches(node, designs):
            result[rows] = np.column_stack(absorption.moments(chain, rates))
        for row in np.flatnonzero(np.isnan(result[:, 0])):
            result[row] = self._remembering(designs[row]).solve(node, far_tail=False).life.moments
        return result[inverse]

    def reliability(self, node: Node, designs: Designs) -> Floats:
        designs, inverse = self.distinct(node, designs)
        if isinstance(node, Vote):
            members = [self.reliability(member, designs) for member in node.members]
            return at_least(node.needed, members)[inverse]
        result = self._survival(node, designs, np.array([self.mission]))[:, 0]
        # Large systems are not compared by reliabilities below about 1e-10; that is slow.
        far_tail = len(node.components) <= 30
        for row in np.flatnonzero(np.isnan(result)):
            solution = self._remembering(designs[row]).solve(node, False, far_tail)
            result[row] = solution.life.reliability
        return result[inverse]

    def leaf_survival(self, index: int, times: Floats) -> Floats:
        """A row for each candidate that is a sum of phases, unless stiff; NaN for the others."""
        candidates = self.candidates[index]
        result = np.full((candidates.count, len(times)), np.nan)
        for phases in set(candidates.phases.tolist()) - {0}:
            chain = Chains([phases], self.control).chain(Leaf(0))
            alike = np.flatnonzero(candidates.phases == phases)
            for rows in np.array_split(alike, 1 + len(alike) // 8192):
                rates = [candidates.rates[rows].T]
                survival = absorption.batch_survival(chain, rates, times, self.control)
                if survival is not None:
                    result[rows] = survival
        return result

    def by_step(self, node: Node, designs: Designs, pace: float, steps: int) -> Floats:
        """The chances of outlasting 0, 1, ... steps of uniformisation; NaN for a large chain."""
        result = np.full((len(designs), steps), np.nan)
        for rows, chain, rates in self._batches(node, designs):
            result[rows] = absorption.Uniformised(chain, rates).survival(pace, steps, self.control)
        return result

    def _survival(self, node: Node, designs: Designs, times: Floats) -> Floats:
        """For the designs whose chains can be solved side by side; NaN for the others."""
        result = np.full((len(designs), len(times)), np.nan)
        for rows, chain, rates in self._batches(node, designs):
            survival = absorption.batch_survival(chain, rates, times, self.control)
            if survival is not None:
                result[rows] = survival
        return result

    def seconds(self, node: Node, decomposable: type[Node]) -> float:
        """About how long all designs of the node take: moments pass through a standby block, and
        reliability through a vote, by a formula."""
        count = self.count(node)
        if isinstance(node, decomposable):
            inner = sum(self.seconds(member, decomposable) for member in node.members)
            return inner + 1e-7 * count * len(node.components)
        size = self.slowest.chains.size(node)
        return count * (1e-7 * size if size <= _BATCH_STATES else self.slowest.seconds(node))

    def _remembering(self, design: Integers) -> Solver:
        while len(self._memory) > _REMEMBERED + 2 * len(self.candidates):
            del self._memory[next(iter(self._memory))]
        return self.solver(design, self._memory)

    def _batches(
        self, node: Node, designs: Designs
    ) -> Iterator[tuple[Integers, Chain, dict[int, Floats]]]:
        """Groups of designs that have the same chain, with their rates."""
        phases = np.zeros(designs.shape, np.uint8)
        for index in node.components:
            phases[:, index] = self.candidates[index].phases[designs[:, index]]
        markovian = np.flatnonzero(phases[:, node.components].all(axis=1))
        shapes, group = self.distinct(node, phases[markovian].astype(np.int16))
        order = markovian[np.argsort(group, kind="stable")]
        for shape, rows in zip(shapes, np.split(order, np.bincount(group).cumsum()), strict=False):
            self.control.check()
            if (chain := self._chains.get((node, shape.tobytes()))) is None:
                chains = Chains(shape.tolist(), self.control)
                if chains.size(node) > min(SMALL_CHAIN + 20 * len(rows), _BATCH_STATES):
                    continue
                if len(self._chains) > _REMEMBERED:
                    self._chains.clear()
                chain = self._chains[node, shape.tobytes()] = chains.chain(node)
            step = max(1, _CELLS // (16 + sum(map(len, chain))))
            for start in range(0, len(rows), step):
                self.control.check()
                part = rows[start : start + step]
                rates = {i: self.candidates[i].rates[designs[part, i]].T for i in node.components}
                yield part, chain, rates


def in_turn(members: Sequence[Floats], switch: float) -> Floats:
    """The mean and variance of a standby block, from those of its members."""
    mean, variance = members[-1].T
    for member in members[-2::-1]:
        variance = member[:, 1] + switch * (variance + (1 - switch) * mean**2)
        mean = member[:, 0] + switch * mean
    return np.column_stack([mean, variance])


def _kind(node: Node) -> object:
    return [getattr(node, detail, None) for detail in ("needed", "switch", "links")]
