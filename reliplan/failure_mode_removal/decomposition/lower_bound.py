"""Lower bounds on the gross cost of every policy, by Lagrangian and information relaxation.

Replace each period's cost by a line below it, in the total shape kept. The problem then splits
into one optimal stopping problem for each mode. Their sum is a bound whichever lines are used, and
the Frank-Wolfe method looks for the best.

Any policy costs that bound, plus its regrets in the stopping problems, plus what the costs exceed
their lines by. This surplus is never negative, and no policy makes it smaller than one that knows
each sampled path in advance. That is bounded by lines again, chosen anew for each path.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import special
from scipy.optimize import brentq

from reliplan.arrays import Floats
from reliplan.failure_mode_removal.decomposition.minorants import minorants_of
from reliplan.failure_mode_removal.decomposition.rollout import Rollout
from reliplan.failure_mode_removal.decomposition.stopping import StoppingProblems
from reliplan.failure_mode_removal.problem import Problem
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE, HIGH_ACCURACY, SAMPLED_BOUND_RISK

_PATH_ROUNDS = 40


def perfect_information_bound(problem: Problem) -> float:
    """Return a weak bound that takes no time: the true rates are known, and the costs linear.

    A convex cost lies above any mix of its first piece and its last. A mode's cost rises with its
    rate, so rates rounded down to quantiles understate it.
    """
    stages = problem.least_increments
    rates = special.gammaincinv(problem.shapes[:, None], np.arange(32) / 32) / problem.rate
    prices = np.vstack([problem.prices, np.zeros(len(problem.shapes))])[..., None]
    offset = sum(stage.count_cost.asymptote_offset for stage in stages)
    first = np.array([stage.count_cost.slope * stage.period.length for stage in stages])
    last = np.array([stage.count_cost.last_slope * stage.period.length for stage in stages])
    # Another lower bound comes from the first period alone, separable by mode.
    bound = float(np.minimum(stages[0].cost(problem.shapes), problem.prices[0]).sum())
    for share in np.linspace(0, 1, 11):
        slopes = first + share * (last - first)
        by_removal_time = prices + np.cumsum([0, *slopes])[:, None, None] * rates
        costs = float(by_removal_time.min(axis=0).mean(axis=1).sum())
        bound = max(bound, costs * (1 - BOUNDARY_TOLERANCE) - share * offset)
    return float(bound) * (1 - HIGH_ACCURACY)


def confident_mean(samples: Floats) -> float:
    """Return a lower confidence limit for the mean of a variable that is never negative.

    It holds for any distribution. If the mean were m, the product of 1 + b (x / m - 1) over the
    samples would have an expectation of 1, so by Markov's inequality it would rarely be large.
    """
    mean, bets = float(samples.mean()), np.geomspace(0.999, 0.01, 12)[:, None]

    def evidence(share: float) -> float:
        logs = np.log1p(bets * (samples / mean / share - 1)).sum(axis=1)
        return float(special.logsumexp(logs)) - math.log(len(bets) / SAMPLED_BOUND_RISK)

    return mean * brentq(evidence, 1e-3, 1) if mean > 0 and evidence(1e-3) > 0 else 0.0


class Relaxation:
    def __init__(self, rollout: Rollout, stopping: StoppingProblems) -> None:
        self._rollout, self._stopping, self._problem = rollout, stopping, rollout.problem
        self._minorants = []
        for index, curve in enumerate(rollout.curves):
            rollout.control.check()
            self._minorants.append(minorants_of(self._problem, index, curve))

    def bounds(self, totals: Floats, rounds: int, paths: list[Floats]) -> Iterator[float]:
        """Yield bounds, from lines that start at these total shapes. Paths may be left out."""
        stopping, shapes = self._stopping, self._problem.shapes[:, None]
        best, best_totals = -math.inf, totals
        for round_ in range(rounds):
            intercepts, slopes = self._common_lines(totals)
            keeping = partial(self._keeping, slopes)
            costs_to_go = stopping.costs_to_go(keeping)
            kept_now = slopes[0] * shapes + stopping.read(costs_to_go[0], shapes)
            values = float(np.minimum(kept_now[:, 0], self._problem.prices[0]).sum())
            # The margin covers rounding, and the counts below a quadrature's range.
            yield (bound := values * (1 - HIGH_ACCURACY) + float(intercepts.sum()))
            if bound > best:
                best, best_totals = bound, totals
            totals = totals + (stopping.kept_shapes(keeping, costs_to_go) - totals) / (round_ + 4)
        if paths:
            yield best + confident_mean(self._surpluses(best_totals, paths))

    def _keeping(self, slopes: Floats, index: int) -> Floats:
        return np.asarray(slopes[index] * self._stopping.nodes[:, None])

    def _common_lines(self, totals: Floats) -> tuple[Floats, Floats]:
        pairs = zip(self._minorants, totals.tolist(), strict=True)
        intercepts, slopes = np.array([below.common_line(total) for below, total in pairs]).T
        return intercepts, slopes

    def _surpluses(self, totals: Floats, paths: list[Floats]) -> Floats:
        """Bound for each path what a policy that knew it would add to the lines at `totals`."""
        stopping, shapes = self._stopping, np.array(paths)
        base_slopes, ceilings = self._common_lines(totals)[1], shapes.sum(axis=1)
        by_period = zip(self._minorants, totals.tolist(), ceilings, strict=True)
        base = sum(below.common_intercepts(total, most) for below, total, most in by_period)
        costs_to_go = stopping.costs_to_go(partial(self._keeping, base_slopes))
        # What keeping a mode through a period costs more than removing it at the start.
        margins = np.array(
            [
                slope * now + stopping.read(to_go, now) - prices[:, None]
                for slope, now, to_go, prices in zip(
                    base_slopes, paths, costs_to_go, self._problem.prices, strict=True
                )
            ]
        )
        keep_regrets, remove_regrets = np.maximum(margins, 0.0), np.maximum(-margins, 0.0)
        totals = np.repeat(totals[:, None], shapes.shape[2], axis=1)
        best, stays = np.zeros(shapes.shape[2]), np.empty(shapes.shape, dtype=bool)
        for round_ in range(_PATH_ROUNDS):
            self._rollout.control.check()
            periods = zip(self._minorants, totals, ceilings, strict=True)
            intercepts, slopes = zip(
                *(one.lines(at, most) for one, at, most in periods), strict=True
            )
            ahead = np.zeros(shapes.shape[1:])
            for index in reversed(range(len(paths))):
                ahead += keep_regrets[index] + (slopes[index] - base_slopes[index]) * shapes[index]
                np.less_equal(ahead, remove_regrets[index], out=stays[index])
                np.minimum(ahead, remove_regrets[index], out=ahead)
            best = np.maximum(best, ahead.sum(axis=0) + sum(intercepts) - base)
            for index in range(1, len(paths)):
                stays[index] &= stays[index - 1]
            kept = np.einsum("tms,tms->ts", shapes, stays)
            totals = totals + (kept - totals) / (round_ / 2 + 3)
        return best
