"""The cheapest selection."""

import math
from collections.abc import Iterator
from functools import partial

from reliplan.arrays import Integers
from reliplan.control import UNWATCHED, Control, Silenced, TimeLimit
from reliplan.design_selection.catalogue import check_failure_count, unit_failure_rate
from reliplan.design_selection.evaluate import Selection, gross, selection_seconds
from reliplan.design_selection.search import (
    ExactObjective,
    Incumbent,
    MomentObjective,
    Options,
    branch_and_cut,
    enumerate_all,
    iterative_deepening,
    single_switches,
)
from reliplan.design_selection.types import (
    DesignSelectionOptimizeRequest,
    DesignSelectionOptimum,
    DowntimeMethod,
    SearchMethod,
)
from reliplan.errors import InputError
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE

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
    limit = TimeLimit(request.time_limit, control)
    options = Options(request)
    if not options.affordable(options.allowed).any():
        return _INFEASIBLE
    limit.report(0.0, "Preparing the designs")
    quiet, exact = Silenced(limit), request.method is DowntimeMethod.EXACT
    objective = ExactObjective(options, limit) if exact else MomentObjective(options)
    price = partial(_total, options, request.method, quiet)
    if request.search is SearchMethod.ENUMERATE:
        incumbent = Incumbent(objective, price, 0.0, limit)
        unsearched = enumerate_all(objective, incumbent, limit)
    else:
        incumbent = Incumbent(objective, price, request.relative_gap, limit)
        if isinstance(objective, ExactObjective) and not objective.is_convex:
            unsearched = iterative_deepening(objective, incumbent, limit)
        else:
            unsearched = branch_and_cut(objective, incumbent, limit)

    choice, designs = incumbent.choice, options.designs_of(incumbent.choice)
    selection = Selection(request, designs, request.method)
    evaluation = selection.evaluation(selection.downtimes(quiet, curve=request.curves))
    total, error = evaluation.cost.total, evaluation.error_bound or 0.0
    lower_bound = min(incumbent.bound_on_others(), unsearched, total - error)
    # Totals within the boundary tolerance are tied, even at a gap of 0.
    allowed = max(request.relative_gap * abs(total), BOUNDARY_TOLERANCE * gross(evaluation.cost))
    optimal = lower_bound >= total - error - allowed
    switches, rough = single_switches(objective, choice, total, price, limit)
    finished = unsearched >= incumbent.cutoff
    return DesignSelectionOptimum(
        feasible=True,
        selection={c.name: d.name for c, d in zip(request.components, designs, strict=True)},
        evaluation=evaluation,
        exact_total=total if exact else _total(options, DowntimeMethod.EXACT, quiet, choice)[0],
        lower_bound=lower_bound,
        gap=(total - lower_bound) / abs(total) if total else None,
        optimal=optimal,
        switches=switches,
        warnings=list(_warnings(optimal, finished, total - lower_bound, rough)),
    )


def _total(
    options: Options, method: DowntimeMethod, control: Control, choice: Integers
) -> tuple[float, float]:
    """Return the evaluator's total of a choice, and its numerical error."""
    selection = Selection(options.request, options.designs_of(choice), method)
    cost, error = selection.cost(selection.downtimes(control))
    return cost.total, error


def _warnings(optimal: bool, finished: bool, gap: float, rough: int) -> Iterator[str]:
    if not optimal:
        cause = (
            "Another selection costs about the same, and its numerical error is larger"
            if finished
            else "The search ran out of time or memory before its proof was complete"
        )
        yield f"{cause}. No selection is cheaper by more than {gap:.3g}."
    if rough:
        yield f"There was no time to evaluate {rough} of the switches, so theirs are rough figures."


def check_optimize_limits(request: DesignSelectionOptimizeRequest) -> None:
    check_failure_count(
        request, [max(c.designs, key=unit_failure_rate) for c in request.components]
    )
    bits = sum(math.log2(len(component.designs)) for component in request.components)
    if request.search is SearchMethod.ENUMERATE and bits > math.log2(MAX_ENUMERATED):
        raise InputError(
            f"There are 2^{bits:.1f} selections, and enumeration is limited to 2^32; use 'auto'",
            "search",
        )


def optimize_seconds(request: DesignSelectionOptimizeRequest) -> float:
    firsts = [component.designs[0] for component in request.components]
    per_component = sum(len(c.designs) for c in request.components) / len(firsts)
    repeats = 1 + 3 * per_component if request.method is DowntimeMethod.EXACT else 1
    return repeats * selection_seconds(request, firsts, DowntimeMethod.EXACT)
