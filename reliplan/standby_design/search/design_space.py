"""The designs to choose from, and what can be said of them: exactly, by bounds, or roughly."""

import math
from functools import cached_property

import numpy as np

from reliplan.arrays import Flags, Floats
from reliplan.control import TimeLimit
from reliplan.standby_design.search.additive_bounds import AdditiveBounds
from reliplan.standby_design.search.batch_evaluation import BatchEvaluator
from reliplan.standby_design.search.candidates import Designs
from reliplan.standby_design.search.last_subsystem import LastSubsystem
from reliplan.standby_design.search.lattice_bounds import LatticeBounds
from reliplan.standby_design.search.scores import (
    COST,
    HAZARD,
    MAX_HAZARD,
    MEAN,
    MOMENT_SIGNS,
    MOMENTS,
    VARIANCE,
    hazard_of,
)
from reliplan.standby_design.structure import KOutOfN, Node, Standby

# An exact measure that takes fewer seconds than this is quicker than a bound on the lattice.
_QUICK = 1e-5


class DesignSpace:
    """Scores the `stated` measures. Tables and lattices are built when they are first needed."""

    def __init__(self, evaluator: BatchEvaluator, stated: Flags, limit: TimeLimit) -> None:
        self.evaluator, self.stated, self.limit = evaluator, stated, limit
        self._table_seconds = limit.remaining / 4
        self.sizes = np.array([candidates.count for candidates in evaluator.candidates])
        self.count = evaluator.count(evaluator.root)
        self.wants_moments = bool(stated[MEAN] or stated[VARIANCE])

    @cached_property
    def additive(self) -> AdditiveBounds:
        return AdditiveBounds(self.evaluator, self.stated, self._table_seconds)

    @cached_property
    def last_subsystem(self) -> LastSubsystem | None:
        return LastSubsystem.of(self.evaluator, self.additive) if self.stated[HAZARD] else None

    @cached_property
    def _mission_lattice(self) -> LatticeBounds:
        # Where exact values are quick, a quick bound serves better than a sharp one.
        coarse = self._quick_reliability
        return LatticeBounds(self.evaluator, self.evaluator.root, self.evaluator.mission, coarse)

    @cached_property
    def _moment_lattices(self) -> dict[Node, LatticeBounds]:
        lattices = {}
        for subsystem in self.additive.untabulated:
            mean, variance = self.evaluator.moments(subsystem, self.sizes[None] - 1)[0]
            horizon = mean + min(5 * math.sqrt(variance), 10 * mean)
            lattices[subsystem] = LatticeBounds(self.evaluator, subsystem, horizon)
        return lattices

    @cached_property
    def design_seconds(self) -> float:
        """The estimated time for the stated measures of one design among many."""
        moments = self._seconds_each(Standby) if self.wants_moments else 0.0
        return moments + (self._seconds_each(KOutOfN) if self.stated[HAZARD] else 0.0)

    def _seconds_each(self, by_formula: type[Node], subsystem: Node | None = None) -> float:
        node = subsystem or self.evaluator.root
        if (count := self.evaluator.count(node)) > 1e100:
            return self.evaluator.run_time.seconds(node)
        return self.evaluator.seconds(node, by_formula) / count

    @cached_property
    def _quick_reliability(self) -> bool:
        return self._seconds_each(KOutOfN) <= _QUICK

    def fill_moments(self, designs: Designs, scores: Floats) -> None:
        scores[:, MOMENTS] = self.evaluator.moments(self.evaluator.root, designs) * MOMENT_SIGNS

    def fill_hazard(self, designs: Designs, scores: Floats) -> None:
        scores[:, HAZARD] = self.evaluator.hazard(self.evaluator.root, designs)

    def scores(self, designs: Designs) -> Floats:
        """Return scores that are exact in cost and in the stated measures, and 0 in the others."""
        scores = np.zeros((len(designs), 4))
        scores[:, COST] = self.evaluator.costs(designs)
        if self.wants_moments:
            self.fill_moments(designs, scores)
        if self.stated[HAZARD]:
            self.fill_hazard(designs, scores)
        return scores

    def add_untabulated_moments(self, designs: Designs, bounds: Floats, budget: float) -> None:
        """Complete the additive bounds with the subsystems that have no table.

        Like that on reliability, this bound holds for the completions within the `budget`.
        """
        for subsystem, lattice in self._moment_lattices.items():
            best = lattice.best_moments(designs, budget - bounds[:, COST])
            bounds[:, MOMENTS] += self.additive.untabulated[subsystem] * best * MOMENT_SIGNS

    def needs_hazard_bound(self, complete: bool) -> bool:
        unknown = self.stated[HAZARD] and not self.additive.has_hazard
        return bool(unknown) and not (complete and self._quick_reliability)

    def bound_hazard(self, designs: Designs, bounds: Floats, budget: float) -> None:
        money = budget - bounds[:, COST]
        bounds[:, HAZARD] = hazard_of(self._mission_lattice.least_unreliability(designs, money))

    def estimates(self, designs: Designs) -> Floats:
        """Return scores that are quick to find and close enough to steer by."""
        additive = self.additive
        scores = np.zeros((len(designs), 4))
        for subsystem in additive.subsystems if self.wants_moments or additive.has_hazard else ():
            if subsystem in additive.untabulated:
                if self._seconds_each(Standby, subsystem) <= _QUICK:
                    likely = self.evaluator.moments(subsystem, designs)
                else:
                    likely = self._moment_lattices[subsystem].likely_moments(designs)
                scores[:, MOMENTS] += additive.untabulated[subsystem] * likely * MOMENT_SIGNS
            else:
                scores += additive.scores_of(subsystem, designs)
        scores[:, COST] = self.evaluator.costs(designs)
        scores[:, HAZARD] = np.minimum(scores[:, HAZARD], MAX_HAZARD)
        if self.needs_hazard_bound(complete=False):
            scores[:, HAZARD] = hazard_of(self._mission_lattice.likely_unreliability(designs))
        return scores
