"""What one branch and bound must beat, and what it has proven of the selections that it skipped."""

import math

import numpy as np

from reliplan.arrays import Flags, Floats, Integers
from reliplan.control import Control
from reliplan.design_selection.search.archive import Archive
from reliplan.design_selection.search.local_search import descended, starting_points
from reliplan.design_selection.search.objective import Objective
from reliplan.design_selection.search.options import least


class Incumbent:
    """Every selection is either offered here, or covered by a bound that was not `promising`.

    A search for selections with a risk in some range may work on an objective that adds a `fine`
    times one period's risk. Its bounds and cutoff then include that.
    """

    def __init__(
        self,
        objective: Objective,
        archive: Archive,
        control: Control,
        *,
        fine: float = 0.0,
        risks: tuple[float, float] = (0.0, math.inf),
        start: Integers | None = None,
    ) -> None:
        self._objective, self._archive, self._control = objective, archive, control
        self._target, self._start = (fine, *risks), start
        # The most that the fine adds to the total of a selection in the range.
        self._most_fined = fine * min(risks[1], archive.risk_limit)
        self._least_discarded, allowed = math.inf, objective.options.allowed
        # A good selection by the objective.
        self.choice = objective.options.cheapest_to_buy() if start is None else start
        # A selection that cannot cost less than this is of no interest.
        self.cutoff = archive.highest_target(*self._target)
        self.first_bound = float(max(least(cut, allowed).sum() for cut in objective.first_cuts()))
        self.first_bound -= objective.rounding_error

    def promising(self, bounds: Floats) -> Flags:
        """Tell which of the objective's lower bounds leave room for a better selection."""
        bounds = bounds - self._objective.rounding_error
        wanted = bounds < self.cutoff
        self._least_discarded = float(bounds.min(where=~wanted, initial=self._least_discarded))
        return wanted

    def least_total(self, unsearched: float) -> float:
        """Return a lower bound on the totals not offered, given one on those left unsearched."""
        return min(self._least_discarded, unsearched) - self._most_fined

    def progress(self, bound: float) -> str:
        if not (members := self._archive.members):
            return "Looking for a selection within the limits"
        gap = max(self.cutoff - bound, 0) / (abs(members[-1].total) or 1.0)
        return f"Best {members[-1].total:.8g}, gap {gap:.1e}"

    def offer(self, choices: Integers) -> None:
        try:
            self._archive.offer(choices)
        finally:
            self.cutoff = self._archive.highest_target(*self._target)
            if self._start is None and self._archive.members:
                self.choice = self._archive.members[-1].choice

    def seed(self) -> None:
        """Offer the local optima that descents reach from a few starting points."""
        starts = starting_points(self._objective) if self._start is None else [self._start]
        self.choice = starts[int(self._objective.totals(np.array(starts)).argmin())]
        self.offer(np.array([descended(self._objective, start, self._control) for start in starts]))

    def descend(self) -> None:
        self.offer(descended(self._objective, self.choice, self._control)[None])
