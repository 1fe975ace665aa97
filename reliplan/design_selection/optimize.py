"""The cheapest selection, within a budget and a limit on the chance of a penalty."""

from collections.abc import Iterator
from functools import partial

from reliplan.arrays import Integers
from reliplan.control import UNWATCHED, Control, Silenced, TimeLimit
from reliplan.design_selection.catalogue import DesignPricer
from reliplan.design_selection.evaluate import Priced, Selection, gross
from reliplan.design_selection.frontier import MAX_FRONTIER, listed_frontier, named
from reliplan.design_selection.results import DesignSelectionEvaluation, DesignSelectionOptimum
from reliplan.design_selection.search.driver import Found, find_best
from reliplan.design_selection.search.options import Options
from reliplan.design_selection.search.switches import single_switches
from reliplan.design_selection.types import DesignSelectionOptimizeRequest, DowntimeMethod
from reliplan.numerics.tolerances import ACCURACY, BOUNDARY_TOLERANCE, FINEST_DOWNTIME_ACCURACY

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
        return _infeasible(request, optimal=False, doubts=[])
    exact = request.method is DowntimeMethod.EXACT
    best = _Best(options, limit, ACCURACY)
    if exact and best.doubts and best.found.finished and not limit.expired:
        # Only numerical error stands in the way of a proof.
        finer = _Best(options, limit, FINEST_DOWNTIME_ACCURACY)
        best = finer if finer.found.finished else best
    found, choice, doubts = best.found, best.choice, best.doubts
    if best.evaluation is None:
        return _infeasible(request, optimal=not doubts, doubts=doubts)

    total = best.evaluation.cost.total
    frontier = listed_frontier(options, found.members, quiet) if request.frontier else None
    whole = found.finished and not doubts and len(found.members) <= MAX_FRONTIER
    price = partial(_priced, pricer, request.method, quiet)
    switches, rough = single_switches(found.objective, choice, total, price, limit)
    warnings = [*doubts, *_omissions(request, found, rough)]
    if frontier and frontier[0].total_quantile_95 is None:
        warnings.append("Simulating this fleet for the frontier needs a longer time_limit.")
    return DesignSelectionOptimum(
        feasible=True,
        selection=named(request, choice),
        evaluation=best.evaluation,
        exact_total=total if exact else _priced(pricer, DowntimeMethod.EXACT, quiet, choice).total,
        lower_bound=best.lower_bound,
        gap=(total - best.lower_bound) / abs(total) if total else None,
        optimal=not doubts,
        switches=switches,
        warnings=warnings,
        frontier=frontier,
        frontier_proven=whole if request.frontier else None,
    )


class _Best:
    """The best selection that a search finds, with the reasons why it is not proven optimal."""

    def __init__(self, options: Options, limit: TimeLimit, accuracy: float) -> None:
        request, quiet = options.request, Silenced(limit)
        price = partial(_priced, options.pricer, request.method, quiet, accuracy=accuracy)
        found = self.found = find_best(options, price, limit)
        self.choice = found.members[-1].choice if found.members else found.guess
        self.lower_bound = found.lower_bound
        # None if no selection was found within the limit on the risk.
        self.evaluation: DesignSelectionEvaluation | None = None
        if request.max_penalty_probability is not None and not found.members:
            self.doubts = list(self._doubts_of_infeasibility(options))
            return
        selection = Selection(options.pricer, self.choice.tolist(), request.method)
        downtimes = selection.downtimes(quiet, curve=request.curves, accuracy=accuracy)
        self.evaluation, priced = selection.evaluation(downtimes), selection.priced(downtimes)
        self.lower_bound = min(found.lower_bound, priced.total - priced.error)
        self.doubts = list(self._doubts(request, priced, gross(self.evaluation.cost)))

    def _doubts_of_infeasibility(self, options: Options) -> Iterator[str]:
        if not self.found.finished:
            yield f"{_UNFINISHED} A selection may exist that meets max_penalty_probability."
        elif self.lower_bound < options.highest_total():
            yield "A selection misses max_penalty_probability by less than its numerical error."

    def _doubts(
        self, request: DesignSelectionOptimizeRequest, best: Priced, gross_cost: float
    ) -> Iterator[str]:
        # Totals within the boundary tolerance are tied, even at a gap of 0.
        allowed = max(request.relative_gap * abs(best.total), BOUNDARY_TOLERANCE * gross_cost)
        if self.lower_bound < best.total - best.error - allowed:
            rival = "Numerical error leaves it open whether another selection is better."
            cause = rival if self.found.finished else _UNFINISHED
            yield f"{cause} None is cheaper by more than {best.total - self.lower_bound:.3g}."
        most, highest = request.max_penalty_probability, min(best.risk + best.risk_error, 1)
        if most is not None and highest > most * (1 + BOUNDARY_TOLERANCE):
            yield (
                f"The chance of a penalty is {best.risk:.6g}, give or take {best.risk_error:.1g},"
                " so it may just exceed max_penalty_probability."
            )


def _priced(
    pricer: DesignPricer,
    method: DowntimeMethod,
    control: Control,
    choice: Integers,
    accuracy: float = ACCURACY,
) -> Priced:
    selection = Selection(pricer, choice.tolist(), method)
    return selection.priced(selection.downtimes(control, quantiles=False, accuracy=accuracy))


def _infeasible(
    request: DesignSelectionOptimizeRequest, *, optimal: bool, doubts: list[str]
) -> DesignSelectionOptimum:
    return DesignSelectionOptimum(
        feasible=False,
        selection=None,
        evaluation=None,
        exact_total=None,
        lower_bound=None,
        gap=None,
        optimal=optimal,
        switches=[],
        warnings=doubts,
        frontier=[] if request.frontier else None,
        frontier_proven=not doubts if request.frontier else None,
    )


def _omissions(request: DesignSelectionOptimizeRequest, found: Found, rough: int) -> Iterator[str]:
    if rough:
        yield f"There was no time to evaluate {rough} of the switches, so theirs are rough figures."
    if request.frontier and not found.finished:
        yield "The search ended before the frontier was proven, so it may lack better selections."
    if len(found.members) > MAX_FRONTIER:
        yield f"The frontier has {len(found.members):,} selections; {MAX_FRONTIER} are listed."
