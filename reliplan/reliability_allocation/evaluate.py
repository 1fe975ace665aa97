"""The cost of one choice of failure rates."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from pydantic import TypeAdapter

from reliplan.arrays import Floats
from reliplan.contract import ScheduledPeriod, plausibility_warnings
from reliplan.control import UNWATCHED, Control
from reliplan.downtime import (
    MAX_EXPECTED_FAILURES,
    Downtime,
    exact_downtime,
    exact_seconds,
    period_result,
)
from reliplan.downtime.summary import corners_by_length, present_settlement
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
    ReliabilityAllocationOptimizeRequest,
)

_ALLOCATED = TypeAdapter(list[AllocatedRate])


def evaluate(
    request: ReliabilityAllocationEvaluateRequest, control: Control = UNWATCHED
) -> ReliabilityAllocationEvaluation:
    """The expected cost of a fleet whose components have the given failure rates.

    Gives the costs of production, design, repairs and penalties, the service level, and the
    downtime of each period with its penalty probability and quantiles.
    """
    rates = request.rates_in_order(request.failure_rates)
    repairs, schedule = ComponentRepairs(request), request.contract.schedule()
    downtimes = downtimes_of(request, repairs, rates, schedule, control)
    return evaluation_of(request, repairs, rates, schedule, downtimes)


def evaluate_seconds(request: ReliabilityAllocationEvaluateRequest) -> float:
    return evaluation_seconds(request, request.rates_in_order(request.failure_rates))


def check_evaluate_limits(request: ReliabilityAllocationEvaluateRequest) -> None:
    check_rates(request, request.rates_in_order(request.failure_rates))


def check_rates(fleet: Fleet, rates: Floats) -> None:
    """Refuse given rates at which the failures or the costs are past a limit."""
    check_failure_count(fleet, rates, "failure_rates")
    CostCurves(fleet).check(rates)


def check_failure_count(fleet: Fleet, rates: Floats, field: str) -> None:
    pooled = fleet.contract.pooled_systems(fleet.fleet_size)
    failures = pooled * rates.sum() * max(period.length for period in fleet.contract.periods)
    if failures > MAX_EXPECTED_FAILURES:
        who = f"The {pooled:,} systems whose downtime is averaged" if pooled > 1 else "A system"
        raise InputError(
            f"{who} may expect {failures:.3g} failures in a period; the limit is"
            f" {MAX_EXPECTED_FAILURES:,.0f}. Do the rates and the periods use one unit of time?",
            field,
        )


def evaluation_seconds(fleet: Fleet, rates: Floats) -> float:
    periods, repairs = fleet.contract.schedule(), ComponentRepairs(fleet)
    pooled = repairs.pooled(rates)
    seconds = 5e-4 + 3e-5 * len(rates) + 6e-5 * fleet.contract.period_count
    if not repairs.means.any():
        return seconds
    lengths = len({period.length for period in periods})
    # A period of middling length stands for all, so that the estimate itself stays quick.
    middle = sorted(periods, key=lambda period: period.length)[len(periods) // 2]
    threshold = middle.settlement.corners[-1]
    each = exact_seconds(repairs.sources(pooled), middle.length, threshold)
    return seconds + lengths * each


def downtimes_of(
    request: ReliabilityAllocationEvaluateRequest | ReliabilityAllocationOptimizeRequest,
    repairs: ComponentRepairs,
    rates: Floats,
    schedule: Sequence[ScheduledPeriod],
    control: Control,
) -> dict[float, Downtime]:
    """Return the measured downtime for each length of period."""
    sources, wanted = repairs.sources(repairs.pooled(rates)), corners_by_length(schedule)
    # Between opposite kinks the penalty is a difference of excesses, which needs more digits.
    convex = all(period.settlement.is_convex for period in schedule)
    accuracy, found = HIGH_ACCURACY / (1 if convex else 100), dict[float, Downtime]()
    for length, corners in wanted.items():
        control.report(len(found) / len(wanted), "Finding the downtime's distribution")
        found[length] = exact_downtime(
            sources, length, corners, control, curve=request.curves, accuracy=accuracy
        )
    return found


def evaluation_of(
    fleet: Fleet,
    repairs: ComponentRepairs,
    rates: Floats,
    schedule: Sequence[ScheduledPeriod],
    downtimes: Mapping[float, Downtime],
) -> ReliabilityAllocationEvaluation:
    curves = CostCurves(fleet)
    components = _components(fleet, curves, rates, repairs.downtime_per_rate)
    penalty, bonus, error = (fleet.fleet_size * x for x in present_settlement(schedule, downtimes))
    penalty += float(curves.fine_weight @ rates)
    level, level_error = 1.0, 0.0
    for period in schedule:
        at = downtimes[period.length].at[period.threshold]
        within = 1 - at.probability
        level_error = level_error * (within + at.probability_error) + level * at.probability_error
        level *= within
    production = math.fsum(component.production_cost for component in components)
    design = math.fsum(component.design_cost for component in components)
    repair = math.fsum(component.repair_cost for component in components)
    gross = production + design + repair + penalty + bonus
    error += 1e-12 * gross
    means = [downtimes[period.length].mean for period in schedule]
    warnings = plausibility_warnings(fleet.contract.units, schedule, means)
    warnings += dict.fromkeys(text for each in downtimes.values() for text in each.warnings)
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
        units=fleet.contract.units,
    )


def _components(
    fleet: Fleet, curves: CostCurves, rates: Floats, downtime_per_rate: Floats
) -> list[AllocatedRate]:
    unit = curves.unit_base + curves.unit_premium(rates)
    design = curves.design_base + curves.design_premium(rates)
    repair = curves.repair_weight * rates * unit
    shares = rates * downtime_per_rate / (rates @ downtime_per_rate or 1.0)
    columns = np.column_stack([rates, unit, design, repair, shares]).tolist()
    return _ALLOCATED.validate_python(
        {
            "name": component.name,
            "failure_rate": rate,
            "min_rate": component.min_rate,
            "max_rate": component.max_rate,
            "unit_cost": unit_cost,
            "production_cost": fleet.fleet_size * unit_cost,
            "design_cost": design_cost,
            "repair_cost": repair_cost,
            "downtime_mean_share": share,
        }
        for component, (rate, unit_cost, design_cost, repair_cost, share) in zip(
            fleet.components, columns, strict=True
        )
    )
