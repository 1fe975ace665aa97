"""Choosing the objective and the search that suit a request, and running them."""

import math
from dataclasses import dataclass

import numpy as np

from reliplan.arrays import Integers
from reliplan.control import TimeLimit
from reliplan.design_selection.search.archive import Archive, Member, Pricing
from reliplan.design_selection.search.branch_and_cut import branch_and_cut
from reliplan.design_selection.search.enumeration import enumerate_all
from reliplan.design_selection.search.exact_objective import ExactObjective
from reliplan.design_selection.search.incumbent import Incumbent
from reliplan.design_selection.search.iterative_deepening import iterative_deepening
from reliplan.design_selection.search.moment_objective import MomentObjective
from reliplan.design_selection.search.objective import Objective
from reliplan.design_selection.search.options import Options
from reliplan.design_selection.search.period_moments import PeriodMomentObjective
from reliplan.design_selection.search.two_phase import fined_searches
from reliplan.design_selection.types import DowntimeMethod, SearchMethod

# Where risk matters, enumerating this many selections is quicker than tracing their hull.
_FEW_SELECTIONS = 4096


@dataclass(frozen=True)
class Found:
    objective: Objective
    # From the safest to the cheapest; without a frontier, that one alone.
    members: list[Member]
    # What to answer if the time ran out before any selection was priced.
    guess: Integers
    # No selection within the limits costs less, apart from the cheapest member.
    lower_bound: float
    # Whether the search came to its end, with neither time nor memory running out.
    finished: bool


def find_best(options: Options, price: Pricing, limit: TimeLimit) -> Found:
    request = options.request
    most = request.max_penalty_probability
    with_risks = most is not None or request.frontier
    objective = _objective(options, limit, with_risks=with_risks)
    few = with_risks and np.log(options.exists.sum(axis=1)).sum() <= math.log(_FEW_SELECTIONS)
    enumerating = few or request.search is SearchMethod.ENUMERATE
    gap = 0.0 if enumerating else request.relative_gap
    archive = Archive(objective, price, gap, limit, most, frontier=request.frontier)
    whole = Incumbent(objective, archive, limit)
    if with_risks and not enumerating:
        bound, finished = _in_two_phases(objective, archive, limit)
        bound = max(bound, whole.first_bound)
    else:
        search = enumerate_all if enumerating else _branch_and_bound
        unsearched = search(objective, whole, limit)
        bound, finished = whole.least_total(unsearched), unsearched >= whole.cutoff
    bound = min(bound, archive.bound_on_others())
    return Found(objective, archive.members, whole.choice, bound, finished)


def _in_two_phases(objective: Objective, archive: Archive, limit: TimeLimit) -> tuple[float, bool]:
    """Return a lower bound on the totals not offered, and whether every search came to its end."""
    bound, complete = -math.inf, True
    with limit.enforced():
        for index, (fined, incumbent) in enumerate(fined_searches(objective, archive, limit)):
            unsearched = _branch_and_bound(fined, incumbent, limit)
            complete &= unsearched >= incumbent.cutoff
            # The first search covers all risks up to the limit, so its bound holds for all totals.
            if not index:
                bound = incumbent.least_total(unsearched)
            limit.check()
        return bound, complete
    return bound, False


def _objective(options: Options, limit: TimeLimit, *, with_risks: bool) -> Objective:
    if options.request.method is DowntimeMethod.EXACT:
        return ExactObjective(options, limit, with_risks=with_risks)
    fitted = PeriodMomentObjective if options.wearing else MomentObjective
    return fitted(options, options.settlements)


def _branch_and_bound(objective: Objective, incumbent: Incumbent, limit: TimeLimit) -> float:
    if isinstance(objective, ExactObjective) and not objective.is_convex:
        return iterative_deepening(objective, incumbent, limit)
    return branch_and_cut(objective, incumbent, limit)
