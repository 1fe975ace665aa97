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

import numpy as np
from scipy import special
from scipy.optimize import brentq

from reliplan.arrays import Flags, Floats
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
    rates = special.gammaincinv(problem.shapes[:, None], np.arange(32) / 32) / problem.rates[:1].T
    prices = np.vstack([problem.prices, np.zeros(len(problem.shapes))])[..., None]
    total = 0.0
    # A kind's least increments hold beside any other modes, so the kinds' bounds add up.
    for kind in problem.kinds:
        stages, modes = kind.least_increments, kind.modes
        offset = sum(stage.count_cost.asymptote_offset for stage in stages)
        first = np.array([stage.count_cost.slope * stage.period.length for stage in stages])
        last = np.array([stage.count_cost.last_slope * stage.period.length for stage in stages])
        # Another lower bound comes from the first period alone, separable by mode.
        bound = np.minimum(stages[0].cost(problem.shapes[modes]), problem.prices[0, modes]).sum()
        for share in np.linspace(0, 1, 11):
            slopes = np.cumsum([0, *(first + share * (last - first))])[:, None, None]
            costs = (prices[:, modes] + slopes * rates[modes]).min(axis=0).mean(axis=1).sum()
            bound = max(bound, costs * (1 - BOUNDARY_TOLERANCE) - share * offset)
        total += float(bound)
    return total * (1 - HIGH_ACCURACY)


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


def hindsight_removals(margins: Floats, added: Floats) -> tuple[Floats, Flags]:
    """Stop each mode at its best on each known path. Arrays go by period, mode and path.

    A margin is what keeping costs more than removing. So keeping has the regret max(margin, 0) and
    also costs `added`, and removing has the regret max(-margin, 0). Return each path's least cost,
    and where the modes are kept.
    """
    ahead, stays = np.zeros(margins.shape[1:]), np.empty(margins.shape, dtype=bool)
    for index in reversed(range(len(margins))):
        keeping = np.maximum(margins[index], 0.0)
        removing = keeping - margins[index]
        ahead += keeping + added[index]
        np.less_equal(ahead, removing, out=stays[index])
        np.minimum(ahead, removing, out=ahead)
    for index in range(1, len(margins)):
        stays[index] &= stays[index - 1]
    return ahead.sum(axis=0), stays


class Relaxation:
    def __init__(self, rollout: Rollout, stopping: StoppingProblems) -> None:
        self._rollout, self._stopping = rollout, stopping
        self._minorants = []
        for index, model in enumerate(rollout.models):
            rollout.control.check()
            self._minorants.append(minorants_of(rollout.problem, index, model.curve))

    def bounds(self, totals: Floats, rounds: int, paths: list[Floats]) -> Iterator[float]:
        """Yield bounds, from lines first drawn at these total shapes; with paths, a sampled one."""
        best, best_totals = -math.inf, totals
        for round_ in range(rounds):
            intercepts, slopes = self._common_lines(totals)
            values, costs_to_go = self._stopping.solve_linear(slopes)
            yield (bound := values + float(intercepts.sum()))
            if bound > best:
                best, best_totals = bound, totals
            kept = self._stopping.kept_shapes(slopes, costs_to_go)
            totals = totals + (kept - totals) / (round_ + 4)
        if paths:
            yield best + confident_mean(self._surpluses(best_totals, paths))

    def _common_lines(self, totals: Floats) -> tuple[Floats, Floats]:
        pairs = zip(self._minorants, totals.tolist(), strict=True)
        intercepts, slopes = np.array([below.common_line(total) for below, total in pairs]).T
        return intercepts, slopes[:, None]

    def _surpluses(self, totals: Floats, paths: list[Floats]) -> Floats:
        """Bound for each path what a policy that knew it would add to the lines at `totals`."""
        stopping, shapes = self._stopping, np.array(paths)
        base_slopes, ceilings = self._common_lines(totals)[1], shapes.sum(axis=1)
        by_period = zip(self._minorants, totals.tolist(), ceilings, strict=True)
        base = sum(below.common_intercepts(total, most) for below, total, most in by_period)
        margins = stopping.margins(base_slopes, stopping.solve_linear(base_slopes)[1], paths)
        totals = np.repeat(totals[:, None], shapes.shape[2], axis=1)
        best = np.zeros(shapes.shape[2])
        for round_ in range(_PATH_ROUNDS):
            self._rollout.control.check()
            periods = zip(self._minorants, totals, ceilings, strict=True)
            intercepts, slopes = zip(
                *(one.lines(at, most) for one, at, most in periods), strict=True
            )
            added = (np.array(slopes) - base_slopes)[:, None] * shapes
            regrets, stays = hindsight_removals(margins, added)
            best = np.maximum(best, regrets + sum(intercepts) - base)
            kept = np.einsum("tms,tms->ts", shapes, stays)
            totals = totals + (kept - totals) / (round_ / 2 + 3)
        return best
