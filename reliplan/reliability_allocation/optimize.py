"""The cheapest failure rates, division of the threshold, or both."""

from dataclasses import replace

import numpy as np

from reliplan.arrays import Floats
from reliplan.control import UNWATCHED, Control, Deadline, OutOfTime, Silenced
from reliplan.reliability_allocation.costs import CostCurves
from reliplan.reliability_allocation.evaluate import (
    check_failure_count,
    checked_rates,
    evaluation_of,
    evaluation_seconds,
)
from reliplan.reliability_allocation.penalty import FINE, Penalty, Terms
from reliplan.reliability_allocation.refine import ACCURACY
from reliplan.reliability_allocation.repairs import RepairTimes
from reliplan.reliability_allocation.search import STAGE_WORK, Search
from reliplan.reliability_allocation.types import (
    AllocationDecision,
    ReliabilityAllocationOptimizeRequest,
    ReliabilityAllocationOptimum,
)


class _Timed(Control):
    """Ends the work under it when the time limit does."""

    def __init__(self, outer: Control, deadline: Deadline) -> None:
        self._outer, self._deadline = outer, deadline

    def check(self) -> None:
        self._outer.check()
        if self._deadline.expired:
            raise OutOfTime

    def report(self, fraction: float, message: str) -> None:
        self._outer.report(fraction, message)
        self.check()


def optimize(
    request: ReliabilityAllocationOptimizeRequest, control: Control = UNWATCHED
) -> ReliabilityAllocationOptimum:
    """The failure rates with the least expected cost, the best division of the threshold, or both.

    A division for given rates is exact. The cost is not convex in the rates, so those are the best
    of several local searches, with no proof that none are better.
    """
    timed = _Timed(control, Deadline(request.time_limit))
    rates, schedule = _checked_start(request), request.contract.schedule()
    repairs = RepairTimes(request.components)
    terms = Terms(schedule, request.fleet_size, request.decide is not AllocationDecision.RATES)
    thresholds, penalty, search, warnings = terms.thresholds, None, None, []
    try:
        if request.decide is AllocationDecision.THRESHOLDS:
            timed.report(0.0, "Dividing the threshold")
            if terms.divisible:
                penalty = Penalty(terms, repairs, FINE, (rates, thresholds), rates, timed)
                _, thresholds = penalty.closely(rates)
        else:
            search = Search(CostCurves(request), repairs, terms, timed)
            penalty = search.run(rates if request.failure_rates else None)
    except OutOfTime:
        warnings.append("The time limit ended the search; this is the best decision so far.")
    if search:
        rates, thresholds = search.decision

    control.report(0.9, "Evaluating the decision")
    divided = [replace(p, threshold=d) for p, d in zip(schedule, thresholds.tolist(), strict=True)]
    evaluation = evaluation_of(request, rates, divided, request.curves, Silenced(control))
    cost = evaluation.cost
    if search and not search.settled and not warnings:
        warnings.append("The cost was still falling when the search reached its most steps.")
    excesses = np.array([period.expected_excess for period in evaluation.periods])
    noise = max(
        penalty.noise(rates, thresholds, excesses) if penalty else 0.0, evaluation.error_bound
    )
    if noise > ACCURACY * (cost.total + 2 * cost.bonus):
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
    rates = _checked_start(request)
    if request.decide is AllocationDecision.THRESHOLDS:
        return 1.5 * evaluation_seconds(request, rates)
    middle = np.sqrt(rates * [component.min_rate for component in request.components])
    evaluation = evaluation_seconds(request, middle)
    searching = min(0.15 + 30 * evaluation, STAGE_WORK)
    return 2 * evaluation + searching * (2 if request.decide is AllocationDecision.BOTH else 1)


def _checked_start(request: ReliabilityAllocationOptimizeRequest) -> Floats:
    """The stated rates, or else the highest, unless the request is past a limit."""
    stated = request.failure_rates
    if stated and request.decide is AllocationDecision.THRESHOLDS:
        return checked_rates(request, stated)
    highest = np.array([component.max_rate for component in request.components])
    check_failure_count(request, highest, "components")
    return np.array(request.rates_in_order(stated)) if stated else highest
