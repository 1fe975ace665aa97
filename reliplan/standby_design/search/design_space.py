"""The designs to choose from, and what can be said of them: exactly, by bounds, or roughly."""

import math
from functools import cached_property

import numpy as np

from reliplan.arrays import Flags, Floats
from reliplan.control import TimeLimit
from reliplan.standby_design.search.additive_bounds import AdditiveBounds, can_tabulate_moments
from reliplan.standby_design.search.batch_evaluation import BatchEvaluator
from reliplan.standby_design.search.candidates import OPEN, Designs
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
from reliplan.standby_design.search.series_tables import SeriesTables
from reliplan.standby_design.structure import KOutOfN, Node, Standby, Static, dynamic_blocks

# An exact measure that takes fewer seconds than this is quicker than a bound on the lattice.
_QUICK = 1e-5
# The hazard of a subsystem without a table is bounded at so many levels of its cost.
_COST_LEVELS = 100


class DesignSpace:
    """Scores the `stated` measures. Tables and lattices are built when they are first needed."""

    def __init__(
        self, evaluator: BatchEvaluator, stated: Flags, limit: TimeLimit, by_dominance: bool = True
    ) -> None:
        self.evaluator, self.stated, self.limit = evaluator, stated, limit
        # Whether a search may drop designs for being dominated.
        self.by_dominance = by_dominance
        self._table_seconds = limit.remaining / 4
        self.sizes = np.array([candidates.count for candidates in evaluator.candidates])
        self.count = math.prod(map(evaluator.count, [evaluator.root, *evaluator.idle]))
        self.wants_moments = bool(stated[MEAN] or stated[VARIANCE])

    @cached_property
    def series(self) -> SeriesTables | None:
        """The subsystems' tables, if reliability is a goal and there are any to use."""
        evaluator, root = self.evaluator, self.evaluator.root
        if not self.stated[HAZARD] or isinstance(root, Standby):
            return None
        if self.wants_moments and (
            not (isinstance(root, KOutOfN) and root.is_series)
            or can_tabulate_moments(evaluator, root, self._table_seconds)
        ):
            return None
        series = SeriesTables(
            evaluator, self.by_dominance and not self.wants_moments, self.limit, self._table_seconds
        )
        return series if len(series.tables) > len(evaluator.idle) else None

    @cached_property
    def additive(self) -> AdditiveBounds:
        tables = self.series.tables if self.series else []
        given = {index for table in tables for index in table.components}
        return AdditiveBounds(self.evaluator, self.stated, self._table_seconds, given)

    @property
    def is_separable(self) -> bool:
        """Whether sums over the subsystems' tables are all that the goals ask about."""
        if self.series:
            return not (self.wants_moments or self.series.rest)
        return self.additive.is_exact

    @cached_property
    def relaxed_table(self) -> Floats | None:
        """Rows of which one bounds any design of the series subsystems that have no table."""
        if not (self.series and self.series.rest):
            return None
        usages = [self.evaluator.candidates[index].usage for index in self.series.rest.components]
        table = np.tile(sum(usage.min(axis=0) for usage in usages), (_COST_LEVELS, 1))
        extra = np.linspace(0, sum(np.ptp(usage[:, COST]) for usage in usages), _COST_LEVELS + 1)
        # A design between two levels costs at least the lower, and buys at most the higher.
        table[:, COST] += extra[:-1]
        designs = np.full((_COST_LEVELS, len(self.sizes)), OPEN, np.int32)
        table[:, HAZARD] = hazard_of(self._mission_lattice.least_unreliability(designs, extra[1:]))
        return table

    @cached_property
    def last_subsystem(self) -> LastSubsystem | None:
        return LastSubsystem.of(self.evaluator, self.additive) if self.stated[HAZARD] else None

    @cached_property
    def _mission_lattice(self) -> LatticeBounds:
        """The lattice of the block whose hazard no table holds."""
        rest = self.series.rest if self.series else None
        return self._up_to_mission(rest) if rest else self._system_lattice

    @cached_property
    def _system_lattice(self) -> LatticeBounds:
        return self._up_to_mission(self.evaluator.root)

    def _up_to_mission(self, node: Node) -> LatticeBounds:
        # Where exact values are quick, a quick bound serves better than a sharp one.
        coarse = self.evaluator.seconds_each(node, Static) <= _QUICK
        return LatticeBounds(self.evaluator, node, self.evaluator.mission, coarse)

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
        evaluator = self.evaluator
        moments = evaluator.seconds_each(evaluator.root, Standby) * self.wants_moments
        return moments + evaluator.seconds_each(evaluator.root, Static) * bool(self.stated[HAZARD])

    @cached_property
    def _quick_reliability(self) -> bool:
        return self.evaluator.seconds_each(self.evaluator.root, Static) <= _QUICK

    def fill_moments(self, designs: Designs, scores: Floats) -> None:
        scores[:, MOMENTS] = self.evaluator.moments(self.evaluator.root, designs) * MOMENT_SIGNS

    def fill_hazard(self, designs: Designs, scores: Floats) -> None:
        scores[:, HAZARD] = self.evaluator.hazard(self.evaluator.root, designs)

    def scores(self, designs: Designs) -> Floats:
        """Return scores that are exact in cost and in the stated measures, and 0 in the others."""
        scores = self.evaluator.usage(designs, range(len(self.sizes)))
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
        unknown = self.stated[HAZARD] and (not self.series or self.series.rest)
        return bool(unknown) and not (complete and self._quick_reliability)

    def bound_hazard(self, designs: Designs, bounds: Floats, budget: float) -> None:
        """Add the hazard that no table holds to the bounds."""
        money = budget - bounds[:, COST]
        added = hazard_of(self._mission_lattice.least_unreliability(designs, money))
        bounds[:, HAZARD] = np.minimum(bounds[:, HAZARD] + added, MAX_HAZARD)

    def estimates(self, designs: Designs) -> Floats:
        """Return scores that are quick to find and close enough to steer by."""
        additive, evaluator = self.additive, self.evaluator
        scores = evaluator.usage(designs, range(len(self.sizes)))
        for subsystem in additive.subsystems if self.wants_moments else ():
            if subsystem in additive.untabulated:
                if evaluator.seconds_each(subsystem, Standby) <= _QUICK:
                    likely = evaluator.moments(subsystem, designs)
                else:
                    likely = self._moment_lattices[subsystem].likely_moments(designs)
                scores[:, MOMENTS] += additive.untabulated[subsystem] * likely * MOMENT_SIGNS
            else:
                scores[:, MOMENTS] += additive.scores_of(subsystem, designs)[:, MOMENTS]
        if self.stated[HAZARD] and self._all_static:
            self.fill_hazard(designs, scores)
        elif self.stated[HAZARD]:
            scores[:, HAZARD] = hazard_of(self._system_lattice.likely_unreliability(designs))
        return scores

    @cached_property
    def _all_static(self) -> bool:
        return not dynamic_blocks(self.evaluator.root)
