"""Monte Carlo simulation of missions, from failure to failure until they succeed or fail."""

import math

import numpy as np

from reliplan.arrays import Floats
from reliplan.control import UNWATCHED, Control, Silenced
from reliplan.distributions import Law, sample, sample_beyond
from reliplan.mission_loading.evaluate import evaluate
from reliplan.mission_loading.operating_point import OperatingPoints
from reliplan.mission_loading.run_time import simulated_failures
from reliplan.mission_loading.types import (
    MissionLoadingMeasures,
    MissionLoadingSimulateRequest,
    MissionLoadingSimulation,
)
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE
from reliplan.simulation import (
    Columns,
    Estimate,
    Measure,
    Simulator,
    Tally,
    chunk_size_for,
    rare_event_allowance,
    run_simulation,
)


def simulate(
    request: MissionLoadingSimulateRequest, control: Control = UNWATCHED
) -> MissionLoadingSimulation:
    """Check a load's success probability and cost by Monte Carlo.

    Each sample is one mission, failure by failure. The cost, duration and number of repairs are
    means over the missions that succeed.
    """
    return run_simulation(Missions(request, control), request, control)


def _tail_weight(repair: Law, slack: float) -> float:
    """Return a repair's squared coefficient of variation, or 1 if that is more."""
    if repair.variance < math.inf:
        return max(repair.variance / repair.mean**2, 1.0) if repair.variance else 1.0
    # No repair of a successful mission exceeds the slack, which caps the missing moment.
    return slack / repair.limited_mean(slack) if slack > 0 else 1.0


class Missions(Simulator[MissionLoadingSimulation]):
    """Plays out many missions at once, a failure at a time."""

    def __init__(self, request: MissionLoadingSimulateRequest, control: Control) -> None:
        self._request, self._point = request, OperatingPoints(request).at(request.load)
        system = self._point.system
        life, repair = system.lifetime, system.repair
        # A law with no spread to speak of is drawn as the constant that it counts as.
        self._life = system.stated_lifetime if life.variance else life.mean
        self._repair = request.repair_time if repair.variance else repair.mean
        self._longest, self._tail_weight = life.high, _tail_weight(repair, self._point.slack)
        # Memory does not grow with the failures, and small chunks would be all overhead.
        self.chunk_size = max(chunk_size_for(2 + 2 * simulated_failures(self._point)), 4096)

    def draw(self, rng: np.random.Generator, size: int, control: Control) -> Columns:
        point = self._point
        success, repair_time, repairs = np.zeros(size, dtype=bool), np.zeros(size), np.zeros(size)
        # These are the missions under way, their equivalent running time, and their downtime.
        active = np.arange(size if point.slack >= 0 else 0)
        run, down, count = np.zeros(len(active)), np.zeros(len(active)), 0
        while len(active):
            control.check()
            run = run + self._time_to_failure(point.system.retained_age * run, rng)
            done = run >= point.equivalent_time * (1 - BOUNDARY_TOLERANCE)
            finished = active[done]
            success[finished], repair_time[finished], repairs[finished] = True, down[done], count
            failed = ~done & (run >= 0) & (self._longest > 0)
            active, run = active[failed], run[failed]
            down, count = down[failed] + sample(self._repair, rng, len(active)), count + 1
            in_time = down <= point.slack
            active, run, down = active[in_time], run[in_time], down[in_time]
        return {"success": success, "repair_time": repair_time, "repairs": repairs}

    def _time_to_failure(self, ages: Floats, rng: np.random.Generator) -> Floats:
        """Draw the next life from each virtual age; minus infinity where the mission is lost."""
        if not ages.any():
            return sample(self._life, rng, len(ages))
        new, ends = ages == 0, np.zeros_like(ages)
        lost = ages * (1 + BOUNDARY_TOLERANCE) >= self._longest
        if self._point.system.conditional:
            used = ~new & ~lost
            ends[new] = sample(self._life, rng, int(new.sum()))
            ends[used] = sample_beyond(self._life, ages[used], rng)
        else:
            ends = sample(self._life, rng, len(ages))
            lost |= ~new & (ends <= ages * (1 + BOUNDARY_TOLERANCE))
        return np.where(lost, -math.inf, np.maximum(ends - ages, 0.0))

    def first_measure(self, tally: Tally) -> Estimate:
        return tally.proportion("success")

    def result(self, tally: Tally, seed: int, control: Control) -> MissionLoadingSimulation:
        point, rate = self._point, self._request.repair_cost_rate
        exact = evaluate(self._request, Silenced(control))
        errors, share = exact.error_estimate, self.first_measure(tally)
        successes = round((share.value or 0.0) * tally.count)
        repair_chance = min(exact.expected_repairs or 0.0, 1.0)

        def measure(
            column: str, fixed: float, factor: float, analytic: float | None, error: float | None
        ) -> Measure:
            """Estimate the mean of fixed + factor * column, given success."""
            mean = tally.ratio(column, "success")
            if mean.value is None:
                return mean.against(analytic)
            spread = factor * (mean.standard_error or 0.0) if successes > 1 else None
            varying = (analytic or fixed) - fixed
            # With a heavy tail, the mean repair time is due to the few long repairs.
            rarity = repair_chance / (self._tail_weight if column == "repair_time" else 1.0)
            accuracy = (error or 0.0) + rare_event_allowance(varying, rarity, successes)
            # Successes that are all alike say nothing of an outcome too rare to have been seen.
            accuracy += 0.0 if mean.standard_error else 10 * abs(varying) / successes
            return Estimate(fixed + factor * mean.value, spread).against(analytic, accuracy)

        cost = exact.expected_cost, errors.expected_cost
        duration = exact.expected_duration, errors.expected_duration
        repairs = exact.expected_repairs, errors.expected_repairs
        return MissionLoadingSimulation(
            seed=seed,
            samples=tally.count,
            measures=MissionLoadingMeasures(
                success_probability=share.against(
                    exact.success_probability, errors.success_probability
                ),
                expected_cost=measure("repair_time", point.operating_cost, rate, *cost),
                expected_duration=measure("repair_time", point.running_time, 1.0, *duration),
                expected_repairs=measure("repairs", 0.0, 1.0, *repairs),
            ),
        )
