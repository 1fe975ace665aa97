"""Depth-first branch and bound over the components, on many partial designs at a time.

A partial design is dropped if its bounds cannot beat the incumbent, if a cheaper one differs from
it only by symmetry, or, where the additive measures are all that matter, if another dominates it.
In a series system, `series_search` first chooses all the subsystems that have tables.
"""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from reliplan.arrays import Flags, Floats, Integers
from reliplan.standby_design.search.candidates import OPEN, Designs, cheapest_of_each
from reliplan.standby_design.search.design_space import DesignSpace
from reliplan.standby_design.search.goals import Incumbent
from reliplan.standby_design.search.last_subsystem import LastSubsystem
from reliplan.standby_design.search.local_search import LocalSearch
from reliplan.standby_design.search.scores import (
    COST,
    HAZARD,
    MAX_HAZARD,
    MEAN,
    RESOURCES,
    VARIANCE,
    hazard_of,
    undominated_sums,
)
from reliplan.standby_design.search.series_search import SeriesSearch

# One step makes so many partial designs at most, and bounds so many on the lattice at a time.
_ROWS = 1 << 15
_LATTICE_ROWS = 1 << 10
# These limit designs times components: of those completed in one step, and of all that wait.
_COMPLETION_CELLS = 1 << 22
_WAITING_CELLS = 1 << 25
# With fewer designs than this, local search costs more than it saves.
_FEW = 200
# The share of a long search that goes to local search.
_LOCAL_SEARCH_SHARE = 0.3

# Given designs, their bounds and the budget, this sharpens the bounds in place.
_Tightener = Callable[[Designs, Floats, float], None]


@dataclass(frozen=True)
class Batch:
    """Partial designs, in which the first `depth` components of the search's order are chosen."""

    depth: int
    designs: Designs
    # The additive scores of the subsystems that are complete.
    sums: Floats
    bounds: Floats

    def __len__(self) -> int:
        return len(self.designs)

    def __getitem__(self, rows: Flags | Integers | slice) -> Self:
        return type(self)(self.depth, self.designs[rows], self.sums[rows], self.bounds[rows])


class BranchAndBound:
    """Walks the designs that could take the incumbent's place, the most promising first."""

    def __init__(self, space: DesignSpace, incumbent: Incumbent) -> None:
        self._by_dominance = space.by_dominance and space.additive.is_exact
        self._space, self._incumbent, self._additive = space, incumbent, space.additive
        self._control = space.evaluator.control
        self._width, self._last_depth = len(space.sizes), len(space.additive.order)
        on_lattice = self._additive.untabulated or space.needs_hazard_bound(complete=False)
        self._rows = min(_ROWS // 4 if on_lattice else _ROWS, _WAITING_CELLS // self._width**2)
        # So many designs are evaluated, and so many completed by the last subsystem, in a step.
        self._evaluations = self._completions = 1

    def walk(self) -> Iterator[Batch]:
        """Yield after each step the complete designs that it found, with scores for bounds."""
        space = self._space
        if not space.series:
            nothing = np.zeros((1, space.evaluator.columns))
            yield from self._descend(
                Batch(0, np.full((1, self._width), OPEN, np.int32), nothing, nothing)
            )
            return
        relaxed = space.relaxed_table
        search = SeriesSearch(space.evaluator, space.series, relaxed, self._incumbent, self._sieve)
        for designs, sums, bounds in search.walk():
            if batch := self._pruned(Batch(0, designs, sums, bounds)):
                yield from self._descend(self._best_first(batch))

    def _sieve(self, designs: Designs, bounds: Floats) -> Integers:
        """Return the partial designs of a series system that symmetry and the moments leave."""
        kept = cheapest_of_each(self._space.evaluator.design_labels(designs), bounds[:, COST])
        if not self._space.wants_moments or len(kept) <= _FEW:
            return kept
        bounds[:, MEAN] = 0
        return kept[self._tighten(designs[kept], bounds[kept], self._space.add_untabulated_moments)]

    def _descend(self, start: Batch) -> Iterator[Batch]:
        waiting = [start]
        while waiting:
            self._control.check()
            batch = waiting.pop()
            complete = batch.depth == self._last_depth
            size = 1 if complete else self._space.sizes[self._additive.order[batch.depth]]
            taken = self._evaluations if complete else max(1, self._rows // size)
            last = self._last_subsystem()
            if last and batch.depth == last.depth:
                # Few are taken at first, while the incumbent may be too poor to rule out much.
                most = _COMPLETION_CELLS // (self._width * (len(last.designs) + 32))
                taken = max(1, min(self._completions, most))
                self._completions = 2 * taken
            if len(batch) > taken:
                # Pruning the rest now saves a step for each part of it.
                waiting += filter(None, [self._pruned(batch[taken:])])
            batch = self._pruned(batch[:taken]) if batch.depth or self._space.series else batch
            if batch and complete:
                yield self._evaluated(batch)
            elif batch and last and batch.depth == last.depth:
                waiting += filter(None, [self._completed(batch, last)])
                yield batch[:0]
            elif batch:
                waiting += filter(None, [self._children(batch)])
                yield batch[:0]

    def _reliability_binds(self) -> bool:
        return bool(self._incumbent.limits()[HAZARD] < MAX_HAZARD)

    def _last_subsystem(self) -> LastSubsystem | None:
        return self._space.last_subsystem if self._reliability_binds() else None

    def _pruned(self, batch: Batch) -> Batch:
        return batch[self._incumbent.may_be_beaten_by(batch.bounds)]

    def _children(self, parents: Batch) -> Batch:
        space, additive, depth = self._space, self._additive, parents.depth
        index = additive.order[depth]
        size = space.sizes[index]
        designs = np.repeat(parents.designs, size, axis=0)
        designs[:, index] = np.tile(np.arange(size), len(parents))
        sums = additive.extended(designs, np.repeat(parents.sums, size, axis=0), depth)
        batch = Batch(depth + 1, designs, sums, additive.bounds(designs, sums, depth))
        batch.bounds[:, HAZARD] = np.minimum(batch.bounds[:, HAZARD], MAX_HAZARD)
        if additive.untabulated:
            batch = self._tightened(self._without_symmetric(batch), space.add_untabulated_moments)
        else:
            batch = self._pruned(batch)
            if batch.depth < self._last_depth:
                limits = self._incumbent.limits()
                batch = batch[additive.can_meet(batch.designs, batch.sums, depth, limits)]
            if (
                self._by_dominance
                and additive.closes_subsystem(depth)
                and batch.depth < self._last_depth
            ):
                sums = batch.sums[:, self._incumbent.goals.precedence]
                sums = np.hstack([sums, batch.sums[:, RESOURCES]])
                batch = batch[undominated_sums(sums, self._control)]
            else:
                batch = self._without_symmetric(batch)
        on_lattice = self._reliability_binds() and not space.last_subsystem
        if on_lattice and space.needs_hazard_bound(batch.depth == self._last_depth):
            batch = self._tightened(batch, space.bound_hazard)
        return self._best_first(batch)

    def _completed(self, parents: Batch, last: LastSubsystem) -> Batch:
        """Complete the parents with each design of the last subsystem that is within the limits."""
        limits = self._incumbent.limits()
        within = np.ones((len(parents), len(last.designs)), dtype=bool)
        for measure in COST, MEAN, VARIANCE:
            within &= parents.sums[:, measure, None] + last.sums[:, measure] <= limits[measure]
        useful = np.flatnonzero(within.any(axis=0))
        unreliability = last.least_unreliability(parents.designs, useful)
        within = within[:, useful] & (unreliability <= -np.expm1(-limits[HAZARD]))
        parent, column = np.nonzero(within)
        chosen, columns = useful[column], last.node.components
        designs = parents.designs[parent]
        designs[:, columns] = last.designs[chosen][:, columns]
        sums = parents.sums[parent] + last.sums[chosen]
        bounds = sums.copy()
        bounds[:, HAZARD] = hazard_of(unreliability[within])
        batch = self._pruned(Batch(self._last_depth, designs, sums, bounds))
        return self._best_first(self._without_symmetric(batch))

    def _best_first(self, batch: Batch) -> Batch:
        promise = self._incumbent.goals.attainment(batch.bounds)
        return batch[np.lexsort([batch.bounds[:, COST], promise])]

    def _without_symmetric(self, batch: Batch) -> Batch:
        """Keep only the cheapest of the designs whose completions have the same lifetimes."""
        if len(batch) < 2:
            return batch
        labels = self._space.evaluator.design_labels(batch.designs)
        return batch[cheapest_of_each(labels, batch.bounds[:, COST])]

    def _tightened(self, batch: Batch, tighten: _Tightener) -> Batch:
        batch = batch[batch.bounds[:, COST] <= self._incumbent.limits()[COST]]
        return batch[self._tighten(batch.designs, batch.bounds, tighten)]

    def _tighten(self, designs: Designs, bounds: Floats, tighten: _Tightener) -> Flags:
        """Sharpen the bounds on the lattice, and say which designs they do not rule out."""
        budget = float(self._incumbent.limits()[COST])
        step = max(16, min(_LATTICE_ROWS, 50 * _LATTICE_ROWS // self._width))
        for start in range(0, len(designs), step):
            tighten(designs[start : start + step], bounds[start : start + step], budget)
        return self._incumbent.may_be_beaten_by(bounds)

    def _evaluated(self, batch: Batch) -> Batch:
        started = time.monotonic()
        if self._space.wants_moments:
            self._space.fill_moments(batch.designs, batch.bounds)
            batch = self._pruned(batch)
        if self._space.stated[HAZARD] and batch:
            self._space.fill_hazard(batch.designs, batch.bounds)
        # Slow designs go a few at a time, so that each can prune those after it.
        quick = time.monotonic() - started < 0.1
        self._evaluations = (
            min(4 * self._evaluations, _ROWS) if quick else max(self._evaluations // 2, 1)
        )
        return self._pruned(batch)


def prove(space: DesignSpace, incumbent: Incumbent, seconds: float, locally: bool = True) -> bool:
    """Improve the incumbent, by local search too, and say whether nothing can beat it."""
    if seconds > 0:
        with space.limit.enforced(seconds):
            _improve(space, incumbent, locally)
            return True
    return False


def _improve(space: DesignSpace, incumbent: Incumbent, locally: bool) -> None:
    local_search = LocalSearch(space, incumbent)
    # The beam search of a series system does better than local search, where it sees every goal.
    locally = locally and not (space.series and space.is_separable)
    if locally and space.count > _FEW and (not space.series or space.series.rest):
        local_search.start()
    restarts = locally and space.count > 1000 * _FEW
    started, spent = time.monotonic(), 0.0
    for found in BranchAndBound(space, incumbent).walk():
        incumbent.offer(found.designs, found.bounds)
        now = time.monotonic()
        while restarts and spent < _LOCAL_SEARCH_SHARE * (now - started - 0.3):
            local_search.restart()
            spent, now = spent + time.monotonic() - now, time.monotonic()
