"""The parts of a report that show a contract's costs and periods."""

from collections.abc import Sequence

from reliplan.contract import PeriodResult
from reliplan.reports.drawing import bars
from reliplan.reports.report import Plot, Table
from reliplan.reports.wording import percent
from reliplan.schema import Schema


def _parts(cost: Schema) -> dict[str, float]:
    """Return the parts that add up to the total: the bonus counts against it."""
    parts = {name.capitalize(): value for name, value in cost if name != "total"}
    return {**parts, "Bonus": -parts["Bonus"]}


def cost_table(cost: Schema) -> Table:
    rows = [*_parts(cost).items(), ("Total", dict(cost)["total"])]
    return Table("Expected cost", ["Part", "Present value"], rows)


def cost_plot(cost: Schema) -> Plot:
    parts = {name: value for name, value in _parts(cost).items() if value or name != "Bonus"}
    values = {"Cost": list(parts.values())}
    return bars("Where the money goes", "Expected cost, present value", "Part", list(parts), values)


def period_table(periods: Sequence[PeriodResult]) -> Table:
    columns = ["Period", "Threshold", "Mean downtime", "Its sd", "95% quantile"]
    rows = [
        [
            p.period,
            p.downtime_threshold,
            p.downtime_mean,
            p.downtime_sd,
            next(q.value for q in p.downtime_quantiles if q.probability == 0.95),
            p.expected_excess,
            p.penalty_probability,
        ]
        for p in periods
    ]
    return Table("Downtime by period", [*columns, "Expected excess", "Chance of a penalty"], rows)


def riskiest(periods: Sequence[PeriodResult]) -> PeriodResult:
    return max(periods, key=lambda period: period.penalty_probability)


def penalty_risk(periods: Sequence[PeriodResult]) -> str:
    chance = percent(riskiest(periods).penalty_probability)
    risk = chance if len(periods) == 1 else f"at most {chance} a period"
    return f"The chance of a penalty is {risk}."
