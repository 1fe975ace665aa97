"""Subsystems in series, as a multiple-choice knapsack with several constraints.

Cost, cumulative hazard and resources all add across the subsystems. Dynamic programming takes one
table after another, and keeps the partial designs that are undominated (Nemhauser and Ullmann) and
that pass surrogate constraints. Their multipliers are the duals of the linear relaxation. Any
multipliers give a valid bound, so the proof does not rest on the linear programme's accuracy.

The first passes are beam searches, which keep only the most promising partial designs and so find a
good incumbent quickly. The last keeps all that could still beat it.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy import optimize

from reliplan.arrays import Flags, Floats, Integers
from reliplan.numerics.tolerances import BOUND_MARGIN
from reliplan.standby_design.search.batch_evaluation import BatchEvaluator
from reliplan.standby_design.search.candidates import OPEN, Designs
from reliplan.standby_design.search.goals import Incumbent
from reliplan.standby_design.search.scores import HAZARD, MAX_HAZARD, MEAN, MOMENTS
from reliplan.standby_design.search.series_tables import SeriesTables, Table, efficient

_FIRST_BEAM, _LAST_BEAM = 16, 1024
# One step makes so many scores of partial designs, and so many choices in them, at most.
_CELLS = 1 << 21
# Each multiplier is also tried at these multiples, for designs that are far from the relaxation's.
_VARIATIONS = 0.5, 0.85, 1.2, 2.0
_MAX_VARIED = 6
# The linear relaxation takes a sample of so many rows of a longer table.
_MAX_RELAXED_ROWS = 2000

# Given partial designs and their bounds, this tightens the bounds and returns the rows to keep.
Sieve = Callable[[Designs, Floats], Integers]


class SeriesSearch:
    """Chooses the tabulated subsystems. One row of `relaxed` bounds any design of the rest."""

    def __init__(
        self,
        evaluator: BatchEvaluator,
        series: SeriesTables,
        relaxed: Floats | None,
        incumbent: Incumbent,
        sieve: Sieve,
    ) -> None:
        self._evaluator, self._series, self._relaxed = evaluator, series, relaxed
        self._incumbent, self._sieve = incumbent, sieve
        self._truncated = False

    def walk(self) -> Iterator[tuple[Designs, Floats, Floats]]:
        """Yield designs that could beat the incumbent: the choices, their sums, and bounds."""
        beam = _FIRST_BEAM
        while True:
            before, self._truncated = self._limits(), False
            yield from self._pass(beam if beam <= _LAST_BEAM else None)
            if not self._truncated:
                return
            # While the limits fall steeply, new multipliers help more than a wider beam.
            if not (self._limits() < before / 2).any():
                beam *= 8

    def _limits(self) -> Floats:
        """Return the incumbent's limits on the columns that add; infinite on the others."""
        limits = self._incumbent.limits()
        limits[MOMENTS] = np.inf
        if limits[HAZARD] >= MAX_HAZARD:
            limits[HAZARD] = np.inf
        return limits

    def _pass(self, beam: int | None) -> Iterator[tuple[Designs, Floats, Floats]]:
        evaluator, limits = self._evaluator, self._limits()
        scores = [table.scores for table in self._series.tables]
        scores += [] if self._relaxed is None else [self._relaxed]
        useful = _within(scores, np.eye(len(limits)), limits)
        if not all(map(len, useful)):
            return
        soft = self._incumbent.goals.weights > 0
        multipliers = _multipliers(
            [s[u] for s, u in zip(scores, useful, strict=True)], limits, soft
        )
        kept = _within(scores, multipliers[:, :1], self._allowed(multipliers[:, :1]))
        useful = [np.intersect1d(*pair) for pair in zip(useful, kept, strict=True)]
        if not all(map(len, useful)):
            return
        tables = [table.at(rows) for table, rows in zip(self._series.tables, useful, strict=False)]
        # For each depth, the least that later subsystems add to each column and weighted sum.
        weights = np.hstack([np.eye(len(limits)), multipliers])
        least = [(s[u] @ weights).min(axis=0) for s, u in zip(scores, useful, strict=True)]
        later = np.cumsum([np.zeros_like(least[0]), *least[::-1]], axis=0)[::-1]
        width = len(evaluator.candidates)
        waiting: list[tuple[int, Designs, Floats]] = [
            (0, np.full((1, width), OPEN, np.int32), np.zeros((1, len(limits))))
        ]
        while waiting:
            evaluator.control.check()
            depth, designs, sums = waiting.pop()
            if depth == len(tables):
                yield designs, sums, self._bounds(sums, later[depth])
                continue
            taken = max(
                1, _CELLS // (len(tables[depth].scores) * max(len(later[0]) // 8, width // 8, 1))
            )
            if len(designs) > taken:
                waiting.append((depth, designs[taken:], sums[taken:]))
            designs, sums = self._extended(
                designs[:taken], sums[:taken], tables[depth], later[depth + 1], multipliers, beam
            )
            if len(designs):
                waiting.append((depth + 1, designs, sums))

    def _allowed(self, multipliers: Floats) -> Floats:
        """Return the most that each weighted sum may be. Limits only fall, so it is finite."""
        limits = self._limits()
        limits = np.where(limits < np.inf, limits, 0.0)
        return np.asarray((limits + BOUND_MARGIN * np.abs(limits)) @ multipliers)

    def _bounds(self, sums: Floats, later: Floats) -> Floats:
        bounds = sums + later[: sums.shape[1]]
        bounds[:, HAZARD] = np.minimum(bounds[:, HAZARD], MAX_HAZARD)
        bounds[:, MEAN] = -np.inf if self._incumbent.goals.stated[MOMENTS].any() else 0.0
        return bounds

    def _extended(
        self,
        designs: Designs,
        sums: Floats,
        table: Table,
        later: Floats,
        multipliers: Floats,
        beam: int | None,
    ) -> tuple[Designs, Floats]:
        """Add each of the table's rows to each partial design. Return the best first."""
        room = self._allowed(multipliers) - later[sums.shape[1] :]
        first = multipliers[:, 0]
        parent, row = np.nonzero((sums @ first)[:, None] + table.scores @ first <= room[0])
        sums = sums[parent] + table.scores[row]
        slack = (room[:, None] - multipliers.T @ sums.T).min(axis=0)
        bounds = self._bounds(sums, later)
        kept = np.flatnonzero((slack >= 0) & self._incumbent.may_be_beaten_by(bounds))
        promise = self._incumbent.goals.attainment(bounds) if not first.any() else -slack

        def best(rows: Integers, most: int | None) -> Integers:
            self._truncated |= most is not None and len(rows) > most
            return rows[np.argsort(promise[rows], kind="stable")[:most]]

        if self._series.by_dominance:
            kept = best(kept, 8 * beam) if beam else kept
            kept = kept[efficient(sums[kept], self._evaluator)]
        kept = best(kept, beam)
        designs, sums = designs[parent[kept]], sums[kept]
        designs[:, table.components] = table.choices[row[kept]]
        if self._series.by_dominance:
            return designs, sums
        kept = self._sieve(designs, bounds[kept])
        return designs[kept], sums[kept]


def _within(tables: Sequence[Floats], weights: Floats, allowed: Floats) -> list[Integers]:
    """Return each table's rows whose weighted sums are allowed, with the least of the others."""
    sums = [table @ weights for table in tables]
    least = [own.min(axis=0) for own in sums]
    total = np.sum(least, axis=0)
    return [
        np.flatnonzero((own - low + total <= allowed).all(axis=1))
        for own, low in zip(sums, least, strict=True)
    ]


def _multipliers(tables: Sequence[Floats], limits: Floats, soft: Flags) -> Floats:
    """Return a column of weights for each surrogate constraint, the sharpest first.

    In units of the room that each limit leaves, the linear relaxation minimises the largest of the
    `soft` sums within the other limits, or failing that, the largest of all sums.
    """
    least = [table.min(axis=0) for table in tables]
    most = min(_MAX_RELAXED_ROWS, 2 * _CELLS // len(tables) ** 2)
    tables = [table[:: 1 + len(table) // most] for table in tables]
    room = limits - np.sum(least, axis=0)
    columns = np.flatnonzero((room > 1e-200) & (room < np.inf))
    multipliers = np.zeros((len(limits), 1))
    if len(columns) < 2:
        return multipliers
    rows = np.vstack([table - low for table, low in zip(tables, least, strict=True)])
    shares = rows[:, columns] / room[columns]
    owners = np.repeat(np.arange(len(tables)), [len(table) for table in tables])
    one_each = 1.0 * (np.append(owners, -1) == np.arange(len(tables))[:, None])
    for minimised in soft[columns] * 1.0, np.ones(len(columns)):
        if not minimised.any():
            continue
        relaxation = optimize.linprog(
            np.append(np.zeros(len(rows)), 1.0),
            np.column_stack([shares.T, -minimised]),
            1 - minimised,
            one_each,
            np.ones(len(tables)),
            options={"presolve": False},
        )
        if relaxation.success:
            duals = np.maximum(-relaxation.ineqlin.marginals, 0.0)
            varied = [duals]
            for column in np.argsort(-duals)[:_MAX_VARIED]:
                own = np.arange(len(duals)) == column
                varied += [duals * np.where(own, factor, 1.0) for factor in _VARIATIONS]
            multipliers = np.zeros((len(limits), len(varied)))
            # The weights of the minimised sums add up to 1, so that all slacks are in one unit.
            units = np.maximum(np.array(varied) @ minimised, 1e-3)
            multipliers[columns] = np.array(varied).T / units / room[columns, None]
            break
    return multipliers
