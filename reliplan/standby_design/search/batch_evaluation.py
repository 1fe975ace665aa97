"""The measures of many designs at once.

Designs whose blocks have the same Markov chain are solved together, in arrays. The others go to
the solver one by one, and share the blocks on which they agree through a cache.
"""

import math
from collections.abc import Iterator, Sequence
from types import UnionType

import numpy as np

from reliplan.arrays import Floats, Integers
from reliplan.control import Control
from reliplan.distributions import Distribution
from reliplan.distributions.phase_type import AcyclicChain
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE
from reliplan.standby_design.evaluation.absorption import uniformise, with_rates
from reliplan.standby_design.evaluation.convolution import pair_moments
from reliplan.standby_design.evaluation.markov_chains import Chain, ChainBuilder
from reliplan.standby_design.evaluation.pointwise import tail_probability
from reliplan.standby_design.evaluation.run_time import RunTime
from reliplan.standby_design.evaluation.settings import Tail
from reliplan.standby_design.evaluation.solver import LEAST_COMPLEMENT, SMALL_CHAIN, Cache, Solver
from reliplan.standby_design.search.candidates import (
    Candidates,
    Designs,
    Labels,
    Products,
    label_of,
    mix64,
)
from reliplan.standby_design.search.redundancy import Configurations
from reliplan.standby_design.search.scores import HAZARD, MOMENTS, hazard_of
from reliplan.standby_design.structure import (
    Coherent,
    KOutOfN,
    Leaf,
    Node,
    Standby,
    Static,
    nodes_of,
    substituted,
)
from reliplan.standby_design.types import StandbyDesignOptimizeRequest

# Chains of up to so many states are solved for many designs side by side.
_BATCH_STATES = 1000
_CELLS = 1 << 19
# The caches hold so many chains, and so many lifetimes beyond two for each component.
_CACHED = 400


class BatchEvaluator:
    """Evaluates blocks of one structure for rows of designs."""

    def __init__(self, root: Node, request: StandbyDesignOptimizeRequest, control: Control) -> None:
        self.root, self.mission, self.control = root, request.mission_time, control
        self.resource_names = request.resource_names
        candidates = self.candidates = list[Candidates]()
        self.subsystems: dict[int, Configurations] = {}
        # The lifetimes of the subsystems' options, whose leaves are numbered after the components.
        self._units: list[Distribution] = []
        matters = set(root.components)
        for index, component in enumerate(request.components):
            shared = component, index in matters, self.mission, list(request.limits)
            if component.redundancy:
                own = Configurations(*shared, len(request.components) + len(self._units))
                self.subsystems[index] = own
                self._units += own.unit_lifetimes
            candidates.append(self.subsystems.get(index) or Products(*shared, control))
        # The components that have no effect on the lifetime.
        self.idle = [Leaf(index) for index in range(len(candidates)) if index not in matters]
        self.columns = candidates[0].usage.shape[1]
        self._cache: Cache = {}
        self._errors: dict[Node, Floats] = {}
        # The chances of each candidate of each component; NaN until they are needed.
        self._leaf_chances = [np.full((2, c.count), np.nan) for c in candidates]
        self._subsystem_moments = {
            index: np.full((own.count, 2), np.nan) for index, own in self.subsystems.items()
        }
        self._chains: dict[tuple[Node, bytes], Chain] = {}
        self._keys = mix64(np.arange(1, len(candidates) + 1, dtype=np.uint64)) | np.uint64(1)
        # An open component has a label of its own, which the index `OPEN` finds.
        self._labels = [
            np.append(c.labels, key) for c, key in zip(candidates, self._keys, strict=True)
        ]
        self._kinds = {node: np.uint64(label_of(_kind(node))) for node in nodes_of(root)}
        # The slowest candidate to solve is one without phases, or else the one with the most.
        slowest = [c.phases.argmax() if c.phases.all() else c.phases.argmin() for c in candidates]
        self._slowest = np.array(slowest)
        for index, own in self.subsystems.items():
            self._slowest[index] = own.count - 1
        self.run_time = RunTime(self.lifetimes(self._slowest))

    @property
    def errors(self) -> Floats:
        """The largest relative errors of any design so far, by score; 0 if within a tie."""
        total = sum(self._errors.values(), np.zeros(self.columns))
        return np.where(total > BOUNDARY_TOLERANCE, total, 0.0)

    def _note_error(self, node: Node, scores: int | slice, error: float) -> None:
        errors = self._errors.setdefault(node, np.zeros(self.columns))
        errors[scores] = np.maximum(errors[scores], error)

    def count(self, node: Node) -> float:
        return math.prod(float(self.candidates[index].count) for index in node.components)

    def lifetimes(self, design: Integers) -> list[Distribution]:
        """Return the lifetime of each component, and then of each option of each subsystem."""
        pairs = zip(self.candidates, design.tolist(), strict=True)
        return [own.lifetime(max(choice, 0)) for own, choice in pairs] + self._units

    def blocks(self, node: Node, design: Integers) -> dict[int, Node]:
        """Return the block that each subsystem within the node is."""
        inside = self.subsystems.keys() & node.components
        return {index: self.subsystems[index].block(int(design[index])) for index in inside}

    def expanded(self, node: Node, design: Integers) -> Node:
        """Return the node as the design's solver needs it: with blocks for its subsystems."""
        return substituted(node, self.blocks(node, design))

    def solver(self, design: Integers) -> Solver:
        while len(self._cache) > _CACHED + 2 * len(self.candidates):
            del self._cache[next(iter(self._cache))]
        choices, lifetimes = design.tolist() + [0] * len(self._units), self.lifetimes(design)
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

    def design_labels(self, designs: Designs) -> Labels:
        """Hash the system's lifetime, and the resources that the whole design takes."""
        idle = (mix64(self.labels(leaf, designs)) for leaf in self.idle)
        return sum(idle, self.labels(self.root, designs))

    def usage(self, designs: Designs, components: Sequence[int]) -> Floats:
        """Return rows of scores with the cost and the resources of these components."""
        total = np.zeros((len(designs), self.columns))
        for index in components:
            total += self.candidates[index].usage[designs[:, index]]
        return total

    def moments(self, node: Node, designs: Designs) -> Floats:
        """Return the mean and the variance, in two columns."""
        if not isinstance(node, Leaf):
            return self._new_moments(node, designs)
        choices = designs[:, node.index]
        if isinstance(own := self.candidates[node.index], Products):
            return own.moments[choices]
        known = self._subsystem_moments[node.index]
        if (new := np.isnan(known[choices, 0])).any():
            known[choices[new]] = self._new_moments(node, designs[new])
        return known[choices]

    def _new_moments(self, node: Node, designs: Designs) -> Floats:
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
            *result[row], error = (
                self.solver(designs[row]).survival(self.expanded(node, designs[row])).moments
            )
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
        if isinstance(node, Static):
            failed, working = np.stack([self._chances(m, designs) for m in node.members], axis=1)
            lower = tail_probability(node, Tail.LOWER, failed)
            return np.array([lower, tail_probability(node, Tail.UPPER, working)])[:, inverse]
        failed = self._by_uniformisation(node, designs, Tail.LOWER)
        chances = np.array([failed, 1 - failed])
        if (rarely_lasts := chances[1] < LEAST_COMPLEMENT).any():
            chances[1, rarely_lasts] = self._by_uniformisation(
                node, designs[rarely_lasts], Tail.UPPER
            )
        if isinstance(node, Leaf) and (own := self.subsystems.get(node.index)):
            choices = designs[:, node.index]
            if (active := own.cold[choices] == 0).any():
                missions = map(self.solver(designs[0]).mission, own.leaves)
                units = np.array([(m.unreliability, m.reliability) for m in missions]).T
                chances[:, active] = own.active_chances(choices[active], units)
        for row in np.flatnonzero(np.isnan(chances[1])):
            mission = self.solver(designs[row]).mission(self.expanded(node, designs[row]))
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

    def seconds_each(self, node: Node, by_formula: type | UnionType) -> float:
        """Estimate the time for each design of the node, if all of them are evaluated.

        `by_formula` is the kind of block whose measure follows from its members': standby for the
        moments, and static blocks for the reliability.
        """
        if isinstance(node, by_formula):
            own = 1e-7 * len(node.components)
            own += 1e-8 * node.diagram.size if isinstance(node, Coherent) else 0
            count = min(self.count(node), 1e100)
            shares = [min(self.count(member), 1e100) / count for member in node.members]
            pairs = zip(node.members, shares, strict=True)
            return own + sum(self.seconds_each(m, by_formula) * share for m, share in pairs)
        size = self.run_time.chains.size(node)
        return 1e-7 * size if size <= _BATCH_STATES else self.slowest_seconds(node)

    def slowest_seconds(self, node: Node) -> float:
        """Estimate the time of one pass of the solver over the node's slowest design."""
        return self.run_time.seconds(self.expanded(node, self._slowest))

    def _batches(self, node: Node, designs: Designs) -> Iterator[tuple[Integers, AcyclicChain]]:
        """Yield groups of designs that have the same chain, and that chain with their rates."""
        phases = np.zeros(designs.shape, np.uint8)
        for index in node.components:
            phases[:, index] = self.candidates[index].phases[designs[:, index]]
        if not len(markovian := np.flatnonzero(phases[:, node.components].all(axis=1))):
            return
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
    details = [getattr(node, name, None) for name in ("needed", "switch", "dormancy", "links")]
    return details, isinstance(node, Coherent) and node.diagram.fingerprint
