"""The cost of one choice of failure rates."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from reliplan.arrays import Floats
from reliplan.contract import AtThreshold, ScheduledPeriod
from reliplan.control import UNWATCHED, Control
from reliplan.downtime import (
    MAX_EXPECTED_FAILURES,
    Downtime,
    exact_downtime,
    exact_seconds,
    period_result,
)
from reliplan.downtime.resolution import first_top
from reliplan.errors import InputError
from reliplan.reliability_allocation.costs import CostCurves
from reliplan.reliability_allocation.refine import ACCURACY, MAX_WORK, refined
from reliplan.reliability_allocation.repairs import RepairTimes
from reliplan.reliability_allocation.types import (
    AllocatedRate,
    Fleet,
    ReliabilityAllocationCost,
    ReliabilityAllocationEvaluateRequest,
    ReliabilityAllocationEvaluation,
)

_SERVICE_LEVEL_WARNING = 1e-4


def evaluate(
    request: ReliabilityAllocationEvaluateRequest, control: Control = UNWATCHED
) -> ReliabilityAllocationEvaluation:
    """The expected cost of a fleet whose components have the given failure rates.

    Gives the costs of production, design, repairs and penalties, the service level, and the
    downtime of each period with its penalty probability and quantiles.
    """
    rates = checked_rates(request, request.failure_rates)
    return evaluation_of(request, rates, request.contract.schedule(), request.curves, control)


def evaluate_seconds(request: ReliabilityAllocationEvaluateRequest) -> float:
    return evaluation_seconds(request, checked_rates(request, request.failure_rates))


def checked_rates(fleet: Fleet, stated: dict[str, float]) -> Floats:
    """The stated rates in the components' order, unless they are past a limit."""
    rates = np.array(fleet.rates_in_order(stated))
    check_failure_count(fleet, rates, "failure_rates")
    CostCurves(fleet).check(rates)
    return rates


def check_failure_count(fleet: Fleet, rates: Floats, field: str) -> None:
    failures = rates.sum() * max(period.length for period in fleet.contract.periods)
    if failures > MAX_EXPECTED_FAILURES:
        raise InputError(
            f"A system may expect {failures:.3g} failures in a period; the limit is"
            f" {MAX_EXPECTED_FAILURES:,.0f}. Do the rates and the periods use one unit of time?",
            field,
        )


def evaluation_seconds(fleet: Fleet, rates: Floats) -> float:
    periods, repairs = fleet.contract.schedule(), RepairTimes(fleet.components)
    pooled = repairs.pooled(rates)
    seconds = 5e-4 + 3e-5 * len(rates) + 6e-5 * fleet.contract.period_count
    if not repairs.means.any():
        return seconds
    lengths = len({period.length for period in periods})
    # A period of middling length stands for all, so that the estimate itself stays quick.
    middle = sorted(periods, key=lambda period: period.length)[len(periods) // 2]
    threshold = middle.threshold
    each = exact_seconds(repairs.sources(pooled), middle.length, threshold)
    # Known rates need no mixing, which is about half of the work that the estimate allows for.
    seconds += lengths * each * 0.6
    reach = min(threshold, 30 * (pooled @ repairs.means * middle.length + repairs.means.max()))
    if reach > 0 and (repairs.continuous_count or not repairs.shared_step(reach)):
        points = min(max(500 * reach / repairs.typical(pooled), 2048), repairs.most_points())
        seconds += 3e-7 * points * repairs.continuous_count + 6e-7 * min(points * lengths, MAX_WORK)
    return float(seconds)


def evaluation_of(
    fleet: Fleet,
    rates: Floats,
    schedule: Sequence[ScheduledPeriod],
    curves: bool,
    control: Control,
) -> ReliabilityAllocationEvaluation:
    repairs = RepairTimes(fleet.components)
    downtimes = _downtimes(repairs, repairs.pooled(rates), schedule, curves, control)
    components = _components(fleet, rates, repairs.means[repairs.kinds])
    penalty = bonus = error = level_error = 0.0
    level = 1.0
    for period in schedule:
        at = downtimes[period.length].at[period.threshold]
        weight = fleet.fleet_size * period.end_discount
        penalty += weight * period.penalty_rate * at.excess
        bonus += weight * period.bonus_rate * at.shortfall
        # Repair times that were moved onto their common step carry the downtime with them.
        moved = 2 * repairs.moved * (at.excess + period.threshold * at.probability)
        error += weight * period.penalty_rate * (at.error + moved)
        within = 1 - at.probability
        level_error = level_error * (within + at.probability_error) + level * at.probability_error
        level *= within
    production = math.fsum(component.production_cost for component in components)
    design = math.fsum(component.design_cost for component in components)
    repair = math.fsum(component.repair_cost for component in components)
    gross = production + design + repair + penalty + bonus
    error += 1e-12 * gross
    warnings = []
    if error > ACCURACY * gross:
        warnings.append(f"The penalty could not be resolved to better than {error:.2g} in money.")
    if (level_error := min(level_error, 1.0)) > _SERVICE_LEVEL_WARNING:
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
    repairs: RepairTimes,
    rates: Floats,
    schedule: Sequence[ScheduledPeriod],
    curve: bool,
    control: Control,
) -> dict[float, Downtime]:
    """The downtime by the period's length."""
    thresholds: dict[float, set[float]] = defaultdict(set)
    for period in schedule:
        thresholds[period.length].add(period.threshold)
    sources, found = repairs.sources(rates), dict[float, Downtime]()
    for length, wanted in thresholds.items():
        control.report(0.8 * len(found) / len(thresholds), "Finding the downtime's distribution")
        # Where a continuous repair may follow on an atom, `refined` is far the quicker.
        mixed = 0 < repairs.continuous_count < len(sources) and rates.sum() * length < 50
        near = 4 * first_top(sources, length) if mixed and not curve else 0.0
        asked = sorted({d for d in wanted if not 0 < d < near}) or [0.0]
        downtime = exact_downtime(sources, length, asked, control, curve=curve)
        unknown = AtThreshold(0.0, 0.0, 0.5, math.inf, 1.0)
        found[length] = replace(downtime, at={d: downtime.at.get(d, unknown) for d in wanted})
    control.report(0.8, "Refining the penalties")
    first = {(length, d): at for length, each in found.items() for d, at in each.at.items()}
    best = refined(repairs, rates, first, control)
    return {
        length: replace(downtime, at={d: best[length, d] for d in downtime.at})
        for length, downtime in found.items()
    }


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
