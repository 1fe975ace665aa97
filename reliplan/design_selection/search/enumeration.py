"""Complete enumeration: every selection is a choice for one half and a choice for the other."""

import contextlib
import math

import numpy as np

from reliplan.arrays import Integers
from reliplan.control import Control, Deadline, OutOfTime
from reliplan.design_selection.search.incumbent import Found, Incumbent
from reliplan.design_selection.search.objective import Objective

_STATE_ENTRIES = 1 << 21
_PAIRS_AT_ONCE = 1 << 18


def _numbered(counts: Integers, start: int, stop: int) -> Integers:
    """The choices with these numbers, counting in a mixed radix."""
    weights = np.cumprod(counts) // counts
    return np.arange(start, stop)[:, None] // weights % counts


def enumerate_all(
    objective: Objective, relative_gap: float, deadline: Deadline, control: Control
) -> Found:
    options, incumbent = objective.options, Incumbent(objective, 0.0, deadline, control)
    counts = options.exists.sum(axis=1)
    price = objective.price_of_selection + 1
    # The inner components' states are held in memory, the outer ones' are made in batches.
    fitting = np.log2(counts).cumsum() <= math.log2(max(min(_STATE_ENTRIES / price, 4096), 1))
    inner, outer = np.flatnonzero(fitting | (counts == 1)), np.flatnonzero(~fitting & (counts > 1))
    inner_choices = _numbered(counts[inner], 0, int(counts[inner].prod()))
    inner_states = objective.state(inner, inner_choices)
    inner_cost = objective.linear[inner, inner_choices].sum(axis=1)
    inner_spent = options.acquisition[inner, inner_choices].sum(axis=1)
    count = int(counts[outer].prod())
    rows = max(int(min(_PAIRS_AT_ONCE / len(inner_choices), _STATE_ENTRIES / price / 8)), 1)
    with contextlib.suppress(OutOfTime):
        incumbent.seed()
        for start in range(0, count, rows):
            control.report(max(start / count, deadline.used), "Enumerating the selections")
            choices = _numbered(counts[outer], start, min(start + rows, count))
            totals = objective.settle_pairs(objective.state(outer, choices), inner_states)
            totals += inner_cost + objective.linear[outer, choices].sum(axis=1, keepdims=True)
            spent = options.acquisition[outer, choices].sum(axis=1, keepdims=True)
            totals[spent + inner_spent > options.budget] = np.inf
            row, column = np.unravel_index(totals.argmin(), totals.shape)
            best = np.empty((1, len(counts)), dtype=np.int64)
            best[0, outer], best[0, inner] = choices[row], inner_choices[column]
            incumbent.offer(best)
        return incumbent.found(math.inf)
    return incumbent.found(incumbent.first_bound)
