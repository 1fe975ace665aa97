"""A lower bound on the gross cost of every policy.

Each period's cost is convex in the total shape, so it lies above its tangent. Under tangents the
problem splits into one stopping problem for each mode, whose values are concave in the shape and
so understated by the grid. Their sum is a bound, whichever tangents are used.

Any policy costs that bound, plus its regrets in the stopping problems, plus what the costs exceed
their tangents by. These extras are never negative, and no policy makes them smaller than one that
knows each sampled path in advance: an information relaxation, which is bounded by tangents again,
chosen anew for each path.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from reliplan.arrays import Floats
from reliplan.failure_mode_removal.decomposition.rollout import Rollout, mean_and_error
from reliplan.failure_mode_removal.decomposition.stopping import Stopping
from reliplan.failure_mode_removal.problem import Problem

# Covers the error of the quadrature and of the interpolated costs.
_NUMERICAL_MARGIN = 1e-4
_STANDARD_ERRORS = 5
_PATH_ROUNDS = 40


def hindsight_bound(problem: Problem) -> float:
    """A weaker bound that takes no time: the true rates are known, and the costs are linear.

    The excess is at least any share of the failures less those allowed. A mode's cost rises with
    its rate, so rates rounded down to quantiles understate it.
    """
    stages = problem.stages
    rates = special.gammaincinv(problem.shapes[:, None], np.arange(32) / 32) / problem.rate
    prices = np.vstack([problem.prices, np.zeros(len(problem.shapes))])[..., None]
    allowed = sum(stage.per_excess_failure * stage.allowed_failures for stage in stages)
    # Without hindsight, but with no period after the first and no mode beside another.
    bound = float(np.minimum(stages[0].cost(problem.shapes), problem.prices[0]).sum())
    for share in np.linspace(0, 1, 11):
        slopes = [(s.per_failure + share * s.per_excess_failure) * s.period.length for s in stages]
        by_removal_time = prices + np.cumsum([0, *slopes])[:, None, None] * rates
        costs = float(by_removal_time.min(axis=0).mean(axis=1).sum())
        bound = max(bound, costs * (1 - 1e-9) - share * allowed)
    return float(bound) * (1 - _NUMERICAL_MARGIN)


@dataclass(frozen=True)
class Split:
    """The stopping problems under the tangents at some total shapes."""

    totals: Floats
    bound: float
    slopes: Floats


class Relaxation:
    def __init__(self, rollout: Rollout, stopping: Stopping) -> None:
        self._rollout, self._stopping, self._problem = rollout, stopping, rollout.problem

    def bounds(self, totals: Floats, rounds: int, paths: list[Floats]) -> Iterator[float]:
        """Valid bounds, from tangents that start at these total shapes."""
        best = None
        for round_ in range(rounds):
            intercepts, slopes = self._tangents(totals)
            futures = self._stopping.futures(lambda index: self._keeping(slopes, index))  # noqa: B023
            shapes = self._problem.shapes[:, None]
            keeping = slopes[0] * shapes + self._stopping.read(futures[0], shapes)
            values = float(np.minimum(keeping[:, 0], self._problem.prices[0]).sum())
            bound = values * (1 - _NUMERICAL_MARGIN) + float(intercepts.sum())
            yield bound
            if best is None or bound > best.bound:
                best = Split(totals, bound, slopes)
            # Frank and Wolfe's step: towards what the modes keep at these slopes.
            kept = self._stopping.kept_shapes(lambda index: self._keeping(slopes, index), futures)  # noqa: B023
            totals = totals + (kept - totals) / (round_ + 4)
        assert best is not None
        for extras in self._extras(best, paths):
            mean, error = mean_and_error(extras)
            yield best.bound + mean * (1 - _NUMERICAL_MARGIN) - _STANDARD_ERRORS * error

    def _keeping(self, slopes: Floats, index: int) -> Floats:
        return np.asarray(slopes[index] * self._stopping.nodes[:, None])

    def _tangents(self, totals: Floats) -> tuple[Floats, Floats]:
        """Intercepts and slopes, at total shapes whose first axis is the period."""
        intercepts, slopes = np.empty_like(totals), np.empty_like(totals)
        pairs = zip(self._problem.stages, self._rollout.curves, strict=True)
        for index, (stage, curve) in enumerate(pairs):
            at = np.asarray(totals[index])
            least, most = stage.per_failure * stage.odds, stage.steepest * stage.odds
            slopes[index] = np.clip(curve.slope(at), least, most)
            intercepts[index] = np.minimum(curve(at) - slopes[index] * at, 0.0)
        return intercepts, slopes

    def _extras(self, split: Split, paths: list[Floats]) -> Iterator[Floats]:
        """For each path, ever better bounds on what a policy that knew it would add."""
        stopping, shapes = self._stopping, np.array(paths)
        futures = stopping.futures(lambda index: self._keeping(split.slopes, index))
        # What keeping a mode through a period costs more than removing it at the start.
        margins = np.array(
            [
                slope * now + stopping.read(future, now) - prices[:, None]
                for slope, now, future, prices in zip(
                    split.slopes, paths, futures, self._problem.prices, strict=True
                )
            ]
        )
        keep_regrets, remove_regrets = np.maximum(margins, 0.0), np.maximum(-margins, 0.0)
        base = self._tangents(split.totals)[0].sum()
        totals = np.repeat(split.totals[:, None], shapes.shape[2], axis=1)
        best, stays = np.zeros(shapes.shape[2]), np.empty(shapes.shape, dtype=bool)
        for round_ in range(_PATH_ROUNDS):
            self._rollout.checkpoint()
            intercepts, slopes = self._tangents(totals)
            ahead = np.zeros(shapes.shape[1:])
            for index in reversed(range(len(paths))):
                ahead += keep_regrets[index] + (slopes[index] - split.slopes[index]) * shapes[index]
                np.less_equal(ahead, remove_regrets[index], out=stays[index])
                np.minimum(ahead, remove_regrets[index], out=ahead)
            best = np.maximum(best, ahead.sum(axis=0) + intercepts.sum(axis=0) - base)
            yield best
            for index in range(1, len(paths)):
                stays[index] &= stays[index - 1]
            kept = np.einsum("tms,tms->ts", shapes, stays)
            totals = totals + (kept - totals) / (round_ / 2 + 3)
