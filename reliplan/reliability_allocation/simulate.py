"""Failure rates played out: one system's failures and repairs, period by period."""

from decimal import Context, Decimal, localcontext

import numpy as np

from reliplan.control import UNWATCHED, Control, Silenced
from reliplan.reliability_allocation.evaluate import evaluate, evaluate_seconds
from reliplan.reliability_allocation.types import (
    AllocationComponent,
    ReliabilityAllocationMeasures,
    ReliabilityAllocationSimulateRequest,
    ReliabilityAllocationSimulation,
)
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


def simulate(
    request: ReliabilityAllocationSimulateRequest, control: Control = UNWATCHED
) -> ReliabilityAllocationSimulation:
    """Check the fleet's expected cost and the service level by Monte Carlo.

    Each sample is one system over the whole contract. The systems are alike, so the fleet's cost
    is that of the designs plus the fleet size times a system's.
    """
    return run_simulation(SystemLives(request, control), request, control)


def simulate_seconds(request: ReliabilityAllocationSimulateRequest) -> float:
    return evaluate_seconds(request) + 4e-8 * request.samples * _draws_per_sample(request)


def _draws_per_sample(request: ReliabilityAllocationSimulateRequest) -> float:
    contract, rates = request.contract, request.failure_rates
    return contract.period_count + sum(
        draws_for_failures(part.repair_time, rates[part.name], contract)
        for part in request.components
    )


def _prices(component: AllocationComponent, rate: float) -> tuple[float, float]:
    """The cost of a unit and of the design, as defined, in digits enough not to cancel."""
    production, design = component.production, component.design
    with localcontext(Context(prec=60)):
        chosen, highest = Decimal(rate), Decimal(component.max_rate)
        power = -Decimal(production.exponent)
        rise = (power * chosen.ln()).exp() - (power * highest.ln()).exp()
        unit = Decimal(production.base) + Decimal(production.slope) * rise
        effort = (highest - chosen) / (chosen - Decimal(design.rate_floor))
        growth = (Decimal(design.difficulty) * effort).exp() - 1 if design.slope else 0
        return float(unit), float(Decimal(design.base) + Decimal(design.slope) * growth)


class SystemLives(Simulator[ReliabilityAllocationSimulation]):
    def __init__(self, request: ReliabilityAllocationSimulateRequest, control: Control) -> None:
        self._request = request
        self._rates: list[float] = request.rates_in_order(request.failure_rates).tolist()
        self._schedule = request.contract.schedule()
        prices = list(map(_prices, request.components, self._rates))
        self._units = [unit for unit, _ in prices]
        self._outlay = sum(request.fleet_size * unit + design for unit, design in prices)
        # Only one component's failures in one period are held at a time, so chunks can be wide.
        self.chunk_size = chunk_size_for(_draws_per_sample(request) / 4)

    def draw(self, rng: np.random.Generator, size: int, control: Control) -> Columns:
        request = self._request
        cost, fined = np.zeros(size), np.zeros(size, dtype=bool)
        for period in self._schedule:
            downtime = np.zeros(size)
            for part, rate, unit in zip(request.components, self._rates, self._units, strict=True):
                control.check()
                failures = rng.poisson(rate * period.length, size)
                downtime += total_repair_times(part.repair_time, failures, rng, control)
                if repair_cost := part.repair_cost_share * unit:
                    cost += repair_cost * discounted_failures(period, failures, rng)
            money, _, due = settle(period, downtime)
            cost, fined = cost + money, fined | due
        # Not "total_cost": one system's luck scaled up has the fleet's mean, but not its spread.
        return {"scaled_cost": self._outlay + request.fleet_size * cost, "unfined": ~fined}

    def first_measure(self, tally: Tally) -> Estimate:
        return tally.mean("scaled_cost")

    def result(self, tally: Tally, seed: int, control: Control) -> ReliabilityAllocationSimulation:
        request = self._request
        evaluation = evaluate(request, Silenced(control))
        accuracy, length = evaluation.error_bound, request.contract.length
        # What failures of a component cost, at most, in repairs and through their downtime.
        all_fined = request.fleet_size * sum(
            period.end_discount * period.penalty_rate * found.downtime_mean
            for period, found in zip(self._schedule, evaluation.periods, strict=True)
        )
        cost = evaluation.cost
        for part in evaluation.components:
            by_downtime = min(all_fined * part.downtime_mean_share, cost.penalty + cost.bonus)
            failures = part.failure_rate * length
            accuracy += rare_event_allowance(part.repair_cost + by_downtime, failures, tally.count)
        for period, found in zip(self._schedule, evaluation.periods, strict=True):
            penalty = period.end_discount * period.penalty_rate * found.expected_excess
            chance = max(found.penalty_probability, 1e-300)
            accuracy += rare_event_allowance(request.fleet_size * penalty, chance, tally.count)
        return ReliabilityAllocationSimulation(
            seed=seed,
            samples=tally.count,
            measures=ReliabilityAllocationMeasures(
                total_cost=self.first_measure(tally).against(cost.total, accuracy),
                service_level=tally.proportion("unfined").against(
                    evaluation.service_level, evaluation.service_level_error_bound
                ),
            ),
        )
