"""The cheapest selection."""

import math

import numpy as np

from reliplan.arrays import Integers
from reliplan.control import UNWATCHED, Control, Deadline, Silenced
from reliplan.design_selection.catalogue import check_failure_count
from reliplan.design_selection.evaluate import Appraisal, selection_seconds
from reliplan.design_selection.search import (
    ExactObjective,
    MomentObjective,
    Objective,
    Options,
    branch_and_bound,
    enumerate_all,
)
from reliplan.design_selection.types import (
    DesignSelectionOptimizeRequest,
    DesignSelectionOptimum,
    DowntimeMethod,
    SearchMethod,
    Switch,
)
from reliplan.distributions import moments
from reliplan.errors import InputError

MAX_ENUMERATED = 2**32

_INFEASIBLE = DesignSelectionOptimum(
    feasible=False,
    selection=None,
    evaluation=None,
    exact_total=None,
    lower_bound=None,
    gap=None,
    optimal=False,
    switches=[],
)


def optimize(
    request: DesignSelectionOptimizeRequest, control: Control = UNWATCHED
) -> DesignSelectionOptimum:
    """The selection of designs with the least expected cost, with a proof.

    The result carries a lower bound on the cost of every selection within the budget, and says
    what each single change of design would add.
    """
    deadline = Deadline(request.time_limit)
    _check_limits(request)
    options = Options(request)
    if not options.affordable(options.allowed).any():
        return _INFEASIBLE
    control.report(0.0, "Preparing the designs")
    exact = request.method is DowntimeMethod.EXACT
    objective = ExactObjective(options, control) if exact else MomentObjective(options)
    search = enumerate_all if request.search is SearchMethod.ENUMERATE else branch_and_bound
    found = search(objective, request.relative_gap, deadline, control)

    designs = [c.designs[j] for c, j in zip(request.components, found.choice, strict=True)]
    quiet = Silenced(control)
    evaluation = Appraisal(request, designs, request.method, request.curves, quiet).evaluation()
    total = exact_total = evaluation.cost.total
    if not exact:
        appraisal = Appraisal(request, designs, DowntimeMethod.EXACT, False, quiet)
        exact_total = appraisal.evaluation().cost.total
    # The search's lattice overstates costs. What it does to the answer is seen here; other
    # selections near the optimum are allowed twice that.
    lower_bound = min(found.lower_bound - 2 * max(found.total - total, 0.0), total)
    allowed = (
        request.relative_gap * abs(total) + (evaluation.error_bound or 0) + 4 * objective.noise
    )
    return DesignSelectionOptimum(
        feasible=True,
        selection={c.name: d.name for c, d in zip(request.components, designs, strict=True)},
        evaluation=evaluation,
        exact_total=exact_total,
        lower_bound=lower_bound,
        gap=(total - lower_bound) / abs(total) if total else None,
        optimal=found.complete and total - lower_bound <= allowed,
        switches=_switches(request, objective, found.choice),
    )


def optimize_seconds(request: DesignSelectionOptimizeRequest) -> float:
    _check_limits(request)
    firsts = [component.designs[0] for component in request.components]
    per_component = sum(len(c.designs) for c in request.components) / len(firsts)
    repeats = 1 + 3 * per_component if request.method is DowntimeMethod.EXACT else 1
    return repeats * selection_seconds(request, firsts, DowntimeMethod.EXACT)


def _check_limits(request: DesignSelectionOptimizeRequest) -> None:
    rates = ([moments(d.failure_rate)[0] for d in c.designs] for c in request.components)
    check_failure_count(request, sum(map(max, rates)))
    bits = sum(math.log2(len(component.designs)) for component in request.components)
    if request.search is SearchMethod.ENUMERATE and bits > math.log2(MAX_ENUMERATED):
        raise InputError(
            f"There are 2^{bits:.1f} selections, and enumeration is limited to 2^32; use 'auto'",
            "search",
        )


def _switches(
    request: DesignSelectionOptimizeRequest, objective: Objective, choice: Integers
) -> list[Switch]:
    totals = objective.after_each_switch(choice)
    added = totals - totals[np.arange(len(choice)), choice, None]
    within = objective.options.affordable_switches(choice)
    switches = [
        Switch(
            component=component.name,
            design=design.name,
            added_cost=added[i, j],
            within_budget=bool(within[i, j]),
        )
        for i, component in enumerate(request.components)
        for j, design in enumerate(component.designs)
        if j != choice[i]
    ]
    return sorted(switches, key=lambda switch: switch.added_cost)
