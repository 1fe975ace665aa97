"""The designs to choose from, and what can be said of them: exactly, by bounds, or roughly."""

import math
from functools import cached_property

import numpy as np

from reliplan.arrays import Flags, Floats
from reliplan.standby_design.appraisal import Appraiser
from reliplan.standby_design.candidates import Designs
from reliplan.standby_design.endings import Endings
from reliplan.standby_design.envelopes import Envelope
from reliplan.standby_design.goals import COST, MEAN, RELIABILITY, SIGNS, VARIANCE
from reliplan.standby_design.ledger import Ledger
from reliplan.standby_design.structure import Node, Standby, Vote

MOMENTS = slice(MEAN, RELIABILITY)

# Below this many seconds a design, its exact measure is quicker than a bound on the lattice.
_QUICK = 1e-5


class Space:
    def __init__(self, appraiser: Appraiser, stated: Flags, table_seconds: float) -> None:
        self.appraiser, self.stated, self._table_seconds = appraiser, stated, table_seconds
        self.sizes = np.array([candidates.count for candidates in appraiser.candidates])
        self.count = appraiser.count(appraiser.root)
        self.wants_moments = bool(stated[MEAN] or stated[VARIANCE])

    @cached_property
    def ledger(self) -> Ledger:
        return Ledger(self.appraiser, self.stated, self._table_seconds)

    @cached_property
    def endings(self) -> Endings | None:
        return Endings.of(self.appraiser, self.ledger) if self.stated[RELIABILITY] else None

    @cached_property
    def _to_mission(self) -> Envelope:
        # Where exact values are quick, a quick bound serves better than a sharp one.
        coarse = self._quick_reliability
        return Envelope(self.appraiser, self.appraiser.root, self.appraiser.mission, coarse)

    @cached_property
    def _over_life(self) -> dict[Node, Envelope]:
        envelopes = {}
        for unit in self.ledger.loose:
            mean, variance = self.appraiser.moments(unit, self.sizes[None] - 1)[0]
            horizon = mean + min(5 * math.sqrt(variance), 10 * mean)
            envelopes[unit] = Envelope(self.appraiser, unit, horizon)
        return envelopes

    @cached_property
    def design_seconds(self) -> float:
        """About how long the stated measures of one design among many take."""
        moments = self._each(Standby) if self.wants_moments else 0.0
        return moments + (self._each(Vote) if self.stated[RELIABILITY] else 0.0)

    def _each(self, decomposable: type[Node], unit: Node | None = None) -> float:
        node = unit or self.appraiser.root
        if (count := self.appraiser.count(node)) > 1e100:
            return self.appraiser.slowest.seconds(node)
        return self.appraiser.seconds(node, decomposable) / count

    @cached_property
    def _quick_reliability(self) -> bool:
        return self._each(Vote) <= _QUICK

    def fill_moments(self, designs: Designs, scores: Floats) -> None:
        scores[:, MOMENTS] = self.appraiser.moments(self.appraiser.root, designs) * SIGNS[MOMENTS]

    def fill_reliability(self, designs: Designs, scores: Floats) -> None:
        scores[:, RELIABILITY] = -self.appraiser.reliability(self.appraiser.root, designs)

    def scores(self, designs: Designs) -> Floats:
        """Exact in cost and in the stated measures."""
        scores = np.zeros((len(designs), 4))
        scores[:, COST] = self.appraiser.costs(designs)
        if self.wants_moments:
            self.fill_moments(designs, scores)
        if self.stated[RELIABILITY]:
            self.fill_reliability(designs, scores)
        return scores

    def add_loose_moments(self, designs: Designs, bounds: Floats, budget: float) -> None:
        """Complete the ledger's bounds with the units that it has no table for.

        Like that on reliability, this bound holds for the completions within the `budget`.
        """
        for unit, envelope in self._over_life.items():
            best = envelope.best_moments(designs, budget - bounds[:, COST])
            bounds[:, MOMENTS] += self.ledger.loose[unit] * best * SIGNS[MOMENTS]

    def needs_reliability_bound(self, complete: bool) -> bool:
        unknown = self.stated[RELIABILITY] and not self.ledger.has_reliability
        return bool(unknown) and not (complete and self._quick_reliability)

    def bound_reliability(self, designs: Designs, bounds: Floats, budget: float) -> None:
        money = budget - bounds[:, COST]
        bounds[:, RELIABILITY] = -self._to_mission.highest_reliability(designs, money)

    def estimates(self, designs: Designs) -> Floats:
        """Scores that are quick to find and close enough to steer by."""
        ledger = self.ledger
        scores = np.zeros((len(designs), 4))
        for unit in ledger.units if self.wants_moments or ledger.has_reliability else ():
            if unit in ledger.loose:
                if self._each(Standby, unit) <= _QUICK:
                    likely = self.appraiser.moments(unit, designs)
                else:
                    likely = self._over_life[unit].likely_moments(designs)
                scores[:, MOMENTS] += ledger.loose[unit] * likely * SIGNS[MOMENTS]
            else:
                scores += ledger.looked_up(unit, designs)
        scores[:, COST] = self.appraiser.costs(designs)
        scores[:, RELIABILITY] = -np.exp(-scores[:, RELIABILITY])
        if self.needs_reliability_bound(complete=False):
            scores[:, RELIABILITY] = -self._to_mission.likely_reliability(designs)
        return scores
