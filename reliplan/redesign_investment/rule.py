"""One period's best redesign, read from W, the cost to go after the redesign.

Along the level, the price is linear, so the best level is 0, 1, or leads to a shape where one more
unit of level saves exactly its price: a *target*. Where W is convex along the level there is one
target, and the rule is to get as near to it as a level in [0, 1] can. That is proven for additive
redesign only, so for multiplicative redesign every target is kept and the candidates compared.
"""

from dataclasses import dataclass

import numpy as np

from reliplan.arrays import Floats
from reliplan.numerics.interpolation import Curve
from reliplan.redesign_investment.problem import Effect

# A redesign must save this share more than it costs, so that ties go to waiting.
_MARGIN = 1e-6
_STEPS = np.linspace(0, 1, 65)


@dataclass(frozen=True)
class Rule:
    effect: Effect
    price: float
    to_go: Curve
    targets: list[float]

    def levels(self, shapes: Floats) -> Floats:
        if not self.targets:
            return np.zeros_like(shapes)
        if len(self.targets) == 1:
            return self.effect.level_to(shapes, self.targets[0])
        # The ends of [0, 1] are among these: they are the nearest to a target out of reach.
        options = np.array([self.effect.level_to(shapes, y) for y in reversed(self.targets)])
        costs = self.price * options + self.to_go(self.effect.after(shapes, options))
        return np.asarray(np.take_along_axis(options, costs.argmin(axis=0)[None], axis=0)[0])

    def cost(self, shapes: Floats) -> Floats:
        """V, the cost to go before the redesign."""
        levels = self.levels(shapes)
        return self.price * levels + self.to_go(self.effect.after(shapes, levels))

    def thresholds(self) -> tuple[float, float] | None:
        """The shapes above which some redesign pays, and above which a full one always does."""
        if not self.targets:
            return None
        first, full = (
            self.effect.full_from(self.targets[0]),
            self.effect.full_from(self.targets[-1]),
        )
        if len(self.targets) > 1:
            shapes = np.linspace(first, full, 4096)
            partial = np.flatnonzero(self.levels(shapes) < 1 - 1e-9)
            full = float(shapes[min(partial[-1] + 1, 4095)]) if len(partial) else first
        return self.targets[0], full


def best_rule(effect: Effect, price: float, to_go: Curve, steepest: float, noise: float) -> Rule:
    """`steepest` is the limit of W's slope, and `noise` the relative error of its values."""
    hurdle = price * (1 + _MARGIN)
    if not effect.size * steepest > (0.0 if effect.multiplicative else price * (1 + 1e-9)):
        return Rule(effect, price, to_go, [])
    if price == 0:
        return Rule(effect, price, to_go, [0.0])

    def gain(shapes: Floats) -> Floats:
        return to_go.slope(shapes) * effect.pace(shapes) - hurdle

    nodes = to_go.nodes
    pays = gain(nodes) > 0
    targets = [0.0] if pays[0] else []
    for index in np.flatnonzero(~pays[:-1] & pays[1:]):
        shapes = nodes[index] * (1 - _STEPS) + nodes[index + 1] * _STEPS
        gains = gain(shapes)
        at = int(np.argmax(gains > 0))
        share = gains[at - 1] / (gains[at - 1] - gains[at])
        targets.append(float(shapes[at - 1] + share * (shapes[at] - shapes[at - 1])))
    if len(targets) > 1:
        targets = _distinct(targets, effect, hurdle, to_go, noise)
    return Rule(effect, price, to_go, targets)


def _distinct(
    targets: list[float], effect: Effect, price: float, to_go: Curve, noise: float
) -> list[float]:
    """The targets that a real ridge parts, without those that noise makes on level ground."""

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
