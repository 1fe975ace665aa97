"""A selection played out: draw the rates, then the fleet's failures and repairs."""

import numpy as np

from reliplan.control import UNWATCHED, Control, Silenced
from reliplan.design_selection.catalogue import system_failure_rate
from reliplan.design_selection.evaluate import Selection, evaluate_seconds
from reliplan.design_selection.types import (
    DesignSelectionMeasures,
    DesignSelectionSimulateRequest,
    DesignSelectionSimulation,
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
from reliplan.simulation.fleet import Fleet, Mode
from reliplan.simulation.rare_settlements import rare_settlement_allowance


def simulate(
    request: DesignSelectionSimulateRequest, control: Control = UNWATCHED
) -> DesignSelectionSimulation:
    """Check a selection's cost by Monte Carlo, and see how widely it varies.

    Each sample is the whole fleet over the whole contract. With several periods, this is the only
    source of the service level, because the periods share the uncertain failure rates.
    """
    return run_simulation(LifeCycles(request, control), request, control)


def simulate_seconds(request: DesignSelectionSimulateRequest) -> float:
    return evaluate_seconds(request) + 4e-8 * request.samples * _fleet(request).draws_per_sample()


def _fleet(request: DesignSelectionSimulateRequest) -> Fleet:
    chosen = zip(request.selected_designs(), request.components, strict=True)
    modes = [
        Mode(
            m.failure_rate, c.quantity * m.rate_factor, m.repair_time, m.outage_share, m.repair_cost
        )
        for design, c in chosen
        for m in design.modes
    ]
    return Fleet(request.contract, modes, request.fleet_size)


class LifeCycles(Simulator[DesignSelectionSimulation]):
    def __init__(self, request: DesignSelectionSimulateRequest, control: Control) -> None:
        self._request, self._fleet = request, _fleet(request)
        self._designs = request.selected_designs()
        self._outlay = sum(
            request.fleet_size * component.quantity * design.acquisition_cost
            + design.development_cost
            for design, component in zip(self._designs, request.components, strict=True)
        )
        self.chunk_size = chunk_size_for(self._fleet.draws_per_sample())

    def draw(self, rng: np.random.Generator, size: int, control: Control) -> Columns:
        outcome = self._fleet.draw(rng, size, control)
        cost = self._outlay + outcome.cost
        return {"total_cost": cost, "excess": outcome.excess, "unfined": outcome.unfined}

    def first_measure(self, tally: Tally) -> Estimate:
        return tally.mean("total_cost")

    def result(self, tally: Tally, seed: int, control: Control) -> DesignSelectionSimulation:
        request, samples = self._request, tally.count
        selection = Selection(request, self._designs, request.method)
        downtimes = selection.downtimes(Silenced(control))
        evaluation = selection.evaluation(downtimes)
        at = {length: downtime.at for length, downtime in downtimes.items()}
        periods = [at[period.length][period.threshold] for period in selection.schedule]
        excess = sum(each.excess for each in periods)
        fined = max(each.probability for each in periods)
        rate = system_failure_rate(request, self._designs)
        failures = rate * request.fleet_size * request.contract.length
        fines, incident = selection.sums.incident_fines, request.contract.incident
        cost_accuracy = (
            (evaluation.error_bound or 0.0)
            + rare_event_allowance(evaluation.cost.repair, failures, samples)
            + rare_event_allowance(
                fines, fines / incident.fine if incident and fines else 0, samples
            )
            + request.fleet_size * rare_settlement_allowance(selection.schedule, at, samples)
        )
        excess_accuracy = sum(each.error for each in periods)
        excess_accuracy += rare_event_allowance(excess, max(fined, 1e-300), samples)
        service_level = 1 - fined if len(periods) == 1 else None
        return DesignSelectionSimulation(
            seed=seed,
            samples=samples,
            measures=DesignSelectionMeasures(
                total_cost=tally.mean("total_cost").against(evaluation.cost.total, cost_accuracy),
                expected_excess=tally.mean("excess").against(excess, excess_accuracy),
                service_level=tally.proportion("unfined").against(
                    service_level, periods[0].probability_error
                ),
            ),
            cost_quantiles=tally.cost_quantiles(),
            cost_cvar_95=tally.cost_cvar_95(),
            warnings=evaluation.warnings,
        )
