"""Reports on spare replacement."""

from typing import Any

from reliplan.reports.drawing import COLOURS, bars, legend, line, mark
from reliplan.reports.report import Axes, Headline, Plot, Report, Table, quantities
from reliplan.reports.wording import number, percent
from reliplan.schema import Schema
from reliplan.spare_replacement import (
    SpareReplacementEvaluateRequest,
    SpareReplacementEvaluation,
    SpareReplacementOptimum,
)
from reliplan.spare_replacement.types import FailureSwitchingOptimum, PreventiveSwitchingOptimum

Strategy = FailureSwitchingOptimum | PreventiveSwitchingOptimum

_QUANTITIES = (
    "cost_rate",
    "cycle_length",
    "downtime",
    "holding_time",
    "availability",
    "survival_probability",
    "failure_switch_probability",
    "preventive_switch_probability",
    "salvage_probability",
)

HEADLINES = {
    SpareReplacementEvaluation: Headline("Cost rate", lambda result: result["cost_rate"]),
    SpareReplacementOptimum: Headline(
        "Least cost rate",
        lambda result: result[result["best"]]["evaluation"]["cost_rate"],
        lambda result: _in_words(result[result["best"]]["policy"]),
    ),
}


def _words(name: str) -> str:
    return name.replace("_", " ").capitalize()


def _in_words(policy: dict[str, Any]) -> str:
    switch = "Switch to the spare when the first unit fails"
    if (time := policy.get("switch_time")) is not None:
        switch = f"Switch to the spare at time {number(time)}, or when the first unit fails"
    if policy["cycle"] is None:
        return f"{switch}, and place no regular order: run until both are gone"
    return f"{switch}, and have new units arrive at time {number(policy['cycle'])}"


def _cost(result: SpareReplacementEvaluation) -> str:
    return (
        f"costs {number(result.cost_rate)} per unit of time, with the system running"
        f" {percent(result.availability)} of the time"
    )


def _outcome(policy: Schema, result: SpareReplacementEvaluation) -> str:
    return f"{_in_words(dict(policy))}. That {_cost(result)}."


def _accuracy(result: SpareReplacementEvaluation) -> str:
    return f"The cost rate is accurate to about {number(result.error_bound, 1)}."


def _table(*policies: tuple[Schema, SpareReplacementEvaluation]) -> Table:
    stated = [dict(policy) for policy, _ in policies]
    rows = [
        [_words(name), *(policy.get(name) for policy in stated)]
        for name in ("cycle", "switch_time")
    ]
    rows += [
        [_words(name), *(getattr(found, name) for _, found in policies)] for name in _QUANTITIES
    ]
    return Table("Per cycle", ["Quantity", *(_words(policy["type"]) for policy in stated)], rows)


def _plots(result: SpareReplacementEvaluation) -> list[Plot]:
    parts = {**dict(result.cost_breakdown), "salvage": -result.cost_breakdown.salvage}
    names, curve = [_words(name) for name in parts], result.reliability_curve
    times, chances = [p.time for p in curve], [p.reliability for p in curve]
    return [
        bars(
            "Where the money goes", "Cost per unit of time", "Part", names, {"": [*parts.values()]}
        ),
        line("The system's reliability", "Time in the cycle", "Reliability", times, chances),
    ]


def evaluation(
    request: SpareReplacementEvaluateRequest | None, result: SpareReplacementEvaluation
) -> Report:
    if request is None:
        conclusion = f"This policy {_cost(result)}."
        table = quantities("Per cycle", *((_words(n), getattr(result, n)) for n in _QUANTITIES))
    else:
        conclusion, table = _outcome(request.policy, result), _table((request.policy, result))
    return Report(conclusion, _accuracy(result), [table], _plots(result))


def optimum(request: Schema | None, result: SpareReplacementOptimum) -> Report:
    strategies: tuple[Strategy, ...] = result.failure_switching, result.preventive_switching
    best = next(strategy for strategy in strategies if strategy.policy.type == result.best)

    def draw(axes: Axes) -> None:
        for strategy, style in zip(strategies, ("-", "--"), strict=True):
            cycles, rates = [p.cycle for p in strategy.curve], [p.cost_rate for p in strategy.curve]
            axes.plot(cycles, rates, style, label=_words(strategy.policy.type))
        least, plateau = best.evaluation.cost_rate, best.no_order_cost_rate
        axes.axhline(plateau, color=COLOURS[6], linestyle=":", label="No regular order")
        if best.policy.cycle is not None:
            mark(axes, best.policy.cycle, least, "Best")
        # Short cycles cost without limit, and would flatten the part that matters.
        if span := max(plateau - least, 0.3 * abs(least)):
            axes.set_ylim(least - 0.1 * span, min(axes.get_ylim()[1], least + 2 * span))
        legend(axes, 4)

    search = (
        "Both strategies were searched over all cycles."
        if result.converged
        else "The search did not converge."
    )
    return Report(
        _outcome(best.policy, best.evaluation),
        f"{search} {_accuracy(best.evaluation)}",
        [_table(*((strategy.policy, strategy.evaluation) for strategy in strategies))],
        [
            Plot("Cost rate against cycle", "Cycle", "Cost per unit of time", draw),
            *_plots(best.evaluation),
        ],
        best.evaluation.warnings,
    )


REPORTS = {SpareReplacementEvaluation: evaluation, SpareReplacementOptimum: optimum}
