"""Backward induction on the belief's shape, for the best policy or for a fixed plan.

With y the shape after a period's redesign, W(y) = C(y) + E V'(y + S) is kept as a piecewise cubic
whose grid is refined where W bends. V, which has the kinks, is never interpolated: it is computed
from W wherever it is needed. A whole pass is repeated with finer grids and sums until two agree.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from reliplan.arrays import Floats
from reliplan.control import Control, TimeLimit
from reliplan.numerics.interpolation import PiecewiseCubic, adaptive_cubic, geometric_nodes
from reliplan.numerics.tolerances import (
    ACCURACY,
    COARSE_GRID_TOLERANCE,
    NEGLIGIBLE_PRICE_SHARE,
    TINY_COST,
)
from reliplan.predictive.costs import Horizon, max_slopes_to_go, tail_exponent
from reliplan.predictive.limits import HIGHEST_SHAPE
from reliplan.predictive.negative_binomial import add_cost_to_go
from reliplan.redesign_investment.problem import Effect, Problem
from reliplan.redesign_investment.rule import Rule, best_rule

Cost = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Solution:
    """The gross cost to go from today's belief. A plan has no rules."""

    cost: float
    rules: list[Rule]
    error: float | None = None
    converged: bool = False


class BackwardPass:
    """One pass of the induction. Each step of `fineness` halves the spacing of its grids and sums.

    `scale` is a rough size of the answer, which sets what is negligible.
    """

    def __init__(self, problem: Problem, fineness: int, scale: float, control: Control) -> None:
        self._problem, self._fineness, self._control = problem, fineness, control
        at_stake = problem.horizon.max_slope * problem.shape
        self._tail_exponent = tail_exponent(at_stake, scale) + 2 * fineness - 4
        self._tolerance = COARSE_GRID_TOLERANCE / math.sqrt(len(problem.stages)) / 16**fineness
        # Thresholds lie where costs are of the order of the price, however large the answer.
        self._floor = max(0.1 * min(scale, max(problem.price, 1e-3 * scale)), TINY_COST)

    def policy(self) -> Solution:
        problem, rules = self._problem, list[Rule]()
        top_rate, max_slopes = self._top_rate(), max_slopes_to_go(problem.stages)
        for index, stage in reversed(list(enumerate(problem.stages))):
            self._report(index)
            later = rules[-1].cost if rules else None
            to_go = partial(self._to_go, stage.cost, stage.odds, later)
            curve = self._fit(to_go, min(top_rate * stage.rate, HIGHEST_SHAPE))
            price = problem.price * stage.period.start_discount
            effect = problem.effect(stage.rate)
            rules.append(best_rule(effect, price, curve, max_slopes[index], self._tolerance))
        shape = np.array([problem.shape])
        level = rules[-1].levels(shape)
        cost = problem.price * level + to_go(effect.after(shape, level), 8)
        return Solution(float(cost[0]), rules[::-1])

    def plan(self, levels: Sequence[float]) -> Solution:
        """Price a plan, redesigns apart. The periods between two redesigns make one step."""
        problem, stages = self._problem, self._problem.stages
        starts = [index for index, level in enumerate(levels) if level or not index]
        top_rate = self._reachable_rate()
        later: Cost | None = None
        for start, end in reversed(list(zip(starts, [*starts[1:], len(stages)], strict=True))):
            self._report(start)
            step = stages[start] if end == start + 1 else Horizon(stages[start:end])
            to_go, rate = partial(self._to_go, step.cost, step.odds, later), stages[start].rate
            if start:
                curve = self._fit(to_go, top_rate * rate)
                later = partial(_after_redesign, curve, problem.effect(rate), levels[start])
        shape = problem.effect(rate).after(np.array([problem.shape]), levels[0])
        return Solution(float(to_go(shape, 8)[0]), [])

    def _to_go(
        self, own: Cost, odds: float, later: Cost | None, shapes: Floats, node_factor: int = 1
    ) -> Floats:
        """Return W at these shapes, from a step's own cost and the cost to go after the step."""
        costs = own(shapes)
        if later:
            size, tail = 20 * node_factor * 2**self._fineness, self._tail_exponent
            add_cost_to_go(costs, later, shapes, shapes > 0, odds, tail, size, self._control)
        return costs

    def _fit(self, to_go: Cost, top: float) -> PiecewiseCubic:
        low = min(max(self._problem.shape, 1e-40), 1.0) / 8
        nodes = geometric_nodes(low, top, 1 + 0.8 / 2**self._fineness)
        return adaptive_cubic(
            to_go,
            nodes,
            lambda costs: self._tolerance * (costs + self._floor),
            len(nodes) + (600 << self._fineness),
        )

    def _reachable_rate(self) -> float:
        """Return an expected failure rate that the belief will not pass, whatever is done."""
        shape, rate = self._problem.shape, self._problem.belief.rate
        return (shape + math.sqrt(2 * self._tail_exponent * shape) + 2 * self._tail_exponent) / rate

    def _top_rate(self) -> float:
        """Return an expected failure rate well above what is reachable, and every threshold."""
        problem = self._problem
        effect = problem.effect(1.0)
        # `bend` is the rate beyond which the costs of this period and all later ones are linear.
        rate = bend = slope = at_stake = 0.0
        for count, stage in enumerate(reversed(problem.stages), start=1):
            cost, length = stage.count_cost, stage.period.length
            price, redesigns = problem.price * stage.period.start_discount, 0.0
            if not problem.horizon.is_convex:
                # Several redesigns in a row may lead back below a cap, if they cost less than it.
                bend, at_stake = max(bend, stage.linear_above), at_stake + cost.at_last_knot
                redesigns = min(count, at_stake / max(price, TINY_COST))
            elif cost.knots:
                bend = max(bend, (cost.last_knot + 10) / length)
            if not effect.multiplicative:
                rate = bend + count * effect.size
            elif effect.size:
                # At this rate the period's own costs, or the next that has any, repay a redesign.
                slope = cost.last_slope * length or slope
                repaid = price / max(effect.size * slope, TINY_COST) if slope else 0.0
                within_reach = bend * math.exp(min(effect.size * redesigns, 200))
                rate = max(rate, (within_reach + repaid) * math.exp(effect.size))
        return max(2 * rate + 20 / problem.belief.rate, self._reachable_rate())

    def _report(self, index: int) -> None:
        done = 1 - index / len(self._problem.stages)
        share = 1 - (2 - done) / 2 ** (self._fineness + 1)
        number = self._problem.stages[index].period.number
        self._control.report(share, f"Period {number}, grid {self._fineness + 1}")


def _after_redesign(to_go: PiecewiseCubic, effect: Effect, level: float, shapes: Floats) -> Floats:
    return to_go(effect.after(shapes, level))


def solve_to_accuracy(
    problem: Problem,
    solve: Callable[[BackwardPass], Solution],
    at_most: float,
    spent: float,
    limit: TimeLimit,
) -> Solution:
    """Run ever finer passes until two agree. The first runs whatever the time limit.

    `at_most` bounds a pass's cost, which leaves out what a plan has `spent` on redesigns.
    """
    periods = len(problem.stages)
    at_stake = min(problem.price, problem.horizon.max_slope * problem.shape)
    negligible = NEGLIGIBLE_PRICE_SHARE * at_stake + 1e-150
    scale = max(at_most, 0.01 * spent)
    solution = solve(BackwardPass(problem, 0, scale, limit))
    with limit.enforced():
        for fineness in range(1, 5 if periods <= 30 else 4 if periods <= 150 else 3):
            scale = min(scale, max(abs(solution.cost), 0.01 * spent)) or scale
            finer = solve(BackwardPass(problem, fineness, scale, limit))
            gross = abs(finer.cost) + spent
            # Two passes can agree by chance, so the error is never put below what is usual.
            usual = ACCURACY / 5 * gross / 8 ** (fineness - 1)
            error = max(abs(finer.cost - solution.cost), usual)
            # Where bonuses all but cancel the costs, no method has a small relative error.
            size = max(abs(gross - problem.full_bonus), 0.01 * gross)
            converged = error <= ACCURACY / 2 * size + negligible
            solution = replace(finer, error=error, converged=converged)
            if converged:
                break
    return solution


def induction_seconds(problem: Problem, steps: int) -> float:
    """Estimate the time of the two passes that nearly always suffice."""
    failures = problem.shape * problem.horizon.odds / len(problem.stages)
    terms = 1.0 if problem.horizon.is_convex else 2.0
    terms += (problem.horizon.knot_count - 1) / 8
    return 3e-3 * steps * terms * (1 + math.log10(1 + failures) / 2)
