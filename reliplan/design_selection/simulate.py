"""A selection played out: draw the rates, then each period's failures and repairs."""

import numpy as np

from reliplan.control import UNWATCHED, Control, Silenced
from reliplan.design_selection.evaluate import Appraisal, evaluate_seconds
from reliplan.design_selection.types import (
    DesignSelectionMeasures,
    DesignSelectionSimulateRequest,
    DesignSelectionSimulation,
)
from reliplan.distributions import moments, sample
from reliplan.simulation import (
    Columns,
    Estimate,
    Simulator,
    Tally,
    chunk_size_for,
    rare_event_allowance,
    run_simulation,
)
from reliplan.simulation.repairs import draws_for_failures, total_repair_times
from reliplan.simulation.settlement import discounted_failures, settle

# NumPy refuses Poisson means near 1e19; no heavy tail that passes the limits gets here in practice.
_HIGHEST_MEAN = 1e15


def simulate(
    request: DesignSelectionSimulateRequest, control: Control = UNWATCHED
) -> DesignSelectionSimulation:
    """Check a selection's cost by Monte Carlo, and see how widely it varies.

    Each sample is one system over the whole contract. With several periods, this is the only
    source of the service level, because the periods share the uncertain failure rates.
    """
    return run_simulation(LifeCycles(request, control), request, control)


def simulate_seconds(request: DesignSelectionSimulateRequest) -> float:
    return evaluate_seconds(request) + 4e-8 * request.samples * _draws_per_sample(request)


def _draws_per_sample(request: DesignSelectionSimulateRequest) -> float:
    contract = request.contract
    return 2 * contract.period_count + sum(
        1 + draws_for_failures(design.repair_time, moments(design.failure_rate)[0], contract)
        for design in request.selected_designs()
    )


class LifeCycles(Simulator[DesignSelectionSimulation]):
    def __init__(self, request: DesignSelectionSimulateRequest, control: Control) -> None:
        evaluate_seconds(request)
        self._request = request
        self._designs = request.selected_designs()
        self._schedule = request.contract.schedule()
        self.chunk_size = chunk_size_for(_draws_per_sample(request))

    def draw(self, rng: np.random.Generator, size: int, control: Control) -> Columns:
        cost = np.full(size, sum(design.acquisition_cost for design in self._designs), dtype=float)
        downtimes = np.zeros((len(self._schedule), size))
        for design in self._designs:
            rates = sample(design.failure_rate, rng, size)
            for period, downtime in zip(self._schedule, downtimes, strict=True):
                control.check()
                failures = rng.poisson(np.minimum(rates * period.length, _HIGHEST_MEAN))
                downtime += total_repair_times(design.repair_time, failures, rng, control)
                if design.repair_cost:
                    cost += design.repair_cost * discounted_failures(period, failures, rng)
        excess, fined = np.zeros(size), np.zeros(size, dtype=bool)
        for period, downtime in zip(self._schedule, downtimes, strict=True):
            money, over, due = settle(period, downtime)
            cost, excess, fined = cost + money, excess + over, fined | due
        return {"total_cost": cost, "excess": excess, "unfined": ~fined}

    def first_measure(self, tally: Tally) -> Estimate:
        return tally.mean("total_cost")

    def result(self, tally: Tally, seed: int, control: Control) -> DesignSelectionSimulation:
        request = self._request
        appraisal = Appraisal(request, self._designs, request.method, False, Silenced(control))
        evaluation = appraisal.evaluation()
        cost = evaluation.cost
        periods = [downtime.at[period.threshold] for period, downtime in appraisal.periods()]
        excess = sum(at.excess for at in periods)
        fined = max(at.probability for at in periods)
        failing = sum(moments(d.failure_rate)[0] for d in self._designs) * request.contract.length
        cost_accuracy = (
            (evaluation.error_bound or 0.0)
            + rare_event_allowance(cost.penalty, max(fined, 1e-300), tally.count)
            + rare_event_allowance(cost.repair, failing, tally.count)
        )
        excess_accuracy = sum(at.error for at in periods)
        excess_accuracy += rare_event_allowance(excess, max(fined, 1e-300), tally.count)
        service_level = 1 - fined if len(periods) == 1 else None
        return DesignSelectionSimulation(
            seed=seed,
            samples=tally.count,
            measures=DesignSelectionMeasures(
                total_cost=tally.mean("total_cost").against(cost.total, cost_accuracy),
                expected_excess=tally.mean("excess").against(excess, excess_accuracy),
                service_level=tally.proportion("unfined").against(
                    service_level, periods[0].probability_error
                ),
            ),
            cost_quantiles=tally.cost_quantiles(),
            cost_cvar_95=tally.cost_cvar_95(),
        )
