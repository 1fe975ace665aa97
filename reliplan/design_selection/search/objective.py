"""What a search needs to know of the cost."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reliplan.arrays import Flags, Floats, Integers
from reliplan.control import Control
from reliplan.design_selection.search.options import Options
from reliplan.numerics.tolerances import ROUNDING

# Along the last axis, what describes a downtime: its moments, or its generating function.
Transforms = NDArray[Any]

_ENTRIES_AT_ONCE = 1 << 15


@dataclass(frozen=True)
class Region:
    """Where cuts must hold: among the allowed designs, for selections that could be the best."""

    allowed: Flags
    # Tells of lower bounds which ones leave room for a better selection.
    promising: Callable[[Floats], Flags]
    # The budget's shadow price, as far as it is known.
    budget_price: float


class Objective(ABC):
    """A total of the form Σ linear[i, x_i] + nonlinear_cost(the transforms[i, x_i] combined).

    It is at most the selection's true total plus `rounding_error`. A cut is a table like `linear`
    whose sum over a selection is at most that too.
    """

    options: Options
    linear: Floats
    transforms: Transforms
    # Gives the transform of a sum of independent downtimes.
    combine: np.ufunc
    rounding_error: float
    # The most by which `risks` can be too high.
    risk_error: float = ROUNDING
    # Whether the settlement is convex in the downtime, as far as any selection's can reach.
    is_convex: bool
    # Whether the totals are the true ones but for rounding, and not just lower bounds.
    is_exact: bool = True

    @abstractmethod
    def nonlinear_cost(self, combined: Transforms) -> Floats:
        """Return the part of the total that depends on the designs together."""

    @abstractmethod
    def risks(self, combined: Transforms) -> Floats:
        """Return each group of periods' chance of a penalty, or less, along the last axis."""

    @abstractmethod
    def with_fine(self, group: int, fine: float) -> "Objective":
        """Return the objective plus a fine times one group's chance of a penalty."""

    @abstractmethod
    def first_cuts(self) -> list[Floats]:
        """Return cuts that hold everywhere and cost nothing to find."""

    @abstractmethod
    def cuts(self, point: Floats, region: Region) -> list[Floats]:
        """Return cuts that are tight near `point`, which gives each component's designs weights."""

    def refined(self, control: Control) -> "Objective | None":
        """Return an objective for totals alone that understates them less, if there is one."""
        return None

    @property
    def work_per_selection(self) -> float:
        """The operations that `nonlinear_cost` takes for one selection."""
        return float(self.transforms.shape[-1])

    @property
    def risk_understatement(self) -> float:
        """About the most by which `risks` can be too low."""
        return 0.0

    def nonlinear_costs_of_pairs(self, left: Transforms, right: Transforms) -> Floats:
        """Return `nonlinear_cost` for each row on the left combined with each on the right."""
        return self.nonlinear_cost(self.combine(left[:, None], right))

    def combined(self, components: Integers, choices: Integers) -> Transforms:
        """Return the transform of some components' downtime, for each row of their choices."""
        shape = len(choices), self.transforms.shape[-1]
        combined = np.full(shape, self.combine.identity, dtype=self.transforms.dtype)
        for component, column in zip(components, choices.T, strict=True):
            self.combine(combined, self.transforms[component, column], out=combined)
        return combined

    def totals(self, choices: Integers) -> Floats:
        """Return the total of each row of choices."""
        nonlinear = [self.nonlinear_cost(combined) for combined in self._in_batches(choices)]
        return self._with_linear(choices, nonlinear)

    def totals_and_risks(self, choices: Integers) -> tuple[Floats, Floats]:
        both = [(self.nonlinear_cost(each), self.risks(each)) for each in self._in_batches(choices)]
        nonlinear, risks = zip(*both, strict=True)
        return self._with_linear(choices, nonlinear), np.concatenate(risks)

    def _with_linear(self, choices: Integers, nonlinear: Sequence[Floats]) -> Floats:
        linear = self.linear[np.arange(choices.shape[1]), choices].sum(axis=1)
        return np.asarray(linear + np.concatenate(nonlinear))

    def _in_batches(self, choices: Integers) -> Iterator[Transforms]:
        """Yield the transforms of whole selections, combining only once what they all share."""
        varies = (choices != choices[0]).any(axis=0)
        shared, free = np.flatnonzero(~varies), np.flatnonzero(varies)
        base = self.combine.reduce(self.transforms[shared, choices[0, shared]], axis=0)
        rows = max(_ENTRIES_AT_ONCE // int(self.work_per_selection + 1), 1)
        for start in range(0, len(choices), rows):
            yield self.combine(self.combined(free, choices[start : start + rows, free]), base)

    def after_each_switch(self, choice: Integers) -> Floats:
        """Return the total if component i alone changed to design j."""
        own = self.linear[np.arange(len(choice)), choice]
        nonlinear = self._for_each_switch(choice, self.nonlinear_cost)
        return np.asarray(own.sum() - own[:, None] + self.linear + nonlinear)

    def risk_after_each_switch(self, choice: Integers) -> Floats:
        return self._for_each_switch(choice, lambda combined: self.risks(combined).max(axis=-1))

    def switch_estimates(self, choice: Integers) -> tuple[Floats, Floats]:
        """Return estimates of the true totals after each switch, and of their errors."""
        errors = self.options.errors
        own = errors[np.arange(len(choice)), choice]
        totals = self.after_each_switch(choice) + own.sum() - own[:, None] + errors
        return totals, np.full(self.linear.shape, self.rounding_error)

    def _for_each_switch(self, choice: Integers, cost: Callable[[Transforms], Floats]) -> Floats:
        chosen = self.transforms[np.arange(len(choice)), choice]
        others = np.full_like(chosen, self.combine.identity)
        others[1:] = self.combine.accumulate(chosen[:-1])
        others[:-1] = self.combine(others[:-1], self.combine.accumulate(chosen[:0:-1])[::-1])
        costs = np.zeros((*self.linear.shape, *cost(others[:1]).shape[1:]))
        for j in range(self.linear.shape[1]):
            having = np.flatnonzero(self.options.exists[:, j])
            costs[having, j] = cost(self.combine(others[having], self.transforms[having, j]))
        return costs
