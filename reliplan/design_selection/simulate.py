"""A selection played out: draw the rates and lives, then the fleet's failures and repairs."""

import math

import numpy as np

from reliplan.control import UNWATCHED, Control, Silenced
from reliplan.design_selection.catalogue import DesignPricer
from reliplan.design_selection.components import Design, OnFailure, modes_of
from reliplan.design_selection.evaluate import Downtimes, Selection
from reliplan.design_selection.history import mode_names
from reliplan.design_selection.horizon import Horizon
from reliplan.design_selection.learning import Learning
from reliplan.design_selection.results import DesignSelectionMeasures, DesignSelectionSimulation
from reliplan.design_selection.run_time import evaluate_seconds
from reliplan.design_selection.types import Catalogue, DesignSelectionSimulateRequest
from reliplan.numerics.tolerances import REDUNDANCY_ACCURACY, WEAR_OUT_ACCURACY
from reliplan.schema import quantiles
from reliplan.simulation import (
    Columns,
    Simulator,
    Tally,
    chunk_size_for,
    modes,
    rare_event_allowance,
    run_simulation,
)
from reliplan.simulation.fleet import Fleet
from reliplan.simulation.rare_settlements import rare_settlement_allowance

SECONDS_PER_DRAW = 4e-8


def simulate(
    request: DesignSelectionSimulateRequest, control: Control = UNWATCHED
) -> DesignSelectionSimulation:
    """Check a selection's cost by Monte Carlo, and see how widely it and the break-even fee vary.

    Each sample is the whole fleet over the contract, or over what remains of it. With several
    periods, this is the only source of the service level, because the periods are not independent.
    """
    return run_simulation(LifeCycles(request, control), request, control)


def simulate_seconds(request: DesignSelectionSimulateRequest) -> float:
    draws = request.samples * _fleet(request).draws_per_sample()
    return evaluate_seconds(request) + SECONDS_PER_DRAW * draws


def simulated_modes(
    catalogue: Catalogue, learning: Learning, i: int, j: int
) -> list[modes.AnyMode]:
    """Return the modes of design j of component i, in the simulator's terms."""
    quantity, design = catalogue.components[i].quantity, catalogue.components[i].designs[j]
    played: list[modes.AnyMode] = []
    for k, (mode, name) in enumerate(zip(modes_of(design), mode_names(design), strict=True)):
        repair = mode.repair_time, mode.outage_share, mode.repair_cost
        if not isinstance(mode, Design) and mode.lifetime is not None:
            ageing = mode.on_failure is OnFailure.REPLACE, mode.age, mode.replacement_age
            played.append(
                modes.WearingMode(mode.lifetime, quantity, *repair, *ageing, mode.replacement_cost)
            )
            continue
        assert mode.failure_rate is not None
        observed = learning.evidence(i, j, k)
        rate_key = name and (i, name, repr(mode.failure_rate))
        known = observed, rate_key
        if group := design.redundancy:
            sizes = quantity, group.units, group.required
            played.append(
                modes.RedundantMode(mode.failure_rate, mode.rate_factor, *sizes, *repair, *known)
            )
        else:
            played.append(
                modes.Mode(mode.failure_rate, quantity * mode.rate_factor, *repair, *known)
            )
    return played


def _fleet(request: DesignSelectionSimulateRequest) -> Fleet:
    learning, horizon = Learning(request), Horizon(request)
    played = [
        m for i, j in enumerate(request.choice()) for m in simulated_modes(request, learning, i, j)
    ]
    return Fleet(request.contract, played, request.fleet_size, horizon.schedule, horizon.so_far)


class LifeCycles(Simulator[DesignSelectionSimulation]):
    def __init__(self, request: DesignSelectionSimulateRequest, control: Control) -> None:
        self._request, self._fleet = request, _fleet(request)
        pricer = DesignPricer(request, control)
        self._outlay = sum(pricer.acquisition(i, j) for i, j in enumerate(request.choice()))
        self.chunk_size = chunk_size_for(self._fleet.draws_per_sample())

    def draw(self, rng: np.random.Generator, size: int, control: Control) -> Columns:
        outcome = self._fleet.draw(rng, size, control)
        cost = self._outlay + outcome.cost
        return {"total_cost": cost, "excess": outcome.excess, "unfined": outcome.unfined}

    def result(self, tally: Tally, seed: int, control: Control) -> DesignSelectionSimulation:
        request, samples, quiet = self._request, tally.count, Silenced(control)
        selection = Selection(DesignPricer(request, quiet), request.choice(), request.method)
        downtimes = selection.downtimes(quiet)
        evaluation = selection.evaluation(downtimes)
        periods = [each.at[p.threshold] for group, each in downtimes for p in group.periods]
        excess, fined = sum(at.excess for at in periods), max(at.probability for at in periods)
        # What the model itself, as opposed to its lattices, may be off by.
        worn = WEAR_OUT_ACCURACY * any(figures.wearing for figures in selection.figures)
        grouped = REDUNDANCY_ACCURACY * any(figures.group for figures in selection.figures)
        cost_accuracy = self._rare_allowance(selection, downtimes, samples)
        cost_accuracy += grouped * (evaluation.cost.penalty + evaluation.cost.bonus)
        cost_accuracy += evaluation.error_bound or 0.0
        excess_accuracy = sum(at.error for at in periods) + (worn + grouped) * excess
        excess_accuracy += rare_event_allowance(excess, max(fined, 1e-300), samples)
        if selection.groups[0].has_begun:
            # Past a level, any further downtime counts, and failures may be rare in what remains.
            mean, variance = selection.moments[:, 0].sum(axis=1).tolist()
            stray = rare_event_allowance(mean, mean**2 / (variance or math.inf), samples)
            settlement = selection.horizon.schedule[0].settlement
            excess_accuracy += stray
            cost_accuracy += request.fleet_size * settlement.most_added_by(stray)
        total, per_fee = tally.mean("total_cost"), selection.horizon.paid_at_ends
        return DesignSelectionSimulation(
            seed=seed,
            samples=samples,
            measures=DesignSelectionMeasures(
                total_cost=total.against(evaluation.cost.total, cost_accuracy),
                expected_excess=tally.mean("excess").against(excess, excess_accuracy),
                service_level=tally.proportion("unfined").against(
                    1 - fined if len(periods) == 1 else None,
                    periods[0].probability_error + (worn + grouped) * fined,
                ),
            ),
            cost_quantiles=tally.cost_quantiles(),
            cost_cvar_95=tally.cost_cvar_95(),
            warnings=evaluation.warnings,
            break_even_fee=(total.value or 0.0) / per_fee,
            break_even_fee_quantiles=quantiles(q.value / per_fee for q in tally.cost_quantiles()),
        )

    def _rare_allowance(self, selection: Selection, downtimes: Downtimes, samples: int) -> float:
        """Return how far the mean cost may stray through events too rare to be sampled."""
        request, allowance = self._request, 0.0
        for figures in selection.figures:
            allowance += rare_event_allowance(figures.repair, figures.failures, samples)
            if (incident := request.contract.incident) and figures.incident_fines:
                fines = figures.incident_fines
                allowance += rare_event_allowance(fines, fines / incident.fine, samples)
        for group, downtime in downtimes:
            by_length = {group.length: downtime.at}
            allowance += request.fleet_size * rare_settlement_allowance(
                group.periods, by_length, samples
            )
        return allowance
