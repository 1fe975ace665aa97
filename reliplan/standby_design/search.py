"""Branch and bound over the components, on many partial designs at a time."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from reliplan.arrays import Flags, Floats, Integers
from reliplan.standby_design.candidates import OPEN, Designs, cheapest_of_each
from reliplan.standby_design.descent import Descent
from reliplan.standby_design.endings import Endings
from reliplan.standby_design.goals import COST, MEAN, RELIABILITY, VARIANCE, Incumbent, undominated
from reliplan.standby_design.space import Space

_ROWS = 1 << 15
_LATTICE_ROWS = 1 << 10
# Of the designs that are completed in one step.
_ENDING_CELLS = 1 << 22
# Of the designs that wait at all depths together.
_WAITING_CELLS = 1 << 25
# With fewer designs than this, local search costs more than it saves.
_FEW = 200
# The share of a long search that goes to local search.
_DESCENT_SHARE = 0.3


@dataclass(frozen=True)
class Batch:
    """Designs with the first `depth` components of the ledger's order chosen."""

    depth: int
    designs: Designs
    sums: Floats
    bounds: Floats

    def __len__(self) -> int:
        return len(self.designs)

    def __getitem__(self, rows: Flags | Integers | slice) -> Self:
        return type(self)(self.depth, self.designs[rows], self.sums[rows], self.bounds[rows])


class Tree:
    """Walks the designs that could take the incumbent's place, the most promising first."""

    def __init__(self, space: Space, incumbent: Incumbent) -> None:
        self._space, self._incumbent, self._ledger = space, incumbent, space.ledger
        self._control = space.appraiser.control
        self._width = len(space.sizes)
        on_lattice = self._ledger.loose or space.needs_reliability_bound(complete=False)
        self._rows = min(_ROWS // 4 if on_lattice else _ROWS, _WAITING_CELLS // self._width**2)
        self._leaves = self._beginnings = 1

    def walk(self) -> Iterator[Batch]:
        """After each step, the complete designs that it found, with exact scores for bounds."""
        start = np.full((1, self._width), OPEN, np.int32)
        waiting = [Batch(0, start, np.zeros((1, 4)), np.zeros((1, 4)))]
        while waiting:
            self._control.check()
            batch = waiting.pop()
            complete = batch.depth == self._width
            size = 1 if complete else self._space.sizes[self._ledger.order[batch.depth]]
            taken = self._leaves if complete else max(1, self._rows // size)
            endings = self._endings()
            if endings and batch.depth == endings.depth:
                # Few at first, while the incumbent may be too poor to rule out much.
                most = _ENDING_CELLS // (self._width * (len(endings.designs) + 32))
                taken = max(1, min(self._beginnings, most))
                self._beginnings = 2 * taken
            if len(batch) > taken:
                # Pruning the rest now saves a step for each part of it.
                waiting += filter(None, [self._pruned(batch[taken:])])
            batch = self._pruned(batch[:taken]) if batch.depth else batch
            if batch and complete:
                yield self._appraised(batch)
            elif batch and endings and batch.depth == endings.depth:
                waiting += filter(None, [self._completed(batch, endings)])
                yield batch[:0]
            elif batch:
                waiting += filter(None, [self._children(batch)])
                yield batch[:0]

    def _reliability_binds(self) -> bool:
        return bool(self._incumbent.limits()[RELIABILITY] < 0)

    def _endings(self) -> Endings | None:
        return self._space.endings if self._reliability_binds() else None

    def _pruned(self, batch: Batch) -> Batch:
        return batch[self._incumbent.may_lose_to(batch.bounds)]

    def _children(self, parents: Batch) -> Batch:
        space, ledger, depth = self._space, self._ledger, parents.depth
        index = ledger.order[depth]
        size = space.sizes[index]
        designs = np.repeat(parents.designs, size, axis=0)
        designs[:, index] = np.tile(np.arange(size), len(parents))
        sums = ledger.booked(designs, np.repeat(parents.sums, size, axis=0), depth)
        batch = Batch(depth + 1, designs, sums, ledger.bounds(designs, sums, depth))
        if ledger.loose:
            batch = self._tightened(self._without_twins(batch), space.add_loose_moments)
        else:
            batch = self._pruned(batch)
            if batch.depth < self._width:
                limits = self._incumbent.limits()
                batch = batch[ledger.can_meet(batch.designs, batch.sums, depth, limits)]
            if ledger.decides and ledger.closes_unit(depth) and batch.depth < self._width:
                sums = batch.sums[:, self._incumbent.goals.precedence]
                batch = batch[undominated(sums, sums - 1e-14 * np.abs(sums), self._control)]
            else:
                batch = self._without_twins(batch)
        on_lattice = self._reliability_binds() and not space.endings
        if on_lattice and space.needs_reliability_bound(batch.depth == self._width):
            batch = self._tightened(batch, space.bound_reliability)
        return self._best_first(batch)

    def _completed(self, parents: Batch, endings: Endings) -> Batch:
        """The parents with each design of the last unit that keeps them within the limits."""
        limits = self._incumbent.limits()
        within = np.ones((len(parents), len(endings.designs)), dtype=bool)
        for measure in COST, MEAN, VARIANCE:
            within &= parents.sums[:, measure, None] + endings.sums[:, measure] <= limits[measure]
        useful = np.flatnonzero(within.any(axis=0))
        reliability = endings.highest_reliability(parents.designs, useful)
        within = within[:, useful] & (reliability >= -limits[RELIABILITY])
        parent, column = np.nonzero(within)
        ending = useful[column]
        designs, last = parents.designs[parent], endings.unit.components
        designs[:, last] = endings.designs[ending][:, last]
        sums = parents.sums[parent] + endings.sums[ending]
        bounds = sums.copy()
        bounds[:, RELIABILITY] = -reliability[within]
        batch = self._pruned(Batch(self._width, designs, sums, bounds))
        return self._best_first(self._without_twins(batch))

    def _best_first(self, batch: Batch) -> Batch:
        promise = self._incumbent.goals.attainment(batch.bounds)
        return batch[np.lexsort([batch.bounds[:, COST], promise])]

    def _without_twins(self, batch: Batch) -> Batch:
        """Of designs whose completions have the same lifetimes, only the cheapest."""
        if len(batch) < 2:
            return batch
        labels = self._space.appraiser.labels(self._space.appraiser.root, batch.designs)
        return batch[cheapest_of_each(labels, batch.bounds[:, COST])]

    def _tightened(self, batch: Batch, tighten: Callable[[Designs, Floats, float], None]) -> Batch:
        budget = float(self._incumbent.limits()[COST])
        batch = batch[batch.bounds[:, COST] <= budget]
        step = max(16, min(_LATTICE_ROWS, 50 * _LATTICE_ROWS // self._width))
        for start in range(0, len(batch), step):
            part = batch[start : start + step]
            tighten(part.designs, part.bounds, budget)
        return self._pruned(batch)

    def _appraised(self, batch: Batch) -> Batch:
        started = time.monotonic()
        if self._space.wants_moments:
            self._space.fill_moments(batch.designs, batch.bounds)
            batch = self._pruned(batch)
        if self._space.stated[RELIABILITY] and batch:
            self._space.fill_reliability(batch.designs, batch.bounds)
        # Slow designs go a few at a time, so that each can prune those after it.
        quick = time.monotonic() - started < 0.1
        self._leaves = min(4 * self._leaves, _ROWS) if quick else max(self._leaves // 2, 1)
        return self._pruned(batch)


def prove(space: Space, incumbent: Incumbent, descend: bool = True) -> None:
    """Improve the incumbent until nothing can beat it. The control may interrupt this."""
    descent = Descent(space, incumbent)
    if descend and space.count > _FEW:
        descent.start()
    restarts = descend and space.count > 1000 * _FEW
    started, descending = time.monotonic(), 0.0
    for found in Tree(space, incumbent).walk():
        incumbent.offer(found.designs, found.bounds)
        now = time.monotonic()
        while restarts and descending < _DESCENT_SHARE * (now - started - 0.3):
            descent.restart()
            descending, now = descending + time.monotonic() - now, time.monotonic()
