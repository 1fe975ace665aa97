"""The cheapest failure rates, division of the threshold, or both."""

from dataclasses import replace

import numpy as np

from reliplan.arrays import Floats
from reliplan.control import UNWATCHED, Control, Silenced, TimeLimit
from reliplan.numerics.tolerances import HIGH_ACCURACY
from reliplan.reliability_allocation.components import ComponentRepairs
from reliplan.reliability_allocation.costs import CostCurves
from reliplan.reliability_allocation.evaluate import (
    check_failure_count,
    check_rates,
    evaluation_of,
    evaluation_seconds,
)
from reliplan.reliability_allocation.penalty import FINE, Penalty, Terms
from reliplan.reliability_allocation.search import STAGE_WORK, Search
from reliplan.reliability_allocation.types import (
    AllocationDecision,
    ReliabilityAllocationOptimizeRequest,
    ReliabilityAllocationOptimum,
)


def optimize(
    request: ReliabilityAllocationOptimizeRequest, control: Control = UNWATCHED
) -> ReliabilityAllocationOptimum:
    """The failure rates with the least expected cost, the best division of the threshold, or both.

    A division for given rates is exact. The cost is not convex in the rates, so those are the best
    of several local searches, with no proof that none are better.
    """
    limit = TimeLimit(request.time_limit, control)
    rates, schedule = _first_rates(request), request.contract.schedule()
    repairs = ComponentRepairs(request.components)
    terms = Terms(schedule, request.fleet_size, request.decide is not AllocationDecision.RATES)
    thresholds, penalty, search, warnings = terms.thresholds, None, None, []
    finished = False
    with limit.enforced():
        if request.decide is AllocationDecision.THRESHOLDS:
            limit.report(0.0, "Dividing the threshold")
            if terms.divisible:
                penalty = Penalty(terms, repairs, FINE, (rates, thresholds), rates, limit)
                _, thresholds = penalty.closely(rates)
        else:
            search = Search(CostCurves(request), repairs, terms, limit)
            penalty = search.run(rates if request.failure_rates else None)
        finished = True
    if not finished:
        warnings.append("The time limit ended the search; this is the best decision so far.")
    if search:
        rates, thresholds = search.decision

    limit.report(0.9, "Evaluating the decision")
    divided = [replace(p, threshold=d) for p, d in zip(schedule, thresholds.tolist(), strict=True)]
    evaluation = evaluation_of(request, rates, divided, request.curves, Silenced(control))
    cost = evaluation.cost
    if search and not search.settled and not warnings:
        warnings.append("The cost was still falling when the search reached its most steps.")
    excesses = np.array([period.expected_excess for period in evaluation.periods])
    noise = max(
        penalty.noise(rates, thresholds, excesses) if penalty else 0.0, evaluation.error_bound
    )
    if noise > HIGH_ACCURACY * (cost.total + 2 * cost.bonus):
        warnings.append(f"The search could not tell apart costs within {noise:.2g} of each other.")
    return ReliabilityAllocationOptimum(
        failure_rates={part.name: part.failure_rate for part in evaluation.components},
        downtime_thresholds=thresholds.tolist(),
        evaluation=evaluation,
        converged=not warnings,
        starts=search.starts if search else 0,
        warnings=warnings,
    )


def optimize_seconds(request: ReliabilityAllocationOptimizeRequest) -> float:
    rates = _first_rates(request)
    if request.decide is AllocationDecision.THRESHOLDS:
        return 1.5 * evaluation_seconds(request, rates)
    middle = np.sqrt(rates * [component.min_rate for component in request.components])
    evaluation = evaluation_seconds(request, middle)
    searching = min(0.15 + 30 * evaluation, STAGE_WORK)
    return 2 * evaluation + searching * (2 if request.decide is AllocationDecision.BOTH else 1)


def check_optimize_limits(request: ReliabilityAllocationOptimizeRequest) -> None:
    if request.decide is AllocationDecision.THRESHOLDS:
        check_rates(request, _first_rates(request))
    else:
        check_failure_count(
            request, np.array([c.max_rate for c in request.components]), "components"
        )


def _first_rates(request: ReliabilityAllocationOptimizeRequest) -> Floats:
    """Return the stated rates, or else the highest."""
    stated = request.failure_rates or {c.name: c.max_rate for c in request.components}
    return request.rates_in_order(stated)
