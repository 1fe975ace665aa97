"""Failure rates played out: the failures and repairs behind one measured downtime."""

from decimal import Context, Decimal, localcontext

import numpy as np

from reliplan.contract import ScheduledPeriod
from reliplan.control import UNWATCHED, Control, Silenced
from reliplan.reliability_allocation.components import ComponentRepairs
from reliplan.reliability_allocation.costs import CostCurves
from reliplan.reliability_allocation.evaluate import downtimes_of, evaluate_seconds, evaluation_of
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
from reliplan.simulation.fleet import Fleet
from reliplan.simulation.modes import Mode
from reliplan.simulation.rare_settlements import rare_settlement_allowance


def simulate(
    request: ReliabilityAllocationSimulateRequest, control: Control = UNWATCHED
) -> ReliabilityAllocationSimulation:
    """Check the fleet's expected cost and the service level by Monte Carlo.

    Each sample is one system over the whole contract. The systems are alike, so the fleet's cost
    is that of the designs plus the fleet size times a system's. Under `fleet_average`, each sample
    is the whole fleet.
    """
    return run_simulation(SystemLives(request, control), request, control)


def simulate_seconds(request: ReliabilityAllocationSimulateRequest) -> float:
    draws = _measured_systems(request, [1.0] * len(request.components)).draws_per_sample()
    return evaluate_seconds(request) + 4e-8 * request.samples * draws


def _measured_systems(request: ReliabilityAllocationSimulateRequest, units: list[float]) -> Fleet:
    """Return the systems that are settled together, given the cost of each component's unit."""
    rates = request.rates_in_order(request.failure_rates).tolist()
    modes = [
        Mode(
            failure_rate=rate,
            rate_factor=1.0,
            repair_time=part.repair_time,
            outage_share=1.0,
            repair_cost=part.repair_cost_share * unit,
        )
        for part, rate, unit in zip(request.components, rates, units, strict=True)
    ]
    return Fleet(request.contract, modes, request.contract.pooled_systems(request.fleet_size))


def _prices(component: AllocationComponent, rate: float) -> tuple[float, float]:
    """Return the cost of a unit and of the design, in enough digits that differences are exact."""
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
        self._rates = request.rates_in_order(request.failure_rates)
        prices = list(map(_prices, request.components, self._rates.tolist()))
        self._outlay = sum(request.fleet_size * unit + design for unit, design in prices)
        self._systems = _measured_systems(request, [unit for unit, _ in prices])
        # The fleet is this many independent groups of the systems that a sample plays out.
        self._groups = request.fleet_size // request.contract.pooled_systems(request.fleet_size)
        self.chunk_size = chunk_size_for(self._systems.draws_per_sample())

    def draw(self, rng: np.random.Generator, size: int, control: Control) -> Columns:
        outcome = self._systems.draw(rng, size, control)
        # Not "total_cost": one system's luck scaled up has the fleet's mean, but not its spread.
        return {
            "scaled_cost": self._outlay + self._groups * outcome.cost,
            "unfined": outcome.unfined,
        }

    def first_measure(self, tally: Tally) -> Estimate:
        return tally.mean("scaled_cost")

    def result(self, tally: Tally, seed: int, control: Control) -> ReliabilityAllocationSimulation:
        request, schedule = self._request, self._request.contract.schedule()
        repairs = ComponentRepairs(request)
        downtimes = downtimes_of(request, repairs, self._rates, schedule, Silenced(control))
        evaluation = evaluation_of(request, repairs, self._rates, schedule, downtimes)
        cost, at = evaluation.cost, {length: each.at for length, each in downtimes.items()}
        accuracy = evaluation.error_bound
        accuracy += request.fleet_size * rare_settlement_allowance(schedule, at, tally.count)
        # A component that rarely fails can hide its repairs, and what its downtime costs at most.
        exposure = request.contract.length * request.fleet_size / self._groups
        all_fined = request.fleet_size * sum(
            period.end_discount * _steepest(period) * downtimes[period.length].mean
            for period in schedule
        )
        fines = CostCurves(request).fine_weight * self._rates
        for part, fined in zip(evaluation.components, fines.tolist(), strict=True):
            by_downtime = min(all_fined * part.downtime_mean_share, cost.penalty + cost.bonus)
            failures = part.failure_rate * exposure
            accuracy += rare_event_allowance(part.repair_cost + by_downtime, failures, tally.count)
            if fined and (incident := request.contract.incident):
                incidents = fined / incident.fine / self._groups
                accuracy += rare_event_allowance(fined, incidents, tally.count)
        return ReliabilityAllocationSimulation(
            seed=seed,
            samples=tally.count,
            measures=ReliabilityAllocationMeasures(
                total_cost=self.first_measure(tally).against(cost.total, accuracy),
                service_level=tally.proportion("unfined").against(
                    evaluation.service_level, evaluation.service_level_error_bound
                ),
            ),
            warnings=evaluation.warnings,
        )


def _steepest(period: ScheduledPeriod) -> float:
    """Return the most that a unit of downtime costs in the period, its fines apart."""
    return max(period.penalty_rate, period.bonus_rate, *(t.penalty_rate or 0 for t in period.tiers))
