"""The cost of redesigns that are fixed in advance."""

import math
from collections.abc import Sequence

import numpy as np

from reliplan.control import UNWATCHED, Control, TimeLimit
from reliplan.numerics.tolerances import ACCURACY, BOUNDARY_TOLERANCE, ROUNDING
from reliplan.redesign_investment.induction import induction_seconds, solve_to_accuracy
from reliplan.redesign_investment.problem import Problem
from reliplan.redesign_investment.types import (
    RedesignInvestmentEvaluateRequest,
    RedesignInvestmentEvaluation,
)

NOT_CONFIRMED = f"The finest grids did not confirm the cost to {ACCURACY:g}; see error_bound"


def evaluate(
    request: RedesignInvestmentEvaluateRequest, control: Control = UNWATCHED
) -> RedesignInvestmentEvaluation:
    """Update the belief with the history, and price a plan for the periods that remain.

    The plan is carried out whatever failures occur. Without one, nothing is redesigned.
    """
    problem = Problem(request)
    return evaluate_plan(problem, request.plan or [0.0] * len(problem.stages), control)


def evaluate_seconds(request: RedesignInvestmentEvaluateRequest) -> float:
    problem = Problem(request)
    steps = sum(level > 0 for level in (request.plan or [])[1:])
    per_period = (2e-4 if steps else 1e-5) * problem.horizon.knot_count
    return 2e-4 + per_period * len(problem.stages) + induction_seconds(problem, steps)


def evaluate_plan(
    problem: Problem, plan: Sequence[float], control: Control
) -> RedesignInvestmentEvaluation:
    discounts = [stage.period.start_discount for stage in problem.stages]
    spent = problem.price * float(np.dot(plan, discounts))
    shape = problem.effect(problem.belief.rate).after(np.array(problem.shape), plan[0])
    cost = float(problem.horizon.cost(shape))
    error, converged = BOUNDARY_TOLERANCE * cost, True
    if cost and any(plan[1:]):
        unlimited = TimeLimit(math.inf, control)
        solution = solve_to_accuracy(problem, lambda one: one.plan(plan), cost, spent, unlimited)
        cost = min(max(solution.cost, 0.0), cost)
        error, converged = solution.error or 0.0, solution.converged
    return RedesignInvestmentEvaluation(
        belief=problem.belief,
        expected_cost=cost + spent - problem.full_bonus,
        redesign_cost=spent,
        error_bound=error + ROUNDING * (spent + problem.full_bonus),
        warnings=problem.warnings + ([] if converged else [NOT_CONFIRMED]),
        units=problem.units,
    )
