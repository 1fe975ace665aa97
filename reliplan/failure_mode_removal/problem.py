"""A request in the solvers' terms: the modes that are still there, and the periods left."""

from collections import Counter
from dataclasses import replace
from functools import cached_property
from typing import Protocol

import numpy as np

from reliplan.arrays import Flags, Floats
from reliplan.belief import Belief
from reliplan.errors import InputError
from reliplan.failure_mode_removal.types import RemovalCase
from reliplan.numerics.tolerances import TINY_COST
from reliplan.predictive.costs import Horizon, Stage, stages_of
from reliplan.predictive.limits import check_belief

MAX_MODE_PERIODS = 24_000


class Policy(Protocol):
    def removals(self, index: int, shapes: Floats, present: Flags) -> Flags:
        """Choose the removals of the remaining period `index`. Rows are modes, columns samples."""


class Problem:
    def __init__(self, case: RemovalCase) -> None:
        removed = {name for record in case.history for name in record.removed}
        failures = Counter[str]()
        for record in case.history:
            failures.update(record.failures)
        over = case.contract.schedule()[: len(case.history)] if case.history else []
        self.rate = case.prior_rate + sum(period.length for period in over)
        self._shape_of = {
            mode.name: 0.0 if mode.name in removed else mode.prior_shape + failures[mode.name]
            for mode in case.modes
        }
        present = [mode for mode in case.modes if mode.name not in removed]
        self.names = [mode.name for mode in present]
        self.shapes = np.array([self._shape_of[name] for name in self.names])
        self.stages = stages_of(
            case.contract, len(case.history), self.rate, case.repair_cost, case.repair_time
        )
        self.total_shape = float(self.shapes.sum())
        self.observed_failures = sum(failures[name] for name in self.names)
        discounts = [stage.period.start_discount for stage in self.stages]
        # What removing each mode (columns) costs in each period (rows).
        self.prices = np.outer(discounts, [mode.removal_cost for mode in present])
        self.horizon, self.units = Horizon(self.stages), case.contract.units
        self.warnings = self.horizon.warnings(self.units, self.total_shape)

    @cached_property
    def least_increments(self) -> list[Stage]:
        """The periods with convex costs that a mode adds at least, whatever the others do."""
        if self.horizon.is_convex:
            return self.stages
        return [replace(s, count_cost=s.count_cost.least_increments()) for s in self.stages]

    @property
    def beliefs(self) -> dict[str, Belief]:
        return {name: Belief.of(shape, self.rate) for name, shape in self._shape_of.items()}

    @cached_property
    def static_choice(self) -> tuple[Flags, float]:
        """A good set to remove now with nothing later, and its gross cost: an upper bound."""
        order = np.argsort(self.prices[0] / self.shapes, kind="stable")
        left = np.append(np.cumsum(self.shapes[order][::-1])[::-1], 0.0)
        costs = np.append(0.0, np.cumsum(self.prices[0][order])) + self.horizon.cost(left)
        best = int(np.argmin(costs))
        return np.argsort(order) < best, float(costs[best])

    @property
    def scale(self) -> float:
        """A rough size of the gross cost, which sets what is negligible."""
        return max(self.static_choice[1], TINY_COST)

    @property
    def tail_exponent(self) -> float:
        """How far to follow the tails of failure counts, as -ln(probability)."""
        return self.horizon.tail_exponent(self.total_shape, self.scale) - 3


def check_limits(request: RemovalCase) -> None:
    problem = Problem(request)
    source = "history" if 2 * problem.observed_failures > problem.total_shape else "modes"
    check_belief(problem.horizon, problem.total_shape, [source], ["prior_rate"])


def check_search_limits(request: RemovalCase) -> None:
    check_limits(request)
    modes = len(request.modes) - sum(len(record.removed) for record in request.history)
    periods = request.contract.period_count - len(request.history)
    if modes * periods > MAX_MODE_PERIODS:
        raise InputError(
            f"{modes} modes over {periods} remaining periods; to search for a policy,"
            f" the limit on their product is {MAX_MODE_PERIODS:,}",
            "modes",
        )
