"""The best policy of each strategy, by nested grid searches.

The order time is scanned and each local minimum refined. Under preventive switching, the cost at an
order time is itself a minimum over the switch time, found in the same way from one integral.
"""

import math
from dataclasses import dataclass

import numpy as np

from reliplan.arrays import Floats, Integers
from reliplan.control import UNWATCHED, Control, TimeLimit
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE
from reliplan.schema import LARGEST
from reliplan.spare_replacement.equivalent_age import UnitAndSpare
from reliplan.spare_replacement.evaluate import evaluate_policy, run_seconds
from reliplan.spare_replacement.grid_search import Minima, minimize
from reliplan.spare_replacement.renewal_reward import Cycles, Storage
from reliplan.spare_replacement.scan import scan_times
from reliplan.spare_replacement.types import (
    CycleCostPoint,
    FailureSwitching,
    FailureSwitchingOptimum,
    PreventiveSwitching,
    PreventiveSwitchingOptimum,
    SpareReplacementOptimizeRequest,
    SpareReplacementOptimum,
    SwitchingStrategy,
)

# A new order time needs an integral and a new switch time does not, so its grids can be finer.
_ORDER_STEPS = 5
_SWITCH_STEPS = 12
# Order times per batch, which bounds the memory and the time between checks.
_BATCH = 64


def optimize(
    request: SpareReplacementOptimizeRequest, control: Control = UNWATCHED
) -> SpareReplacementOptimum:
    """The cheapest policy under failure switching and under preventive switching, and which wins.

    The search covers every cycle from the lead time on, every switch time, and placing no regular
    order at all. Each strategy comes with its cost rate against the cycle.
    """
    limit = TimeLimit(request.time_limit, control)
    search = _Search(request, limit)
    limit.report(0.3, "Refining failure switching")
    failure = search.failure_switching()
    limit.report(0.5, "Refining preventive switching")
    preventive = search.preventive_switching()
    plain, switched = failure.evaluation, preventive.evaluation
    # A preventive switch that is never made is failure switching, and cannot beat it.
    wins = switched.preventive_switch_probability > 0 and _beats(
        switched.cost_rate + switched.error_bound, plain.cost_rate - plain.error_bound
    )
    if not search.finished:
        search.warnings.append("The time limit ran out; these are the best policies found by then.")
    return SpareReplacementOptimum(
        best=SwitchingStrategy(preventive.policy.type if wins else failure.policy.type),
        failure_switching=failure,
        preventive_switching=preventive,
        converged=search.finished and search.attained,
        warnings=[*search.warnings, *dict.fromkeys(plain.warnings + switched.warnings)],
    )


def optimize_seconds(request: SpareReplacementOptimizeRequest) -> float:
    return run_seconds(request, 0.1)


def _beats(cost: float, other: float) -> bool:
    return cost < other - BOUNDARY_TOLERANCE * abs(other)


def _stated(time: float) -> float | None:
    """Return a time as a policy states it, where None means never."""
    return None if time == math.inf else min(time, LARGEST)


@dataclass(frozen=True)
class _Choice:
    """A policy and its cost rate. An infinite time means never."""

    cost_rate: float
    order_time: float
    switch_time: float = math.inf


def _simplest(*choices: _Choice) -> _Choice:
    """Return the first choice that ties with the cheapest. List the simplest policy first."""
    least = min(choice.cost_rate for choice in choices)
    return next(choice for choice in choices if not _beats(least, choice.cost_rate))


class _Search:
    """Scans both strategies when it is made; each of its two public methods refines one."""

    def __init__(self, request: SpareReplacementOptimizeRequest, limit: TimeLimit) -> None:
        self._request, self._limit = request, limit
        # Whether every minimum was refined in time, and whether the least cost has a policy.
        self.finished = self.attained = True
        self.warnings: list[str] = []
        limit.report(0.0, "Scanning the policies")
        self._pair = UnitAndSpare(request, limit)
        self._storage = Storage(self._pair, self._pair.end, at_all_times=True)
        self._times = scan_times(request, self._pair)
        self._at_once = float(self._times[0])
        # The last order time comes too late to matter, and stands for no regular order.
        scanned = np.append(self._times, max(self._pair.end, self._at_once))
        failure, preventive = [], []
        for batch in np.array_split(scanned, math.ceil(len(scanned) / _BATCH)):
            cycles = self._cycles(batch, batch + request.lead_time)
            failure.append(cycles.failure_switching().cost_rate(request.costs))
            best = self._best_switches(cycles, batch)
            preventive.append([best.values, best.places])
        self._failure_rates = np.concatenate(failure)
        self._preventive_rates, self._switch_times = np.hstack(preventive)

    def _go_on(self) -> bool:
        self._limit.check()
        return not self._limit.expired

    def _cycles(self, order_times: Floats, limits: Floats) -> Cycles:
        return Cycles(self._storage, self._pair, self._request.lead_time, order_times, limits)

    def _failure_rates_at(self, order_times: Floats) -> Floats:
        cycles = self._cycles(order_times, order_times + self._request.lead_time)
        return cycles.failure_switching().cost_rate(self._request.costs)

    def _best_switches(self, cycles: Cycles, order_times: Floats) -> Minima:
        def rates(rows: Integers, switch_times: Floats) -> Floats:
            return cycles.preventive_switching(rows, switch_times).cost_rate(self._request.costs)

        # Each order time tries the scan's earlier times, and itself.
        earlier = self._times < order_times[:, None] * (1 - BOUNDARY_TOLERANCE)
        rows, columns = np.nonzero(np.column_stack([earlier, np.ones(len(earlier), dtype=bool)]))
        places = np.minimum(np.append(self._times, math.inf)[columns], order_times[rows])
        found = minimize(rates, rows, places, rates(rows, places), _SWITCH_STEPS, self._go_on)
        self.finished &= found.converged
        return found

    def _refine(self, rates: Floats, preventive: bool) -> _Choice:
        """Find the cheapest policy with a regular order, from its strategy's scan."""
        switches = dict(zip(self._times.tolist(), self._switch_times.tolist(), strict=False))

        def rates_at(_: Integers, order_times: Floats) -> Floats:
            if not preventive:
                return self._failure_rates_at(order_times)
            best = self._best_switches(self._cycles(order_times, order_times), order_times)
            switches.update(zip(order_times.tolist(), best.places.tolist(), strict=True))
            return best.values

        rows = np.zeros(len(self._times), dtype=int)
        found = minimize(rates_at, rows, self._times, rates[:-1], _ORDER_STEPS, self._go_on)
        self.finished &= found.converged
        time = float(found.places[0])
        return _Choice(float(found.values[0]), time, switches[time] if preventive else math.inf)

    def failure_switching(self) -> FailureSwitchingOptimum:
        rates, lead_time = self._failure_rates, self._request.lead_time
        never = _Choice(float(rates[-1]), math.inf)
        if lead_time:
            soonest = _Choice(float(self._failure_rates_at(np.zeros(1))[0]), 0.0)
        else:
            soonest = _Choice(float(rates[0]), self._at_once)
        best = _simplest(never, soonest, self._refine(rates, preventive=False))
        self._warn_of_ends(best, "failure switching")
        policy = FailureSwitching(cycle=_stated(self._cycle(best)))
        scan = [*map(_Choice, rates.tolist(), self._times.tolist()), soonest]
        return FailureSwitchingOptimum(
            policy=policy,
            evaluation=evaluate_policy(self._request, self._pair, policy),
            curve=self._curve(scan, best),
            regular_order_pays=policy.cycle is not None,
            no_order_cost_rate=never.cost_rate,
        )

    def preventive_switching(self) -> PreventiveSwitchingOptimum:
        rates, switches = self._preventive_rates.tolist(), self._switch_times.tolist()
        scan = list(map(_Choice, rates, self._times.tolist(), switches))
        never = _Choice(float(self._failure_rates[-1]), math.inf)
        unordered = _simplest(never, _Choice(rates[-1], math.inf, switches[-1]))
        found = self._refine(self._preventive_rates, preventive=True)
        best = self._simplest_switch(_simplest(unordered, scan[0], found))
        self._warn_of_ends(best, "preventive switching")
        cycle, switch_time = _stated(self._cycle(best)), _stated(best.switch_time)
        policy = PreventiveSwitching(cycle=cycle, switch_time=switch_time)
        return PreventiveSwitchingOptimum(
            policy=policy,
            evaluation=evaluate_policy(self._request, self._pair, policy),
            curve=self._curve(scan, best),
            regular_order_pays=cycle is not None,
            no_order_cost_rate=unordered.cost_rate,
        )

    def _simplest_switch(self, choice: _Choice) -> _Choice:
        """Move a switch time to an end of its range if that costs the same."""
        if choice.switch_time == math.inf:
            return choice
        order = np.array([min(choice.order_time, max(self._pair.end, self._at_once))])
        ends = np.array([order[0], self._at_once, choice.switch_time])
        expected = self._cycles(order, order).preventive_switching(np.zeros(3, dtype=int), ends)
        rates = expected.cost_rate(self._request.costs).tolist()
        return _simplest(*map(_Choice, rates, [choice.order_time] * 3, ends.tolist()))

    def _cycle(self, choice: _Choice) -> float:
        cycle = choice.order_time + self._request.lead_time
        # Rounding must not leave a switch on the boundary later than the cycle less the lead time.
        if cycle - self._request.lead_time < choice.switch_time < math.inf:
            cycle = math.nextafter(cycle, math.inf)
        return cycle

    def _warn_of_ends(self, best: _Choice, strategy: str) -> None:
        """Say so where the cost falls towards a time of 0, which no policy may have."""
        if best.order_time == self._at_once and not self._request.lead_time:
            self.attained = False
            self.warnings.append(
                f"Under {strategy}, the cost keeps falling as the cycle nears 0, so no cycle is "
                "best; the one given is the shortest tried. Check the costs and the lead time."
            )
        elif best.switch_time == self._at_once:
            self.warnings.append(
                "Under preventive switching, it is best to install the spare at once, which "
                "amounts to keeping none; the switch time given is the earliest tried."
            )

    def _curve(self, scan: list[_Choice], best: _Choice) -> list[CycleCostPoint]:
        """Return the part of the scan that covers the system's life and the optimum."""
        lead_time = self._request.lead_time
        lives = self._pair.system_life_at(np.linspace(0, 6, 7))
        optimum = [best] if best.order_time < math.inf else []
        marks = [choice.order_time for choice in optimum if choice.order_time > self._at_once]
        start, end = min([lives[0] / 50, *(m / 3 for m in marks)]), max([*lives, *marks]) * 1.5
        shown = [
            choice
            for choice in scan
            if start <= choice.order_time <= end
            or (lead_time and choice.order_time <= self._at_once)
        ]
        if any(choice.order_time == 0 for choice in shown):
            shown = [choice for choice in shown if choice.order_time != self._at_once]
        by_cycle = {self._cycle(choice): choice for choice in shown + optimum}
        return [
            CycleCostPoint(
                cycle=cycle,
                switch_time=_stated(choice.switch_time),
                cost_rate=choice.cost_rate,
            )
            for cycle, choice in sorted(by_cycle.items())
        ]
