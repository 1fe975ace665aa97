"""Lower bounds on the gross cost of every policy, by Lagrangian and information relaxation.

Each period's cost is convex in the total shape, so it lies above its tangents. Under tangents the
problem splits into one optimal stopping problem for each mode. Their sum is a bound whichever
tangents are used, and the Frank-Wolfe method looks for the best.

Any policy costs that bound, plus its regrets in the stopping problems, plus what the costs exceed
their tangents by. This surplus is never negative, and no policy makes it smaller than one that
knows each sampled path in advance. That is bounded by tangents again, chosen anew for each path.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import special
from scipy.optimize import brentq

from reliplan.arrays import Floats
from reliplan.failure_mode_removal.decomposition.rollout import Rollout, curve_error
from reliplan.failure_mode_removal.decomposition.stopping import StoppingProblems
from reliplan.failure_mode_removal.problem import Problem
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE, HIGH_ACCURACY, SAMPLED_BOUND_RISK

_PATH_ROUNDS = 40


def perfect_information_bound(problem: Problem) -> float:
    """Return a weak bound that takes no time: the true rates are known, and the costs linear.

    The excess is at least any share of the failures less those allowed. A mode's cost rises with
    its rate, so rates rounded down to quantiles understate it.
    """
    stages = problem.stages
    rates = special.gammaincinv(problem.shapes[:, None], np.arange(32) / 32) / problem.rate
    prices = np.vstack([problem.prices, np.zeros(len(problem.shapes))])[..., None]
    allowed = sum(stage.per_excess_failure * stage.allowed_failures for stage in stages)
    # Another lower bound comes from the first period alone, separable by mode.
    bound = float(np.minimum(stages[0].cost(problem.shapes), problem.prices[0]).sum())
    for share in np.linspace(0, 1, 11):
        slopes = [(s.per_failure + share * s.per_excess_failure) * s.period.length for s in stages]
        by_removal_time = prices + np.cumsum([0, *slopes])[:, None, None] * rates
        costs = float(by_removal_time.min(axis=0).mean(axis=1).sum())
        bound = max(bound, costs * (1 - BOUNDARY_TOLERANCE) - share * allowed)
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

    def bounds(self, totals: Floats, rounds: int, paths: list[Floats]) -> Iterator[float]:
        """Yield bounds, from tangents that start at these total shapes. Paths may be left out."""
        stopping, shapes = self._stopping, self._problem.shapes[:, None]
        best, best_totals = -math.inf, totals
        for round_ in range(rounds):
            intercepts, slopes = self._tangents(totals)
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

    def _tangents(self, totals: Floats) -> tuple[Floats, Floats]:
        """Return intercepts and slopes, at total shapes whose first axis is the period."""
        intercepts, slopes = np.empty_like(totals), np.empty_like(totals)
        pairs = zip(self._problem.stages, self._rollout.curves, strict=True)
        for index, (stage, curve) in enumerate(pairs):
            at = np.asarray(totals[index])
            least, most = stage.per_failure * stage.odds, stage.max_slope * stage.odds
            slopes[index] = np.clip(curve.slope(at), least, most)
            costs = curve(at)
            costs -= curve_error(self._problem, costs)
            intercepts[index] = np.minimum(costs - slopes[index] * at, 0.0)
        return intercepts, slopes

    def _surpluses(self, totals: Floats, paths: list[Floats]) -> Floats:
        """Bound for each path what a policy that knew it would add to the tangents at `totals`."""
        stopping, shapes = self._stopping, np.array(paths)
        base_intercepts, base_slopes = self._tangents(totals)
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
            intercepts, slopes = self._tangents(totals)
            ahead = np.zeros(shapes.shape[1:])
            for index in reversed(range(len(paths))):
                ahead += keep_regrets[index] + (slopes[index] - base_slopes[index]) * shapes[index]
                np.less_equal(ahead, remove_regrets[index], out=stays[index])
                np.minimum(ahead, remove_regrets[index], out=ahead)
            gain = intercepts.sum(axis=0) - base_intercepts.sum()
            best = np.maximum(best, ahead.sum(axis=0) + gain)
            for index in range(1, len(paths)):
                stays[index] &= stays[index - 1]
            kept = np.einsum("tms,tms->ts", shapes, stays)
            totals = totals + (kept - totals) / (round_ / 2 + 3)
        return best
