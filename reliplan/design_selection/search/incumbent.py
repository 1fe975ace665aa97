"""The best selection so far, and what is proven about the others."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from reliplan.arrays import Flags, Floats, Integers
from reliplan.control import Control
from reliplan.design_selection.search.objective import Objective
from reliplan.design_selection.search.options import least
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE

# Gives the evaluator's total of a choice, and its numerical error.
Pricing = Callable[[Integers], tuple[float, float]]

_WORK_AT_ONCE = 50_000_000
_STARTS = 6
_PRICED_BEFORE_REFINING = 12
# The rest of the gap is left for the final evaluation, which may refine the total.
_SHARE_OF_GAP = 0.9


class Incumbent:
    """Every selection is either offered here, or covered by a bound that was not `promising`."""

    def __init__(
        self, objective: Objective, price: Pricing, relative_gap: float, control: Control
    ) -> None:
        self._objective, self._options = objective, objective.options
        self._price, self._control = price, control
        self._gap = _SHARE_OF_GAP * max(relative_gap, BOUNDARY_TOLERANCE)
        self._least_discarded = math.inf
        # Lower bounds on the totals of the selections that the evaluator has priced.
        self._priced: dict[bytes, float] = {}
        # It screens selections for the evaluator, and is refined when too many pass in vain.
        self._finest, self._in_vain = objective, 0
        allowed = self._options.allowed
        self.choice: Integers = np.where(allowed, self._options.acquisition, np.inf).argmin(axis=1)
        self.total = math.inf
        self.first_bound = float(max(least(cut, allowed).sum() for cut in objective.first_cuts()))
        self.first_bound -= objective.rounding_error

    @property
    def cutoff(self) -> float:
        """A selection that cannot cost less than this is of no interest."""
        return self.total * (1 - math.copysign(self._gap, self.total))

    def promising(self, bounds: Floats) -> Flags:
        """Tell which of the objective's lower bounds leave room for a better selection."""
        bounds = bounds - self._objective.rounding_error
        wanted = bounds < self.cutoff
        self._least_discarded = float(bounds.min(where=~wanted, initial=self._least_discarded))
        return wanted

    def progress(self, bound: float) -> str:
        gap = (self.total - bound) / (abs(self.total) or 1.0)
        return f"Best {self.total:.8g}, gap {max(gap, 0):.1e}"

    def bound_on_others(self) -> float:
        """Return a lower bound on the discarded and the offered selections, but for the best."""
        best = _key(self.choice)
        return min([self._least_discarded, *(v for k, v in self._priced.items() if k != best)])

    def offer(self, choices: Integers) -> None:
        """Take the cheapest of these selections that is affordable, if it is better."""
        choices = self._affordable(choices)
        work = choices.shape[1] * (self._objective.work_per_selection + 1)
        rows = max(int(_WORK_AT_ONCE / work), 1)
        for start in range(0, len(choices), rows):
            batch = choices[start : start + rows]
            totals = self._objective.totals(batch)
            for row in totals.argsort():
                self._consider(batch[row], float(totals[row]))
                if not self.promising(totals[row, None])[0]:
                    break
            self._control.check()

    def _affordable(self, choices: Integers) -> Integers:
        spent = self._options.acquisition[np.arange(choices.shape[1]), choices].sum(axis=1)
        return np.asarray(choices[spent <= self._options.budget])

    def _consider(self, choice: Integers, total: float) -> None:
        """Make it the incumbent if it is better, given its total by the objective."""
        rounding = self._objective.rounding_error
        if not self._objective.is_exact or rounding > self._gap * abs(total) / 2:
            if total - rounding >= self.cutoff or _key(choice) in self._priced:
                return
            if self._finest is not self._objective:
                total = max(total, float(self._finest.totals(choice[None])[0]))
                if not self.promising(np.array([total]))[0]:
                    return
            if self.total == math.inf:
                # If the time runs out in the evaluator, this is the best guess that there is.
                self.choice = choice.copy()
            understated, (total, error) = total - rounding, self._price(choice)
            self._priced[_key(choice)] = max(understated, total - error)
            self._in_vain += total >= self.total
        if total < self.total:
            self.choice, self.total = choice.copy(), total
        if self._in_vain == _PRICED_BEFORE_REFINING:
            finer = self._finest.refined(self._control)
            self._finest, self._in_vain = (finer, 0) if finer else (self._finest, self._in_vain + 1)

    def seed(self) -> None:
        """Descend from selections that put various prices on downtime, its sd and the budget."""
        # Paying a cap and designing the penalty away lie far apart, and need a descent each.
        starts = 1 if self._objective.is_convex else _STARTS
        options = self._options
        longest = max(cost.length for cost in options.settlements)
        variance = options.variance(longest) / longest**2
        spread = variance / (2 * math.sqrt(variance.max(axis=1).sum()) or 1.0)
        budget_prices = [0.0] if math.isinf(options.budget) else [0, *np.geomspace(0.1, 300, 9)]
        base = np.where(options.allowed, options.own_cost, np.inf)
        seeds = []
        all_prices = options.highest_price() * np.append(0, np.geomspace(1e-3, 1, 15))
        for prices in np.array_split(all_prices, starts):
            found = {}
            for weight, budget_price in itertools.product((0.0, 1.0, 3.0), budget_prices):
                risk = prices[:, None, None] * (options.mean + weight * spread)
                for choice in (base + budget_price * options.acquisition + risk).argmin(axis=2):
                    found[_key(choice)] = choice
            if len(choices := self._affordable(np.array(list(found.values())))):
                seeds.append(choices[self._objective.totals(choices).argmin()])
        seeds = seeds or [self.choice]
        self.choice = seeds[int(self._objective.totals(np.array(seeds)).argmin())]
        self.offer(np.array([self._descended(choice) for choice in seeds]))

    def descend(self) -> None:
        self.offer(self._descended(self.choice)[None])

    def _descended(self, choice: Integers, most_steps: int = 25) -> Integers:
        """Make the best single change of design, by the objective, while one helps."""
        choice = choice.copy()
        for _ in range(most_steps):
            self._control.check()
            totals = self._objective.after_each_switch(choice)
            now = totals[0, choice[0]]
            totals[~(self._options.allowed & self._options.affordable_switches(choice))] = np.inf
            component, design = np.unravel_index(totals.argmin(), totals.shape)
            if totals[component, design] >= now - self._objective.rounding_error:
                break
            choice[component] = design
        return choice


def _key(choice: Integers) -> bytes:
    return choice.astype(np.uint8).tobytes()
