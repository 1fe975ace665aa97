"""The search beyond the lattice. Its seeds and its effort depend on the problem alone."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from reliplan.arrays import Floats
from reliplan.control import Control, Deadline
from reliplan.failure_mode_removal.decomposition.bound import Relaxation
from reliplan.failure_mode_removal.decomposition.policy import StaticPolicy, Tuner
from reliplan.failure_mode_removal.decomposition.rollout import (
    Rollout,
    belief_paths,
    cost_curves,
    mean_and_error,
)
from reliplan.failure_mode_removal.decomposition.stopping import Stopping
from reliplan.failure_mode_removal.problem import Checkpoint, Policy, Problem

# Effort is counted in cells: one mode in one period of one sample.
_TUNING_CELLS = 600_000
_PRICING_CELLS = 30_000_000
_PRECISION = 1e-3
# Choosing, bounding and pricing each draw their own paths, so that none flatters the next.
_TUNING, _BOUNDING, _PRICING = range(3)


class Search:
    """Each step may be stopped by the checkpoint, and leaves the best that it has found."""

    def __init__(self, problem: Problem, start: Policy | None, checkpoint: Checkpoint) -> None:
        self._problem, self._checkpoint = problem, checkpoint
        self._cells = problem.prices.size
        self._samples = int(np.clip(_TUNING_CELLS // self._cells, 128, 16_384))
        self.policy: Policy = start or StaticPolicy(problem.static_choice[0])

    @cached_property
    def _rollout(self) -> Rollout:
        curves = cost_curves(self._problem, 1e-5, self._checkpoint)
        return Rollout(self._problem, curves, self._checkpoint)

    @cached_property
    def _stopping(self) -> Stopping:
        return Stopping(self._problem, 768 if self._cells <= 4000 else 384, self._checkpoint)

    def _paths(self, seed: int) -> list[Floats]:
        paths = []
        for shapes in belief_paths(self._problem, np.random.default_rng(seed), self._samples):
            self._checkpoint()
            paths.append(shapes)
        return paths

    def improve(self) -> None:
        """Look for a better `policy` among the decomposed ones."""
        paths = self._paths(_TUNING)
        best = float(self._rollout.costs(self.policy, paths).mean())
        swaps = int(np.clip(40_000 // self._cells, 2, 12))
        for policy, cost in Tuner(self._rollout, self._stopping, paths).trials(swaps):
            if cost < best:
                self.policy, best = policy, cost

    def bounds(self) -> Iterator[float]:
        """Lower bounds on the gross cost of every policy."""
        played = self._rollout.play(self.policy, self._paths(_TUNING))
        totals = np.array([kept.sum(axis=0).mean() for kept, _ in played])
        rounds = int(np.clip(200_000 // self._cells, 12, 60))
        relaxation = Relaxation(self._rollout, self._stopping)
        return relaxation.bounds(totals, rounds, self._paths(_BOUNDING))

    def price(self, control: Control, deadline: Deadline | None = None) -> tuple[float, float]:
        """The policy's gross cost and its standard error. One batch is drawn whatever the time."""
        if isinstance(self.policy, StaticPolicy):
            return self._problem.static_choice[1], 0.0
        problem, rng = self._problem, np.random.default_rng(_PRICING)
        curves = cost_curves(problem, 1e-5, control.check)
        rollout, batches = Rollout(problem, curves, control.check), []
        size = int(np.clip(2_000_000 // self._cells, 256, 32_768))
        for _ in range(max(min(_PRICING_CELLS // (size * self._cells), 32), 8)):
            batches.append(rollout.costs(self.policy, belief_paths(problem, rng, size)))
            mean, error = mean_and_error(np.concatenate(batches))
            precise = error <= _PRECISION * abs(mean - problem.full_bonus)
            if precise or (deadline and deadline.expired):
                break
        return mean, error


def search_seconds(problem: Problem) -> float:
    failures = problem.total_shape * problem.outlook.odds / problem.prices.size
    work = 3 + 0.04 * len(problem.stages) + 5e-4 * problem.prices.size
    return work * (1 + float(np.log10(1 + failures)) / 2)
