"""The cost of removals that are fixed in advance."""

import numpy as np

from reliplan.arrays import Flags
from reliplan.control import UNWATCHED, Control
from reliplan.failure_mode_removal.problem import Problem
from reliplan.failure_mode_removal.types import (
    FailureModeRemovalEvaluateRequest,
    FailureModeRemovalEvaluation,
)


def evaluate(
    request: FailureModeRemovalEvaluateRequest, control: Control = UNWATCHED
) -> FailureModeRemovalEvaluation:
    """Update the beliefs with the history, and price a plan for the periods that remain.

    The plan is carried out whatever failures occur. Without one, no mode is removed. The cost has
    a closed form.
    """
    problem = Problem(request)
    removed = planned_removals(problem, request.plan or [])
    kept = ~np.logical_or.accumulate(removed, axis=0)
    spent = float(problem.prices[removed].sum())
    gross = float(problem.horizon.costs((problem.shapes * kept).sum(axis=1)).sum())
    return FailureModeRemovalEvaluation(
        beliefs=problem.beliefs,
        expected_cost=spent + gross - problem.horizon.full_bonus,
        removal_cost=spent,
        warnings=problem.warnings,
        units=problem.units,
    )


def evaluate_seconds(request: FailureModeRemovalEvaluateRequest) -> float:
    horizon = Problem(request).horizon
    return (
        2e-4 + (6e-6 + 2e-6 * horizon.knot_count) * len(horizon.stages) + 4e-6 * len(request.modes)
    )


def planned_removals(problem: Problem, plan: list[list[str]]) -> Flags:
    """Mark whether each mode (columns) goes in each period (rows)."""
    removed = np.zeros(problem.prices.shape, dtype=bool)
    columns = {name: column for column, name in enumerate(problem.names)}
    for row, names in enumerate(plan):
        for name in names:
            removed[row, columns[name]] = True
    return removed
