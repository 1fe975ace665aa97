"""The unreliability of a top-level standby block, for all designs of its last subsystem at once.

The method is uniformisation at one common pace. Each subsystem then lasts a whole number of steps,
and those numbers add. With the other subsystems chosen, the unreliability is linear in the last
one's chances of failing by each step, so one matrix product covers its whole table.
"""

from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from reliplan.arrays import Floats, Integers
from reliplan.distributions.phase_type import step_weights
from reliplan.numerics.tolerances import BOUND_MARGIN, ROUNDING
from reliplan.standby_design.evaluation.absorption import SPARE_STEPS
from reliplan.standby_design.search.additive_bounds import AdditiveBounds
from reliplan.standby_design.search.batch_evaluation import BatchEvaluator
from reliplan.standby_design.search.candidates import Designs, cheapest_of_each
from reliplan.standby_design.search.scores import COST
from reliplan.standby_design.structure import Node, Standby

# Past these, bounds that rule out many designs at a time are the better way.
_MAX_DESIGNS = 3e8
_MAX_PARTIAL_DESIGNS = 500_000
_MAX_EXPECTED_STEPS = 100
_MAX_CELLS = 1 << 24


class LastSubsystem:
    """Every design of the last subsystem, and how often it fails with designs of the others."""

    def __init__(
        self,
        evaluator: BatchEvaluator,
        additive: AdditiveBounds,
        tables: list[Floats],
        weights: Floats,
    ) -> None:
        self._additive, self._earlier, self._weights = additive, tables[:-1], weights
        self.node = additive.subsystems[-1]
        designs = additive.designs_of(self.node, np.arange(len(tables[-1])))
        sums = additive.scores_of(self.node, designs)
        kept = cheapest_of_each(evaluator.labels(self.node, designs), sums[:, COST])
        self.designs, self._last = designs[kept], tables[-1][kept]
        self.sums = np.asfortranarray(sums[kept])
        # So many components are chosen before the last subsystem's.
        self.depth = len(additive.order) - len(self.node.components)

    @classmethod
    def of(cls, evaluator: BatchEvaluator, additive: AdditiveBounds) -> Self | None:
        """Return None unless the subsystems are tabulated chains, neither too many nor stiff."""
        root, candidates = evaluator.root, evaluator.candidates
        if not (isinstance(root, Standby) and all(map(additive.has_table, root.members))):
            return None
        if not all(candidates[index].phases.all() for index in root.components):
            return None
        counts = [int(evaluator.count(member)) for member in root.members]
        pace = max(_fastest(evaluator, member) for member in root.members)
        if evaluator.count(root) > min(_MAX_DESIGNS, _MAX_PARTIAL_DESIGNS * counts[-1]) or (
            pace * evaluator.mission > _MAX_EXPECTED_STEPS
        ):
            return None
        # Steps that are left out only lower the bound. It stays sharp for a small unreliability if
        # there are enough to pass through every phase.
        steps = SPARE_STEPS + sum(int(candidates[index].phases.max()) for index in root.components)
        weights = step_weights(pace, np.array([evaluator.mission]), max(steps, 32))[:, 0]
        weights = weights[: max(steps, int((weights[::-1].cumsum() > ROUNDING / 100).sum()))]
        if sum(counts) * (len(weights) + len(candidates)) > _MAX_CELLS:
            return None
        tables = [
            evaluator.failed_by_step(
                node, additive.designs_of(node, np.arange(count)), pace, len(weights)
            )
            for node, count in zip(root.members, counts, strict=True)
        ]
        if any(np.isnan(table).any() for table in tables):
            return None
        return cls(evaluator, additive, tables, weights)

    def least_unreliability(self, partial: Designs, last: Integers) -> Floats:
        """Return a row for each design of the other subsystems, and a column for each given one of
        the last. The values are exact but for a margin for rounding."""
        steps, switch = len(self._weights), self._additive.switch
        at_switches = np.zeros(len(partial))
        # What it adds to the unreliability if the next subsystem has failed by 0, 1, ... steps.
        weights = self._weights[None] * (1 - BOUND_MARGIN)
        for node, table in zip(self._additive.subsystems[:-1], self._earlier, strict=True):
            failed = table[self._additive.rows(node, partial)]
            at_switches += (1 - switch) * (weights * failed).sum(axis=1)
            handed_over = switch * np.diff(failed, prepend=0.0)
            later = sliding_window_view(np.pad(weights, ((0, 0), (0, steps - 1))), steps, axis=1)
            if len(later) == 1:
                weights = handed_over @ later[0].copy()
            else:
                weights = np.einsum("dj,dkj->dk", handed_over, later)
        return np.asarray(at_switches[:, None] + weights @ self._last[last].T)


def _fastest(evaluator: BatchEvaluator, node: Node) -> float:
    """Return a rate at which no design of the node leaves any state faster."""
    rates = (evaluator.candidates[index].rates for index in node.components)
    return sum(float(own[np.isfinite(own)].max()) for own in rates)
