"""One period's best redesign, from the first-order condition on W, the cost to go after it.

The price is linear in the level. So the best level is 0, 1, or leads to a *target*: a shape at
which one more unit of level saves exactly its price. Where W is convex in the level there is one
target, and the rule is to get as near to it as a level in [0, 1] can, like a base-stock policy.
Convexity is proven only for additive redesign under a convex settlement, so all targets are kept
and compared. Where W levels off, as under a cap, the last target is infinite: redesign nothing.
"""

import math
from dataclasses import dataclass

import numpy as np

from reliplan.arrays import Floats, Integers
from reliplan.numerics.interpolation import PiecewiseCubic, upcrossings
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE, REDESIGN_MARGIN
from reliplan.redesign_investment.problem import Effect
from reliplan.redesign_investment.types import RedesignExtent

_EXTENTS = {0: RedesignExtent.NONE, 1: RedesignExtent.FULL}


@dataclass(frozen=True)
class Rule:
    """A period's best level of redesign, as a function of the belief's shape."""

    effect: Effect
    price: float
    to_go: PiecewiseCubic
    targets: list[float]

    def levels(self, shapes: Floats) -> Floats:
        if not self.targets:
            return np.zeros_like(shapes)
        if len(self.targets) == 1:
            return self.effect.level_to(shapes, self.targets[0])
        hurdle, effect = self.price * (1 + REDESIGN_MARGIN), self.effect
        waiting, full = self.to_go(shapes), hurdle + self.to_go(effect.after(shapes, 1.0))
        levels, least = (full < waiting).astype(float), np.minimum(waiting, full)
        for target in filter(math.isfinite, self.targets):
            level = effect.level_to(shapes, target)
            costs = hurdle * level + self.to_go(np.array(target))
            better = (shapes > target) & (level < 1) & (costs < least)
            levels, least = np.where(better, level, levels), np.where(better, costs, least)
        return levels

    def cost(self, shapes: Floats) -> Floats:
        """Return V, the cost to go before the redesign."""
        levels = self.levels(shapes)
        return self.price * levels + self.to_go(self.effect.after(shapes, levels))

    def ranges(self) -> list[tuple[float, RedesignExtent]]:
        """List the shapes at which the level changes its formula, and the extent above each."""
        if len(self.targets) > 1:
            starts = self._switches()
        else:
            starts = np.unique([0.0, *self.targets, *map(self.effect.full_from, self.targets)])
        inside = (starts + np.append(starts[1:], 2 * starts[-1] + 1)) / 2
        extents = [
            _EXTENTS.get(kind, RedesignExtent.PARTIAL) for kind in self._kinds(inside).tolist()
        ]
        return list(zip(starts.tolist(), extents, strict=True))

    def _kinds(self, shapes: Floats) -> Integers:
        """Return 0 for no redesign, 1 for a full one, and 2 + n for one that stops at target n."""
        levels, targets = self.levels(shapes), np.array(self.targets)
        nearest = np.searchsorted(
            (targets[1:] + targets[:-1]) / 2, self.effect.after(shapes, levels)
        )
        return np.select([levels <= 0, levels >= 1], [0, 1], 2 + nearest)

    def _switches(self) -> Floats:
        """Locate the changes of kind by a scan and bisection. The level can jump at them."""
        targets, nodes = np.array([y for y in self.targets if y < math.inf]), self.to_go.nodes
        edges = np.unique([*targets, *nodes, *map(self.effect.full_from, [*targets, *nodes])])
        shapes = ((edges[1:] + edges[:-1]) / 2)[edges[1:] <= nodes[-1]]
        kinds = self._kinds(shapes)
        changes = np.flatnonzero(np.diff(kinds))
        lows, highs, found = shapes[changes], shapes[changes + 1], [0.0]
        # An interval can hold several changes, so what follows one is searched again.
        while len(lows):
            ends, start_kinds = highs, self._kinds(lows)
            for _ in range(32):
                middles = (lows + highs) / 2
                same = self._kinds(middles) == start_kinds
                lows, highs = np.where(same, middles, lows), np.where(same, highs, middles)
            found += highs.tolist()
            highs = np.minimum(highs * (1 + REDESIGN_MARGIN), ends)
            more = self._kinds(highs) != self._kinds(ends)
            lows, highs = highs[more], ends[more]
        return np.unique(found)


def best_rule(
    effect: Effect, price: float, to_go: PiecewiseCubic, max_slope: float, noise: float
) -> Rule:
    """Find the targets. `max_slope` bounds W's slope, and `noise` its values' relative error."""
    hurdle = price * (1 + REDESIGN_MARGIN)
    least_saving = 0.0 if effect.multiplicative else price * (1 + BOUNDARY_TOLERANCE)
    if effect.size * max_slope <= least_saving:
        return Rule(effect, price, to_go, [])
    if price == 0:
        return Rule(effect, price, to_go, [0.0])

    def gain(shapes: Floats) -> Floats:
        return to_go.slope(shapes) * effect.fall_per_level(shapes) - hurdle

    nodes = to_go.nodes
    pays = gain(nodes) > 0
    rises = np.flatnonzero(~pays[:-1] & pays[1:])
    targets = [0.0] * bool(pays[0]) + upcrossings(gain, nodes[rises], nodes[rises + 1], 64).tolist()
    if targets and not pays[-1]:
        # Beyond the grid nothing pays, so its end stands in for a target at infinity.
        kept = _distinct([*targets, float(nodes[-1])], effect, hurdle, to_go, noise)
        finite = [target for target in kept if target < nodes[-1]]
        targets = [*finite, math.inf] if finite else []
    elif len(targets) > 1:
        targets = _distinct(targets, effect, hurdle, to_go, noise)
    return Rule(effect, price, to_go, targets)


def _distinct(
    targets: list[float], effect: Effect, price: float, to_go: PiecewiseCubic, noise: float
) -> list[float]:
    """Merge neighbouring targets, unless the cost between them rises by more than its noise."""

    def net(shapes: Floats) -> Floats:
        """Return W plus the price of the redesign that leads to each shape, up to a constant."""
        along = np.log(np.maximum(shapes, 1e-290)) if effect.multiplicative else shapes
        return to_go(shapes) - price / effect.size * along

    kept = targets[:1]
    for target in targets[1:]:
        ends = np.array([kept[-1], target])
        between = np.append(ends[0], to_go.nodes[(to_go.nodes > ends[0]) & (to_go.nodes < ends[1])])
        heights, peak = net(ends), between[[np.argmax(net(between))]]
        if net(peak) - heights.max() > noise * (to_go(peak) + price):
            kept.append(target)
        elif heights[1] <= heights[0]:
            kept[-1] = target
    return kept
