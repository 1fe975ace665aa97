"""The best selection so far, and what is proven about the others."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from reliplan.arrays import Flags, Floats, Integers
from reliplan.control import Control, Deadline, OutOfTime
from reliplan.design_selection.search.objective import Objective
from reliplan.design_selection.search.options import least

_WORK_AT_ONCE = 50_000_000


@dataclass(frozen=True)
class Found:
    choice: Integers
    total: float
    lower_bound: float
    complete: bool


class Incumbent:
    def __init__(
        self, objective: Objective, relative_gap: float, deadline: Deadline, control: Control
    ) -> None:
        self._objective, self._options = objective, objective.options
        self._deadline, self._control = deadline, control
        # A fifth of the gap is left for the lattice's error.
        self._gap = 0.8 * relative_gap
        self._least_discarded = math.inf
        allowed = self._options.allowed
        self.choice: Integers = np.where(allowed, self._options.acquisition, np.inf).argmin(axis=1)
        self.total = float(objective.totals(self.choice[None])[0])
        self.first_bound = max(least(cut, allowed).sum() for cut in objective.first_cuts())

    def check(self) -> None:
        self._control.check()
        if self._deadline.expired:
            raise OutOfTime

    @property
    def cutoff(self) -> float:
        """A selection that cannot cost less than this is of no interest."""
        return self.total - self._gap * abs(self.total) - self._objective.noise

    def promising(self, bounds: Floats) -> Flags:
        """Which lower bounds leave room for a better selection. The others count as discarded."""
        wanted = bounds < self.cutoff
        self._least_discarded = float(bounds.min(where=~wanted, initial=self._least_discarded))
        return wanted

    def offer(self, choices: Integers) -> None:
        """Take the cheapest of these selections that is affordable, if it is better."""
        spent = self._options.acquisition[np.arange(choices.shape[1]), choices].sum(axis=1)
        choices = choices[spent <= self._options.budget]
        work = choices.shape[1] * (self._objective.price_of_selection + 1)
        rows = max(int(_WORK_AT_ONCE / work), 1)
        for start in range(0, len(choices), rows):
            totals = self._objective.totals(choices[start : start + rows])
            if totals.min() < self.total:
                self.choice, self.total = choices[start + totals.argmin()], float(totals.min())
            self.check()

    def seed(self) -> None:
        """Try selections that put various prices on downtime, its spread and the budget."""
        options = self._options
        longest = max(period.length for period in options.schedule)
        variance = options.by_rate + options.by_chance / longest
        spread = variance / (2 * math.sqrt(variance.max(axis=1).sum()) or 1.0)
        full_price = sum(p.end_discount * p.penalty_rate * p.length for p in options.schedule)
        prices = full_price * np.append(0, np.geomspace(1e-3, 1, 15))
        budget_prices = [0.0] if math.isinf(options.budget) else [0, *np.geomspace(0.1, 300, 9)]
        base = np.where(options.allowed, options.own_cost, np.inf)
        choices = {}
        for weight, budget_price in itertools.product((0.0, 1.0, 3.0), budget_prices):
            risk = prices[:, None, None] * (options.mean + weight * spread)
            for choice in (base + budget_price * options.acquisition + risk).argmin(axis=2):
                choices[choice.tobytes()] = choice
        self.offer(np.array(list(choices.values())))
        self.descend()

    def descend(self, most_steps: int = 25) -> None:
        """Make the best single change of design while one helps."""
        for _ in range(most_steps):
            self.check()
            possible = self._options.allowed & self._options.affordable_switches(self.choice)
            totals = np.where(possible, self._objective.after_each_switch(self.choice), np.inf)
            component, design = np.unravel_index(totals.argmin(), totals.shape)
            if totals[component, design] >= self.total - self._objective.noise:
                return
            self.choice = self.choice.copy()
            self.choice[component] = design
            self.total = float(totals[component, design])

    def found(self, least_open: float) -> Found:
        """The outcome, given the lowest bound of the selections that are not yet settled."""
        bound = min(self.total, self._least_discarded, least_open) - self._objective.noise
        return Found(self.choice, self.total, bound, complete=least_open >= self.cutoff)
