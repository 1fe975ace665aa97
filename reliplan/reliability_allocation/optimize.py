"""The cheapest failure rates, division of the threshold, or both."""

import numpy as np

from reliplan.arrays import Floats
from reliplan.control import UNWATCHED, Control, Silenced, TimeLimit
from reliplan.numerics.tolerances import HIGH_ACCURACY
from reliplan.reliability_allocation.components import ComponentRepairs
from reliplan.reliability_allocation.corners import Corners
from reliplan.reliability_allocation.costs import CostCurves
from reliplan.reliability_allocation.division import with_threshold
from reliplan.reliability_allocation.evaluate import (
    check_failure_count,
    check_rates,
    downtimes_of,
    evaluation_of,
    evaluation_seconds,
)
from reliplan.reliability_allocation.penalty import FINE, Penalty
from reliplan.reliability_allocation.search import STAGE_WORK, Search
from reliplan.reliability_allocation.types import (
    AllocationDecision,
    ReliabilityAllocationOptimizeRequest,
    ReliabilityAllocationOptimum,
)

_MANY_FAILURES = 500


def optimize(
    request: ReliabilityAllocationOptimizeRequest, control: Control = UNWATCHED
) -> ReliabilityAllocationOptimum:
    """The failure rates with the least expected cost, the best division of the threshold, or both.

    A division for given rates is exact. The cost is not convex in the rates, so those are the best
    of several local searches, with no proof that none are better.
    """
    limit = TimeLimit(request.time_limit, control)
    rates, schedule = _first_rates(request), request.contract.schedule()
    repairs = ComponentRepairs(request)
    corners = Corners(schedule, request.fleet_size, request.decide is not AllocationDecision.RATES)
    thresholds, penalty, search, warnings = corners.thresholds, None, None, []
    finished = False
    with limit.enforced():
        if request.decide is AllocationDecision.THRESHOLDS:
            limit.report(0.0, "Dividing the threshold")
            if corners.divisible:
                penalty = Penalty(corners, repairs, FINE, (rates, thresholds), rates, limit)
                _, thresholds = penalty.with_exact_atoms(rates)
        else:
            search = Search(CostCurves(request), repairs, corners, limit)
            penalty = search.run(rates if request.failure_rates else None)
        finished = True
    if not finished:
        warnings.append("The time limit ended the search; this is the best decision so far.")
    if search:
        rates, thresholds = search.decision

    limit.report(0.9, "Evaluating the decision")
    if corners.divisible:
        schedule = list(map(with_threshold, schedule, thresholds.tolist()))
    downtimes = downtimes_of(request, repairs, rates, schedule, Silenced(control))
    evaluation = evaluation_of(request, repairs, rates, schedule, downtimes)
    cost = evaluation.cost
    if search and not search.converged and not warnings:
        warnings.append("The cost was still falling when the search reached its most steps.")
    noise = max(
        penalty.noise(rates, thresholds, downtimes) if penalty else 0, evaluation.error_bound
    )
    if noise > HIGH_ACCURACY * (cost.total + 2 * cost.bonus):
        warnings.append(f"The search could not tell apart costs within {noise:.2g} of each other.")
    return ReliabilityAllocationOptimum(
        failure_rates={part.name: part.failure_rate for part in evaluation.components},
        downtime_thresholds=[period.threshold for period in schedule],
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
    convex = all(period.settlement.is_convex for period in request.contract.schedule())
    stages = 1 if convex and request.decide is AllocationDecision.RATES else 2
    seconds = 2 * evaluation + searching * stages
    pooled = request.contract.pooled_systems(request.fleet_size)
    failures = pooled * middle.sum() * max(period.length for period in request.contract.periods)
    if request.decide is AllocationDecision.BOTH and failures > _MANY_FAILURES:
        # The downtime then hardly varies, so its cost is all but kinked and descents are slow.
        seconds += 3 * STAGE_WORK
    return seconds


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
