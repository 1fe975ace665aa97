"""The cost rate of one policy, with an estimate of its error."""

import math

import numpy as np

from reliplan.control import UNWATCHED, Control
from reliplan.distributions import Law, law_of
from reliplan.numerics.tolerances import HIGH_ACCURACY
from reliplan.spare_replacement.equivalent_age import UnitAndSpare
from reliplan.spare_replacement.lives import SLOW_LAW_COST
from reliplan.spare_replacement.renewal_reward import Cycles, Storage
from reliplan.spare_replacement.types import (
    FailureSwitching,
    PreventiveSwitching,
    SpareCostRates,
    SparedSystem,
    SpareReliabilityPoint,
    SpareReplacementEvaluateRequest,
    SpareReplacementEvaluation,
)

# The cost of reading a tabulated law, on the scale of `Law.cost`.
_TABLE_COST = 1.7
# The reliability curve has even steps, and points where each unit and the two together wear out.
_CURVE_STEPS = 48
_CURVE_ODDS = np.linspace(-5, 5, 11)


def evaluate(
    request: SpareReplacementEvaluateRequest, control: Control = UNWATCHED
) -> SpareReplacementEvaluation:
    """The long-run cost rate of a policy for reordering and for installing the spare.

    Also what a cycle holds in expectation, the system's reliability curve, and an estimate of the
    numerical error.
    """
    return evaluate_policy(request, UnitAndSpare(request, control), request.policy)


def evaluate_seconds(request: SparedSystem) -> float:
    return run_seconds(request, 0.007)


def run_seconds(system: SparedSystem, with_weibull_lives: float) -> float:
    """Estimate a task's time, from what it takes when both lives are Weibull."""
    costs = [law.cost for law in system_laws(system)]
    tabulating = sum(0.01 + 1e-5 * cost**2 for cost in costs if cost >= SLOW_LAW_COST)
    unit, *shelf = (cost if cost < SLOW_LAW_COST else _TABLE_COST for cost in costs)
    return tabulating + with_weibull_lives * unit * math.sqrt(math.prod(shelf))


def system_laws(system: SparedSystem) -> list[Law]:
    return [law_of(life) for life in (system.operating_life, system.shelf_life) if life is not None]


def evaluate_policy(
    system: SparedSystem, pair: UnitAndSpare, policy: FailureSwitching | PreventiveSwitching
) -> SpareReplacementEvaluation:
    costs, lead_time = system.costs, system.lead_time
    stated = policy.switch_time if isinstance(policy, PreventiveSwitching) else None
    switch_time = math.inf if stated is None else pair.snap_switch(stated)
    order_time = pair.end if policy.cycle is None else policy.cycle - lead_time
    # A policy may be past its boundary by a rounding error.
    order_time = max(order_time, 0.0 if stated is None else switch_time)
    limit = min(switch_time, order_time + lead_time)
    storage = Storage(pair, limit, at_all_times=False)
    cycles = Cycles(storage, pair, lead_time, np.array([order_time]), np.array([limit]))
    if stated is None:
        expected, lost = cycles.failure_switching(), 0.0
    else:
        at = np.array([switch_time])
        expected = cycles.preventive_switching(np.array([0]), at)
        lost = float((pair.shelf_cdf(at) * pair.unit.law.sf(expected.cycle))[0])

    rates, length = expected.cost_rates(costs)[:, 0], float(expected.length[0])
    cost_rate, gross = float(expected.cost_rate(costs)[0]), float(rates.sum())
    # The probability that the unit outlives a lost spare was added and then subtracted, so its
    # rounding error remains.
    unresolved = pair.unresolved_probability() + lost * pair.rounding
    tail_time = pair.unresolved_time(order_time + lead_time)
    cost_error = (
        costs.downtime_rate * cycles.downtime_error[0]
        + costs.holding_rate * (storage.holding_error + tail_time)
        + costs.preventive * cycles.survival_error[0]
        + costs.failure * (cycles.failure_error[0] + storage.switch_error)
        + (costs.failure + costs.downtime_rate * lead_time) * unresolved
    )
    length_error = cycles.length_error[0] + tail_time
    error = float((cost_error + gross * length_error) / length + gross * pair.rounding)
    warnings = []
    if error > HIGH_ACCURACY * abs(cost_rate):
        warnings.append(
            f"The cost rate may be off by {error:.2g}, more than {HIGH_ACCURACY:g} of it."
        )

    downtime, holding, preventive, failure, salvage = rates.tolist()

    def probability(value: float, needs_order: bool = False) -> float:
        return 0.0 if needs_order and policy.cycle is None else min(float(value), 1.0)

    return SpareReplacementEvaluation(
        cost_rate=cost_rate,
        cost_breakdown=SpareCostRates(
            downtime=downtime,
            holding=holding,
            preventive=preventive,
            failure=failure,
            salvage=0.0 if policy.cycle is None else salvage,
        ),
        cycle_length=length,
        downtime=lead_time if policy.cycle is None else min(float(expected.downtime[0]), lead_time),
        holding_time=float(expected.holding[0]),
        availability=probability(expected.uptime[0] / (expected.uptime[0] + expected.downtime[0])),
        survival_probability=probability(expected.survival[0], needs_order=True),
        failure_switch_probability=probability(expected.failure_switch[0]),
        preventive_switch_probability=probability(expected.preventive_switch[0]),
        salvage_probability=probability(expected.salvage[0], needs_order=True),
        reliability_curve=_reliability_curve(pair, policy.cycle or math.inf, switch_time),
        error_bound=error,
        warnings=warnings,
    )


def _reliability_curve(
    pair: UnitAndSpare, cycle: float, switch_time: float
) -> list[SpareReliabilityPoint]:
    together = pair.system_life_at(_CURVE_ODDS)
    alone = pair.unit.time_at(_CURVE_ODDS)
    early = np.array([min(switch_time, alone[-1])])
    switched = float((early + alone[-1] - pair.equivalent_age(early))[0])
    end = max(together.max(), switched, pair.unit.scale)
    # A cycle far beyond the system's life would squeeze the curve out of sight.
    end = max(end, cycle) if cycle < 3 * end else end
    marks = [time for time in (cycle, switch_time) if time <= end]
    times = np.unique([*np.linspace(0, end, _CURVE_STEPS + 1), *alone, *together, *marks])
    values = np.minimum.accumulate(pair.reliability(times, switch_time))
    values[0] = 1.0
    pairs = zip(times.tolist(), values.tolist(), strict=True)
    return [SpareReliabilityPoint(time=time, reliability=value) for time, value in pairs]
