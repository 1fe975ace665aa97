"""The global search over a range of loads.

A load acts through its operating cost, its exposure and its slack. Between two neighbouring trials
all three are monotone. The success probability falls with the exposure and rises with the slack,
and the repair time given success rises with both, so the corners of an interval bound what it can
hold. Intervals that could beat the best load are split, at a jump where they have one. Local
searches then settle what the bounds leave: the bottom of a valley, or the edge of the constraint.
"""

import heapq
import math
from collections.abc import Callable
from itertools import pairwise

from scipy.optimize import brentq

from reliplan.distributions import Atoms
from reliplan.mission_loading import landmarks
from reliplan.mission_loading.trials import Trial, Trials
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE
from reliplan.schema import SMALLEST

_SCAN = 41
# An interval is split while it could be better by this share. The bounds are of first order, so
# a small gap costs many trials: it is kept for laws narrow enough to put ripples in the curves.
_SMOOTH_GAP = 3e-3
_RIPPLED_GAP = 5e-5
_EDGE_GAP = 1e-6
_NARROW_LAW = 0.2
_FEW_JUMPS = 4


class RangeSearch:
    def __init__(self, trials: Trials, low: float, high: float) -> None:
        self._trials, self._low, self._high = trials, low, high
        self._system = system = trials.tasks.at(low).system
        self._rippled = any(
            len(law.values) > 1 if isinstance(law, Atoms) else law.variation < _NARROW_LAW
            for law in (system.lifetime, system.repair)
        )

    def run(self) -> None:
        trials = self._trials
        loads = landmarks.grid(self._low, self._high, _SCAN)
        # Coarse to fine, so that an early end has seen the whole range.
        for stride in (len(loads) // 2 or 1, 8, 4, 2, 1):
            for load in loads[stride::stride] + loads[:1]:
                trials.at(load)
                trials.report(0.25 * len(trials.tried) / len(loads), "Scanning the loads")
        for load in landmarks.turning_points(trials.tasks, self._low, self._high):
            trials.at(load)
        span = self._in_order()
        steps = 2 * max(trial.outcome.terms for trial in span) + 8
        self._jumps = landmarks.Jumps(trials.tasks, [trial.task for trial in span], steps, trials)

        self._branch(self._reliability_promise, 0.3, "Seeking the most reliable load")
        self._climb_peaks()
        if trials.least_cost < math.inf:
            self._branch(self._cost_promise, 0.6, "Seeking the cheapest load")
            self._find_edges()
            self._descend_valleys()
            self._find_edges()

    def _in_order(self) -> list[Trial]:
        loads = sorted(float(load) for load in self._trials.tried)
        return [self._trials.tried[load] for load in loads if self._low <= load <= self._high]

    def _highest_probability(self, left: Trial, right: Trial) -> float:
        exposure = min(left.task.exposure, right.task.exposure)
        slack = max(left.task.slack, right.task.slack)
        return self._trials.imagined(self._system, exposure, slack, math.inf).probability

    def _least_cost(self, left: Trial, right: Trial) -> float:
        trials, tasks = self._trials, (left.task, right.task)
        operating = min(task.operating_cost for task in tasks)
        if operating >= trials.least_cost or not trials.request.repair_cost_rate:
            return operating
        exposure, slack = min(task.exposure for task in tasks), min(task.slack for task in tasks)
        corner = trials.imagined(self._system, exposure, slack, operating)
        # The ends guard the bound where more exposure does not mean longer repairs.
        times = [
            found.repair_time - (0.0 if found.accurate else found.repair_time_error)
            for found in (corner, left.outcome, right.outcome)
            if found.repair_time is not None
        ]
        known = corner.repair_time is not None
        return operating + trials.request.repair_cost_rate * max(min(times) if known else 0.0, 0.0)

    def _gap(self, left: Trial, right: Trial) -> float:
        jumps = self._jumps.count(left.task, right.task)
        if jumps:
            return BOUNDARY_TOLERANCE if jumps <= _FEW_JUMPS else _RIPPLED_GAP / 2
        # The edge of what can succeed at all has no root to find, so only splitting gets there.
        if (left.cost < math.inf) != (right.cost < math.inf):
            return _EDGE_GAP
        return _RIPPLED_GAP if self._rippled else _SMOOTH_GAP

    def _could_rise(self, left: Trial, right: Trial, level: float) -> float:
        """The interval's bound on the probability, if that is clearly above `level`; else 0."""
        highest, gap = self._highest_probability(left, right), self._gap(left, right)
        # Near certainty, it is the risk that matters; near 0, its order of magnitude.
        margin = min(gap * level, 0.05 * (1 - level) + 1e-8) * max(1.0, -math.log(level or 1)) ** 2
        return highest if highest > level + margin else 0.0

    def _reliability_promise(self, left: Trial, right: Trial) -> float | None:
        highest = self._could_rise(left, right, self._trials.highest_probability)
        return -highest if highest else None

    def _cost_promise(self, left: Trial, right: Trial) -> float | None:
        trials = self._trials
        limit = trials.least_cost * (1 - self._gap(left, right))
        if min(left.task.operating_cost, right.task.operating_cost) >= limit:
            return None
        if not left.feasible and not right.feasible:
            highest = self._could_rise(left, right, max(left.probability, right.probability))
            if highest < max(trials.least_probability, 1e-300):
                return None
            # With no cost at either end, there is nothing to be had but rounding.
            if not left.probability and not right.probability and highest < 1e-90:
                return None
        least = self._least_cost(left, right)
        return least if least < limit else None

    def _branch(
        self, promise: Callable[[Trial, Trial], float | None], progress: float, message: str
    ) -> None:
        """Split intervals, the most promising (lowest) first, until none has any promise."""
        queue: list[tuple[float, float, float]] = []

        def offer(low: float, high: float) -> None:
            if high - low > 1e-10 * high:
                rank = promise(self._trials.at(low), self._trials.at(high))
                if rank is not None:
                    heapq.heappush(queue, (rank, low, high))

        for left, right in pairwise(self._in_order()):
            offer(float(left.task.load), float(right.task.load))
        while queue:
            self._trials.report(progress, message)
            _, low, high = heapq.heappop(queue)
            left, right = self._trials.at(low), self._trials.at(high)
            if promise(left, right) is None:
                continue
            jumping = self._jumps.count(left.task, right.task)
            cuts = self._jumps.sides(left.task, right.task) if jumping else []
            cuts = cuts or [landmarks.between(low, high)]
            for load in cuts:
                self._trials.at(load)
            # Between the two sides of a jump there is nothing more to find.
            for start, end in ((low, cuts[0]), (cuts[-1], high)):
                if (start, end) != (low, high):
                    offer(start, end)

    def _dips(self, height: Callable[[Trial], float]) -> list[tuple[Trial, Trial, Trial]]:
        """The trials that no neighbour on the same smooth piece undercuts, lowest first."""
        span, dips = self._in_order(), []
        for index, trial in enumerate(span):
            left, right = (
                other if not self._jumps.count(trial.task, other.task) else trial
                for other in (span[max(index - 1, 0)], span[min(index + 1, len(span) - 1)])
            )
            sides = height(left), height(right)
            flat = max(sides) - height(trial) <= 1e-11 * abs(height(trial))
            if height(trial) < math.inf and height(trial) <= min(sides) and not flat:
                dips.append((left, trial, right))
        return sorted(dips, key=lambda dip: height(dip[1]))

    def _polish(self, dip: tuple[Trial, Trial, Trial], height: Callable[[Trial], float]) -> None:
        low, middle, high = (float(trial.task.load) for trial in dip)
        if middle in (low, high):
            # At the end of a piece, one step inwards shows whether the end itself is the best.
            inwards = max(middle + 1e-3 * (low + high - 2 * middle), min(SMALLEST, high))
            if height(self._trials.at(inwards)) >= height(dip[1]):
                return
        ceiling = 2 * abs(height(dip[1]))
        landmarks.lowest(lambda load: min(height(self._trials.at(load)), ceiling), low, high, 1e-6)

    def _climb_peaks(self) -> None:
        """Those that could be the highest, or could just reach the least probability."""
        trials = self._trials
        for left, peak, right in self._dips(lambda trial: -trial.probability):
            trials.report(0.5, "Refining the most reliable load")
            highest = max(self._highest_probability(peak, side) for side in (left, right))
            if highest > trials.highest_probability * (1 + BOUNDARY_TOLERANCE) or (
                peak.probability < trials.least_probability <= highest
            ):
                self._polish((left, peak, right), lambda trial: -trial.probability)

    def _could_save(self, left: Trial, right: Trial) -> bool:
        return self._least_cost(left, right) < self._trials.least_cost * (1 - BOUNDARY_TOLERANCE)

    def _descend_valleys(self) -> None:
        def cost(trial: Trial) -> float:
            return trial.cost if trial.feasible else math.inf

        for left, bottom, right in self._dips(cost):
            self._trials.report(0.9, "Refining the cheapest load")
            left, right = (side if side.feasible else bottom for side in (left, right))
            if any(side is not bottom and self._could_save(bottom, side) for side in (left, right)):
                self._polish((left, bottom, right), cost)

    def _find_edges(self) -> None:
        """The loads at which the probability just meets the least allowed."""
        trials = self._trials
        target = min(trials.request.min_success_probability, 1 - BOUNDARY_TOLERANCE / 2)
        for left, right in pairwise(self._in_order()):
            low, high = float(left.task.load), float(right.task.load)
            if left.feasible == right.feasible or high - low < 1e-10 * high:
                continue
            if self._jumps.count(left.task, right.task) or not self._could_save(left, right):
                continue
            trials.report(0.85, "Meeting the least success probability")
            inside, outside = (left, right) if left.feasible else (right, left)
            if inside.probability > target > outside.probability:

                def surplus(load: float) -> float:
                    return (
                        trials.at(max(float(load), SMALLEST) if load else 0.0).probability - target
                    )

                brentq(surplus, low, high, xtol=1e-12 * high, maxiter=200)
