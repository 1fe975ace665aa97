"""Reports on failure-mode removal."""

import math
from collections.abc import Sequence

import numpy as np

from reliplan.failure_mode_removal import FailureModeRemovalEvaluation, FailureModeRemovalOptimum
from reliplan.failure_mode_removal.problem import Problem
from reliplan.failure_mode_removal.types import (
    ActionMap,
    FailureModeRemovalEvaluateRequest,
    RemovalCase,
)
from reliplan.predictive.costs import sources_of
from reliplan.reports.contract import quick_curve, settlement_plot
from reliplan.reports.drawing import (
    COLOURS,
    MOST_BARS,
    bars,
    legend,
    legend_label,
    mark,
    whole_ticks,
)
from reliplan.reports.report import NEVER, Axes, Cell, Headline, Plot, Report, Table, quantities
from reliplan.reports.wording import listed, number, percent, shortened

HEADLINES = {
    FailureModeRemovalEvaluation: Headline("Expected cost", lambda result: result["expected_cost"]),
    FailureModeRemovalOptimum: Headline(
        "Least expected cost",
        lambda result: result["expected_cost"],
        lambda result: _in_words(result["remove"], 100),
    ),
}

_ACTION_COLOURS = ("#eeeeee", "#8fc1e3", "#f3cf85", "#8fd0b8")
_MOST_LINES = 6


def _in_words(remove: Sequence[str], most: int = 6) -> str:
    return f"Remove {listed(remove, most)} now" if remove else "Remove no failure mode now"


def _settlement(request: RemovalCase | None, removed: Sequence[str]) -> list[Plot]:
    """Plot the first remaining period after these removals, if the request is known."""
    if request is None:
        return []
    problem = Problem(request)
    shapes, cost = problem.shapes * ~np.isin(problem.names, removed), problem.period_costs[0]
    sources = sources_of(shapes, problem.rates[0], cost.counted)
    return [settlement_plot(cost.period, problem.units, lambda: quick_curve(sources, cost.period))]


def evaluation(
    request: FailureModeRemovalEvaluateRequest | None, result: FailureModeRemovalEvaluation
) -> Report:
    rest = result.expected_cost - result.removal_cost
    parts = ("Removals", result.removal_cost), ("Repairs and net penalties", rest)
    beliefs: list[list[Cell]] = [
        [name, b.mean, b.shape, b.rate] for name, b in result.beliefs.items()
    ]
    ranked = sorted(result.beliefs, key=lambda name: -result.beliefs[name].mean)[:MOST_BARS]
    rates = {"": [result.beliefs[name].mean for name in ranked]}
    return Report(
        f"This plan costs {number(result.expected_cost)} in expectation, from now on.",
        "The cost of a fixed plan has a closed form."
        if result.error_bound is None
        else f"That is accurate to about {number(result.error_bound, 1)}.",
        [
            quantities("Expected cost", *parts, ("Total", result.expected_cost)),
            Table("The beliefs now", ["Mode", "Expected failure rate", "Shape", "Rate"], beliefs),
        ],
        [
            bars("The modes that fail most", "Expected failure rate", "Mode", ranked, rates),
            *_settlement(request, request.plan[0] if request and request.plan else []),
        ],
    )


def _trust(result: FailureModeRemovalOptimum) -> str:
    accuracy = f"accurate to about {number(result.error_bound, 1)}"
    if result.optimal:
        return f"This policy is optimal, and its cost {accuracy}."
    cost = ""
    if result.standard_error:
        cost = (
            f" Its cost is simulated, with a standard error of {number(result.standard_error, 2)}."
        )
    elif result.converged:
        cost = f" Its cost has converged, and is {accuracy}."
    gap = f", {percent(result.gap)} below it" if result.gap else ""
    bound = f"No policy costs less than {number(result.lower_bound)}{gap}."
    return f"This policy is not proven optimal.{cost} {bound}"


def optimum(request: RemovalCase | None, result: FailureModeRemovalOptimum) -> Report:
    limits = {mode.mode: mode.periods[0].remove_above for mode in result.thresholds}
    rows: list[list[Cell]] = [
        [
            name,
            result.beliefs[name].mean,
            NEVER if limit is None else limit,
            name in result.remove,
        ]
        for name, limit in limits.items()
    ]
    columns = ["Mode", "Expected failure rate", "Goes alone above", "Remove now"]
    maps = result.regions or []
    # This period's map, and the first that shows waiting between two removals.
    shown = maps[:1] + [found for found in maps if found.wait_and_see][:1]
    return Report(
        f"{_in_words(result.remove)}, and decide again each period. The remaining periods then cost"
        f" {number(result.expected_cost)} in expectation, against {number(result.no_removal_cost)}"
        " with no removal ever.",
        _trust(result),
        [Table("The modes in this period", columns, rows)],
        [
            *[_thresholds(result)] * bool(limits),
            *(_map(found, result) for found in {found.period: found for found in shown}.values()),
            *_settlement(request, result.remove),
        ],
    )


def _thresholds(result: FailureModeRemovalOptimum) -> Plot:
    def nearness(mode: str, limit: float | None) -> float:
        return 0.0 if limit is None else result.beliefs[mode].mean / limit if limit else math.inf

    ranked = sorted(result.thresholds, key=lambda m: -nearness(m.mode, m.periods[0].remove_above))

    def draw(axes: Axes) -> None:
        for mode, colour in zip(ranked[:_MOST_LINES], COLOURS, strict=False):
            periods = [entry.period for entry in mode.periods]
            limits = np.array([entry.remove_above for entry in mode.periods], dtype=float)
            style = ".-" if len(periods) <= 30 else "-"
            axes.plot(periods, limits, style, color=colour, label=legend_label(mode.mode, 26))
            axes.plot(periods[0], result.beliefs[mode.mode].mean, "*", color=colour, markersize=11)
        axes.plot([], [], "*", color="black", markersize=11, label="Its expected rate now")
        if axes.dataLim.y1 > 20 * axes.dataLim.y0 > 0:
            axes.set_yscale("log")
        whole_ticks(axes)
        legend(axes)

    some = f": the {_MOST_LINES} nearest of {len(ranked)}" if len(ranked) > _MOST_LINES else ""
    title = f"The rate above which removing a mode pays, if no other is left{some}"
    return Plot(title, "Period", "Expected failure rate", draw, height=3.8)


def _map(found: ActionMap, result: FailureModeRemovalOptimum) -> Plot:
    first, second = shortened(found.first_mode, 22), shortened(found.second_mode, 22)

    def draw(axes: Axes) -> None:
        from matplotlib.colors import ListedColormap

        actions = np.reshape(found.actions, (len(found.first_rates), -1)).T
        colours = ListedColormap(_ACTION_COLOURS)
        grid = found.first_rates, found.second_rates
        axes.pcolormesh(*grid, actions, cmap=colours, vmin=0, vmax=3, rasterized=True)
        labels = "Wait and see", f"Remove {first}", f"Remove {second}", "Remove both"
        for label, colour in zip(labels, _ACTION_COLOURS, strict=True):
            axes.plot([], [], "s", color=colour, markersize=10, label=label)
        if result.regions and found is result.regions[0]:
            x, y = (result.beliefs[mode].mean for mode in (found.first_mode, found.second_mode))
            mark(axes, x, y, "Now")
        legend(axes)

    return Plot(
        f"What to do in period {found.period}",
        f"Expected rate of {first}",
        f"Expected rate of {second}",
        draw,
        4.6,
    )


REPORTS = {FailureModeRemovalEvaluation: evaluation, FailureModeRemovalOptimum: optimum}
