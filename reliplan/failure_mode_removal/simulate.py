"""A plan or policy played out: draw each mode's true rate, then each period's failures."""

from dataclasses import dataclass

import numpy as np

from reliplan.arrays import Flags, Floats
from reliplan.control import UNWATCHED, Control
from reliplan.failure_mode_removal.alone import stand_alone_thresholds
from reliplan.failure_mode_removal.decomposition.search import Search
from reliplan.failure_mode_removal.evaluate import evaluate, evaluate_seconds, planned_removals
from reliplan.failure_mode_removal.lattice.solve import Lattices
from reliplan.failure_mode_removal.optimize import optimize_seconds, searchable
from reliplan.failure_mode_removal.problem import Policy, Problem
from reliplan.failure_mode_removal.types import (
    FailureModeRemovalMeasures,
    FailureModeRemovalSimulateRequest,
    FailureModeRemovalSimulation,
)
from reliplan.simulation import Columns, Estimate, Simulator, Tally, chunk_size_for, run_simulation
from reliplan.simulation.settlement import discounted_failures, settle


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
    periods = len(problem.stages)
    timed = request.contract.discount_rate and request.repair_cost
    failures = min(problem.total_shape * problem.outlook.odds, 15 * periods) if timed else 0
    return periods + problem.prices.size * (2 if request.plan is None else 1) + failures / 2


@dataclass(frozen=True)
class Plan:
    removed: Flags

    def removals(self, index: int, shapes: Floats, present: Flags) -> Flags:
        return np.asarray(present & self.removed[index][:, None])


class RemovalPaths(Simulator[FailureModeRemovalSimulation]):
    def __init__(self, request: FailureModeRemovalSimulateRequest, control: Control) -> None:
        self._request = request
        self._policy: Policy
        self._analytic: float | None
        if request.plan is None:
            self._problem = searchable(request)
            self._policy, self._analytic, self._error = _best_policy(self._problem, control)
        else:
            self._problem = Problem(request)
            self._policy = Plan(planned_removals(self._problem, request.plan))
            self._analytic, self._error = evaluate(request).expected_cost, 0.0
        # Only one period's draws are held at a time, and a small chunk would be mostly overhead.
        draws = _draws_per_sample(request, self._problem)
        self.chunk_size = max(chunk_size_for(draws), 1024)

    def draw(self, rng: np.random.Generator, size: int, control: Control) -> Columns:
        request, problem = self._request, self._problem
        shapes = np.repeat(problem.shapes[:, None], size, axis=1)
        rates = rng.standard_gamma(shapes) / problem.rate
        present, cost = np.ones(shapes.shape, dtype=bool), np.zeros(size)
        for index, stage in enumerate(problem.stages):
            control.check()
            # Every sample starts from today's belief, so one decision serves all.
            seen = slice(None if index else 1)
            removed = self._policy.removals(index, shapes[:, seen], present[:, seen])
            present &= ~removed
            by_mode = rng.poisson(rates * present * stage.period.length)
            failures = by_mode.sum(axis=0)
            cost += np.einsum("m,ms->s", problem.prices[index], removed)
            cost += settle(stage.period, request.repair_time * failures.astype(float))[0]
            if request.repair_cost:
                cost += request.repair_cost * discounted_failures(stage.period, failures, rng)
            shapes += by_mode
        return {"total_cost": cost}

    def first_measure(self, tally: Tally) -> Estimate:
        return tally.mean("total_cost")

    def result(self, tally: Tally, seed: int, control: Control) -> FailureModeRemovalSimulation:
        gross = max((self._analytic or 0.0) + self._problem.full_bonus, 0.0)
        accuracy = self._error + 1e-9 * gross
        accuracy += self._problem.outlook.rare_allowance(gross, tally.count)
        return FailureModeRemovalSimulation(
            seed=seed,
            samples=tally.count,
            measures=FailureModeRemovalMeasures(
                total_cost=tally.mean("total_cost").against(self._analytic, accuracy)
            ),
            cost_quantiles=tally.cost_quantiles(),
            cost_cvar_95=tally.cost_cvar_95(),
        )


def _best_policy(problem: Problem, control: Control) -> tuple[Policy, float | None, float]:
    """The policy, with its cost and that cost's error where they are computed. No clock is read."""
    lattice = None
    for solved in Lattices(problem, stand_alone_thresholds(problem, control)).policies(
        control.check
    ):
        lattice = solved
    if lattice and lattice.error is not None:
        return lattice, lattice.cost - problem.full_bonus, lattice.error
    search = Search(problem, lattice, control.check)
    search.improve()
    return search.policy, None, 0.0
