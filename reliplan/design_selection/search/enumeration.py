"""Complete enumeration: every selection is a choice for one half and a choice for the other."""

import math

import numpy as np

from reliplan.arrays import Integers
from reliplan.control import TimeLimit
from reliplan.design_selection.search.incumbent import Incumbent
from reliplan.design_selection.search.objective import Objective

_MOST_ENTRIES = 1 << 21
_PAIRS_AT_ONCE = 1 << 18


def _numbered(counts: Integers, start: int, stop: int) -> Integers:
    """Return the choices with these numbers, counting in a mixed radix."""
    weights = np.cumprod(counts) // counts
    return np.arange(start, stop)[:, None] // weights % counts


def enumerate_all(objective: Objective, incumbent: Incumbent, limit: TimeLimit) -> float:
    """Return a lower bound on the selections left unsearched: infinity if none is."""
    options = objective.options
    counts = options.exists.sum(axis=1)
    work = objective.work_per_selection + 1
    # The inner components' transforms are held in memory, the outer ones' are made in batches.
    fitting = np.log2(counts).cumsum() <= math.log2(max(min(_MOST_ENTRIES / work, 4096), 1))
    inner, outer = np.flatnonzero(fitting | (counts == 1)), np.flatnonzero(~fitting & (counts > 1))
    inner_choices = _numbered(counts[inner], 0, int(counts[inner].prod()))
    inner_transforms = objective.combined(inner, inner_choices)
    inner_cost = objective.linear[inner, inner_choices].sum(axis=1)
    inner_spent = options.acquisition[inner, inner_choices].sum(axis=1)
    count = int(counts[outer].prod())
    rows = max(int(min(_PAIRS_AT_ONCE / len(inner_choices), _MOST_ENTRIES / work / 8)), 1)
    with limit.enforced():
        incumbent.seed()
        for start in range(0, count, rows):
            limit.report(start / count, "Enumerating the selections")
            choices = _numbered(counts[outer], start, min(start + rows, count))
            totals = objective.nonlinear_costs_of_pairs(
                objective.combined(outer, choices), inner_transforms
            )
            totals += inner_cost + objective.linear[outer, choices].sum(axis=1, keepdims=True)
            spent = options.acquisition[outer, choices].sum(axis=1, keepdims=True)
            totals[spent + inner_spent > options.budget] = np.inf
            row, column = np.nonzero(incumbent.promising(totals))
            for some in np.array_split(totals[row, column].argsort(), len(row) // 256 + 1):
                # Each find raises the bar for the selections that follow.
                some = some[incumbent.promising(totals[row[some], column[some]])]
                whole = np.empty((len(some), len(counts)), dtype=np.int64)
                whole[:, outer], whole[:, inner] = choices[row[some]], inner_choices[column[some]]
                incumbent.offer(whole)
        return math.inf
    return incumbent.first_bound
