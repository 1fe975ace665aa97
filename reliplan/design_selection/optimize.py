"""The cheapest selection, within a budget and a limit on the chance of a penalty."""

from collections.abc import Iterator
from functools import partial

from reliplan.arrays import Integers
from reliplan.control import UNWATCHED, Control, Silenced, TimeLimit
from reliplan.design_selection.catalogue import DesignPricer
from reliplan.design_selection.evaluate import Priced, Selection, gross
from reliplan.design_selection.frontier import MAX_FRONTIER, listed_frontier, named
from reliplan.design_selection.results import DesignSelectionOptimum
from reliplan.design_selection.search import Found, Options, find_best, single_switches
from reliplan.design_selection.types import DesignSelectionOptimizeRequest, DowntimeMethod
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE

_UNFINISHED = "The search ran out of time or memory before its proof was complete."


def optimize(
    request: DesignSelectionOptimizeRequest, control: Control = UNWATCHED
) -> DesignSelectionOptimum:
    """The selection of designs with the least expected cost, with a proof.

    The result carries a lower bound on the cost of every selection within the limits, and says
    what each single change of design would add. With a history, it says which retrofits pay now.
    """
    limit = TimeLimit(request.time_limit, control)
    quiet = Silenced(limit)
    limit.report(0.0, "Preparing the designs")
    pricer = DesignPricer(request, quiet)
    options = Options(request, pricer)
    if not options.affordable(options.allowed).any():
        return _infeasible(request, None)
    price = partial(_priced, pricer, request.method, quiet)
    found = find_best(options, price, limit)
    most = request.max_penalty_probability
    if most is not None and not found.members:
        return _infeasible(request, found)

    choice = found.members[-1].choice if found.members else found.guess
    selection = Selection(pricer, choice.tolist(), request.method)
    downtimes = selection.downtimes(quiet, curve=request.curves)
    evaluation, priced = selection.evaluation(downtimes), selection.priced(downtimes)
    total, error = priced.total, priced.error
    lower_bound = min(found.lower_bound, total - error)
    # Totals within the boundary tolerance are tied, even at a gap of 0.
    allowed = max(request.relative_gap * abs(total), BOUNDARY_TOLERANCE * gross(evaluation.cost))
    doubts = list(_doubts(found, priced, most, closed=lower_bound >= total - error - allowed))
    frontier = listed_frontier(pricer, found.members, quiet) if request.frontier else None
    switches, rough = single_switches(found.objective, choice, total, price, limit)
    exact = request.method is DowntimeMethod.EXACT
    return DesignSelectionOptimum(
        feasible=True,
        selection=named(request, choice),
        evaluation=evaluation,
        exact_total=total if exact else _priced(pricer, DowntimeMethod.EXACT, quiet, choice).total,
        lower_bound=lower_bound,
        gap=(total - lower_bound) / abs(total) if total else None,
        optimal=not doubts,
        switches=switches,
        warnings=[*doubts, *_omissions(request, found, rough)],
        frontier=frontier,
        frontier_proven=found.finished and len(found.members) <= MAX_FRONTIER
        if request.frontier
        else None,
    )


def _priced(
    pricer: DesignPricer, method: DowntimeMethod, control: Control, choice: Integers
) -> Priced:
    selection = Selection(pricer, choice.tolist(), method)
    return selection.priced(selection.downtimes(control, quantiles=False))


def _infeasible(
    request: DesignSelectionOptimizeRequest, found: Found | None
) -> DesignSelectionOptimum:
    """Without `found`, no selection fits the budget; with it, none was found within the risk."""
    warnings = []
    if found and not found.finished:
        warnings = [f"{_UNFINISHED} A selection may exist that meets max_penalty_probability."]
    elif found and found.lower_bound < found.objective.options.highest_total():
        warnings = ["A selection misses max_penalty_probability by less than its numerical error."]
    return DesignSelectionOptimum(
        feasible=False,
        selection=None,
        evaluation=None,
        exact_total=None,
        lower_bound=None,
        gap=None,
        optimal=found is not None and not warnings,
        switches=[],
        warnings=warnings,
        frontier=[] if request.frontier else None,
        frontier_proven=not warnings if request.frontier else None,
    )


def _doubts(found: Found, best: Priced, most: float | None, *, closed: bool) -> Iterator[str]:
    """Yield each reason why the best selection is not proven optimal."""
    if not closed:
        rival = "Numerical error leaves it open whether another selection is better."
        gap = best.total - found.lower_bound
        yield f"{rival if found.finished else _UNFINISHED} None is cheaper by more than {gap:.3g}."
    if most is not None and min(best.risk + best.risk_error, 1) > most * (1 + BOUNDARY_TOLERANCE):
        yield (
            f"The chance of a penalty is {best.risk:.6g}, give or take {best.risk_error:.1g}, so"
            " it may just exceed max_penalty_probability."
        )


def _omissions(request: DesignSelectionOptimizeRequest, found: Found, rough: int) -> Iterator[str]:
    if rough:
        yield f"There was no time to evaluate {rough} of the switches, so theirs are rough figures."
    if request.frontier and not found.finished:
        yield "The search ended before the frontier was proven, so it may lack better selections."
    if len(found.members) > MAX_FRONTIER:
        yield f"The frontier has {len(found.members):,} selections; {MAX_FRONTIER} are listed."
