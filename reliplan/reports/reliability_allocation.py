"""Reports on reliability allocation."""

from dataclasses import replace

from reliplan.reliability_allocation import (
    ReliabilityAllocationEvaluation,
    ReliabilityAllocationOptimizeRequest,
    ReliabilityAllocationOptimum,
)
from reliplan.reliability_allocation.components import ComponentRepairs
from reliplan.reliability_allocation.division import with_threshold
from reliplan.reliability_allocation.types import Fleet
from reliplan.reports.contract import (
    Curve,
    cost_plot,
    cost_table,
    period_table,
    quick_curve,
    riskiest,
    settlement_plot,
)
from reliplan.reports.drawing import legend, name_rows, rows_height, whole_ticks
from reliplan.reports.report import Axes, Headline, Plot, Report, field_table
from reliplan.reports.wording import counted, listed, number, percent

_MOST_RANGES = 40

HEADLINES = {
    ReliabilityAllocationEvaluation: Headline(
        "Expected total cost", lambda result: result["cost"]["total"]
    ),
    ReliabilityAllocationOptimum: Headline(
        "Least expected total cost", lambda r: r["evaluation"]["cost"]["total"]
    ),
}


def _outcome(result: ReliabilityAllocationEvaluation) -> str:
    return (
        f"The fleet costs {number(result.cost.total)} in expectation, and the measured downtime"
        f" stays within every threshold with chance {percent(result.service_level)}."
    )


def evaluation(request: Fleet | None, result: ReliabilityAllocationEvaluation) -> Report:
    rates = field_table(
        "The failure rates",
        result.components,
        name="Component",
        failure_rate="Failure rate",
        min_rate="Lowest",
        max_rate="Highest",
        unit_cost="Unit cost",
        production_cost="Production",
        design_cost="Design",
        repair_cost="Repair",
        downtime_mean_share="Share of downtime",
    )
    return Report(
        _outcome(result),
        f"The total is accurate to about {number(result.error_bound, 1)}.",
        [rates, cost_table(result.cost), period_table(result.periods)],
        [
            _ranges(result),
            cost_plot(result.cost),
            *([_settlement(request, result)] if request else []),
        ],
    )


def optimum(
    request: ReliabilityAllocationOptimizeRequest | None, result: ReliabilityAllocationOptimum
) -> Report:
    base, steps = evaluation(request, result.evaluation), []
    search = "For these rates, no other division of the threshold costs less."
    # Without the request, a search for rates shows in its starts; a division leaves no trace.
    decide = request.decide if request else "both" if result.starts else "thresholds"
    if decide != "thresholds":
        rates = [f"{number(rate, 3)} for {name}" for name, rate in result.failure_rates.items()]
        steps.append(f"aim at failure rates of {listed(rates, 4)}")
        search = (
            f"This is the best of {counted(result.starts, 'local search')}, not a proven optimum."
        )
    if decide != "rates":
        shares = [number(threshold) for threshold in result.downtime_thresholds]
        steps.append(f"divide the downtime threshold into {listed(shares)}")
    decision = ", and ".join(steps)
    return replace(
        base,
        conclusion=f"{decision[0].upper()}{decision[1:]}. {base.conclusion}",
        trust=f"{search if result.converged else 'The search did not converge.'} {base.trust}",
        plots=[*base.plots, *[_division(result.evaluation)] * (decide != "rates")],
        warnings=result.evaluation.warnings,
    )


def _settlement(request: Fleet, result: ReliabilityAllocationEvaluation) -> Plot:
    found = riskiest(result.periods)
    period = request.contract.schedule()[found.period - 1]
    if found.downtime_threshold != period.threshold:
        period = with_threshold(period, found.downtime_threshold)

    def curve() -> Curve | None:
        if found.downtime_curve:
            return [(point.downtime, point.probability) for point in found.downtime_curve]
        rates = request.rates_in_order({c.name: c.failure_rate for c in result.components})
        repairs = ComponentRepairs(request)
        return quick_curve(repairs.sources(repairs.pooled(rates)), period)

    return settlement_plot(period, request.contract.units, curve)


def _ranges(result: ReliabilityAllocationEvaluation) -> Plot:
    shown, title = result.components, "Each rate within its range"
    if len(shown) > _MOST_RANGES:
        title += f": the {_MOST_RANGES} of {len(shown):,} components with the most downtime"
        shown = sorted(shown, key=lambda c: -c.downtime_mean_share)[:_MOST_RANGES]

    def draw(axes: Axes) -> None:
        rows = range(len(shown))
        lows, highs = [c.min_rate for c in shown], [c.max_rate for c in shown]
        axes.hlines(rows, lows, highs, color="#c4d8e6", linewidth=6, label="Allowed range")
        axes.plot([c.failure_rate for c in shown], rows, "o", label="Rate")
        if max(highs) > 50 * min(lows) > 0:
            axes.set_xscale("log")
        name_rows(axes, [c.name for c in shown])
        legend(axes)

    return Plot(title, "Failure rate", "Component", draw, rows_height(len(shown) + 1, 0.2))


def _division(result: ReliabilityAllocationEvaluation) -> Plot:
    def draw(axes: Axes) -> None:
        edges = [number + 0.5 for number in range(len(result.periods) + 1)]
        thresholds = [period.downtime_threshold for period in result.periods]
        axes.stairs(thresholds, edges, fill=True, color="#c4d8e6", label="Threshold")
        means = [period.downtime_mean for period in result.periods]
        axes.stairs(means, edges, baseline=None, linewidth=2, label="Expected downtime")
        whole_ticks(axes)
        legend(axes)

    return Plot("The division of the threshold", "Period", "Downtime", draw)


REPORTS = {ReliabilityAllocationEvaluation: evaluation, ReliabilityAllocationOptimum: optimum}
