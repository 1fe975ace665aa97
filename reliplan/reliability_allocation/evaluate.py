"""The cost of one choice of failure rates."""

import math
from collections import defaultdict
from collections.abc import Sequence

from reliplan.arrays import Floats
from reliplan.contract import ScheduledPeriod
from reliplan.control import UNWATCHED, Control
from reliplan.downtime import (
    MAX_EXPECTED_FAILURES,
    Downtime,
    exact_downtime,
    exact_seconds,
    period_result,
)
from reliplan.errors import InputError
from reliplan.numerics.tolerances import ACCURACY, HIGH_ACCURACY
from reliplan.reliability_allocation.components import ComponentRepairs
from reliplan.reliability_allocation.costs import CostCurves
from reliplan.reliability_allocation.types import (
    AllocatedRate,
    Fleet,
    ReliabilityAllocationCost,
    ReliabilityAllocationEvaluateRequest,
    ReliabilityAllocationEvaluation,
)


def evaluate(
    request: ReliabilityAllocationEvaluateRequest, control: Control = UNWATCHED
) -> ReliabilityAllocationEvaluation:
    """The expected cost of a fleet whose components have the given failure rates.

    Gives the costs of production, design, repairs and penalties, the service level, and the
    downtime of each period with its penalty probability and quantiles.
    """
    rates = request.rates_in_order(request.failure_rates)
    return evaluation_of(request, rates, request.contract.schedule(), request.curves, control)


def evaluate_seconds(request: ReliabilityAllocationEvaluateRequest) -> float:
    return evaluation_seconds(request, request.rates_in_order(request.failure_rates))


def check_evaluate_limits(request: ReliabilityAllocationEvaluateRequest) -> None:
    check_rates(request, request.rates_in_order(request.failure_rates))


def check_rates(fleet: Fleet, rates: Floats) -> None:
    """Refuse given rates at which the failures or the costs are past a limit."""
    check_failure_count(fleet, rates, "failure_rates")
    CostCurves(fleet).check(rates)


def check_failure_count(fleet: Fleet, rates: Floats, field: str) -> None:
    failures = rates.sum() * max(period.length for period in fleet.contract.periods)
    if failures > MAX_EXPECTED_FAILURES:
        raise InputError(
            f"A system may expect {failures:.3g} failures in a period; the limit is"
            f" {MAX_EXPECTED_FAILURES:,.0f}. Do the rates and the periods use one unit of time?",
            field,
        )


def evaluation_seconds(fleet: Fleet, rates: Floats) -> float:
    periods, repairs = fleet.contract.schedule(), ComponentRepairs(fleet.components)
    pooled = repairs.pooled(rates)
    seconds = 5e-4 + 3e-5 * len(rates) + 6e-5 * fleet.contract.period_count
    if not repairs.means.any():
        return seconds
    lengths = len({period.length for period in periods})
    # A period of middling length stands for all, so that the estimate itself stays quick.
    middle = sorted(periods, key=lambda period: period.length)[len(periods) // 2]
    threshold = middle.threshold
    each = exact_seconds(repairs.sources(pooled), middle.length, threshold)
    return seconds + lengths * each


def evaluation_of(
    fleet: Fleet,
    rates: Floats,
    schedule: Sequence[ScheduledPeriod],
    curves: bool,
    control: Control,
) -> ReliabilityAllocationEvaluation:
    repairs = ComponentRepairs(fleet.components)
    downtimes = _downtimes(repairs, repairs.pooled(rates), schedule, curves, control)
    components = _components(fleet, rates, repairs.means[repairs.kinds])
    penalty = bonus = error = level_error = 0.0
    level = 1.0
    for period in schedule:
        at = downtimes[period.length].at[period.threshold]
        weight = fleet.fleet_size * period.end_discount
        penalty += weight * period.penalty_rate * at.excess
        bonus += weight * period.bonus_rate * at.shortfall
        error += weight * period.penalty_rate * at.error
        within = 1 - at.probability
        level_error = level_error * (within + at.probability_error) + level * at.probability_error
        level *= within
    production = math.fsum(component.production_cost for component in components)
    design = math.fsum(component.design_cost for component in components)
    repair = math.fsum(component.repair_cost for component in components)
    gross = production + design + repair + penalty + bonus
    error += 1e-12 * gross
    warnings = list(dict.fromkeys(text for each in downtimes.values() for text in each.warnings))
    if error > HIGH_ACCURACY * gross:
        warnings.append(f"The penalty could not be resolved to better than {error:.2g} in money.")
    if (level_error := min(level_error, 1.0)) > ACCURACY:
        warnings.append(f"The service level is uncertain by {level_error:.2g}.")
    return ReliabilityAllocationEvaluation(
        cost=ReliabilityAllocationCost(
            total=production + design + repair + penalty - bonus,
            production=production,
            design=design,
            repair=repair,
            penalty=penalty,
            bonus=bonus,
        ),
        service_level=level,
        periods=[period_result(period, downtimes[period.length]) for period in schedule],
        components=components,
        error_bound=error,
        service_level_error_bound=level_error,
        warnings=warnings,
    )


def _downtimes(
    repairs: ComponentRepairs,
    rates: Floats,
    schedule: Sequence[ScheduledPeriod],
    curve: bool,
    control: Control,
) -> dict[float, Downtime]:
    """Return the downtime by the period's length."""
    thresholds: dict[float, set[float]] = defaultdict(set)
    for period in schedule:
        thresholds[period.length].add(period.threshold)
    sources, found = repairs.sources(rates), dict[float, Downtime]()
    for length, wanted in thresholds.items():
        control.report(len(found) / len(thresholds), "Finding the downtime's distribution")
        found[length] = exact_downtime(
            sources, length, sorted(wanted), control, curve=curve, accuracy=HIGH_ACCURACY
        )
    return found


def _components(fleet: Fleet, rates: Floats, repair_means: Floats) -> list[AllocatedRate]:
    curves = CostCurves(fleet)
    unit = curves.unit_base + curves.unit_premium(rates)
    design = curves.design_base + curves.design_premium(rates)
    repair = curves.repair_weight * rates * unit
    shares = rates * repair_means / (rates @ repair_means or 1.0)
    return [
        AllocatedRate(
            name=component.name,
            failure_rate=rates[i],
            min_rate=component.min_rate,
            max_rate=component.max_rate,
            unit_cost=unit[i],
            production_cost=fleet.fleet_size * unit[i],
            design_cost=design[i],
            repair_cost=repair[i],
            downtime_mean_share=shares[i],
        )
        for i, component in enumerate(fleet.components)
    ]
