"""The loads that a search has evaluated, and the best of them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from reliplan.control import Control
from reliplan.mission_loading.evaluation.outcome import Outcome, outcome
from reliplan.mission_loading.operating_point import OperatingPoint, OperatingPoints, System
from reliplan.mission_loading.types import MissionLoadingOptimizeRequest
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE, UNCOMPETITIVE_PROBABILITY


@dataclass(frozen=True)
class Candidate:
    """A load with its evaluation."""

    point: OperatingPoint
    outcome: Outcome
    # This is infinite where success is impossible.
    cost: float
    feasible: bool

    @property
    def load(self) -> str | float:
        return self.point.load

    @property
    def probability(self) -> float:
        return self.outcome.probability


class EvaluationCache:
    """Evaluates each load once, and keeps the least feasible cost and the highest probability."""

    def __init__(self, request: MissionLoadingOptimizeRequest, control: Control) -> None:
        self.request, self.control, self.points = request, control, OperatingPoints(request)
        self.candidates: dict[str | float, Candidate] = {}
        self.least_probability = request.min_success_probability * (1 - BOUNDARY_TOLERANCE)
        self.least_cost, self.highest_probability = math.inf, 0.0
        self._outcomes: dict[tuple[float, float], Outcome] = {}

    def at(self, load: str | float) -> Candidate:
        if load not in self.candidates:
            self.control.check()
            point = self.points.at(load)
            negligible = self._negligible(point.operating_cost)
            found = outcome(
                point.system, point.equivalent_time, point.slack, self.control, negligible
            )
            cost = math.inf
            if found.repair_time is not None and (found.accurate or found.probability > negligible):
                cost = point.operating_cost + self.request.repair_cost_rate * found.repair_time
            feasible = cost < math.inf and found.probability >= self.least_probability
            self.candidates[load] = Candidate(point, found, cost, feasible)
            self._outcomes[point.equivalent_time, point.slack] = found
            self.highest_probability = max(self.highest_probability, found.probability)
            if feasible:
                self.least_cost = min(self.least_cost, cost)
        return self.candidates[load]

    def relaxed(self, system: System, equivalent_time: float, slack: float, cost: float) -> Outcome:
        """Evaluate an equivalent time and a slack that come from different loads of a range."""
        if (equivalent_time, slack) not in self._outcomes:
            self.control.check()
            found = outcome(system, equivalent_time, slack, self.control, self._negligible(cost))
            self._outcomes[equivalent_time, slack] = found
        return self._outcomes[equivalent_time, slack]

    def _negligible(self, operating_cost: float) -> float:
        """Return the probability below which a load is neither the cheapest nor the safest."""
        level = UNCOMPETITIVE_PROBABILITY * self.highest_probability
        if operating_cost > self.least_cost * (1 + BOUNDARY_TOLERANCE):
            return level
        return min(level, self.least_probability)

    def cheapest(self) -> Candidate | None:
        limit = self.least_cost * (1 + BOUNDARY_TOLERANCE)
        tied = [one for one in self.candidates.values() if one.feasible and one.cost <= limit]
        return _most_reliable(tied) if tied else None

    def most_reliable(self) -> Candidate:
        return _most_reliable(self.candidates.values())


def _most_reliable(candidates: Iterable[Candidate]) -> Candidate:
    """Pick the most reliable; among equals a feasible one, then the cheapest, then the quickest."""
    candidates = list(candidates)
    least = max(one.probability for one in candidates) * (1 - BOUNDARY_TOLERANCE)
    tied = [one for one in candidates if one.probability >= least]
    return min(tied, key=lambda one: (not one.feasible, one.cost, one.point.running_time))
