"""Bounds from the measures that add across subsystems, tabulated for every design of each.

Cost and resources always add. Mean and variance add across a standby block: with switches that work
with chance p, member i counts p^i times, and the sum is then a lower bound on the variance.
Weighted sums of these give surrogate constraints.
"""

import itertools
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from reliplan.arrays import Flags, Floats, Integers
from reliplan.numerics.tolerances import BOUND_MARGIN
from reliplan.standby_design.search.batch_evaluation import BatchEvaluator
from reliplan.standby_design.search.candidates import Designs
from reliplan.standby_design.search.scores import (
    HAZARD,
    MOMENT_SIGNS,
    MOMENTS,
    RESOURCES,
    VARIANCE,
)
from reliplan.standby_design.structure import Leaf, Node, Standby

_MAX_ROWS = 400_000
_MAX_ROWS_IN_ALL = 1_500_000
_CELLS = 1 << 21
# A table that takes less than this is worth having whatever the time limit.
QUICK_SECONDS = 0.5


@dataclass
class _Entry:
    """The table of a subsystem, or the prices of a component of one that has no table."""

    components: list[int]
    shape: list[int]
    # A row of scores for each design.
    table: Floats
    # With 0, 1, ... components chosen: the least of each column, and of each weighted sum.
    least: list[Floats] = field(default_factory=list)

    def row(self, designs: Designs, chosen: int) -> Integers:
        row = np.zeros(len(designs), np.intp)
        for index, size in zip(self.components[:chosen], self.shape, strict=False):
            row = row * size + designs[:, index]
        return row


def subsystems_of(root: Node) -> Sequence[Node]:
    """Return the blocks whose moments add up to the system's."""
    return root.members if isinstance(root, Standby) else [root]


def can_tabulate_moments(evaluator: BatchEvaluator, subsystem: Node, seconds: float) -> bool:
    """Say whether a subsystem's table fits its share of the rows, and of the `seconds` for all."""
    if isinstance(subsystem, Leaf) and subsystem.index not in evaluator.subsystems:
        return True
    tables, count = len(subsystems_of(evaluator.root)), evaluator.count(subsystem)
    # A table for the whole system would be an enumeration that no bound shortens.
    allowed = max(QUICK_SECONDS, seconds / tables if tables > 1 else 0)
    return (
        count <= min(_MAX_ROWS, _MAX_ROWS_IN_ALL / tables)
        and count * evaluator.seconds_each(subsystem, Standby) <= allowed
    )


class AdditiveBounds:
    """The tables, in the order in which the search chooses the components that are not `given`."""

    def __init__(
        self, evaluator: BatchEvaluator, stated: Flags, seconds: float, given: Collection[int]
    ) -> None:
        self._evaluator = evaluator
        root = evaluator.root
        wants_moments = bool(stated[MOMENTS].any())
        self.switch = root.switch if isinstance(root, Standby) else 1.0
        self.subsystems = subsystems_of(root)
        # The subsystems that were too large to tabulate, with their weights.
        self.untabulated: dict[Node, float] = {}
        self._entries = [
            self._prices(leaf.index) for leaf in evaluator.idle if leaf.index not in given
        ]
        self._tables: dict[Node, _Entry] = {}
        for position, subsystem in enumerate(self.subsystems):
            if wants_moments and can_tabulate_moments(evaluator, subsystem, seconds):
                self._tables[subsystem] = self._tabulate(subsystem, self.switch**position)
                self._entries.append(self._tables[subsystem])
            else:
                self._entries += [self._prices(i) for i in subsystem.components if i not in given]
                if wants_moments:
                    self.untabulated[subsystem] = self.switch**position
        # Whether the sums are all that the goals ask about, so that dominance on them is a proof.
        self.is_exact = not (
            self.untabulated or stated[HAZARD] or (stated[VARIANCE] and self.switch < 1)
        )
        self.order = [index for entry in self._entries for index in entry.components]
        self._places = [
            (number, chosen)
            for number, entry in enumerate(self._entries)
            for chosen in range(1, len(entry.components) + 1)
        ]
        if self._entries:
            self._multipliers = self._choose_multipliers(stated)
            self._find_least()

    def _prices(self, index: int) -> _Entry:
        usage = self._evaluator.candidates[index].usage
        return _Entry([index], [len(usage)], usage)

    def _tabulate(self, subsystem: Node, weight: float) -> _Entry:
        evaluator = self._evaluator
        shape = [evaluator.candidates[index].count for index in subsystem.components]
        table = np.zeros((int(evaluator.count(subsystem)), evaluator.columns))
        step = _CELLS // len(evaluator.candidates)
        for start in range(0, len(table), step):
            part = table[start : start + step]
            designs = self.designs_of(subsystem, start + np.arange(len(part)))
            part += evaluator.usage(designs, subsystem.components)
            part[:, MOMENTS] = weight * evaluator.moments(subsystem, designs) * MOMENT_SIGNS
        return _Entry(subsystem.components, shape, table)

    def _choose_multipliers(self, stated: Flags) -> Floats:
        """Return the columns' weights in each surrogate constraint, after each column alone.

        One design seldom has the least of every column, so the least of a weighted sum is the
        sharper bound.
        """
        spans = sum(np.median(e.table, axis=0) - e.table.min(axis=0) for e in self._entries)
        spans = np.where(spans, spans, sum(np.ptp(e.table, axis=0) for e in self._entries))
        bounded = stated.copy()
        bounded[RESOURCES] = True
        # The number of mixtures grows too fast with more than four columns.
        columns = np.flatnonzero(bounded & (spans > 1e-150))[:4]
        steps = 48 if len(columns) == 2 else 9
        mixes = [
            mix for mix in itertools.product(range(steps), repeat=len(columns)) if sum(mix) == steps
        ]
        multipliers = np.zeros((len(stated), len(mixes)))
        if mixes:
            multipliers[columns] = (np.array(mixes) / spans[columns]).T
        return np.hstack([np.eye(len(stated)), multipliers])

    def _find_least(self) -> None:
        for entry in self._entries:
            self._evaluator.control.check()
            groups = entry.table.reshape(-1, entry.shape[-1], self._evaluator.columns)
            parts = np.array_split(groups, min(len(groups), 1 + len(entry.table) // 20_000))
            entry.least = [
                np.concatenate([(part @ self._multipliers).min(axis=1) for part in parts])
            ]
            for size in entry.shape[-2::-1]:
                finer = entry.least[0]
                entry.least.insert(0, finer.reshape(-1, size, finer.shape[1]).min(axis=1))
        totals = np.cumsum([entry.least[0][0] for entry in self._entries[::-1]], axis=0)
        self._later = np.vstack([totals[:-1][::-1], np.zeros_like(totals[0])])

    def closes_subsystem(self, depth: int) -> bool:
        number, chosen = self._places[depth]
        return chosen == len(self._entries[number].components)

    def extended(self, designs: Designs, sums: Floats, depth: int) -> Floats:
        """Return the sums over complete subsystems, once the component at `depth` is chosen."""
        number, chosen = self._places[depth]
        entry = self._entries[number]
        return (
            sums + entry.table[entry.row(designs, chosen)] if self.closes_subsystem(depth) else sums
        )

    def _still_to_come(self, designs: Designs, depth: int, columns: slice) -> Floats:
        number, chosen = self._places[depth]
        entry, later = self._entries[number], self._later[number, columns]
        if self.closes_subsystem(depth):
            return np.asarray(later)
        return np.asarray(later + entry.least[chosen][entry.row(designs, chosen), columns])

    def bounds(self, designs: Designs, sums: Floats, depth: int) -> Floats:
        """Return scores that no completion beats, leaving out untabulated subsystems' moments."""
        return sums + self._still_to_come(designs, depth, slice(sums.shape[1]))

    def can_meet(self, designs: Designs, sums: Floats, depth: int, limits: Floats) -> Flags:
        """Say whether the surrogate constraints allow a completion within all limits at once."""
        limits = limits.copy()
        limits[HAZARD] = np.inf
        usable = ~self._multipliers[np.isinf(limits)].any(axis=0)
        limits[np.isinf(limits)] = 0
        least = sums @ self._multipliers + self._still_to_come(designs, depth, slice(None))
        allowed = (limits + BOUND_MARGIN * np.abs(limits)) @ self._multipliers
        return np.asarray((least <= np.where(usable, allowed, np.inf)).all(axis=1))

    def has_table(self, subsystem: Node) -> bool:
        return subsystem in self._tables

    def designs_of(self, subsystem: Node, rows: Integers) -> Designs:
        """Return the designs that rows of a table stand for, with 0 for all other components."""
        candidates = self._evaluator.candidates
        designs = np.zeros((len(rows), len(candidates)), np.int32)
        for index in subsystem.components[::-1]:
            rows, designs[:, index] = np.divmod(rows, candidates[index].count)
        return designs

    def rows(self, subsystem: Node, designs: Designs) -> Integers:
        """Return where each design stands in a tabulated subsystem's table."""
        return self._tables[subsystem].row(designs, len(subsystem.components))

    def scores_of(self, subsystem: Node, designs: Designs) -> Floats:
        """Return a tabulated subsystem's row for each design."""
        return self._tables[subsystem].table[self.rows(subsystem, designs)]
