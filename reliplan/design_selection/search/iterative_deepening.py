"""Depth-first branch and bound with iterative deepening, on the information relaxation.

Each pass visits every partial selection whose bound is below a threshold, thousands at a time, and
so proves the least bound that it passed over. The threshold rises so that a pass takes several
times as long as the one before. That keeps a valid bound at hand, in little memory.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from reliplan.arrays import Complexes, Floats, Integers
from reliplan.control import TimeLimit
from reliplan.design_selection.search.exact_objective import ExactObjective
from reliplan.design_selection.search.incumbent import Incumbent
from reliplan.design_selection.search.information_relaxation import InformationRelaxation
from reliplan.design_selection.search.options import least

_GROWTH = 5
# Generating function values held for the partial selections of all levels: 128 MB.
_MOST_ENTRIES = 8_000_000
_LARGEST_BATCH = 1024


def iterative_deepening(objective: ExactObjective, incumbent: Incumbent, limit: TimeLimit) -> float:
    """Return a lower bound on the selections left unsearched: infinity if none is."""
    bound = incumbent.first_bound
    with limit.enforced():
        incumbent.seed()
        tree = _Tree(objective, incumbent, limit)
        bound = max(bound, tree.search(-math.inf))
        bound = max(bound, tree.search(math.inf, backtrack=False))
        incumbent.descend()
        rise, visited = (incumbent.cutoff - bound) / 8, 0
        while bound < incumbent.cutoff:
            limit.report(0.0, incumbent.progress(bound))
            best, tree.visited = incumbent.cutoff, 0
            bound = max(bound, tree.search(bound + rise))
            if incumbent.cutoff < best:
                incumbent.descend()
            # The work grows about exponentially with the threshold, once there is some.
            growth = tree.visited / visited if visited > tree.batch * 4 else 1.0
            rise *= min(max(math.log(_GROWTH) / math.log(max(growth, 1.01)), 0.3), 1.5)
            visited = tree.visited
    return bound


@dataclass(frozen=True)
class _Nodes:
    """Partial selections of one depth."""

    designs: Integers
    linear: Floats
    acquisition: Floats
    transforms: Complexes


class _Tree:
    def __init__(self, objective: ExactObjective, incumbent: Incumbent, limit: TimeLimit) -> None:
        self._objective, self._options = objective, objective.options
        self._incumbent, self._limit = incumbent, limit
        self._relaxation = InformationRelaxation(
            objective, incumbent.choice, abs(incumbent.cutoff), limit
        )
        self._levels = self._relaxation.levels
        self._components = [level.component for level in self._levels]
        cheapest = least(self._options.acquisition, self._options.allowed)
        # By depth, the least that the components not yet chosen cost to acquire.
        self._still_to_buy = cheapest.sum() - cheapest[self._components].cumsum()
        entries = sum(level.transforms.shape[1] + len(self._levels) / 16 for level in self._levels)
        self.batch = int(min(max(_MOST_ENTRIES / (entries + 1), 1), _LARGEST_BATCH))
        self.visited, self._passed_over = 0, math.inf

    def search(self, threshold: float, *, backtrack: bool = True) -> float:
        """Offer each selection whose bounds stay below the threshold.

        Return the least bound that was passed over. Without backtracking this is a beam search,
        which follows the best batch alone.
        """
        self._passed_over = math.inf
        count = self._levels[0].weights.shape[-1] if self._levels else 0
        root = _Nodes(
            np.zeros((1, 0), np.int8), np.zeros(1), np.zeros(1), np.ones((1, count), complex)
        )
        stack = [iter([root])]
        while stack:
            self._limit.check()
            if (nodes := next(stack[-1], None)) is None:
                stack.pop()
            elif nodes.designs.shape[1] < len(self._levels):
                stack.append(self._children(nodes, threshold, backtrack))
            else:
                choices = np.tile(self._relaxation.decided_choice, (len(nodes.designs), 1))
                choices[:, self._components] = nodes.designs
                self._incumbent.offer(choices)
        return self._passed_over - self._objective.rounding_error

    def _bounds(self, nodes: _Nodes) -> Floats:
        """Return for each node and each design of the next component a bound on all that follow."""
        depth, budget = nodes.designs.shape[1], self._options.budget
        level, multipliers = self._levels[depth], self._relaxation.multipliers
        weights = level.weights.conj().view(float).reshape(level.offsets.size, -1)
        bounds = (nodes.transforms.view(float) @ weights.T).reshape(-1, *level.offsets.shape)
        bounds += level.offsets
        if len(multipliers) > 1:
            bounds += np.outer(nodes.acquisition - budget, multipliers)[..., None]
        bounds = bounds.max(axis=1) + nodes.linear[:, None]
        if math.isfinite(budget):
            own = self._options.acquisition[level.component, level.designs]
            bounds[nodes.acquisition[:, None] + own + self._still_to_buy[depth] > budget] = np.inf
        if level.follows_identical:
            bounds[level.designs < nodes.designs[:, -1:]] = np.inf
        return np.asarray(bounds)

    def _children(self, nodes: _Nodes, threshold: float, backtrack: bool) -> Iterator[_Nodes]:
        """Yield batches of the nodes' children, the lowest bounds first."""
        level, bounds = self._levels[nodes.designs.shape[1]], self._bounds(nodes).ravel()
        self.visited += len(nodes.linear)
        wanted = np.flatnonzero(self._incumbent.promising(bounds))
        wanted = wanted[bounds[wanted].argsort()]
        end = int(bounds[wanted].searchsorted(threshold))
        end = end if backtrack else min(end, self.batch)
        if end < len(wanted):
            self._passed_over = min(self._passed_over, float(bounds[wanted[end]]))
        for start in range(0, end, self.batch):
            batch = wanted[start : min(start + self.batch, end)]
            # The incumbent may have improved since the bounds were compared with it.
            batch = batch[self._incumbent.promising(bounds[batch])] if start else batch
            if not len(batch):
                return
            parents, position = np.divmod(batch, len(level.designs))
            designs = level.designs[position]
            transforms = nodes.transforms[parents, : level.transforms.shape[1]]
            transforms *= level.transforms[position]
            yield _Nodes(
                np.column_stack([nodes.designs[parents], designs.astype(np.int8)]),
                nodes.linear[parents] + self._objective.linear[level.component, designs],
                nodes.acquisition[parents] + self._options.acquisition[level.component, designs],
                transforms,
            )
