"""Branch and bound over sets of allowed designs."""

import contextlib
import heapq
import itertools
import math
from dataclasses import dataclass

import numpy as np

from reliplan.arrays import Flags, Floats
from reliplan.control import Control, Deadline, OutOfTime
from reliplan.design_selection.search.incumbent import Found, Incumbent
from reliplan.design_selection.search.objective import Objective, Region
from reliplan.design_selection.search.options import least
from reliplan.design_selection.search.relaxation import Blend, blend, overspending
from reliplan.design_selection.search.sweep import influence, sweep

_CUTS_KEPT = 12
_MOST_ROUNDS = 40
# Pricing this many traits takes about as long as a round of cuts.
_SMALL_WORK = 2e6
_SWEEP_WORK = 1e8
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


def branch_and_bound(
    objective: Objective, relative_gap: float, deadline: Deadline, control: Control
) -> Found:
    incumbent = Incumbent(objective, relative_gap, deadline, control)
    search = _Search(objective, incumbent, deadline)
    allowed, tickets = objective.options.allowed, itertools.count()
    root = _Node(incumbent.first_bound, allowed, np.array(objective.first_cuts()), 1.0 * allowed)
    queue = [(root.bound, next(tickets), root)]
    with contextlib.suppress(OutOfTime):
        incumbent.seed()
        root.point = np.eye(allowed.shape[1])[incumbent.choice]
        while queue and len(queue) * root.cuts.nbytes < _MEMORY_FOR_NODES:
            node = queue[0][2]
            gap = (incumbent.total - node.bound) / (abs(incumbent.total) or 1.0)
            control.report(deadline.used, f"Best {incumbent.total:.8g}, gap {max(gap, 0):.1e}")
            # The node stays queued while it is worked on, so that its bound counts at the end.
            children = search.explore(node)
            heapq.heappop(queue)
            for child in children:
                heapq.heappush(queue, (child.bound, next(tickets), child))
        incumbent.descend()
    return incumbent.found(min((node.bound for *_, node in queue), default=math.inf))


class _Search:
    def __init__(self, objective: Objective, incumbent: Incumbent, deadline: Deadline) -> None:
        self._objective, self._options = objective, objective.options
        self._incumbent, self._deadline = incumbent, deadline

    def explore(self, node: _Node) -> list[_Node]:
        """Settle the node's selections, or return the parts that they fall into."""
        if not self._narrow(node, node.allowed):
            return []
        guides, history = node.cuts, [-math.inf] * 3
        for round_number in range(_MOST_ROUNDS):
            if self._is_small(node.allowed):
                sweep(guides, node.allowed, 1 << 30, self._options, self._incumbent)
                return []
            mixed = self._add_cuts(node)
            if mixed is None:
                return []
            guides = self._guides(node.cuts, mixed)
            stalled = node.bound - history[-3] < 0.15 * (self._incumbent.cutoff - node.bound)
            history.append(node.bound)
            if (stalled or round_number % 3 == 1) and self._sweep(node, guides, wide=stalled):
                return []
            if stalled:
                break
        return self._split(node, guides)

    def _is_small(self, allowed: Flags) -> bool:
        work = np.log(allowed.sum(axis=1)).sum() + math.log(self._objective.price_of_selection + 20)
        return bool(work < math.log(_SMALL_WORK / 10) or allowed.sum() == len(allowed))

    def _narrow(self, node: _Node, allowed: Flags) -> bool:
        """Restrict the node to `allowed`. False if nothing of interest is left."""
        node.allowed = self._options.affordable(self._options.in_twin_order(allowed))
        if not node.allowed.any(axis=1).all():
            return False
        return bool(self._incumbent.promising(np.array([node.bound]))[0])

    def _add_cuts(self, node: _Node) -> Blend | None:
        """One round: cut, blend, and drop the designs that the blend rules out."""
        incumbent = self._incumbent
        incumbent.check()
        point = node.allowed * (node.point + 1e-12)
        point /= point.sum(axis=1, keepdims=True)
        region = Region(node.allowed, incumbent.promising, node.budget_price)
        fresh = self._objective.cuts(point, region)
        if not fresh:
            return None
        cuts = np.concatenate([node.cuts, fresh])
        mixed = blend(cuts, node.allowed, self._options, min(self._deadline.remaining, 1.0))
        # The cuts in the blend stay, then the newest.
        ranks = np.lexsort((np.arange(len(cuts)), mixed.weights > 0))
        node.cuts = cuts[np.sort(ranks[-max(_CUTS_KEPT, int((mixed.weights > 0).sum())) :])]
        # Half a step, because the programme's optimum jumps between extremes.
        node.point, node.budget_price = (point + mixed.point) / 2, mixed.budget_price
        floors = least(mixed.cut, node.allowed)
        node.bound = max(node.bound, float(floors.sum()))
        incumbent.offer(mixed.point.argmax(axis=1)[None])
        if_chosen = np.where(node.allowed, floors.sum() + mixed.cut - floors[:, None], np.inf)
        return mixed if self._narrow(node, incumbent.promising(if_chosen)) else None

    def _guides(self, cuts: Floats, mixed: Blend) -> Floats:
        """Cuts near the blend: each rules out selections that stray from it in some direction."""
        guides = [
            mixed.cut,
            *(mixed.cut + share * (cut - mixed.cut) for cut in cuts for share in (0.1, 1)),
        ]
        if math.isfinite(self._options.budget):
            price, over = mixed.budget_price, overspending(self._options)
            guides += [mixed.cut + change * price * over for change in (-0.5, -0.1, 0.1, 0.5)]
        return np.array(guides)

    def _sweep(self, node: _Node, guides: Floats, wide: bool) -> bool:
        """True if that settled the node."""
        free = max(int((node.allowed.sum(axis=1) > 1).sum()), 1)
        work = free * (self._objective.price_of_selection + 4 * len(guides))
        width = int(min(max(_SWEEP_WORK / work, 64), 1 << 15)) // (1 if wide else 32)
        before = self._incumbent.total
        dropped = sweep(guides, node.allowed, width, self._options, self._incumbent)
        if self._incumbent.total < before:
            self._incumbent.descend()
        node.bound = max(node.bound, dropped)
        return not self._incumbent.promising(np.array([node.bound]))[0]

    def _split(self, node: _Node, guides: Floats) -> list[_Node]:
        """Decide a weighty component that the relaxation mixes: its favourite design, or not."""
        weight = influence(guides - least(guides, node.allowed)[:, :, None], node.allowed)
        point = np.where(node.allowed, node.point, -1)
        free = node.allowed.sum(axis=1) > 1
        component = int(np.where(free, weight * (1.01 - point.max(axis=1)), -1).argmax())
        for group in self._options.twins:
            if component in group and free[group].any():
                component = int(group[free[group]][free[group].sum() // 2])
        favourite = np.arange(node.allowed.shape[1]) == point[component].argmax()
        parts = []
        for designs in (favourite, ~favourite):
            allowed = node.allowed.copy()
            allowed[component] &= designs
            parts.append(_Node(node.bound, allowed, node.cuts, node.point, node.budget_price))
        return parts
