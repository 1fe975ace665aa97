"""A plan or policy played out: draw each mode's true rate, then each period's failures."""

import math
from dataclasses import dataclass

import numpy as np

from reliplan.arrays import Flags, Floats
from reliplan.control import UNWATCHED, Control, Silenced, TimeLimit
from reliplan.failure_mode_removal.decomposition.search import Decomposition
from reliplan.failure_mode_removal.evaluate import evaluate, evaluate_seconds, planned_removals
from reliplan.failure_mode_removal.induction.grids import StateGrids
from reliplan.failure_mode_removal.optimize import optimize_seconds
from reliplan.failure_mode_removal.problem import Policy, Problem
from reliplan.failure_mode_removal.thresholds import sure_thresholds
from reliplan.failure_mode_removal.types import (
    FailureModeRemovalMeasures,
    FailureModeRemovalSimulateRequest,
    FailureModeRemovalSimulation,
)
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE
from reliplan.predictive.sampling import cost_of_failures, draws_for_failure_times, unsampled_cost
from reliplan.simulation import Columns, Simulator, Tally, chunk_size_for, run_simulation


def simulate(
    request: FailureModeRemovalSimulateRequest, control: Control = UNWATCHED
) -> FailureModeRemovalSimulation:
    """Check a cost by Monte Carlo, and see how widely it varies.

    Each sample follows the plan or, without one, the policy that `optimize` finds when its time
    limit does not cut it short.
    """
    return run_simulation(RemovalPaths(request, control), request, control)


def simulate_seconds(request: FailureModeRemovalSimulateRequest) -> float:
    solving = optimize_seconds(request) if request.plan is None else evaluate_seconds(request)
    return solving + 4e-8 * request.samples * _draws_per_sample(request, Problem(request))


def _draws_per_sample(request: FailureModeRemovalSimulateRequest, problem: Problem) -> float:
    timed = request.contract.discount_rate and problem.repair_costs.any()
    counts = len(problem.periods) if problem.homogeneous else problem.prices.size
    timing = draws_for_failure_times(problem.expected_failures if timed else 0.0, counts)
    return counts + problem.prices.size * (2 if request.plan is None else 1) + timing


@dataclass(frozen=True)
class Plan:
    removed: Flags

    def removals(self, index: int, shapes: Floats, present: Flags) -> Flags:
        return np.asarray(present & self.removed[index][:, None])


class RemovalPaths(Simulator[FailureModeRemovalSimulation]):
    def __init__(self, request: FailureModeRemovalSimulateRequest, control: Control) -> None:
        self._request, self._problem = request, Problem(request)
        self._policy: Policy
        self._analytic: float | None
        if request.plan is None:
            self._policy, self._analytic, self._error = _best_policy(self._problem, control)
            self._warnings = self._problem.warnings
        else:
            self._policy = Plan(planned_removals(self._problem, request.plan))
            evaluation = evaluate(request, Silenced(control))
            self._analytic, self._error = evaluation.expected_cost, evaluation.error_bound or 0.0
            self._warnings = evaluation.warnings
        # Only one period's draws are held at a time, and a small chunk would be mostly overhead.
        draws = _draws_per_sample(request, self._problem)
        self.chunk_size = max(chunk_size_for(draws), 1024)

    def draw(self, rng: np.random.Generator, size: int, control: Control) -> Columns:
        request, problem = self._request, self._problem
        shapes = np.repeat(problem.shapes[:, None], size, axis=1)
        rates = rng.standard_gamma(shapes) / problem.rates[0, :, None]
        # Failures that are repaired alike are settled as one count.
        alike = problem.homogeneous and len(problem.names) > 1
        rows = slice(1 if alike else None)
        repairs = request.contract.incident, problem.repair_times[rows], problem.repair_costs[rows]
        present, cost = np.ones(shapes.shape, dtype=bool), np.zeros(size)
        for index, period in enumerate(problem.periods):
            control.check()
            # Every sample starts from today's belief, so one decision serves all.
            seen = slice(None if index else 1)
            removed = self._policy.removals(index, shapes[:, seen], present[:, seen])
            present &= ~removed
            by_mode = rng.poisson(rates * present * period.length)
            cost += np.einsum("m,ms->s", problem.prices[index], removed)
            failures = by_mode.sum(axis=0, keepdims=True) if alike else by_mode
            cost += cost_of_failures(period, *repairs, failures, rng)
            shapes += by_mode
        return {"total_cost": cost}

    def result(self, tally: Tally, seed: int, control: Control) -> FailureModeRemovalSimulation:
        gross = max((self._analytic or 0.0) + self._problem.full_bonus, 0.0)
        accuracy = self._error + BOUNDARY_TOLERANCE * gross
        one_failure = self._problem.max_slopes.max(axis=0) + self._problem.max_slopes_to_go[0]
        accuracy += unsampled_cost(float(one_failure.max(initial=0)), gross, tally.count)
        return FailureModeRemovalSimulation(
            seed=seed,
            samples=tally.count,
            measures=FailureModeRemovalMeasures(
                total_cost=tally.mean("total_cost").against(self._analytic, accuracy)
            ),
            cost_quantiles=tally.cost_quantiles(),
            cost_cvar_95=tally.cost_cvar_95(),
            warnings=self._warnings,
        )


def _best_policy(problem: Problem, control: Control) -> tuple[Policy, float | None, float]:
    """Return the policy, with its cost and that cost's error where they are computed."""
    limit, solved = TimeLimit(math.inf, Silenced(control)), None
    for better in StateGrids(problem, sure_thresholds(problem, limit)).policies(limit):
        solved = better
    if solved and solved.error is not None:
        return solved, solved.cost - problem.full_bonus, solved.error
    search = Decomposition(problem, solved, limit)
    search.improve()
    return search.policy, None, 0.0
