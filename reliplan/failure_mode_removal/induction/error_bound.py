"""An a posteriori bound on the error of backward induction on a complete grid.

The transitions are exact, except that a count beyond an axis is taken for the axis's end. That
matters by at most the chance of getting there, times the lesser of two amounts: the regret of
removing the mode at that end, and the most that the shape left out can cost.
"""

import numpy as np

from reliplan.arrays import Flags, Floats, Integers
from reliplan.failure_mode_removal.induction.backward_pass import Decisions, period_cost_error
from reliplan.failure_mode_removal.problem import Problem
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE
from reliplan.predictive.negative_binomial import stop_loss, survival


def induction_error(
    problem: Problem, modes: Integers, decisions: list[Decisions], cost: float, trusted: Flags
) -> float:
    """Bound how far the gross `cost` lies from the least one. `modes` are those with an axis.

    `trusted` marks by period (rows) and axis (columns) the ends at which removal is taken as best.
    """
    periods = len(decisions)
    interpolation = periods * float(period_cost_error(problem.scale, np.array(cost / periods)))
    ties = BOUNDARY_TOLERANCE * cost * len(modes)
    return (
        interpolation + ties + float(_truncation_errors(problem, modes, decisions, trusted).sum())
    )


def _truncation_errors(
    problem: Problem, modes: Integers, decisions: list[Decisions], trusted: Flags
) -> Floats:
    """Return the error that each axis (columns) causes in each period after the first (rows)."""
    lows, highs = (
        np.array([[axis.counts[end] for axis in period.axes] for period in decisions])
        for end in (0, -1)
    )
    regrets = np.where(trusted, 0.0, [period.regrets for period in decisions])[1:]
    shapes, slopes = problem.shapes[modes], problem.max_slopes_to_go[1:, modes]
    odds = problem.odds[:-1, modes]
    # To pass an end, a count must get there from today, and also from the end before it.
    from_today = shapes, problem.starts[1:] / problem.rates[0, modes], highs[1:]
    from_before = shapes + highs[:-1], odds, np.maximum(highs[1:] - highs[:-1], -1)
    chances = np.minimum(survival(*from_today), survival(*from_before))
    lowered = np.maximum(highs[:-1] - highs[1:], 0)
    excesses = np.minimum(stop_loss(*from_today), stop_loss(*from_before) + lowered)
    below = 1 - survival(shapes, from_today[1], lows[1:] - 1)
    too_high = below * np.minimum(problem.prices[1:, modes], slopes * lows[1:])
    return np.asarray(np.minimum(chances * regrets, excesses * slopes) + too_high)
