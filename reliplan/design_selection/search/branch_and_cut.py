"""Branch and cut over sets of allowed designs.

At each node, rounds of cutting planes raise the bound, and reduced-cost fixing drops the designs
that it rules out. A beam search then lists the selections that remain. If they are too many for
it, the node is split.
"""

import heapq
import itertools
import math
from dataclasses import dataclass

import numpy as np

from reliplan.arrays import Flags, Floats
from reliplan.control import TimeLimit
from reliplan.design_selection.search.beam_search import beam_search, influence
from reliplan.design_selection.search.incumbent import Incumbent
from reliplan.design_selection.search.master_lp import MasterSolution, solve_master
from reliplan.design_selection.search.objective import Objective, Region
from reliplan.design_selection.search.options import least

_CUTS_KEPT = 12
_MOST_ROUNDS = 40
# Enumerate a node when that takes fewer operations than this; a round of cuts costs about as much.
_SMALL_WORK = 2e5
_BEAM_WORK = 1e8
_MEMORY_FOR_NODES = 2e8


@dataclass
class _Node:
    """A set of selections, with cuts that hold for those of them that could be the best."""

    bound: float
    allowed: Flags
    cuts: Floats
    # Where the last cuts were taken.
    point: Floats
    budget_price: float = 0.0


def branch_and_cut(objective: Objective, incumbent: Incumbent, limit: TimeLimit) -> float:
    """Return a lower bound on the selections left unsearched: infinity if none is."""
    search = _Search(objective, incumbent, limit)
    allowed, tickets = objective.options.allowed, itertools.count()
    root = _Node(incumbent.first_bound, allowed, np.array(objective.first_cuts()), 1.0 * allowed)
    queue = [(root.bound, next(tickets), root)]
    with limit.enforced():
        incumbent.seed()
        root.point = np.eye(allowed.shape[1])[incumbent.choice]
        while queue and len(queue) * root.cuts.nbytes < _MEMORY_FOR_NODES:
            node = queue[0][2]
            limit.report(0.0, incumbent.progress(node.bound))
            # The node stays queued while it is worked on, so that its bound counts at the end.
            children = search.explore(node)
            heapq.heappop(queue)
            for child in children:
                heapq.heappush(queue, (child.bound, next(tickets), child))
        incumbent.descend()
    return min((node.bound for *_, node in queue), default=math.inf) - objective.rounding_error


class _Search:
    def __init__(self, objective: Objective, incumbent: Incumbent, limit: TimeLimit) -> None:
        self._objective, self._options = objective, objective.options
        self._incumbent, self._limit = incumbent, limit

    def explore(self, node: _Node) -> list[_Node]:
        """Search the node's selections, or return the parts that they fall into."""
        if not self._narrow(node, node.allowed):
            return []
        guides, history = node.cuts, [-math.inf] * 3
        for round_number in range(_MOST_ROUNDS):
            if self._is_small(node.allowed):
                self._beam_search(node, guides, 1 << 30)
                return []
            master = self._add_cuts(node)
            if master is None:
                return []
            guides = self._guides(node.cuts, master)
            stalled = node.bound - history[-3] < 0.15 * (self._incumbent.cutoff - node.bound)
            history.append(node.bound)
            if (stalled or round_number % 3 == 1) and self._exhausts(node, guides, wide=stalled):
                return []
            if stalled:
                break
        return self._split(node, guides)

    def _is_small(self, allowed: Flags) -> bool:
        work = np.log(allowed.sum(axis=1)).sum() + math.log(self._objective.work_per_selection + 20)
        return bool(work < math.log(_SMALL_WORK) or allowed.sum() == len(allowed))

    def _narrow(self, node: _Node, allowed: Flags) -> bool:
        """Restrict the node to `allowed`, and tell whether anything of interest is left."""
        node.allowed = self._options.affordable(self._options.breaking_symmetry(allowed))
        if not node.allowed.any(axis=1).all():
            return False
        return bool(self._incumbent.promising(np.array([node.bound]))[0])

    def _add_cuts(self, node: _Node) -> MasterSolution | None:
        """Add cuts, solve the master programme, and drop the designs that it rules out."""
        incumbent = self._incumbent
        self._limit.check()
        point = node.allowed * (node.point + 1e-12)
        point /= point.sum(axis=1, keepdims=True)
        region = Region(node.allowed, incumbent.promising, node.budget_price)
        fresh = self._objective.cuts(point, region)
        if not fresh:
            return None
        cuts = np.concatenate([node.cuts, fresh])
        master = solve_master(cuts, node.allowed, self._options, min(self._limit.remaining, 1.0))
        # The binding cuts stay, then the newest.
        ranks = np.lexsort((np.arange(len(cuts)), master.weights > 0))
        node.cuts = cuts[np.sort(ranks[-max(_CUTS_KEPT, int((master.weights > 0).sum())) :])]
        # Half a step, because the programme's optimum jumps between extremes.
        node.point, node.budget_price = (point + master.point) / 2, master.budget_price
        floors = least(master.cut, node.allowed)
        node.bound = max(node.bound, float(floors.sum()))
        incumbent.offer(master.point.argmax(axis=1)[None])
        if_chosen = np.where(node.allowed, floors.sum() + master.cut - floors[:, None], np.inf)
        return master if self._narrow(node, incumbent.promising(if_chosen)) else None

    def _guides(self, cuts: Floats, master: MasterSolution) -> Floats:
        """Return cuts near the master's, each against selections that stray in some direction."""
        guides = [
            master.cut,
            *(master.cut + share * (cut - master.cut) for cut in cuts for share in (0.1, 1)),
        ]
        if math.isfinite(self._options.budget):
            price, over = master.budget_price, self._options.overspending()
            guides += [master.cut + change * price * over for change in (-0.5, -0.1, 0.1, 0.5)]
        return np.array(guides)

    def _exhausts(self, node: _Node, guides: Floats, wide: bool) -> bool:
        """Run a beam search, and tell whether it left nothing of the node to search."""
        free = max(int((node.allowed.sum(axis=1) > 1).sum()), 1)
        work = free * (self._objective.work_per_selection + 4 * len(guides))
        width = int(min(max(_BEAM_WORK / work, 64), 1 << 15)) // (1 if wide else 32)
        before = self._incumbent.cutoff
        dropped = self._beam_search(node, guides, width)
        if self._incumbent.cutoff < before:
            self._incumbent.descend()
        node.bound = max(node.bound, dropped)
        return not self._incumbent.promising(np.array([node.bound]))[0]

    def _beam_search(self, node: _Node, guides: Floats, width: int) -> float:
        return beam_search(guides, node.allowed, width, self._options, self._incumbent, self._limit)

    def _split(self, node: _Node, guides: Floats) -> list[_Node]:
        """Branch on the most fractional component, weighted by its effect on the cost."""
        weight = influence(guides - least(guides, node.allowed)[:, :, None], node.allowed)
        point = np.where(node.allowed, node.point, -1)
        free = node.allowed.sum(axis=1) > 1
        component = int(np.where(free, weight * (1.01 - point.max(axis=1)), -1).argmax())
        for group in self._options.identical:
            if component in group and free[group].any():
                component = int(group[free[group]][free[group].sum() // 2])
        likeliest = np.arange(node.allowed.shape[1]) == point[component].argmax()
        parts = []
        for designs in (likeliest, ~likeliest):
            allowed = node.allowed.copy()
            allowed[component] &= designs
            parts.append(_Node(node.bound, allowed, node.cuts, node.point, node.budget_price))
        return parts
