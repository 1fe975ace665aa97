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
from reliplan.control import Control, Deadline, OutOfTime
from reliplan.numerics.interpolation import Curve, fit, geometric_nodes
from reliplan.predictive import HIGHEST_SHAPE, Outlook, quadrature, quadrature_size
from reliplan.redesign_investment.problem import Effect, Problem
from reliplan.redesign_investment.rule import Rule, best_rule

ACCURACY = 1e-4
# An error this small beside the price of a redesign is not worth a finer pass.
_NEGLIGIBLE = 1e-14

Cost = Callable[[Floats], Floats]

_POINTS_AT_ONCE = 1 << 16


@dataclass(frozen=True)
class Solution:
    """The gross cost to go from today's belief. A plan has no rules."""

    cost: float
    rules: list[Rule]
    error: float | None = None
    converged: bool = False


class Pass:
    """One backward pass. `scale` is a rough size of the answer, which sets what is negligible."""

    def __init__(
        self,
        problem: Problem,
        fineness: int,
        scale: float,
        control: Control,
        deadline: Deadline | None = None,
    ) -> None:
        self._problem, self._fineness = problem, fineness
        self._control, self._deadline = control, deadline
        self._depth = problem.outlook.depth(problem.shape, scale) + 2 * fineness - 4
        self._tolerance = 2e-3 / math.sqrt(len(problem.stages)) / 16**fineness
        # Thresholds lie where costs are of the order of the price, however large the answer.
        self._floor = max(0.1 * min(scale, max(problem.price, 1e-3 * scale)), 1e-200)

    def policy(self) -> Solution:
        problem, rules = self._problem, list[Rule]()
        top_rate, steepest = self._top_rate(), 0.0
        for index, stage in reversed(list(enumerate(problem.stages))):
            self._report(index)
            later = rules[-1].cost if rules else None
            to_go = partial(self._to_go, stage.cost, stage.odds, later)
            curve = self._fit(to_go, min(top_rate * stage.rate, HIGHEST_SHAPE))
            steepest += stage.steepest * stage.period.length
            price = problem.price * stage.period.start_discount
            effect = problem.effect(stage.rate)
            rules.append(best_rule(effect, price, curve, steepest / stage.rate, self._tolerance))
        shape = np.array([problem.shape])
        level = rules[-1].levels(shape)
        cost = problem.price * level + to_go(effect.after(shape, level), 8)
        return Solution(float(cost[0]), rules[::-1])

    def plan(self, levels: Sequence[float]) -> Solution:
        """The cost without that of the redesigns. Periods between two of them make one step."""
        problem, stages = self._problem, self._problem.stages
        starts = [index for index, level in enumerate(levels) if level or not index]
        top_rate = self._reachable_rate()
        later: Cost | None = None
        for start, end in reversed(list(zip(starts, [*starts[1:], len(stages)], strict=True))):
            self._report(start)
            outlook, rate = Outlook(stages[start:end]), stages[start].rate
            to_go = partial(self._to_go, outlook.cost, outlook.odds, later)
            if start:
                curve = self._fit(to_go, top_rate * rate)
                later = partial(_after_redesign, curve, problem.effect(rate), levels[start])
        shape = problem.effect(rate).after(np.array([problem.shape]), levels[0])
        return Solution(float(to_go(shape, 8)[0]), [])

    def _to_go(
        self, own: Cost, odds: float, later: Cost | None, shapes: Floats, care: int = 1
    ) -> Floats:
        costs = own(shapes)
        if later is None:
            return costs
        size = quadrature_size(odds, care * 20 << self._fineness)
        rows, alive = max(_POINTS_AT_ONCE // size, 1), np.flatnonzero(shapes > 0)
        for first in range(0, len(alive), rows):
            self._control.check()
            if self._deadline and self._deadline.expired:
                raise OutOfTime
            block = alive[first : first + rows]
            counts, weights = quadrature(shapes[block], odds, self._depth, size)
            costs[block] += np.einsum("ij,ij->i", weights, later(shapes[block, None] + counts))
        return costs

    def _fit(self, to_go: Cost, top: float) -> Curve:
        low = min(max(self._problem.shape, 1e-40), 1.0) / 8
        nodes = geometric_nodes(low, top, 1 + 0.8 / 2**self._fineness)
        return fit(
            to_go,
            nodes,
            lambda costs: self._tolerance * (costs + self._floor),
            len(nodes) + (600 << self._fineness),
        )

    def _reachable_rate(self) -> float:
        """An expected failure rate that the belief will not pass, whatever is done."""
        shape, rate = self._problem.shape, self._problem.belief.rate
        return (shape + math.sqrt(2 * self._depth * shape) + 2 * self._depth) / rate

    def _top_rate(self) -> float:
        """An expected failure rate well above what is reachable and above every threshold."""
        problem = self._problem
        effect = problem.effect(1.0)
        rate = bend = slope = 0.0
        for count, stage in enumerate(reversed(problem.stages), start=1):
            length = stage.period.length
            if stage.per_excess_failure:
                bend = max(bend, (stage.allowed_failures + 10) / length)
            if not effect.multiplicative:
                rate = bend + count * effect.size
            elif (slope := stage.steepest * length or slope) and effect.size:
                # Where this period's own costs, or the next that has any, repay a redesign.
                price = problem.price * stage.period.start_discount
                repaid = price / max(effect.size * slope, 1e-200)
                rate = max(rate, (bend + repaid) * math.exp(effect.size))
        return max(2 * rate + 20 / problem.belief.rate, self._reachable_rate())

    def _report(self, index: int) -> None:
        done = 1 - index / len(self._problem.stages)
        share = 1 - (2 - done) / 2 ** (self._fineness + 1)
        number = self._problem.stages[index].period.number
        self._control.report(share, f"Period {number}, grid {self._fineness + 1}")


def _after_redesign(to_go: Curve, effect: Effect, level: float, shapes: Floats) -> Floats:
    return to_go(effect.after(shapes, level))


def refined(
    problem: Problem,
    solve: Callable[[Pass], Solution],
    at_most: float,
    spent: float,
    control: Control,
    deadline: Deadline | None = None,
) -> Solution:
    """Ever finer passes until two agree. A pass's cost leaves out what a plan has `spent`."""
    periods = len(problem.stages)
    negligible = _NEGLIGIBLE * min(problem.price, problem.outlook.steepest * problem.shape) + 1e-150
    scale = max(at_most, 0.01 * spent)
    solution = solve(Pass(problem, 0, scale, control))
    for fineness in range(1, 5 if periods <= 30 else 4 if periods <= 150 else 3):
        if deadline and deadline.expired:
            break
        scale = min(scale, max(abs(solution.cost), 0.01 * spent)) or scale
        try:
            finer = solve(Pass(problem, fineness, scale, control, deadline))
        except OutOfTime:
            break
        gross = abs(finer.cost) + spent
        # Two passes can agree by chance, better than the finer one is right.
        error = max(abs(finer.cost - solution.cost), 2e-5 * gross / 8 ** (fineness - 1))
        # Where bonuses all but cancel the costs, no method has a small relative error.
        size = max(abs(gross - problem.full_bonus), 0.01 * gross)
        solution = replace(finer, error=error, converged=error <= ACCURACY / 2 * size + negligible)
        if solution.converged:
            break
    return solution


def induction_seconds(problem: Problem, steps: int) -> float:
    """The time of the two passes that nearly always suffice."""
    failures = problem.shape * problem.outlook.odds / len(problem.stages)
    return 3e-3 * steps * (1 + math.log10(1 + failures) / 2)
