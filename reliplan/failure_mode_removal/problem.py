"""A request in the solvers' terms: the modes that are still there, and the periods left.

Modes with the same belief's rate, repair time and repair cost are of one *kind*. If all are, the
problem is *homogeneous*, and a period's cost depends only on the total of their shapes.
"""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from reliplan.arrays import Flags, Floats, Integers
from reliplan.belief import Belief
from reliplan.contract import plausibility_warnings
from reliplan.control import Control
from reliplan.failure_mode_removal.heterogeneous.period import PeriodCost
from reliplan.failure_mode_removal.heterogeneous.plans import FixedPlan
from reliplan.failure_mode_removal.heterogeneous.transform import static_set
from reliplan.failure_mode_removal.types import ModeTerms, RemovalCase
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE, TINY_COST
from reliplan.predictive.costs import (
    Horizon,
    Stage,
    failure_terms,
    full_bonus,
    stages_of,
    tail_exponent,
)
from reliplan.predictive.count_cost import settlement_without_steps


class Policy(Protocol):
    def removals(self, index: int, shapes: Floats, present: Flags) -> Flags:
        """Choose the removals of the remaining period `index`. Rows are modes, columns samples."""


@dataclass(frozen=True)
class Kind:
    modes: Integers
    # The periods as they are with only modes of this kind.
    stages: list[Stage]
    # The periods with convex costs that such a mode adds at least, whatever the others do.
    least_increments: list[Stage]


class Problem:
    """Arrays have a column for each mode that is still there, and any rows are periods."""

    def __init__(self, case: RemovalCase) -> None:
        self._case, self.units, over = case, case.contract.units, len(case.history)
        removed = {name for record in case.history for name in record.removed}
        failures = Counter[str]()
        for record in case.history:
            failures.update(record.failures)
        elapsed = sum(period.length for period in case.contract.schedule()[:over]) if over else 0
        self.beliefs = {
            mode.name: Belief.of(
                0.0 if mode.name in removed else mode.prior_shape + failures[mode.name],
                case.terms_of(mode).prior_rate + elapsed,
            )
            for mode in case.modes
        }
        present = [mode for mode in case.modes if mode.name not in removed]
        self.names = [mode.name for mode in present]
        self.shapes = np.array([self.beliefs[name].shape for name in self.names])
        self.total_shape = float(self.shapes.sum())
        self.observed_failures = sum(failures[name] for name in self.names)
        self._terms = [case.terms_of(mode) for mode in present]
        self._elapsed, self.homogeneous = elapsed, len(set(self._terms)) <= 1
        prior_rates, self.repair_times, self.repair_costs = np.reshape(self._terms, (-1, 3)).T

        self.periods = case.contract.schedule(skip=over)
        self.full_bonus = full_bonus(self.periods)
        self.lengths = np.array([[period.length] for period in self.periods])
        # The time from now to each period's start, and the beliefs' rates and odds then.
        self.starts = np.concatenate([[[0.0]], self.lengths.cumsum(axis=0)[:-1]])
        self.rates = prior_rates + elapsed + self.starts
        self.odds = self.lengths / self.rates
        discounts = [period.start_discount for period in self.periods]
        self.prices = np.outer(discounts, [mode.removal_cost for mode in present])

    @cached_property
    def period_costs(self) -> list[PeriodCost]:
        terms = {time: failure_terms(self._case.contract, time) for time in set(self.repair_times)}
        counted, fines = np.reshape([terms[time] for time in self.repair_times], (-1, 2)).T
        return [
            PeriodCost(p, counted, self.repair_costs * p.mean_discount + fines * p.end_discount)
            for p in self.periods
        ]

    @cached_property
    def stages(self) -> list[Stage]:
        """The periods of a homogeneous problem."""
        assert self.homogeneous
        return self._stages_of(self._terms[0] if self._terms else ModeTerms(1.0, 0.0, 0.0))

    @cached_property
    def horizon(self) -> Horizon:
        return Horizon(self.stages)

    @cached_property
    def kinds(self) -> list[Kind]:
        kinds = []
        for terms in dict.fromkeys(self._terms):
            stages = self.stages if self.homogeneous else self._stages_of(terms)
            modes = np.flatnonzero([terms == other for other in self._terms])
            least = stages if self.is_convex else [self._least(s, int(modes[0])) for s in stages]
            kinds.append(Kind(modes, stages, least))
        return kinds

    def _stages_of(self, terms: ModeTerms) -> list[Stage]:
        rate = terms.prior_rate + self._elapsed
        return stages_of(
            self._case.contract, self.periods, rate, terms.repair_cost, terms.repair_time
        )

    def _least(self, stage: Stage, mode: int) -> Stage:
        """Return the stage with the least cost that a mode adds, whatever the others do."""
        cost = stage.count_cost
        if not self.homogeneous:
            # Other modes can leave the downtime anywhere, and not only at this one's multiples.
            period = stage.period
            repairs = self.period_costs[period.number - self.periods[0].number].repairs[mode]
            settled = settlement_without_steps(period.settlement, stage.downtime)
            cost = settled.priced(period.end_discount, float(repairs))
        return replace(stage, count_cost=cost.least_increments())

    @cached_property
    def is_convex(self) -> bool:
        if self.homogeneous:
            return self.horizon.is_convex
        return all(period.settlement.is_convex for period in self.periods)

    @cached_property
    def max_slopes(self) -> Floats:
        """The most that one more failure can cost."""
        if self.homogeneous:
            slopes = [[stage.count_cost.max_slope] for stage in self.stages]
            return np.broadcast_to(slopes, self.prices.shape)
        return np.array([cost.max_slopes for cost in self.period_costs])

    @cached_property
    def max_slopes_to_go(self) -> Floats:
        """The most that a unit of shape can add to the cost from each period on."""
        return np.asarray((self.max_slopes * self.lengths)[::-1].cumsum(axis=0)[::-1] / self.rates)

    @property
    def expected_failures(self) -> float:
        """The failures that all the remaining periods expect, if no mode is removed."""
        return float(self.lengths.sum() * (self.shapes / self.rates[0]).sum())

    @property
    def warnings(self) -> list[str]:
        """The inputs that can hardly be meant, judged by the downtime that is expected today."""
        if self.units is None:
            return []
        means = self.lengths[:, 0] * (self.shapes / self.rates[0] @ self.period_costs[0].counted)
        return plausibility_warnings(self.units, self.periods, means.tolist())

    def fixed_plan(self, kept: Flags) -> FixedPlan:
        kept = np.broadcast_to(kept, self.prices.shape)
        return FixedPlan(self.period_costs, self.shapes, self.rates[0], kept)

    def cost_of_keeping(self, kept: Flags, control: Control) -> tuple[float, float, list[str]]:
        """Return the gross cost of the periods with these modes, its error, and any warnings."""
        if self.homogeneous:
            totals = np.broadcast_to((self.shapes * kept).sum(axis=-1), len(self.periods))
            cost = float(self.horizon.costs(totals).sum())
            return cost, BOUNDARY_TOLERANCE * cost, []
        cost, error, warnings = self.fixed_plan(kept).cost(control)
        return cost + self.full_bonus, error, warnings

    @cached_property
    def static_choice(self) -> tuple[Flags, float]:
        """A good set to remove now with nothing later, and its gross cost.

        That cost is exact for a homogeneous problem, and approximate otherwise.
        """
        if not self.homogeneous:
            return static_set(self.period_costs, self.shapes, self.rates[0], self.prices[0])
        order = np.argsort(self.prices[0] / self.shapes, kind="stable")
        left = np.append(np.cumsum(self.shapes[order][::-1])[::-1], 0.0)
        costs = np.append(0.0, np.cumsum(self.prices[0][order])) + self.horizon.cost(left)
        best = int(np.argmin(costs))
        return np.argsort(order) < best, float(costs[best])

    @property
    def scale(self) -> float:
        """A rough size of the gross cost, which sets what is negligible."""
        return max(self.static_choice[1], TINY_COST)

    @cached_property
    def tail_exponent(self) -> float:
        """How far to follow the tails of failure counts, as -ln(probability)."""
        return tail_exponent(float(self.max_slopes_to_go[0] @ self.shapes), self.scale) - 3
