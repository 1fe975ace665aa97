"""The designs worth considering for each subsystem of a series system, with their hazards.

A table grows member by member. Of designs that differ only by symmetry, the cheapest stays. Where
reliability is the only measure of lifetime that counts, a member of a static block matters through
its reliability alone, so its dominated designs go too, and the tables stay short.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from reliplan.arrays import Floats, Integers
from reliplan.control import Deadline, TimeLimit
from reliplan.standby_design.search.additive_bounds import QUICK_SECONDS
from reliplan.standby_design.search.batch_evaluation import BatchEvaluator
from reliplan.standby_design.search.candidates import OPEN, Designs, cheapest_of_each
from reliplan.standby_design.search.scores import (
    COST,
    HAZARD,
    MAX_HAZARD,
    hazard_of,
    undominated_sums,
)
from reliplan.standby_design.structure import KOutOfN, Leaf, Node, Static

_MAX_ROWS = 400_000
_CELLS = 1 << 21
# Among more rows than this, dominance costs more than it saves, unless they have two columns.
_MAX_COMPARED = 10_000
# Estimated times are those of the slowest design, so a table is tried even if so far over.
_OVERESTIMATE = 10


class Table(NamedTuple):
    """Designs of some components, with a column of `choices` for each, and their scores."""

    components: list[int]
    choices: Integers
    scores: Floats

    def at(self, rows: Integers) -> "Table":
        return Table(self.components, self.choices[rows], self.scores[rows])


def efficient(scores: Floats, evaluator: BatchEvaluator) -> Integers:
    """Return rows among which are all that are undominated in cost, hazard and resources."""
    scores = scores[:, [HAZARD, COST, *range(HAZARD + 1, scores.shape[1])]]
    rows = np.arange(len(scores))
    if scores.shape[1] > 2 and len(rows):
        # Whole-number resources leave many rows that differ in their hazard alone.
        rows = np.lexsort(scores.T)
        rows = rows[np.append(True, np.diff(scores[rows, 1:], axis=0).any(axis=1))]
    if not len(rows) or (scores.shape[1] > 2 and len(rows) > _MAX_COMPARED):
        return rows
    return rows[undominated_sums(scores[rows], evaluator.control)]


class SeriesTables:
    """A table for each subsystem that is small enough, and the `rest` as one series block."""

    def __init__(
        self, evaluator: BatchEvaluator, by_dominance: bool, limit: TimeLimit, seconds: float
    ) -> None:
        self._evaluator, root = evaluator, evaluator.root
        self.by_dominance = by_dominance
        members = root.members if isinstance(root, KOutOfN) and root.is_series else [root]
        self.tables = [self._of_component(leaf.index) for leaf in evaluator.idle]
        rest = []
        # A table for the whole system would be an enumeration that no bound shortens.
        end = Deadline(max(QUICK_SECONDS, 2 * seconds if members[1:] else 0))
        for done, member in enumerate(sorted(members, key=evaluator.count)):
            self._seconds, table = max(QUICK_SECONDS, end.remaining / (len(members) - done)), None
            with limit.enforced(math.inf if isinstance(member, Leaf) else 2 * self._seconds):
                table = self._with_hazard(member)
            limit.check()
            if table:
                self.tables.append(table)
            else:
                rest.append(member)
        self.rest: Node | None = KOutOfN(rest, len(rest)) if rest[1:] else next(iter(rest), None)

    def _with_hazard(self, node: Node) -> Table | None:
        evaluator = self._evaluator
        if self.by_dominance and isinstance(node, KOutOfN) and (node.is_series or node.needed == 1):
            return self._series_or_parallel(node)
        static = isinstance(node, Static)
        table = self._designs(node, self.by_dominance and static)
        if table is None:
            return None
        seconds = len(table.scores) * evaluator.seconds_each(node, Static)
        if seconds > _OVERESTIMATE * self._seconds and not isinstance(node, Leaf):
            return None
        table.scores[:, HAZARD] = self._of_each(evaluator.hazard, node, table)
        return table.at(efficient(table.scores, evaluator)) if self.by_dominance else table

    def _series_or_parallel(self, node: KOutOfN) -> Table | None:
        """The first members are a block too, so their dominated designs go at every step."""
        table = self._with_hazard(node.members[0])
        for member in node.members[1:]:
            if not (table and (own := self._with_hazard(member)) and (both := _pairs(table, own))):
                return None
            if not node.is_series:
                first, second = -table.scores[:, HAZARD, None], -own.scores[:, HAZARD]
                working = np.exp(first) - np.expm1(first) * np.exp(second)
                failed = np.expm1(first) * np.expm1(second)
                both.scores[:, HAZARD] = hazard_of(failed, working).ravel()
            np.minimum(both.scores[:, HAZARD], MAX_HAZARD, out=both.scores[:, HAZARD])
            table = both.at(efficient(both.scores, self._evaluator))
        return table

    def _designs(self, node: Node, efficient_members: bool) -> Table | None:
        """List the node's designs but for symmetry; None if there are too many."""
        if isinstance(node, Leaf):
            return self._of_component(node.index)
        table = None
        for member in node.members:
            own = self._with_hazard(member) if efficient_members else self._designs(member, False)
            both = _pairs(table, own) if table and own else own
            if both is None:
                return None
            labels = self._of_each(self._evaluator.labels, node, both)
            table = both.at(cheapest_of_each(labels, both.scores[:, COST]))
        return table

    def _of_component(self, index: int) -> Table:
        usage = self._evaluator.candidates[index].usage
        return Table([index], np.arange(len(usage), dtype=np.int32)[:, None], usage.copy())

    def _of_each(
        self, function: Callable[[Node, Designs], NDArray[Any]], node: Node, table: Table
    ) -> NDArray[Any]:
        """Apply one of the evaluator's functions to the table's designs, a part at a time."""
        width, parts = len(self._evaluator.candidates), []
        for choices in np.array_split(table.choices, 1 + len(table.choices) * width // _CELLS):
            self._evaluator.control.check()
            designs = np.full((len(choices), width), OPEN, np.int32)
            designs[:, table.components] = choices
            parts.append(function(node, designs))
        return np.concatenate(parts)


def _pairs(first: Table, second: Table) -> Table | None:
    """Join each design of one table to each of the other, and add their scores."""
    components, count = first.components + second.components, len(first.scores) * len(second.scores)
    if count > _MAX_ROWS or count * (len(components) + first.scores.shape[1]) > 4 * _CELLS:
        return None
    one, other = np.divmod(np.arange(count), len(second.scores))
    choices = np.hstack([first.choices[one], second.choices[other]])
    return Table(components, choices, first.scores[one] + second.scores[other])
