"""The steps of the decomposition. Their seeds and their effort depend on the problem alone."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from reliplan.arrays import Floats
from reliplan.control import Control, TimeLimit
from reliplan.failure_mode_removal.decomposition.lower_bound import Relaxation
from reliplan.failure_mode_removal.decomposition.policy import PolicySearch, StaticPolicy
from reliplan.failure_mode_removal.decomposition.rollout import Rollout
from reliplan.failure_mode_removal.decomposition.stopping import StoppingProblems
from reliplan.failure_mode_removal.heterogeneous.lower_bound import HeterogeneousRelaxation
from reliplan.failure_mode_removal.heterogeneous.rollout import HeterogeneousRollout
from reliplan.failure_mode_removal.problem import Policy, Problem
from reliplan.numerics.tolerances import ROLLOUT_PRECISION

# Effort is counted in cells: one mode in one period of one sample.
_TUNING_CELLS = 600_000
_PRICING_CELLS = 30_000_000
# With heterogeneous modes: the rows of all transition matrices, and the fewest paths of a bound.
_TRANSITION_ROWS = 60_000
_BOUNDING_PATHS = 512
# Choosing, bounding and pricing each draw their own paths, so that none biases the next.
_TUNING, _BOUNDING, _PRICING = range(3)


class Decomposition:
    """Each step may be stopped by the time limit, and leaves the best that it has found."""

    def __init__(self, problem: Problem, start: Policy | None, limit: TimeLimit) -> None:
        self._problem, self._limit = problem, limit
        self._cells = problem.prices.size
        self._samples = int(np.clip(_TUNING_CELLS // self._cells, 128, 16_384))
        self.policy: Policy = start or StaticPolicy(problem.static_choice[0])

    @cached_property
    def _rollout(self) -> Rollout:
        return _rollout_of(self._problem, self._limit)

    @cached_property
    def _stopping(self) -> StoppingProblems:
        transitions = len(set(self._problem.rates[0])) * len(self._problem.periods)
        size = 768 if self._cells <= 4000 else 384
        if not self._problem.homogeneous:
            size = int(np.clip(_TRANSITION_ROWS // transitions, 96, size))
        return StoppingProblems(self._problem, size, self._limit)

    @cached_property
    def _tuning_paths(self) -> list[Floats]:
        return self._paths(_TUNING)

    def _paths(self, seed: int) -> list[Floats]:
        return list(self._rollout.paths(np.random.default_rng(seed), self._samples))

    def improve(self) -> None:
        """Look for a better `policy` among the decomposed ones."""
        paths = self._tuning_paths
        best = float(self._rollout.costs(self.policy, paths).mean())
        swaps = int(np.clip(40_000 // self._cells, 2, 12))
        for policy, cost in PolicySearch(self._rollout, self._stopping, paths).trials(swaps):
            if cost < best:
                self.policy, best = policy, cost

    def bounds(self) -> Iterator[float]:
        """Yield lower bounds on the gross cost of every policy."""
        if isinstance(self._rollout, HeterogeneousRollout):
            rng, size = np.random.default_rng(_BOUNDING), self._samples // 4
            relaxation_by_draws = HeterogeneousRelaxation(self._rollout, self._stopping)
            yield from relaxation_by_draws.bounds(rng, size, max(_BOUNDING_PATHS // size, 3))
            return
        played = self._rollout.play(self.policy, self._tuning_paths)
        totals = np.array([kept.sum(axis=0).mean() for kept, _ in played])
        rounds = int(np.clip(200_000 // self._cells, 12, 60))
        relaxation = Relaxation(self._rollout, self._stopping)
        yield from relaxation.bounds(totals, rounds, self._paths(_BOUNDING))

    def price(self) -> tuple[float, float]:
        """Return the policy's gross cost and its standard error, from at least one batch."""
        problem = self._problem
        if isinstance(self.policy, StaticPolicy):
            kept = problem.cost_of_keeping(~self.policy.now, self._limit)[0]
            return float(problem.prices[0] @ self.policy.now) + kept, 0.0
        rng, batches = np.random.default_rng(_PRICING), []
        size = int(np.clip(2_000_000 // self._cells, 256, 32_768))
        for _ in range(max(min(_PRICING_CELLS // (size * self._cells), 32), 8)):
            batches.append(self._rollout.costs(self.policy, self._rollout.paths(rng, size)))
            costs = np.concatenate(batches)
            mean, error = float(costs.mean()), float(costs.std(ddof=1)) / math.sqrt(len(costs))
            precise = error <= ROLLOUT_PRECISION * abs(mean - problem.full_bonus)
            if precise or self._limit.expired:
                break
        return mean, error


def quick_bounds(problem: Problem, control: Control) -> Iterator[float]:
    """Yield lower bounds that sample nothing, from a coarse grid of shapes."""
    rollout, stopping = _rollout_of(problem, control), StoppingProblems(problem, 64, control)
    if isinstance(rollout, HeterogeneousRollout):
        yield from HeterogeneousRelaxation(rollout, stopping).bounds(np.random.default_rng(0), 0, 0)
    else:
        kept = problem.shapes[~problem.static_choice[0]].sum()
        totals = kept * problem.rates[:, 0] / problem.rates[0, 0]
        yield from Relaxation(rollout, stopping).bounds(totals, 12, [])


def _rollout_of(problem: Problem, control: Control) -> Rollout:
    return (Rollout if problem.homogeneous else HeterogeneousRollout)(problem, control)


def decomposition_seconds(problem: Problem) -> float:
    failures = problem.expected_failures / problem.prices.size
    work = 3 + 0.04 * len(problem.periods) + 5e-4 * problem.prices.size
    if not problem.homogeneous:
        work += 3 + 8e-3 * problem.prices.size
    return work * (1 + math.log10(1 + failures) / 2)
