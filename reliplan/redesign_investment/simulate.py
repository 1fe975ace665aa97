"""A plan or policy played out: redesign, draw the period's failures from the belief, update it."""

import math

import numpy as np

from reliplan.control import UNWATCHED, Control, Silenced, TimeLimit
from reliplan.numerics.tolerances import ROUNDING
from reliplan.predictive.sampling import cost_of_failures, draws_for_failure_times, unsampled_cost
from reliplan.redesign_investment.evaluate import NOT_CONFIRMED, evaluate_plan, evaluate_seconds
from reliplan.redesign_investment.optimize import (
    best_policy,
    best_single_redesign,
    optimize_seconds,
)
from reliplan.redesign_investment.problem import Problem
from reliplan.redesign_investment.types import (
    MultiplicativeRedesign,
    RedesignInvestmentMeasures,
    RedesignInvestmentSimulateRequest,
    RedesignInvestmentSimulation,
)
from reliplan.simulation import Columns, Simulator, Tally, chunk_size_for, run_simulation


def simulate(
    request: RedesignInvestmentSimulateRequest, control: Control = UNWATCHED
) -> RedesignInvestmentSimulation:
    """Check a cost by Monte Carlo, and see how widely it varies.

    Each sample follows the plan, or without one the optimal policy, over the remaining periods.
    """
    return run_simulation(RedesignPaths(request, control), request, control)


def simulate_seconds(request: RedesignInvestmentSimulateRequest) -> float:
    solving = optimize_seconds(request) if request.plan is None else evaluate_seconds(request)
    return solving + 4e-8 * request.samples * _draws_per_sample(request, Problem(request))


def _draws_per_sample(request: RedesignInvestmentSimulateRequest, problem: Problem) -> float:
    periods, timed = len(problem.stages), request.contract.discount_rate and request.repair_cost
    failures = problem.shape * problem.horizon.odds if timed else 0.0
    return 3 * periods + draws_for_failure_times(failures, periods)


class RedesignPaths(Simulator[RedesignInvestmentSimulation]):
    def __init__(self, request: RedesignInvestmentSimulateRequest, control: Control) -> None:
        self._request = request
        self._problem = problem = Problem(request)
        self._policy = None
        if request.plan is None:
            unlimited = TimeLimit(math.inf, Silenced(control))
            once_cost = best_single_redesign(problem, unlimited)[1]
            self._policy = best_policy(problem, once_cost, unlimited)
        self.chunk_size = chunk_size_for(_draws_per_sample(request, problem))

    def draw(self, rng: np.random.Generator, size: int, control: Control) -> Columns:
        request, redesign = self._request, self._request.redesign
        shapes, rate = np.full(size, self._problem.shape), self._problem.belief.rate
        repair = np.array([request.repair_time]), np.array([request.repair_cost])
        cost = np.zeros(size)
        for index, stage in enumerate(self._problem.stages):
            control.check()
            period = stage.period
            if self._policy:
                levels = self._policy.rules[index].levels(shapes)
            else:
                levels = np.full(size, (request.plan or [])[index])
            if isinstance(redesign, MultiplicativeRedesign):
                shapes = shapes * (1 - redesign.fraction) ** levels
            else:
                shapes = np.maximum(shapes - redesign.reduction * levels * rate, 0.0)
            # A redesign changes the belief, not a true rate, so each period draws its own.
            failures = rng.poisson(rng.standard_gamma(shapes) * (period.length / rate))
            cost += redesign.cost * period.start_discount * levels
            cost += cost_of_failures(
                period, request.contract.incident, *repair, failures[None], rng
            )
            shapes, rate = shapes + failures, rate + period.length
        return {"total_cost": cost}

    def result(self, tally: Tally, seed: int, control: Control) -> RedesignInvestmentSimulation:
        problem, shape = self._problem, np.array([self._problem.shape])
        if self._policy:
            cost, error = self._policy.cost - problem.full_bonus, self._policy.error or 0.0
            certain = problem.price * float(self._policy.rules[0].levels(shape)[0])
            warnings = problem.warnings + ([] if self._policy.converged else [NOT_CONFIRMED])
        else:
            plan = self._request.plan or []
            evaluation = evaluate_plan(problem, plan, Silenced(control))
            cost, error = evaluation.expected_cost, evaluation.error_bound
            certain, warnings = evaluation.redesign_cost, evaluation.warnings
        at_risk = max(cost + problem.full_bonus - certain, 0.0)
        steepest = max(stage.count_cost.max_slope for stage in problem.stages)
        error += unsampled_cost(steepest + problem.horizon.max_slope, at_risk, tally.count)
        return RedesignInvestmentSimulation(
            seed=seed,
            samples=tally.count,
            measures=RedesignInvestmentMeasures(
                total_cost=tally.mean("total_cost").against(cost, error + 10 * ROUNDING * certain)
            ),
            cost_quantiles=tally.cost_quantiles(),
            cost_cvar_95=tally.cost_cvar_95(),
            warnings=warnings,
        )
