"""What a search needs to know of the cost."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reliplan.arrays import Flags, Floats, Integers
from reliplan.design_selection.search.options import Options

States = NDArray[Any]

_ENTRIES_AT_ONCE = 1 << 18


@dataclass(frozen=True)
class Region:
    """Where cuts must hold: among the allowed designs, for selections that could be the best."""

    allowed: Flags
    # Tells of lower bounds which ones leave room for a better selection.
    promising: Callable[[Floats], Flags]
    # The budget's shadow price, as far as it is known.
    budget_price: float


class Objective(ABC):
    """A total of the form Σ linear[i, x_i] + settle(combination of traits[i, x_i]).

    A cut is a table like `linear` whose sum over a selection is at most that selection's total.
    """

    options: Options
    linear: Floats
    traits: States
    combine: np.ufunc
    # The rounding error of a total.
    noise: float

    @abstractmethod
    def settle(self, states: States) -> Floats:
        """The rest of the total, for combined traits along the last axis."""

    @abstractmethod
    def first_cuts(self) -> list[Floats]:
        """Cuts that hold everywhere and cost nothing to find."""

    @abstractmethod
    def cuts(self, point: Floats, region: Region) -> list[Floats]:
        """Cuts that are tight near `point`, which gives each component's designs weights."""

    @property
    def price_of_selection(self) -> float:
        """The relative work of one `settle`."""
        return float(self.traits.shape[-1])

    def settle_pairs(self, left: States, right: States) -> Floats:
        """`settle` for each state on the left combined with each on the right."""
        return self.settle(self.combine(left[:, None], right))

    def state(self, components: Integers, choices: Integers) -> States:
        """The combined traits of some components, for each row of their choices."""
        shape = len(choices), self.traits.shape[-1]
        states = np.full(shape, self.combine.identity, dtype=self.traits.dtype)
        for component, column in zip(components, choices.T, strict=True):
            self.combine(states, self.traits[component, column], out=states)
        return states

    def totals(self, choices: Integers) -> Floats:
        """The total of each row of choices."""
        varies = (choices != choices[0]).any(axis=0)
        shared, free = np.flatnonzero(~varies), np.flatnonzero(varies)
        base = self.combine.reduce(self.traits[shared, choices[0, shared]], axis=0)
        rows = max(_ENTRIES_AT_ONCE // int(self.price_of_selection + 1) // 8, 1)
        settled = [
            self.settle(self.combine(self.state(free, choices[start : start + rows, free]), base))
            for start in range(0, len(choices), rows)
        ]
        linear = self.linear[np.arange(choices.shape[1]), choices].sum(axis=1)
        return np.asarray(linear + np.concatenate(settled))

    def after_each_switch(self, choice: Integers) -> Floats:
        """The total if component i alone changed to design j."""
        rows = np.arange(len(choice))
        chosen = self.traits[rows, choice]
        others = np.full_like(chosen, self.combine.identity)
        others[1:] = self.combine.accumulate(chosen[:-1])
        others[:-1] = self.combine(others[:-1], self.combine.accumulate(chosen[:0:-1])[::-1])
        own = self.linear[rows, choice]
        totals = own.sum() - own[:, None] + self.linear
        for j in range(totals.shape[1]):
            having = np.flatnonzero(self.options.exists[:, j])
            totals[having, j] += self.settle(self.combine(others[having], self.traits[having, j]))
        return np.asarray(totals)


def with_constant(table: Floats, constant: float) -> Floats:
    """The table whose sum over any selection is larger by a constant."""
    shifted = table.copy()
    shifted[0] += constant
    return shifted
