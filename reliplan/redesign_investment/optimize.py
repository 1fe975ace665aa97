"""The best redesign policy, beside the best single redesign."""

from collections.abc import Callable
from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np

from reliplan.arrays import Floats
from reliplan.control import UNWATCHED, Control, TimeLimit
from reliplan.numerics.interpolation import adaptive_cubic
from reliplan.numerics.tolerances import ACCURACY, REDESIGN_MARGIN, ROUNDING, TINY_COST
from reliplan.predictive.costs import Stage
from reliplan.redesign_investment.evaluate import NOT_CONFIRMED
from reliplan.redesign_investment.induction import (
    BackwardPass,
    Solution,
    induction_seconds,
    solve_to_accuracy,
)
from reliplan.redesign_investment.problem import Problem
from reliplan.redesign_investment.rule import Rule
from reliplan.redesign_investment.types import (
    OneShotRedesign,
    RedesignCase,
    RedesignExtent,
    RedesignInvestmentOptimizeRequest,
    RedesignInvestmentOptimum,
    RedesignLevelPoint,
    RedesignPeriodPolicy,
    RedesignRange,
)

_OUT_OF_TIME = "The time limit ran out before finer grids confirmed the cost"


def optimize(
    request: RedesignInvestmentOptimizeRequest, control: Control = UNWATCHED
) -> RedesignInvestmentOptimum:
    """Find how much to redesign now, and the rule for every later period.

    The rules use the failures seen by then. The result compares them with redesigning once, now.
    """
    limit = TimeLimit(request.time_limit, control)
    problem = Problem(request)
    once_level, once_cost = best_single_redesign(problem, limit)
    solution = best_policy(problem, once_cost, limit)
    shape, bonus = np.array([problem.shape]), problem.full_bonus
    warning = _OUT_OF_TIME if limit.expired else NOT_CONFIRMED
    return RedesignInvestmentOptimum(
        belief=problem.belief,
        level=float(solution.rules[0].levels(shape)[0]),
        expected_cost=solution.cost - bonus,
        policy=[
            _describe(stage, rule, problem.belief.mean)
            for stage, rule in zip(problem.stages, solution.rules, strict=True)
        ],
        one_shot=OneShotRedesign(level=once_level, expected_cost=once_cost - bonus),
        saving=(once_cost - solution.cost) / (once_cost - bonus) if once_cost > bonus else None,
        no_redesign_cost=float(problem.horizon.cost(shape)[0]) - bonus,
        error_bound=None if solution.error is None else solution.error + ROUNDING * bonus,
        converged=solution.converged,
        warnings=problem.warnings + ([] if solution.converged else [warning]),
        units=problem.units,
    )


def optimize_seconds(request: RedesignCase) -> float:
    problem = Problem(request)
    return 2e-3 + 1.3 * induction_seconds(problem, len(problem.stages))


def best_policy(problem: Problem, once_cost: float, limit: TimeLimit) -> Solution:
    """Return the best policy, given the gross cost of the best single redesign."""
    scale = once_cost or problem.price or problem.horizon.max_slope
    solution = solve_to_accuracy(problem, BackwardPass.policy, scale, 0.0, limit)
    # A cost too small to resolve must not show its error as a saving.
    unresolved = (solution.error or 0.0) > max(once_cost - solution.cost, ACCURACY * once_cost)
    cost = once_cost if unresolved else min(max(solution.cost, 0.0), once_cost)
    return replace(solution, cost=cost)


def best_single_redesign(problem: Problem, control: Control) -> tuple[float, float]:
    """Return the level and its gross cost, by narrowing a bracket around each local minimum."""
    effect, shape = problem.effect(problem.belief.rate), np.array(problem.shape)

    def cost(levels: Floats) -> Floats:
        control.check()
        return problem.price * levels + problem.horizon.cost(effect.after(shape, levels))

    most = float(effect.level_to(shape, 0.0)) if effect.size else 0.0
    # A convex settlement makes the cost convex in the level.
    brackets = [(0.0, most)] if problem.horizon.is_convex or not most else _brackets(cost, most)
    minima = []
    for low, high in brackets:
        for _ in range(12):
            levels = np.linspace(low, high, 9)
            best = _first_least(costs := cost(levels))
            low, high = levels[max(best - 1, 0)], levels[min(best + 1, 8)]
        minima.append((float(levels[best]), float(costs[best])))
    return minima[_first_least(np.array(minima)[:, 1])]


def _brackets(cost: Callable[[Floats], Floats], most: float) -> list[tuple[float, float]]:
    """Bracket the local minima, on levels that are refined wherever the cost bends."""
    levels = np.linspace(0, most, 33)
    curve = adaptive_cubic(cost, levels, lambda costs: ACCURACY * costs + TINY_COST, 1000)
    costs, levels = np.pad(curve.values, 1, constant_values=np.inf), np.pad(curve.nodes, 1, "edge")
    dips = np.flatnonzero((costs[1:-1] < costs[:-2]) & (costs[1:-1] <= costs[2:]))
    # Rounding makes dips where the cost is level, so only the lowest few are kept.
    lowest = np.sort(dips[np.argsort(costs[dips + 1], kind="stable")[:8]])
    return list(zip(levels[lowest].tolist(), levels[lowest + 2].tolist(), strict=True))


def _first_least(costs: Floats) -> int:
    """Return the place of the first cost that ties with the least."""
    return int(np.argmax(costs <= costs.min() * (1 + ROUNDING)))


def _describe(stage: Stage, rule: Rule, mean: float) -> RedesignPeriodPolicy:
    ranges = rule.ranges()
    shapes = [0.0, max(1.25 * ranges[-1][0], 2 * mean * stage.rate) or 1.0]
    # Where the level can jump, the curve has a point just to each side.
    margin = REDESIGN_MARGIN if len(rule.targets) > 1 else 0.0
    for (low, extent), (high, _) in pairwise(ranges):
        count = 9 if extent is RedesignExtent.PARTIAL else 2
        shapes += [
            *np.linspace(low * (1 + margin), high * (1 - margin), count),
            high * (1 + margin),
        ]
    points = np.unique(shapes)
    curve = zip((points / stage.rate).tolist(), rule.levels(points).round(9).tolist(), strict=True)
    merged = [
        RedesignRange(above=next(same)[0] / stage.rate, redesign=extent)
        for extent, same in groupby(ranges, key=lambda pair: pair[1])
    ]
    active = [part.above for part in merged if part.redesign is not RedesignExtent.NONE]
    return RedesignPeriodPolicy(
        period=stage.period.number,
        start_above=active[0] if active else None,
        full_above=merged[-1].above if merged[-1].redesign is RedesignExtent.FULL else None,
        curve=[RedesignLevelPoint(failure_rate=rate, level=level) for rate, level in curve],
        ranges=merged,
    )
