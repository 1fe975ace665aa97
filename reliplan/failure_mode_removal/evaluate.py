"""The cost of removals that are fixed in advance."""

import numpy as np

from reliplan.arrays import Flags
from reliplan.control import UNWATCHED, Control
from reliplan.failure_mode_removal.problem import Problem
from reliplan.failure_mode_removal.types import (
    FailureModeRemovalEvaluateRequest,
    FailureModeRemovalEvaluation,
)
from reliplan.numerics.tolerances import ACCURACY, ROUNDING


def evaluate(
    request: FailureModeRemovalEvaluateRequest, control: Control = UNWATCHED
) -> FailureModeRemovalEvaluation:
    """Update the beliefs with the history, and price a plan for the periods that remain.

    The plan is carried out whatever failures occur. Without one, no mode is removed.
    """
    problem = Problem(request)
    removed = planned_removals(problem, request.plan or [])
    spent = float(problem.prices[removed].sum())
    gross, error, warnings = problem.cost_of_keeping(~np.logical_or.accumulate(removed), control)
    if error > ACCURACY * (spent + gross + problem.full_bonus):
        warnings.append(f"The penalty could not be resolved to better than {error:.2g} in money.")
    return FailureModeRemovalEvaluation(
        beliefs=problem.beliefs,
        expected_cost=spent + gross - problem.full_bonus,
        removal_cost=spent,
        error_bound=error + ROUNDING * (spent + gross + problem.full_bonus),
        warnings=problem.warnings + warnings,
        units=problem.units,
    )


def evaluate_seconds(request: FailureModeRemovalEvaluateRequest) -> float:
    problem = Problem(request)
    seconds = 2e-4 + 1e-5 * (len(problem.periods) + len(request.modes))
    if problem.homogeneous:
        return seconds + 2e-6 * problem.horizon.knot_count * len(problem.periods)
    kept = ~np.logical_or.accumulate(planned_removals(problem, request.plan or []))
    return seconds + problem.fixed_plan(kept).seconds()


def planned_removals(problem: Problem, plan: list[list[str]]) -> Flags:
    """Mark whether each mode (columns) goes in each period (rows)."""
    removed = np.zeros(problem.prices.shape, dtype=bool)
    columns = {name: column for column, name in enumerate(problem.names)}
    for row, names in enumerate(plan):
        for name in names:
            removed[row, columns[name]] = True
    return removed
