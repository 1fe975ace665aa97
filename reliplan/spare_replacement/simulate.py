"""Regenerative simulation: draw both units' lives, and follow each cycle to the next arrival."""

import math

import numpy as np

from reliplan.control import UNWATCHED, Control, Silenced
from reliplan.distributions import draw_cost, law_of, sample
from reliplan.numerics.tolerances import HIGH_ACCURACY, SIMULATED_AGE_ACCURACY
from reliplan.simulation import Columns, Estimate, Simulator, Tally, chunk_size_for, run_simulation
from reliplan.spare_replacement.evaluate import evaluate, evaluate_seconds, system_laws
from reliplan.spare_replacement.simulated_age import SimulatedAge
from reliplan.spare_replacement.types import (
    PreventiveSwitching,
    SparedSystem,
    SpareReplacementMeasures,
    SpareReplacementSimulateRequest,
    SpareReplacementSimulation,
)

# An event that is expected this often goes unseen about as rarely as four standard errors occur.
_UNSEEN_EVENTS = 10


def simulate(
    request: SpareReplacementSimulateRequest, control: Control = UNWATCHED
) -> SpareReplacementSimulation:
    """Check a policy's cost rate, downtime and cycle length by Monte Carlo.

    Each sample is one cycle. The cost rate is the cost of all cycles over their total length.
    """
    return run_simulation(CycleSimulator(request, control), request, control)


def simulate_seconds(request: SpareReplacementSimulateRequest) -> float:
    ageing = request.shelf_life is not None
    per_sample = 6e-8 + 3.5e-7 * ageing + 1e-8 * _draws_per_sample(request)
    grids = 0.002 * sum(law.cost for law in system_laws(request)) * ageing
    return evaluate_seconds(request) + grids + per_sample * request.samples


def _draws_per_sample(system: SparedSystem) -> float:
    """Estimate the work of a cycle, in units of one exponential draw."""
    spare_life = system.shelf_life or system.operating_life
    return 4 + draw_cost(system.operating_life) + draw_cost(spare_life)


class CycleSimulator(Simulator[SpareReplacementSimulation]):
    def __init__(self, request: SpareReplacementSimulateRequest, control: Control) -> None:
        self._request = request
        policy, shelf_life = request.policy, request.shelf_life
        switch_time = policy.switch_time if isinstance(policy, PreventiveSwitching) else None
        self._switch_time = switch_time or math.inf
        # A policy may be past its boundary by a rounding error.
        self._cycle = max(policy.cycle or math.inf, request.lead_time + (switch_time or 0))
        self._age: SimulatedAge | None = None
        if shelf_life is not None:
            self._age = SimulatedAge(request.operating_life, shelf_life, control)
        self.chunk_size = chunk_size_for(_draws_per_sample(request))

    def draw(self, rng: np.random.Generator, size: int, control: Control) -> Columns:
        request, costs, cycle = self._request, self._request.costs, self._cycle
        first = sample(request.operating_life, rng, size)
        called = np.minimum(first, self._switch_time)
        if request.shelf_life is None or self._age is None:
            stored, remaining = np.full(size, math.inf), sample(request.operating_life, rng, size)
        else:
            # One draw fixes the equivalent age at which the spare fails, stored or running.
            stored = sample(request.shelf_life, rng, size)
            remaining = self._age(stored) - self._age(called)
        installed = (stored > called) & (called <= cycle)
        failed_at = np.where(installed, called + remaining, first)

        order_time = max(cycle - request.lead_time, 0.0)
        length = request.lead_time + np.minimum(failed_at, order_time)
        downtime = np.maximum(request.lead_time - np.maximum(failed_at - order_time, 0), 0)
        cost = (
            costs.downtime_rate * downtime
            + costs.holding_rate * np.minimum(np.minimum(called, stored), cycle)
            + installed * np.where(called < first, costs.preventive, costs.failure)
            + np.where(failed_at > cycle, costs.preventive, costs.failure)
        )
        if cycle < math.inf:
            left_over = ~installed & (stored > cycle)
            cost -= left_over * (costs.salvage * math.exp(-costs.salvage_decay * cycle))
        return {"cost": cost, "length": length, "downtime": downtime}

    def first_measure(self, tally: Tally) -> Estimate:
        return tally.ratio("cost", "length")

    def result(self, tally: Tally, seed: int, control: Control) -> SpareReplacementSimulation:
        request, costs = self._request, self._request.costs
        computed = evaluate(request, Silenced(control))
        length, lead_time = computed.cycle_length, request.lead_time
        accuracy = HIGH_ACCURACY + (SIMULATED_AGE_ACCURACY if self._age else 0)
        # A standard error knows nothing of events that did not occur, so allow for a few.
        unseen = _UNSEEN_EVENTS / tally.count
        dearest = costs.downtime_rate * lead_time + 2 * max(costs.failure, costs.preventive)
        gross = computed.cost_rate + 2 * computed.cost_breakdown.salvage
        lengths = tally.mean("length")
        length_accuracy = (accuracy + unseen) * length + self._length_in_tail(unseen)
        rate_accuracy = computed.error_bound + gross * length_accuracy / (lengths.value or length)
        rate_accuracy += unseen * (dearest + costs.salvage) / length
        return SpareReplacementSimulation(
            seed=seed,
            samples=tally.count,
            measures=SpareReplacementMeasures(
                cost_rate=self.first_measure(tally).against(computed.cost_rate, rate_accuracy),
                downtime=tally.mean("downtime").against(
                    computed.downtime, accuracy * computed.downtime + unseen * lead_time
                ),
                cycle_length=lengths.against(length, length_accuracy),
            ),
        )

    def _length_in_tail(self, probability: float) -> float:
        """Return what the longest lives, of that probability in all, may add to the mean cycle."""
        law = law_of(self._request.operating_life)
        start = float(law.isf(np.array([min(probability, 0.5)]))[0])
        reached = law.mean if self._cycle == math.inf else law.limited_mean(self._cycle)
        return 2 * max(reached - law.limited_mean(start), 0.0)
