"""The loads tried so far, and the best of them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from reliplan.control import Control, Deadline, OutOfTime
from reliplan.mission_loading.outcome import Outcome, outcome
from reliplan.mission_loading.task import System, Task, Tasks
from reliplan.mission_loading.types import MissionLoadingOptimizeRequest
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE


@dataclass(frozen=True)
class Trial:
    task: Task
    outcome: Outcome
    # Infinite where success is impossible.
    cost: float
    feasible: bool

    @property
    def probability(self) -> float:
        return self.outcome.probability


class Trials(Control):
    """Evaluates loads and remembers them. As a `Control`, it ends an evaluation that overruns."""

    def __init__(self, request: MissionLoadingOptimizeRequest, control: Control) -> None:
        self.request, self.tasks = request, Tasks(request)
        self.tried: dict[str | float, Trial] = {}
        self.least_probability = request.min_success_probability * (1 - BOUNDARY_TOLERANCE)
        self.least_cost, self.highest_probability = math.inf, 0.0
        self._outer, self._deadline = control, Deadline(request.time_limit)
        self._outcomes: dict[tuple[float, float], Outcome] = {}

    def check(self) -> None:
        self._outer.check()
        # The first load is always finished, so that there is an answer.
        if self.tried and self._deadline.expired:
            raise OutOfTime

    def report(self, fraction: float, message: str) -> None:
        self._outer.report(max(fraction, self._deadline.used), message)

    def at(self, load: str | float) -> Trial:
        if load not in self.tried:
            self.check()
            task = self.tasks.at(load)
            negligible = self._negligible(task.operating_cost)
            found = outcome(task.system, task.exposure, task.slack, self, negligible)
            cost = math.inf
            if found.repair_time is not None and (found.accurate or found.probability > negligible):
                cost = task.operating_cost + self.request.repair_cost_rate * found.repair_time
            feasible = cost < math.inf and found.probability >= self.least_probability
            self.tried[load] = Trial(task, found, cost, feasible)
            self._outcomes[task.exposure, task.slack] = found
            self.highest_probability = max(self.highest_probability, found.probability)
            if feasible:
                self.least_cost = min(self.least_cost, cost)
        return self.tried[load]

    def imagined(self, system: System, exposure: float, slack: float, cost: float) -> Outcome:
        """The outcome of an exposure and a slack from different loads of a range."""
        if (exposure, slack) not in self._outcomes:
            self.check()
            found = outcome(system, exposure, slack, self, self._negligible(cost))
            self._outcomes[exposure, slack] = found
        return self._outcomes[exposure, slack]

    def _negligible(self, operating_cost: float) -> float:
        """Below this probability, a load is neither the cheapest nor the most reliable."""
        level = 1e-7 * self.highest_probability
        if operating_cost > self.least_cost * (1 + BOUNDARY_TOLERANCE):
            return level
        return min(level, self.least_probability)

    def cheapest(self) -> Trial | None:
        limit = self.least_cost * (1 + BOUNDARY_TOLERANCE)
        tied = [trial for trial in self.tried.values() if trial.feasible and trial.cost <= limit]
        return _most_reliable(tied) if tied else None

    def most_reliable(self) -> Trial:
        return _most_reliable(self.tried.values())


def _most_reliable(trials: Iterable[Trial]) -> Trial:
    """Among equals the cheapest, then the quickest."""
    trials = list(trials)
    least = max(trial.probability for trial in trials) * (1 - BOUNDARY_TOLERANCE)
    tied = [trial for trial in trials if trial.probability >= least]
    return min(tied, key=lambda trial: (not trial.feasible, trial.cost, trial.task.running_time))
