"""Lower bounds for heterogeneous modes, by Lagrangian and information relaxation.

Each period's settlement lies above a line in the downtime, up to a *ceiling*: the downtime had no
mode been removed, which no policy can exceed or influence. Under lines the problem splits into one
optimal stopping problem for each mode, and their sum is a bound.

Any policy costs that bound, plus its regrets in the stopping problems, plus what the settlements
exceed their lines by. This surplus is never negative. On each sampled path of beliefs, it is
averaged over a few fresh draws of each period's failures. Subgradient ascent then bounds what a
policy that knew the path and the draws would pay, with a line of its own for each draw.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from reliplan.arrays import Floats
from reliplan.downtime import exact_downtime
from reliplan.downtime.source import total_moments
from reliplan.failure_mode_removal.decomposition.lower_bound import (
    confident_mean,
    hindsight_removals,
)
from reliplan.failure_mode_removal.decomposition.stopping import StoppingProblems
from reliplan.failure_mode_removal.heterogeneous.period import PeriodCost
from reliplan.failure_mode_removal.heterogeneous.rollout import HeterogeneousRollout
from reliplan.numerics.tolerances import ACCURACY, HIGH_ACCURACY
from reliplan.predictive.costs import sources_of

_DRAWS = 24
_ROUNDS = 60
# The ceiling's stop-loss transform is computed this many standard deviations from its mean.
_SPREADS = np.array([-1.5, -1, -0.5, 0, 0.5, 1, 1.5, 2, 3, 5, 9])


class _Lines:
    """The lines below one period's settlement."""

    def __init__(self, cost: PeriodCost) -> None:
        # At a step the settlement takes its lower value, so lines touch it only at corners.
        self._cost, self._corners = cost, np.array([0.0, *cost.period.settlement.corners])
        self._money = cost.settled(self._corners)
        self._last_intercept = float(cost.settled(np.array(cost.top))) - cost.last_slope * cost.top

    def touching(
        self, slopes: Floats, ceilings: Floats, at_ceilings: Floats
    ) -> tuple[Floats, Floats]:
        """Return the highest intercepts for these slopes, and the downtimes where lines touch."""
        intercepts, points = at_ceilings - slopes * ceilings, ceilings
        for corner, money in zip(self._corners, self._money, strict=True):
            lower = (corner <= ceilings) & (money - slopes * corner < intercepts)
            intercepts = np.where(lower, money - slopes * corner, intercepts)
            points = np.where(lower, corner, points)
        return intercepts, points

    def hinge(self, slope: float) -> tuple[float, float, float]:
        """Return a, k and x such that a - k (ceiling - x)+ is an intercept for this slope."""
        intercept = float((self._money - slope * self._corners).min())
        steeper = slope - self._cost.last_slope
        if steeper <= 0:
            return intercept, 0.0, 0.0
        return intercept, steeper, (self._last_intercept - intercept) / steeper


class HeterogeneousRelaxation:
    def __init__(self, rollout: HeterogeneousRollout, stopping: StoppingProblems) -> None:
        self._rollout, self._stopping, self._problem = rollout, stopping, rollout.problem
        self._lines = [_Lines(cost) for cost in self._problem.period_costs]
        # By a period's length and top: downtimes, and the ceiling's mean excess over each.
        self._stop_losses: dict[tuple[float, float], tuple[Floats, Floats]] = {}

    def bounds(self, rng: np.random.Generator, size: int, batches: int) -> Iterator[float]:
        """Yield bounds. If there are batches of paths of this size, the last is sampled."""
        usual = np.array(self._rollout.downtime_prices)
        last = np.array([cost.last_slope for cost in self._problem.period_costs])
        # The usual slopes come last, since the sampled bound builds on theirs.
        for slopes in (0 * usual, last, np.minimum(last, usual), usual / 2, usual):
            bound, costs_to_go = self._split(slopes)
            yield bound
        if batches:
            surpluses = [self._surpluses(usual, costs_to_go, rng, size) for _ in range(batches)]
            yield bound + confident_mean(np.concatenate(surpluses))

    def _per_shape(self, slopes: Floats) -> Floats:
        pairs = zip(self._problem.period_costs, slopes, strict=True)
        per_failure = [cost.per_failure + slope * cost.downtimes for cost, slope in pairs]
        return np.asarray(self._problem.odds * per_failure)

    def _split(self, slopes: Floats) -> tuple[float, list[Floats]]:
        """Return the bound under lines with these slopes, and the modes' costs to go."""
        value, costs_to_go = self._stopping.solve_linear(self._per_shape(slopes))
        for cost, lines, slope in zip(self._problem.period_costs, self._lines, slopes, strict=True):
            intercept, steeper, start = lines.hinge(float(slope))
            value += intercept - (steeper and steeper * self._ceiling_excess(cost, start))
        return value, costs_to_go

    def _ceiling_excess(self, cost: PeriodCost, start: float) -> float:
        """Overstate the ceiling's mean excess over `start`, by chords of that convex function."""
        problem, length = self._problem, cost.period.length
        if (length, cost.top) not in self._stop_losses:
            sources = sources_of(problem.shapes, problem.rates[0], cost.downtimes)
            mean, variance = total_moments(sources, length)
            points = np.unique(np.maximum(mean + np.sqrt(variance) * _SPREADS, 0.0))
            at = exact_downtime(
                sources, length, points.tolist(), self._rollout.control, quantiles=False
            ).at
            excesses = [(1 + ACCURACY) * at[point].excess + at[point].error for point in points]
            self._stop_losses[length, cost.top] = (
                np.append(0.0, points),
                np.array([mean, *excesses]),
            )
        return float(np.interp(start, *self._stop_losses[length, cost.top]))

    def _surpluses(
        self, base_slopes: Floats, costs_to_go: list[Floats], rng: np.random.Generator, size: int
    ) -> Floats:
        """Bound for each path what a policy that knew it would add to the common lines."""
        problem, costs = self._problem, self._problem.period_costs
        paths = list(self._rollout.paths(rng, size))[:-1]
        margins = self._stopping.margins(self._per_shape(base_slopes), costs_to_go, paths)
        # By period, draw, mode and path.
        downtimes = np.array(
            [
                rng.poisson(rng.standard_gamma(shapes, (_DRAWS, *shapes.shape)) * odds[:, None])
                * cost.downtimes[:, None]
                for shapes, odds, cost in zip(paths, problem.odds, costs, strict=True)
            ]
        )
        ceilings, base, touching = downtimes.sum(axis=2), np.zeros(size), []
        for cost, lines, slope, most in zip(costs, self._lines, base_slopes, ceilings, strict=True):
            intercept, steeper, start = lines.hinge(float(slope))
            base += intercept - steeper * np.maximum(most - start, 0.0).mean(axis=0)
            touching.append(partial(lines.touching, ceilings=most, at_ceilings=cost.settled(most)))
        base_slopes = base_slopes[:, None, None]
        slopes, best = np.broadcast_to(base_slopes, ceilings.shape), np.zeros(size)
        for round_ in range(_ROUNDS):
            self._rollout.control.check()
            intercepts, points = np.array(
                [f(s) for f, s in zip(touching, slopes, strict=True)]
            ).swapaxes(0, 1)
            added = np.einsum("tdms,tds->tms", downtimes, slopes - base_slopes) / _DRAWS
            regrets, stays = hindsight_removals(margins, added)
            best = np.maximum(best, regrets + intercepts.mean(axis=1).sum(axis=0) - base)
            kept = np.einsum("tdms,tms->tds", downtimes, stays)
            if round_ == 0:
                steps = self._step_sizes(kept)
            slopes = np.maximum(slopes + steps / (round_ + 1) * (kept - points), 0.0)
        return best * (1 - HIGH_ACCURACY)

    def _step_sizes(self, kept: Floats) -> Floats:
        """Return by period the settlement's usual slope, over the usual distance from a corner."""
        sizes = []
        for cost, downtimes in zip(self._problem.period_costs, kept, strict=True):
            usual = max(downtimes.mean(), cost.period.threshold, cost.downtimes.max() / 4) or 1.0
            rise = np.diff(cost.settled(np.array([usual / 2, 2 * usual])))[0]
            sizes.append(max(rise / (1.5 * usual), cost.last_slope) / usual)
        return np.array(sizes)[:, None, None]
