"""The measures of many designs at once.

Designs whose blocks have the same Markov chain are solved together, in arrays. The others go to
the solver one by one, and share the blocks on which they agree through a cache.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from reliplan.arrays import Floats, Integers
from reliplan.control import Control
from reliplan.distributions.phase_type import AcyclicChain
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE
from reliplan.standby_design.evaluation.absorption import uniformise, with_rates
from reliplan.standby_design.evaluation.convolution import pair_moments
from reliplan.standby_design.evaluation.markov_chains import Chain, ChainBuilder
from reliplan.standby_design.evaluation.order_statistics import at_least
from reliplan.standby_design.evaluation.run_time import RunTime
from reliplan.standby_design.evaluation.settings import Tail
from reliplan.standby_design.evaluation.solver import LEAST_COMPLEMENT, SMALL_CHAIN, Cache, Solver
from reliplan.standby_design.search.candidates import Candidates, Designs, Labels, label_of, mix64
from reliplan.standby_design.search.scores import HAZARD, MOMENTS, hazard_of
from reliplan.standby_design.structure import KOutOfN, Leaf, Node, Standby, nodes_of

# Chains of up to so many states are solved for many designs side by side.
_BATCH_STATES = 1000
_CELLS = 1 << 19
# The caches hold so many chains, and so many lifetimes beyond two for each component.
_CACHED = 400


class BatchEvaluator:
    """Evaluates blocks of one structure for rows of designs."""

    def __init__(
        self, root: Node, candidates: Sequence[Candidates], mission: float, control: Control
    ) -> None:
        self.root, self.candidates, self.mission, self.control = root, candidates, mission, control
        self._cache: Cache = {}
        self._errors: dict[Node, Floats] = {}
        # The chances of each candidate of each component; NaN until they are needed.
        self._leaf_chances = [np.full((2, c.count), np.nan) for c in candidates]
        self._chains: dict[tuple[Node, bytes], Chain] = {}
        self._keys = mix64(np.arange(1, len(candidates) + 1, dtype=np.uint64)) | np.uint64(1)
        # An open component has a label of its own, which the index `OPEN` finds.
        self._labels = [
            np.append(c.labels, key) for c, key in zip(candidates, self._keys, strict=True)
        ]
        self._kinds = {node: np.uint64(label_of(_kind(node))) for node in nodes_of(root)}
        # The slowest candidate to solve is one without phases, or else the one with the most.
        slowest = [c.phases.argmax() if c.phases.all() else c.phases.argmin() for c in candidates]
        self.run_time = RunTime(
            [c.lifetime(int(i)) for c, i in zip(candidates, slowest, strict=True)]
        )

    @property
    def errors(self) -> Floats:
        """The largest relative errors of any design so far, by score; 0 if within a tie."""
        total = sum(self._errors.values(), np.zeros(4))
        return np.where(total > BOUNDARY_TOLERANCE, total, 0.0)

    def _note_error(self, node: Node, scores: int | slice, error: float) -> None:
        errors = self._errors.setdefault(node, np.zeros(4))
        errors[scores] = np.maximum(errors[scores], error)

    def count(self, node: Node) -> float:
        return math.prod(float(self.candidates[index].count) for index in node.components)

    def solver(self, design: Integers) -> Solver:
        while len(self._cache) > _CACHED + 2 * len(self.candidates):
            del self._cache[next(iter(self._cache))]
        choices = design.tolist()
        lifetimes = [c.lifetime(max(i, 0)) for c, i in zip(self.candidates, choices, strict=True)]
        return Solver(lifetimes, self.mission, self.control, choices, self._cache, fine=True)

    def distinct(self, node: Node, designs: Designs) -> tuple[Designs, Integers]:
        """Return the designs that differ within the node, and each design's index among them."""
        keys = designs[:, node.components].astype(np.uint64) @ self._keys[node.components]
        _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
        return designs[first], inverse

    def labels(self, node: Node, designs: Designs) -> Labels:
        """Hash the node's lifetime. Exchanging members whose order has no effect keeps the hash."""
        if isinstance(node, Leaf):
            return self._labels[node.index][designs[:, node.index]]
        ordered = not isinstance(node, KOutOfN) and not (
            isinstance(node, Standby) and node.switch == 1
        )
        total = np.full(len(designs), self._kinds[node])
        for member in node.members:
            total = (mix64(total) if ordered else total) + mix64(self.labels(member, designs))
        return total

    def costs(self, designs: Designs) -> Floats:
        columns = [c.costs[column] for c, column in zip(self.candidates, designs.T, strict=True)]
        return np.asarray(np.sum(columns, axis=0))

    def moments(self, node: Node, designs: Designs) -> Floats:
        """Return the mean and the variance, in two columns."""
        if isinstance(node, Leaf):
            return self.candidates[node.index].moments[designs[:, node.index]]
        designs, inverse = self.distinct(node, designs)
        if isinstance(node, Standby):
            total = self.moments(node.members[-1], designs).T
            for member in node.members[-2::-1]:
                total = np.array(pair_moments(self.moments(member, designs).T, total, node.switch))
            return total.T[inverse]
        result = np.full((len(designs), 2), np.nan)
        for rows, chain in self._batches(node, designs):
            result[rows] = np.column_stack([by_state[0] for by_state in chain.moments()])
        for row in np.flatnonzero(np.isnan(result[:, 0])):
            *result[row], error = self.solver(designs[row]).survival(node).moments
            self._note_error(node, MOMENTS, error)
        return result[inverse]

    def hazard(self, node: Node, designs: Designs) -> Floats:
        """Return the cumulative hazard at the mission time."""
        return hazard_of(*self._chances(node, designs))

    def _chances(self, node: Node, designs: Designs) -> Floats:
        """Return a row of unreliabilities and a row of reliabilities."""
        if not isinstance(node, Leaf):
            return self._new_chances(node, designs)
        known, choices = self._leaf_chances[node.index], designs[:, node.index]
        if (new := np.isnan(known[0, choices])).any():
            known[:, choices[new]] = self._new_chances(node, designs[new])
        return known[:, choices]

    def _new_chances(self, node: Node, designs: Designs) -> Floats:
        designs, inverse = self.distinct(node, designs)
        if isinstance(node, KOutOfN):
            failed, working = np.stack([self._chances(m, designs) for m in node.members], axis=1)
            fatal = len(node.members) - node.needed + 1
            return np.array([at_least(fatal, failed), at_least(node.needed, working)])[:, inverse]
        failed = self._by_uniformisation(node, designs, Tail.LOWER)
        chances = np.array([failed, 1 - failed])
        if (rarely_lasts := chances[1] < LEAST_COMPLEMENT).any():
            chances[1, rarely_lasts] = self._by_uniformisation(
                node, designs[rarely_lasts], Tail.UPPER
            )
        for row in np.flatnonzero(np.isnan(chances[1])):
            mission = self.solver(designs[row]).mission(node)
            chances[:, row] = mission.unreliability, mission.reliability
            self._note_error(node, HAZARD, mission.error)
        return chances[:, inverse]

    def _by_uniformisation(self, node: Node, designs: Designs, tail: Tail) -> Floats:
        """Return the tail probability at the mission time; NaN unless a batch can give it."""
        result = np.full(len(designs), np.nan)
        for rows, chain in self._batches(node, designs):
            chances = uniformise(chain, np.array([self.mission]), tail, self.control)
            if chances is not None:
                result[rows] = chances[:, 0]
        return result

    def candidate_cdfs(self, index: int, times: Floats) -> Floats:
        """Return a row for each candidate: NaN unless it is a sum of phases, and not stiff."""
        candidates = self.candidates[index]
        result = np.full((candidates.count, len(times)), np.nan)
        for phases in set(candidates.phases.tolist()) - {0}:
            shape = ChainBuilder([phases], self.control).chain(Leaf(0))
            alike = np.flatnonzero(candidates.phases == phases)
            for rows in np.array_split(alike, 1 + len(alike) // 8192):
                chain = with_rates(shape, [candidates.rates[rows].T])
                if (failed := uniformise(chain, times, Tail.LOWER, self.control)) is not None:
                    result[rows] = failed
        return result

    def failed_by_step(self, node: Node, designs: Designs, pace: float, steps: int) -> Floats:
        """Return the chances of failing within 0, 1, ... steps; NaN for a large chain."""
        result = np.full((len(designs), steps), np.nan)
        for rows, chain in self._batches(node, designs):
            result[rows] = chain.uniformised(pace, steps, self.control, absorbed=True)
        return result

    def seconds(self, node: Node, by_formula: type[Node]) -> float:
        """Estimate the time for all designs of the node.

        `by_formula` is the kind of block whose measure follows from its members': standby for the
        moments, and k out of n for the reliability.
        """
        count = self.count(node)
        if isinstance(node, by_formula):
            inner = sum(self.seconds(member, by_formula) for member in node.members)
            return inner + 1e-7 * count * len(node.components)
        size = self.run_time.chains.size(node)
        return count * (1e-7 * size if size <= _BATCH_STATES else self.run_time.seconds(node))

    def _batches(self, node: Node, designs: Designs) -> Iterator[tuple[Integers, AcyclicChain]]:
        """Yield groups of designs that have the same chain, and that chain with their rates."""
        phases = np.zeros(designs.shape, np.uint8)
        for index in node.components:
            phases[:, index] = self.candidates[index].phases[designs[:, index]]
        markovian = np.flatnonzero(phases[:, node.components].all(axis=1))
        shapes, group = self.distinct(node, phases[markovian].astype(np.int16))
        order = markovian[np.argsort(group, kind="stable")]
        for shape, rows in zip(shapes, np.split(order, np.bincount(group).cumsum()), strict=False):
            self.control.check()
            if (chain := self._chains.get((node, shape.tobytes()))) is None:
                chains = ChainBuilder(shape.tolist(), self.control)
                if chains.size(node) > min(SMALL_CHAIN + 20 * len(rows), _BATCH_STATES):
                    continue
                if len(self._chains) > _CACHED:
                    self._chains.clear()
                chain = self._chains[node, shape.tobytes()] = chains.chain(node)
            step = max(1, _CELLS // (16 + sum(map(len, chain))))
            for start in range(0, len(rows), step):
                self.control.check()
                part = rows[start : start + step]
                rates = {i: self.candidates[i].rates[designs[part, i]].T for i in node.components}
                yield part, with_rates(chain, rates)


def _kind(node: Node) -> object:
    return [getattr(node, detail, None) for detail in ("needed", "switch", "links")]
