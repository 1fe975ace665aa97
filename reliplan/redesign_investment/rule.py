"""One period's best redesign, from the first-order condition on W, the cost to go after it.

The price is linear in the level. So the best level is 0, 1, or leads to a *target*: a shape at
which one more unit of level saves exactly its price. Where W is convex in the level there is one
target, and the rule is to get as near to it as a level in [0, 1] can, like a base-stock policy.
Convexity is proven for additive redesign only; otherwise all targets are kept and compared.
"""

from dataclasses import dataclass

import numpy as np

from reliplan.arrays import Floats
from reliplan.numerics.interpolation import PiecewiseCubic, upcrossings
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE, REDESIGN_MARGIN
from reliplan.redesign_investment.problem import Effect


@dataclass(frozen=True)
class Rule:
    effect: Effect
    price: float
    to_go: PiecewiseCubic
    targets: list[float]

    def levels(self, shapes: Floats) -> Floats:
        if not self.targets:
            return np.zeros_like(shapes)
        if len(self.targets) == 1:
            return self.effect.level_to(shapes, self.targets[0])
        # The levels 0 and 1 are among these wherever they can be best: a target lies beyond them.
        options = np.array([self.effect.level_to(shapes, y) for y in reversed(self.targets)])
        costs = self.price * options + self.to_go(self.effect.after(shapes, options))
        return np.asarray(np.take_along_axis(options, costs.argmin(axis=0)[None], axis=0)[0])

    def cost(self, shapes: Floats) -> Floats:
        """Return V, the cost to go before the redesign."""
        levels = self.levels(shapes)
        return self.price * levels + self.to_go(self.effect.after(shapes, levels))

    def thresholds(self) -> tuple[float, float] | None:
        """Return the shapes above which some redesign pays, and a full one always does."""
        if not self.targets:
            return None
        first, full = (self.effect.full_from(self.targets[end]) for end in (0, -1))
        if len(self.targets) > 1:
            shapes = np.linspace(first, full, 4096)
            partial = np.flatnonzero(self.levels(shapes) < 1 - BOUNDARY_TOLERANCE)
            full = float(shapes[min(partial[-1] + 1, 4095)]) if len(partial) else first
        return self.targets[0], full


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
    if len(targets) > 1:
        targets = _distinct(targets, effect, hurdle, to_go, noise)
    return Rule(effect, price, to_go, targets)


def _distinct(
    targets: list[float], effect: Effect, price: float, to_go: PiecewiseCubic, noise: float
) -> list[float]:
    """Merge neighbouring targets, unless the cost between them rises by more than its noise."""

    def net(shapes: Floats) -> Floats:
        along = np.log(np.maximum(shapes, 1e-290)) if effect.multiplicative else shapes
        return to_go(shapes) - price / effect.size * along

    kept = targets[:1]
    for target in targets[1:]:
        ends = np.array([kept[-1], target])
        between = to_go.nodes[(to_go.nodes > ends[0]) & (to_go.nodes < ends[1])]
        heights = net(ends)
        ridge = net(between).max(initial=-np.inf) - heights.max()
        if effect.multiplicative and ridge > noise * (to_go(ends).max() + price):
            kept.append(target)
        elif heights[1] <= heights[0]:
            kept[-1] = target
    return kept
