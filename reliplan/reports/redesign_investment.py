"""Reports on redesign investment."""

from typing import TYPE_CHECKING

from reliplan.belief import Belief
from reliplan.redesign_investment import RedesignInvestmentEvaluation, RedesignInvestmentOptimum
from reliplan.reports.drawing import bars, legend, mark, whole_ticks
from reliplan.reports.report import NEVER, Headline, Plot, Report, Table, quantities
from reliplan.reports.wording import number, percent
from reliplan.schema import Schema

if TYPE_CHECKING:
    from matplotlib.axes import Axes

HEADLINES = {
    RedesignInvestmentEvaluation: Headline("Expected cost", lambda result: result["expected_cost"]),
    RedesignInvestmentOptimum: Headline(
        "Least expected cost",
        lambda result: result["expected_cost"],
        lambda result: _in_words(result["level"]),
    ),
}

_REGIONS = {"No redesign": "#eeeeee", "Partial redesign": "#f3cf85", "Full redesign": "#8fc1e3"}


def _in_words(level: float) -> str:
    if level in (0, 1):
        return "Redesign fully now" if level else "Do not redesign now"
    return f"Make {percent(level)} of a full redesign now"


def _belief(belief: Belief) -> Table:
    rows = ("Expected failure rate", belief.mean), ("Shape", belief.shape), ("Rate", belief.rate)
    return quantities("The belief now", *rows)


def _costs(title: str, costs: dict[str, float]) -> Plot:
    return bars(title, "Expected cost, present value", "", list(costs), {"": list(costs.values())})


def evaluation(request: Schema | None, result: RedesignInvestmentEvaluation) -> Report:
    rest = result.expected_cost - result.redesign_cost
    parts = {"Redesigns": result.redesign_cost, "Repairs and net penalties": rest}
    return Report(
        f"This plan costs {number(result.expected_cost)} in expectation, from now on.",
        f"That is accurate to about {number(result.error_bound, 1)}.",
        [
            quantities("Expected cost", *parts.items(), ("Total", result.expected_cost)),
            _belief(result.belief),
        ],
        [_costs("Where the money goes", parts)],
    )


def optimum(request: Schema | None, result: RedesignInvestmentOptimum) -> Report:
    saving = (
        f", {percent(result.saving)} less than with one redesign now"
        if result.saving and result.saving > 1e-4
        else ""
    )
    error = number(result.error_bound, 1)
    trust = f"The policy is optimal on grids that give its cost to about {error}."
    policy = Table(
        "When a redesign pays, by the expected failure rate",
        ["Period", "Some above", "Full above"],
        [
            [
                rule.period,
                *(NEVER if x is None else x for x in (rule.start_above, rule.full_above)),
            ]
            for rule in result.policy
        ],
    )
    costs = {
        "This policy": result.expected_cost,
        "The best single redesign now": result.one_shot.expected_cost,
        "Never redesign": result.no_redesign_cost,
    }
    return Report(
        f"{_in_words(result.level)}, and decide again each period. The remaining periods then cost"
        f" {number(result.expected_cost)} in expectation{saving}.",
        trust if result.converged else "Refining the grids did not confirm this cost.",
        [policy, _belief(result.belief)],
        [_regions(result), _costs("What deciding period by period is worth", costs)],
    )


def _regions(result: RedesignInvestmentOptimum) -> Plot:
    def draw(axes: "Axes") -> None:
        rules, now = result.policy, result.belief.mean
        known = sorted(x for rule in rules for x in (rule.start_above, rule.full_above) if x)
        # The last periods' thresholds soar, and would flatten the rest.
        top = max(1.2 * min(known[-1], 3 * known[len(known) // 2]) if known else 0, 1.5 * now) or 1
        starts = [top if r.start_above is None else min(r.start_above, top) for r in rules]
        fulls = [top if r.full_above is None else min(r.full_above, top) for r in rules]
        edges = [rule.period - 0.5 for rule in rules] + [rules[-1].period + 0.5]
        levels = [[0.0] * len(rules), starts, fulls, [top] * len(rules)]
        for (label, colour), low, high in zip(_REGIONS.items(), levels, levels[1:], strict=False):
            axes.stairs(high, edges, baseline=low, fill=True, color=colour, label=label)
        mark(axes, rules[0].period, now, "Now")
        axes.set(xlim=(edges[0], edges[-1]), ylim=(0, top))
        whole_ticks(axes)
        legend(axes, 4)

    return Plot("What to do in each period", "Period", "Expected failure rate", draw)


REPORTS = {RedesignInvestmentEvaluation: evaluation, RedesignInvestmentOptimum: optimum}
