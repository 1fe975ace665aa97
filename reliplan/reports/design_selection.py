"""Reports on design selection."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from reliplan.control import UNWATCHED
from reliplan.design_selection import (
    DesignSelectionEvaluation,
    DesignSelectionOptimizeRequest,
    DesignSelectionOptimum,
)
from reliplan.design_selection.catalogue import DesignPricer
from reliplan.design_selection.components import positions
from reliplan.design_selection.evaluate import Selection
from reliplan.design_selection.run_time import selection_seconds
from reliplan.design_selection.types import Catalogue
from reliplan.reports.contract import (
    Curve,
    cost_plot,
    cost_table,
    penalty_risk,
    period_table,
    riskiest,
    settlement_plot,
)
from reliplan.reports.drawing import COLOURS, MOST_BARS, bars, legend, mark, whole_ticks
from reliplan.reports.report import (
    Axes,
    Cell,
    Headline,
    Plot,
    Report,
    Table,
    field_table,
    quantities,
)
from reliplan.reports.wording import counted, listed, number, percent

# A curve that the result lacks is computed for the report, unless an evaluation takes longer.
_CURVE_SECONDS = 5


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
    curve = cache(partial(_curve, request, result))
    plots = [cost_plot(result.cost), _distribution(result, curve), _drivers(result)]
    if request:
        period = request.contract.schedule()[riskiest(result.periods).period - 1]
        plots.append(settlement_plot(period, request.contract.units, curve))
    if len({round(period.penalty_probability, 3) for period in result.periods}) > 1:
        plots.append(_risk_by_period(result))
    tables = [_components(result), cost_table(result.cost), period_table(result.periods)]
    return Report(
        f"These designs cost {number(result.cost.total)} {_span(result)}, in expectation."
        f" {penalty_risk(result.periods)}{_fee(result)}",
        _accuracy(result),
        [*tables, *_beliefs(result)],
        plots,
    )


def _span(result: DesignSelectionEvaluation) -> str:
    return "over the contract" if result.beliefs is None else "over the rest of the contract"


def _fee(result: DesignSelectionEvaluation) -> str:
    if result.break_even_fee is None:
        return ""
    time = result.units.time if result.units else "unit of time"
    return f" A fee of {number(result.break_even_fee)} per system and {time} breaks even."


def optimum(
    request: DesignSelectionOptimizeRequest | None, result: DesignSelectionOptimum
) -> Report:
    if result.evaluation is None or result.selection is None:
        return _infeasible(request, result)
    found, base = result.evaluation, evaluation(request, result.evaluation)
    proof = (
        "This is proven optimal" if result.optimal else "This is the best found, not proven optimal"
    )
    gap = "" if result.gap is None or result.gap < 1e-9 else f", {percent(result.gap)} below it"
    exact = (
        ""
        if found.method == "exact"
        else f" By the exact method it costs {number(result.exact_total)}."
    )
    tables, plots, limited = [*base.tables, _switches(result)], list(base.plots), ""
    if request and (most := request.max_penalty_probability) is not None:
        limited = f" with a chance of a penalty of at most {percent(most)}"
    if result.frontier:
        tables.append(_frontier_table(result))
        plots.append(_frontier_plot(result))
    return Report(
        f"{_decision(request, result.selection)}, at an expected cost of {number(found.cost.total)}"
        f" {_span(found)}. {penalty_risk(found.periods)}{_fee(found)}",
        f"{proof}: no selection{limited} costs less than {number(result.lower_bound)}{gap}."
        f" {base.trust}{exact}",
        tables,
        plots,
        found.warnings,
    )


def _decision(request: Catalogue | None, selection: dict[str, str]) -> str:
    if request and request.history:
        installed = request.history.installed
        changes = [f"{c} with {d}" for c, d in selection.items() if installed.get(c, d) != d]
        return f"Retrofit {listed(changes, 5)}" if changes else "Keep the installed designs"
    picks = [f"{design} for {name}" for name, design in selection.items()]
    many = f"the {counted(len(picks), 'design')} listed below"
    return f"Choose {listed(picks) if len(picks) <= 5 else many}"


def _infeasible(
    request: DesignSelectionOptimizeRequest | None, result: DesignSelectionOptimum
) -> Report:
    budget, least = request.acquisition_budget if request else None, None
    if request:
        pricer = DesignPricer(request, UNWATCHED)
        designs = enumerate(len(component.designs) for component in request.components)
        least = sum(min(pricer.acquisition(i, j) for j in range(count)) for i, count in designs)
    rows: list[tuple[str, Cell]] = [("Budget", budget), ("Cheapest selection", least)]
    # Where the budget alone rules everything out, `optimal` is false and there are no warnings.
    if result.optimal or result.warnings:
        most = request.max_penalty_probability if request else None
        limit = "within the limit" if most is None else f"at or below {percent(most)}"
        return Report(
            f"No selection {'keeps' if result.optimal else 'was found that keeps'} the chance of a"
            f" penalty {limit}{'' if budget is None else ' within the budget'}.",
            "That is proven." if result.optimal else "It is not proven that none does.",
            [quantities("The limits", ("Chance of a penalty", most), *rows)],
        )
    if request is None:
        trust = "That is certain: even the cheapest designs together cost more."
        return Report("No selection fits the budget.", trust, [quantities("Acquisition", *rows)])
    return Report(
        f"No selection fits the budget of {number(budget)}.",
        f"That is certain: the cheapest designs together cost {number(least)}.",
        [quantities("Acquisition", *rows)],
    )


def _switches(result: DesignSelectionOptimum) -> Table:
    columns = ["Component", "Other design", "Added cost", "Within the budget"]
    columns += ["Within the risk limit"] * any(
        s.within_risk_limit is not None for s in result.switches
    )
    rows = [list(dict(switch).values())[: len(columns)] for switch in result.switches[:15]]
    return Table("The cheapest changes of one design", columns, rows)


def _frontier_table(result: DesignSelectionOptimum) -> Table:
    rows: list[list[Cell]] = []
    for point in result.frontier or ():
        changes = [
            f"{c}: {d}" for c, d in point.selection.items() if d != (result.selection or {})[c]
        ]
        figures = point.total, point.total_quantile_95, point.acquisition_cost
        rows.append([point.penalty_probability, *figures, "; ".join(changes) or "none"])
    columns = ["Chance of a penalty", "Expected total", "95% quantile of the total", "Acquisition"]
    title = "The frontier of cost against risk" + (
        "" if result.frontier_proven else ", not proven whole"
    )
    return Table(title, [*columns, "Changes from the cheapest"], rows)


def _frontier_plot(result: DesignSelectionOptimum) -> Plot:
    def draw(axes: Axes) -> None:
        points = result.frontier or []
        chances = [100 * point.penalty_probability for point in points]
        axes.plot(chances, [p.total for p in points], "o-", markersize=3, label="Expected total")
        quantiles = [point.total_quantile_95 for point in points]
        if None not in quantiles:
            axes.plot(chances, np.array(quantiles), "o:", markersize=3, label="Its 95% quantile")
        mark(axes, chances[0], points[0].total, "The cheapest")
        legend(axes)

    return Plot(
        "What less risk costs", "Chance of a penalty in the worst period (%)", "Total cost", draw
    )


def _beliefs(result: DesignSelectionEvaluation) -> list[Table]:
    columns = ["Component", "Mode", "Failures", "Exposure", "Rate before", "Its sd before"]
    rows = [list(dict(belief).values()) for belief in result.beliefs or ()]
    title = "What the failures so far say of the rates"
    return [Table(title, [*columns, "Rate now", "Its sd now"], rows)] if rows else []


def _risk_by_period(result: DesignSelectionEvaluation) -> Plot:
    def draw(axes: Axes) -> None:
        edges = [result.periods[0].period - 0.5, *(p.period + 0.5 for p in result.periods)]
        axes.stairs([100 * p.penalty_probability for p in result.periods], edges, fill=True)
        whole_ticks(axes)

    return Plot("The chance of a penalty in each period", "Period", "Chance (%)", draw, 2.4)


def _accuracy(result: DesignSelectionEvaluation) -> str:
    if result.error_bound is None:
        return f"The {result.method} method approximates the downtime, with no bound on its error."
    return f"The total's numerical error is put at {number(result.error_bound, 1)} or less."


def _components(result: DesignSelectionEvaluation) -> Table:
    return field_table(
        "The designs",
        result.components,
        name="Component",
        design="Design",
        acquisition_cost="Acquisition cost",
        repair_cost="Repair cost",
        downtime_mean_share="Share of mean downtime",
        downtime_variance_share="Share of its variance",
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


def _curve(request: Catalogue | None, result: DesignSelectionEvaluation) -> Curve | None:
    """Return the distribution function in the riskiest period, if it can be had quickly."""
    period = riskiest(result.periods)
    if period.downtime_curve or request is None:
        return [(p.downtime, p.probability) for p in period.downtime_curve or ()] or None
    choice = positions(request.components, {c.name: c.design for c in result.components})
    if selection_seconds(request, choice, request.method) > _CURVE_SECONDS:
        return None
    selection = Selection(DesignPricer(request, UNWATCHED), choice, request.method)
    numbers = [[each.number for each in group.periods] for group in selection.groups]
    group = next(index for index, each in enumerate(numbers) if period.period in each)
    return selection.downtime(group, UNWATCHED, curve=True).curve


def _distribution(result: DesignSelectionEvaluation, curve: Callable[[], Curve | None]) -> Plot:
    def draw(axes: Axes) -> None:
        period, points = riskiest(result.periods), curve()
        points = points or [(q.value, q.probability) for q in period.downtime_quantiles]
        style, label = ("-", "Downtime") if curve() else ("o:", "Its quantiles")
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
