"""The reliability of a top-level standby block, for all designs of its last unit at once.

Uniformised at one common pace, each unit lasts a whole number of steps, and those numbers add. With
the other units chosen, the reliability is then linear in the last unit's survival by step, so one
matrix product covers its whole table.
"""

from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from reliplan.arrays import Floats, Integers
from reliplan.standby_design import absorption
from reliplan.standby_design.appraisal import Appraiser
from reliplan.standby_design.candidates import Designs, cheapest_of_each
from reliplan.standby_design.goals import COST
from reliplan.standby_design.ledger import Ledger
from reliplan.standby_design.structure import Node, Standby

# Past these, bounds that rule out many designs at a time are the better way.
_MAX_DESIGNS = 3e8
_MAX_BEGINNINGS = 500_000
_MAX_JUMPS = 100
_MAX_CELLS = 1 << 24
# More than rounding and the steps left out can lose.
_ROUNDING = 1e-13


class Endings:
    """Every design of the last unit, and how reliable it makes the designs of the others."""

    def __init__(
        self, appraiser: Appraiser, ledger: Ledger, tables: list[Floats], weights: Floats
    ) -> None:
        self._ledger, self._earlier, self._weights = ledger, tables[:-1], weights
        self.unit = ledger.units[-1]
        designs = ledger.designs_of(self.unit, np.arange(len(tables[-1])))
        sums = ledger.looked_up(self.unit, designs)
        kept = cheapest_of_each(appraiser.labels(self.unit, designs), sums[:, COST])
        self.designs, self._last = designs[kept], tables[-1][kept]
        self.sums = np.asfortranarray(sums[kept])
        # The components that are chosen before the last unit's.
        self.depth = len(ledger.order) - len(self.unit.components)

    @classmethod
    def of(cls, appraiser: Appraiser, ledger: Ledger) -> Self | None:
        """None unless the units are tabulated Markov chains, and neither too many nor stiff."""
        root, candidates = appraiser.root, appraiser.candidates
        if not (isinstance(root, Standby) and all(map(ledger.has_table, root.members))):
            return None
        if not all(candidates[index].phases.all() for index in root.components):
            return None
        counts = [int(appraiser.count(unit)) for unit in root.members]
        pace = max(_fastest(appraiser, unit) for unit in root.members)
        if appraiser.count(root) > min(_MAX_DESIGNS, _MAX_BEGINNINGS * counts[-1]) or (
            pace * appraiser.mission > _MAX_JUMPS
        ):
            return None
        weights = absorption.step_weights(pace, np.array([appraiser.mission]), 32)[:, 0]
        weights = weights[weights[::-1].cumsum()[::-1] > _ROUNDING / 100]
        if sum(counts) * (len(weights) + len(candidates)) > _MAX_CELLS:
            return None
        tables = [
            appraiser.by_step(unit, ledger.designs_of(unit, np.arange(count)), pace, len(weights))
            for unit, count in zip(root.members, counts, strict=True)
        ]
        if any(np.isnan(table).any() for table in tables):
            return None
        return cls(appraiser, ledger, tables, weights)

    def highest_reliability(self, beginnings: Designs, endings: Integers) -> Floats:
        """A row for each design of the other units and a column for each of the given ones of the
        last; exact, but for an allowance for rounding."""
        steps = len(self._weights)
        reliability = np.full(len(beginnings), _ROUNDING)
        # What it adds to the reliability if the next unit outlasts 0, 1, ... steps.
        weights = self._weights[None]
        for unit, table in zip(self._ledger.units[:-1], self._earlier, strict=True):
            survival = table[self._ledger.rows(unit, beginnings)]
            reliability += (weights * survival).sum(axis=1)
            handed_over = -self._ledger.switch * np.diff(survival, prepend=1.0)
            later = sliding_window_view(np.pad(weights, ((0, 0), (0, steps - 1))), steps, axis=1)
            if len(later) == 1:
                weights = handed_over @ later[0].copy()
            else:
                weights = np.einsum("dj,dkj->dk", handed_over, later)
        return np.asarray(np.minimum(reliability[:, None] + weights @ self._last[endings].T, 1.0))


def _fastest(appraiser: Appraiser, unit: Node) -> float:
    """A rate at which no design of the unit leaves any state faster."""
    rates = (appraiser.candidates[index].rates for index in unit.components)
    return sum(float(own[np.isfinite(own)].max()) for own in rates)
