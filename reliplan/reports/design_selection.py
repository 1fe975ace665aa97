"""Reports on design selection."""

from typing import TYPE_CHECKING, Any

from reliplan.contract import Period, PeriodResult
from reliplan.design_selection import (
    MODEL,
    DesignSelectionEvaluateRequest,
    DesignSelectionEvaluation,
    DesignSelectionOptimizeRequest,
    DesignSelectionOptimum,
    evaluate,
)
from reliplan.design_selection.types import Catalogue
from reliplan.reports.contract import cost_plot, cost_table, penalty_risk, period_table, riskiest
from reliplan.reports.drawing import COLOURS, MOST_BARS, bars, legend
from reliplan.reports.report import Headline, Plot, Report, Table, quantities
from reliplan.reports.wording import counted, listed, number, percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A curve that the result lacks is computed for the report, unless that takes longer than this.
_CURVE_SECONDS = 3


def _selection_in_words(result: Any) -> str:
    chosen = result["selection"]
    return "; ".join(f"{name}: {design}" for name, design in chosen.items()) if chosen else "none"


HEADLINES = {
    DesignSelectionEvaluation: Headline(
        "Expected total cost", lambda result: result["cost"]["total"]
    ),
    DesignSelectionOptimum: Headline(
        "Least expected total cost",
        lambda result: result["evaluation"] and result["evaluation"]["cost"]["total"],
        _selection_in_words,
    ),
}


def evaluation(request: Catalogue | None, result: DesignSelectionEvaluation) -> Report:
    cost = f"These designs cost {number(result.cost.total)} over the contract, in expectation."
    return Report(
        f"{cost} {penalty_risk(result.periods)}",
        _accuracy(result),
        [_components(result), cost_table(result.cost), period_table(result.periods)],
        [cost_plot(result.cost), _distribution(request, result), _drivers(result)],
    )


def optimum(
    request: DesignSelectionOptimizeRequest | None, result: DesignSelectionOptimum
) -> Report:
    if result.evaluation is None or result.selection is None:
        if request is None:
            nothing = quantities("Acquisition", ("Budget", None), ("Cheapest selection", None))
            trust = "That is certain: even the cheapest designs together cost more."
            return Report("No selection fits the budget.", trust, [nothing])
        least = sum(min(d.acquisition_cost for d in c.designs) for c in request.components)
        budget = request.acquisition_budget
        return Report(
            f"No selection fits the budget of {number(budget)}.",
            f"That is certain: the cheapest designs together cost {number(least)}.",
            [quantities("Acquisition", ("Budget", budget), ("Cheapest selection", least))],
        )
    found, base = result.evaluation, evaluation(request, result.evaluation)
    picks = [f"{design} for {name}" for name, design in result.selection.items()]
    choice = (
        listed(picks) if len(picks) <= 5 else f"the {counted(len(picks), 'design')} listed below"
    )
    proof = (
        "This is proven optimal" if result.optimal else "This is the best found, not proven optimal"
    )
    gap = "" if result.gap is None or result.gap < 1e-9 else f", {percent(result.gap)} below it"
    exact = (
        ""
        if found.method == "exact"
        else f" By the exact method it costs {number(result.exact_total)}."
    )
    switches = Table(
        "The cheapest changes of one design",
        ["Component", "Other design", "Added cost", "Within the budget"],
        [[s.component, s.design, s.added_cost, s.within_budget] for s in result.switches[:15]],
    )
    return Report(
        f"Choose {choice}, at an expected cost of {number(found.cost.total)} over the contract."
        f" {penalty_risk(found.periods)}",
        f"{proof}: no selection costs less than {number(result.lower_bound)}{gap}."
        f" {base.trust}{exact}",
        [*base.tables, switches],
        base.plots,
        [*result.warnings, *found.warnings],
    )


def _accuracy(result: DesignSelectionEvaluation) -> str:
    if result.error_bound is None:
        return f"The {result.method} method approximates the downtime, with no bound on its error."
    return f"The total is exact to within {number(result.error_bound, 1)}."


def _components(result: DesignSelectionEvaluation) -> Table:
    columns = ["Component", "Design", "Acquisition cost", "Repair cost"]
    return Table(
        "The designs",
        [*columns, "Share of mean downtime", "Share of its variance"],
        [
            [
                c.name,
                c.design,
                c.acquisition_cost,
                c.repair_cost,
                c.downtime_mean_share,
                c.downtime_variance_share,
            ]
            for c in result.components
        ],
    )


def _drivers(result: DesignSelectionEvaluation) -> Plot:
    ranked = sorted(
        result.components, key=lambda c: -c.downtime_mean_share - c.downtime_variance_share
    )
    shown = ranked[:MOST_BARS]
    series = {
        "Of the mean": [100 * c.downtime_mean_share for c in shown],
        "Of the variance": [100 * c.downtime_variance_share for c in shown],
    }
    some = f": the first {len(shown)} of {len(ranked):,}" if len(ranked) > len(shown) else ""
    title = f"The components that drive the downtime{some}"
    return bars(title, "Share of the downtime (%)", "Component", [c.name for c in shown], series)


def _with_curve(request: Catalogue | None, result: DesignSelectionEvaluation) -> PeriodResult:
    """Return the riskiest period, with its downtime curve if that can be had quickly."""
    period = riskiest(result.periods)
    if period.downtime_curve or request is None:
        return period
    alone = Period(
        length=request.contract.schedule()[period.period - 1].length,
        downtime_threshold=period.downtime_threshold,
        penalty_rate=0,
    )
    again = DesignSelectionEvaluateRequest(
        contract=request.contract.model_copy(update={"periods": [alone]}),
        fleet_size=request.fleet_size,
        components=request.components,
        method=request.method,
        selection={share.name: share.design for share in result.components},
        curves=True,
    )
    if MODEL.evaluate.seconds(again) > _CURVE_SECONDS:
        return period
    return period.model_copy(update={"downtime_curve": evaluate(again).periods[0].downtime_curve})


def _distribution(request: Catalogue | None, result: DesignSelectionEvaluation) -> Plot:
    def draw(axes: "Axes") -> None:
        period = _with_curve(request, result)
        points = [(p.downtime, p.probability) for p in period.downtime_curve or ()]
        points = points or [(q.value, q.probability) for q in period.downtime_quantiles]
        style, label = ("-", "Downtime") if period.downtime_curve else ("o:", "Its quantiles")
        axes.plot(*zip(*points, strict=True), style, label=label)
        threshold, chance = period.downtime_threshold, percent(period.penalty_probability)
        label = f"Threshold {number(threshold)}: exceeded with chance {chance}"
        if threshold <= 3 * points[-1][0] or not points[-1][0]:
            axes.axvline(threshold, color=COLOURS[1], linestyle="--", label=label)
        else:
            axes.plot([], [], " ", label=f"{label}, far to the right")
        axes.set_ylim(0, 1.03)
        legend(axes)

    which = f" in period {riskiest(result.periods).period}" if len(result.periods) > 1 else ""
    return Plot(f"The downtime's distribution{which}", "Downtime", "Chance of at most this", draw)


REPORTS = {DesignSelectionEvaluation: evaluation, DesignSelectionOptimum: optimum}
