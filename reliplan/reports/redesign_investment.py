"""Reports on redesign investment."""

import math
from functools import partial

import numpy as np

from reliplan.belief import Belief
from reliplan.predictive.costs import sources_of
from reliplan.redesign_investment import RedesignInvestmentEvaluation, RedesignInvestmentOptimum
from reliplan.redesign_investment.problem import Problem
from reliplan.redesign_investment.types import (
    RedesignCase,
    RedesignExtent,
    RedesignInvestmentEvaluateRequest,
    RedesignPeriodPolicy,
)
from reliplan.reports.contract import quick_curve, settlement_plot
from reliplan.reports.drawing import bars, legend, mark, whole_ticks
from reliplan.reports.report import NEVER, Axes, Cell, Headline, Plot, Report, Table, quantities
from reliplan.reports.wording import number, percent

HEADLINES = {
    RedesignInvestmentEvaluation: Headline("Expected cost", lambda result: result["expected_cost"]),
    RedesignInvestmentOptimum: Headline(
        "Least expected cost",
        lambda result: result["expected_cost"],
        lambda result: _in_words(result["level"]),
    ),
}

_REGIONS = {
    RedesignExtent.NONE: ("No redesign", "#eeeeee"),
    RedesignExtent.PARTIAL: ("Partial redesign", "#f3cf85"),
    RedesignExtent.FULL: ("Full redesign", "#8fc1e3"),
}


def _in_words(level: float) -> str:
    if level in (0, 1):
        return "Redesign fully now" if level else "Do not redesign now"
    return f"Make {percent(level)} of a full redesign now"


def _belief(belief: Belief) -> Table:
    rows = ("Expected failure rate", belief.mean), ("Shape", belief.shape), ("Rate", belief.rate)
    return quantities("The belief now", *rows)


def _costs(title: str, costs: dict[str, float]) -> Plot:
    return bars(title, "Expected cost, present value", "", list(costs), {"": list(costs.values())})


def _settlement(request: RedesignCase | None, level: float) -> list[Plot]:
    """Plot the first remaining period after this redesign, if the request is known."""
    if request is None:
        return []
    problem = Problem(request)
    stage = problem.stages[0]
    shapes = problem.effect(stage.rate).after(np.array([problem.shape]), level)
    sources = sources_of(shapes, np.array([stage.rate]), np.array([stage.downtime]))
    curve = partial(quick_curve, sources, stage.period)
    return [settlement_plot(stage.period, problem.units, curve)]


def evaluation(
    request: RedesignInvestmentEvaluateRequest | None, result: RedesignInvestmentEvaluation
) -> Report:
    level = request.plan[0] if request and request.plan else 0.0
    rest = result.expected_cost - result.redesign_cost
    parts = {"Redesigns": result.redesign_cost, "Repairs and net penalties": rest}
    return Report(
        f"This plan costs {number(result.expected_cost)} in expectation, from now on.",
        f"That is accurate to about {number(result.error_bound, 1)}.",
        [
            quantities("Expected cost", *parts.items(), ("Total", result.expected_cost)),
            _belief(result.belief),
        ],
        [_costs("Where the money goes", parts), *_settlement(request, level)],
    )


def optimum(request: RedesignCase | None, result: RedesignInvestmentOptimum) -> Report:
    saving = (
        f", {percent(result.saving)} less than with one redesign now"
        if result.saving and result.saving > 1e-4
        else ""
    )
    error = number(result.error_bound, 1)
    trust = f"The policy is optimal on grids that give its cost to about {error}."
    costs = {
        "This policy": result.expected_cost,
        "The best single redesign now": result.one_shot.expected_cost,
        "Never redesign": result.no_redesign_cost,
    }
    return Report(
        f"{_in_words(result.level)}, and decide again each period. The remaining periods then cost"
        f" {number(result.expected_cost)} in expectation{saving}.",
        trust if result.converged else "Refining the grids did not confirm this cost.",
        [_policy(result.policy), _belief(result.belief)],
        [
            _regions(result),
            _costs("What deciding period by period is worth", costs),
            *_settlement(request, result.level),
        ],
    )


def _ranges(rule: RedesignPeriodPolicy) -> list[tuple[float, float, RedesignExtent]]:
    """Return the rule's ranges with both ends. Results of release 0.1.0 have only thresholds."""
    starts = [(part.above, part.redesign) for part in rule.ranges or []]
    if not starts:
        pairs = zip((0.0, rule.start_above, rule.full_above), _REGIONS, strict=True)
        starts = [(low, extent) for low, extent in pairs if low is not None]
    ends = [*(low for low, _ in starts[1:]), math.inf]
    return [(low, high, extent) for (low, extent), high in zip(starts, ends, strict=True)]


def _policy(rules: list[RedesignPeriodPolicy]) -> Table:
    title = "When a redesign pays, by the expected failure rate"
    orders = [[list(_REGIONS).index(extent) for *_, extent in _ranges(rule)] for rule in rules]
    rows: list[list[Cell]]
    if all(order == sorted(order) for order in orders):
        rows = [
            [rule.period, *(NEVER if x is None else x for x in (rule.start_above, rule.full_above))]
            for rule in rules
        ]
        return Table(title, ["Period", "Some above", "Full above"], rows)
    rows = [
        [rule.period, low, _REGIONS[extent][0]]
        for rule in rules
        for low, _, extent in _ranges(rule)
    ]
    return Table(title, ["Period", "Above", "What to do"], rows)


def _regions(result: RedesignInvestmentOptimum) -> Plot:
    def draw(axes: Axes) -> None:
        from matplotlib.collections import PolyCollection

        rules, now = result.policy, result.belief.mean
        ranges = [(rule.period, *part) for rule in rules for part in _ranges(rule)]
        known = sorted(low for _, low, _, _ in ranges if low)
        # The last periods' thresholds soar, and would flatten the rest.
        top = max(1.2 * min(known[-1], 3 * known[len(known) // 2]) if known else 0, 1.5 * now) or 1
        shown = [(x, low, min(high, top), found) for x, low, high, found in ranges if low < top]
        for extent, (label, colour) in _REGIONS.items():
            boxes = [
                [(x - 0.5, low), (x + 0.5, low), (x + 0.5, high), (x - 0.5, high)]
                for x, low, high, found in shown
                if found is extent
            ]
            axes.add_collection(PolyCollection(boxes, color=colour, linewidth=0.3, label=label))
        mark(axes, rules[0].period, now, "Now")
        axes.set(xlim=(rules[0].period - 0.5, rules[-1].period + 0.5), ylim=(0, top))
        whole_ticks(axes)
        legend(axes, 4)

    return Plot("What to do in each period", "Period", "Expected failure rate", draw)


REPORTS = {RedesignInvestmentEvaluation: evaluation, RedesignInvestmentOptimum: optimum}
