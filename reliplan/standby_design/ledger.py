"""What adds up across the units of a system, tabulated for every design of each unit.

Cost always adds. Mean and variance add across a standby block: with switches that work with
chance p, member i counts p^i times, and the sum is then a lower bound on the variance. The
logarithm of the reliability adds across a series block.
"""

import itertools
from dataclasses import dataclass, field

import numpy as np

from reliplan.arrays import Flags, Floats, Integers
from reliplan.standby_design.appraisal import Appraiser
from reliplan.standby_design.candidates import Designs
from reliplan.standby_design.goals import COST, MEAN, RELIABILITY, SIGNS, VARIANCE
from reliplan.standby_design.structure import Leaf, Node, Standby, Vote

_MAX_ROWS = 400_000
_MAX_ROWS_IN_ALL = 1_500_000
_CELLS = 1 << 21
# A table that takes less than this is worth having whatever the time limit.
_QUICK_SECONDS = 0.5


@dataclass
class _Entry:
    components: list[int]
    shape: list[int]
    # A row of scores for each design, with the logarithm in the place of the reliability.
    table: Floats
    # With 0, 1, ... components chosen: the least of each column, and then of each blend of them.
    least: list[Floats] = field(default_factory=list)

    def row(self, designs: Designs, chosen: int) -> Integers:
        row = np.zeros(len(designs), np.intp)
        for index, size in zip(self.components[:chosen], self.shape, strict=False):
            row = row * size + designs[:, index]
        return row


class Ledger:
    """The tables, in the order in which the search chooses the components."""

    def __init__(self, appraiser: Appraiser, stated: Flags, seconds: float) -> None:
        self._appraiser = appraiser
        root = appraiser.root
        wants_moments = bool(stated[MEAN] or stated[VARIANCE])
        self.has_reliability = bool(stated[RELIABILITY]) and not wants_moments
        self.has_reliability &= isinstance(root, Vote) and root.is_series
        self.switch = root.switch if isinstance(root, Standby) else 1.0
        self.units = root.members if self.has_reliability or isinstance(root, Standby) else [root]
        # The units that were too large to tabulate, with their weights.
        self.loose: dict[Node, float] = {}
        self._entries: list[_Entry] = []
        self._tables: dict[Node, _Entry] = {}
        affordable = self._affordable(seconds)
        self.has_reliability &= all(affordable)
        for position, unit in enumerate(self.units):
            if affordable[position] and (wants_moments or self.has_reliability):
                self._tables[unit] = self._tabulate(unit, self.switch**position)
                self._entries.append(self._tables[unit])
            else:
                self._entries += map(self._prices, unit.components)
                if wants_moments:
                    self.loose[unit] = self.switch**position
        idle = set(range(len(appraiser.candidates))) - set(root.components)
        self._entries = [*map(self._prices, sorted(idle)), *self._entries]
        # Whether the sums are all that the goals ask about, so that dominance on them is a proof.
        self.decides = not (
            self.loose
            or (stated[RELIABILITY] and not self.has_reliability)
            or (stated[VARIANCE] and self.switch < 1)
        )
        self.order = [index for entry in self._entries for index in entry.components]
        self._places = [
            (number, chosen)
            for number, entry in enumerate(self._entries)
            for chosen in range(1, len(entry.components) + 1)
        ]
        self._blends = self._choose_blends(stated)
        self._find_least()

    def _affordable(self, seconds: float) -> list[bool]:
        # A table for the whole system would be an enumeration that no bound shortens.
        allowed = max(_QUICK_SECONDS, seconds / len(self.units) if self.units[1:] else 0)
        most = min(_MAX_ROWS, _MAX_ROWS_IN_ALL / len(self.units))
        by_formula = Vote if self.has_reliability else Standby
        return [
            isinstance(unit, Leaf)
            or (
                self._appraiser.count(unit) <= most
                and self._appraiser.seconds(unit, by_formula) <= allowed
            )
            for unit in self.units
        ]

    def _prices(self, index: int) -> _Entry:
        costs = self._appraiser.candidates[index].costs
        return _Entry([index], [len(costs)], np.pad(costs[:, None], ((0, 0), (0, 3))))

    def _tabulate(self, unit: Node, weight: float) -> _Entry:
        appraiser = self._appraiser
        shape = [appraiser.candidates[index].count for index in unit.components]
        table = np.zeros((int(appraiser.count(unit)), 4))
        step = _CELLS // len(appraiser.candidates)
        for start in range(0, len(table), step):
            part = table[start : start + step]
            designs = self.designs_of(unit, start + np.arange(len(part)))
            for index in unit.components[::-1]:
                part[:, COST] += appraiser.candidates[index].costs[designs[:, index]]
            if self.has_reliability:
                reliability = appraiser.reliability(unit, designs)
                part[:, RELIABILITY] = -np.log(np.maximum(reliability, 1e-300))
            else:
                part[:, MEAN:RELIABILITY] = weight * appraiser.moments(unit, designs) * SIGNS[1:3]
        return _Entry(unit.components, shape, table)

    def _choose_blends(self, stated: Flags) -> Floats:
        """Weighted sums of the columns. The least of each column alone is seldom met by one
        design; the least of a blend is, which makes it the sharper bound."""
        spans = sum(np.median(e.table, axis=0) - e.table.min(axis=0) for e in self._entries)
        spans = np.where(spans, spans, sum(np.ptp(e.table, axis=0) for e in self._entries))
        columns = np.flatnonzero(stated & (spans > 1e-150))
        steps = 48 if len(columns) == 2 else 9
        mixes = [
            mix for mix in itertools.product(range(steps), repeat=len(columns)) if sum(mix) == steps
        ]
        blends = np.zeros((4, len(mixes)))
        if mixes:
            blends[columns] = (np.array(mixes) / spans[columns]).T
        return np.hstack([np.eye(4), blends])

    def _find_least(self) -> None:
        for entry in self._entries:
            self._appraiser.control.check()
            groups = entry.table.reshape(-1, entry.shape[-1], 4)
            parts = np.array_split(groups, min(len(groups), 1 + len(entry.table) // 20_000))
            entry.least = [np.concatenate([(part @ self._blends).min(axis=1) for part in parts])]
            for size in entry.shape[-2::-1]:
                finer = entry.least[0]
                entry.least.insert(0, finer.reshape(-1, size, finer.shape[1]).min(axis=1))
        totals = np.cumsum([entry.least[0][0] for entry in self._entries[::-1]], axis=0)
        self._later = np.vstack([totals[:-1][::-1], np.zeros_like(totals[0])])

    def closes_unit(self, depth: int) -> bool:
        number, chosen = self._places[depth]
        return chosen == len(self._entries[number].components)

    def booked(self, designs: Designs, sums: Floats, depth: int) -> Floats:
        """The sums over complete units, once the component at `depth` is chosen."""
        number, chosen = self._places[depth]
        entry = self._entries[number]
        return sums + entry.table[entry.row(designs, chosen)] if self.closes_unit(depth) else sums

    def _still_to_come(self, designs: Designs, depth: int, columns: slice) -> Floats:
        number, chosen = self._places[depth]
        entry, later = self._entries[number], self._later[number, columns]
        if self.closes_unit(depth):
            return np.asarray(later)
        return np.asarray(later + entry.least[chosen][entry.row(designs, chosen), columns])

    def bounds(self, designs: Designs, sums: Floats, depth: int) -> Floats:
        """Scores that no completion beats, the loose units' moments aside."""
        bounds = sums + self._still_to_come(designs, depth, slice(4))
        bounds[:, RELIABILITY] = -np.exp(-bounds[:, RELIABILITY])
        return bounds

    def can_meet(self, designs: Designs, sums: Floats, depth: int, limits: Floats) -> Flags:
        """Whether the blends allow a completion within all limits at once."""
        limits = limits.copy()
        needed = -limits[RELIABILITY]
        limits[RELIABILITY] = 1e-12 - np.log(needed) if needed > 1e-290 else np.inf
        usable = ~self._blends[np.isinf(limits)].any(axis=0)
        limits[np.isinf(limits)] = 0
        least = sums @ self._blends + self._still_to_come(designs, depth, slice(None))
        allowed = (limits + 1e-12 * np.abs(limits)) @ self._blends
        return np.asarray((least <= np.where(usable, allowed, np.inf)).all(axis=1))

    def has_table(self, unit: Node) -> bool:
        return unit in self._tables

    def designs_of(self, unit: Node, rows: Integers) -> Designs:
        """What the rows of a unit's table stand for; 0 for the components of other units."""
        candidates = self._appraiser.candidates
        designs = np.zeros((len(rows), len(candidates)), np.int32)
        for index in unit.components[::-1]:
            rows, designs[:, index] = np.divmod(rows, candidates[index].count)
        return designs

    def rows(self, unit: Node, designs: Designs) -> Integers:
        """Where each design stands in a tabulated unit's table."""
        return self._tables[unit].row(designs, len(unit.components))

    def looked_up(self, unit: Node, designs: Designs) -> Floats:
        """A tabulated unit's row for each design."""
        return self._tables[unit].table[self.rows(unit, designs)]
