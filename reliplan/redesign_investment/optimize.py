"""The best redesign policy, beside the best single redesign."""

from dataclasses import replace

import numpy as np

from reliplan.control import UNWATCHED, Control, TimeLimit
from reliplan.numerics.tolerances import ACCURACY, ROUNDING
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
    RedesignInvestmentOptimizeRequest,
    RedesignInvestmentOptimum,
    RedesignLevelPoint,
    RedesignPeriodPolicy,
)

_OUT_OF_TIME = "The time limit ran out before finer grids confirmed the cost"
_RAMP = np.linspace(0, 1, 9)


def optimize(
    request: RedesignInvestmentOptimizeRequest, control: Control = UNWATCHED
) -> RedesignInvestmentOptimum:
    """Find how much to redesign now, and the rule for every later period.

    The rules use the failures seen by then. The result compares them with redesigning once, now.
    """
    limit = TimeLimit(request.time_limit, control)
    problem = Problem(request)
    once_level, once_cost = best_single_redesign(problem)
    solution = best_policy(problem, once_cost, limit)
    shape, bonus = np.array([problem.shape]), problem.horizon.full_bonus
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
        error_bound=solution.error,
        converged=solution.converged,
        warnings=[] if solution.converged else [warning],
    )


def optimize_seconds(request: RedesignCase) -> float:
    problem = Problem(request)
    return 2e-3 + 1.3 * induction_seconds(problem, len(problem.stages))


def best_policy(problem: Problem, once_cost: float, limit: TimeLimit) -> Solution:
    """`once_cost` is the gross cost of the best single redesign, which no policy need exceed."""
    scale = once_cost or problem.price or problem.horizon.max_slope
    solution = solve_to_accuracy(problem, BackwardPass.policy, scale, 0.0, limit)
    # A cost too small to resolve must not show its error as a saving.
    unresolved = (solution.error or 0.0) > max(once_cost - solution.cost, ACCURACY * once_cost)
    cost = once_cost if unresolved else min(max(solution.cost, 0.0), once_cost)
    return replace(solution, cost=cost)


def best_single_redesign(problem: Problem) -> tuple[float, float]:
    """Return the level and its gross cost. That is convex in the level, so a bracket finds it."""
    effect, shape = problem.effect(problem.belief.rate), np.array(problem.shape)
    low, high = 0.0, float(effect.level_to(shape, 0.0)) if effect.size else 0.0
    for _ in range(12):
        levels = np.linspace(low, high, 9)
        costs = problem.price * levels + problem.horizon.cost(effect.after(shape, levels))
        best = int(np.argmax(costs <= costs.min() * (1 + ROUNDING)))
        low, high = levels[max(best - 1, 0)], levels[min(best + 1, 8)]
    return float(levels[best]), float(costs[best])


def _describe(stage: Stage, rule: Rule, mean: float) -> RedesignPeriodPolicy:
    thresholds = rule.thresholds()
    start, full = thresholds or (0.0, 0.0)
    ramp = _RAMP if len(rule.targets) < 2 else np.linspace(0, 1, 65)
    end = max(1.25 * full, 2 * mean * stage.rate) or 1.0
    shapes = np.unique([0.0, *(start * (1 - ramp) + full * ramp), end])
    points = zip((shapes / stage.rate).tolist(), rule.levels(shapes).round(9).tolist(), strict=True)
    return RedesignPeriodPolicy(
        period=stage.period.number,
        start_above=start / stage.rate if thresholds else None,
        full_above=full / stage.rate if thresholds else None,
        curve=[RedesignLevelPoint(failure_rate=rate, level=level) for rate, level in points],
    )
