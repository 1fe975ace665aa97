"""The parts of a report that show a contract's costs and periods."""

from collections.abc import Callable, Sequence

import numpy as np

from reliplan.arrays import Floats
from reliplan.contract import PeriodResult, ScheduledPeriod, Units
from reliplan.control import UNWATCHED
from reliplan.downtime import Source, exact_downtime, exact_seconds
from reliplan.reports.drawing import COLOURS, bars
from reliplan.reports.report import Axes, Cell, Plot, Table
from reliplan.reports.wording import number, percent
from reliplan.schema import Schema

# Points (downtime, chance of at most that), in rising order.
Curve = Sequence[tuple[float, float]]

_MOST_BINS = 27
_CURVE_SECONDS = 2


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
    rows = [_period_row(period) for period in periods]
    columns = [name for name in rows[0] if any(row[name] is not None for row in rows)]
    return Table("Downtime by period", columns, [[row[name] for name in columns] for row in rows])


def _period_row(period: PeriodResult) -> dict[str, Cell]:
    sure = [q.value for q in period.availability_quantiles or () if q.probability == 0.95]
    return {
        "Period": period.period,
        "Threshold": period.downtime_threshold,
        "Mean downtime": period.downtime_mean,
        "Its sd": period.downtime_sd,
        "95% quantile": next(q.value for q in period.downtime_quantiles if q.probability == 0.95),
        "Expected excess": period.expected_excess,
        "Chance of a penalty": period.penalty_probability,
        "Chance of the cap": period.cap_probability,
        "Mean availability": period.availability_mean,
        "Availability with chance 95%": sure[0] if sure else None,
    }


def quick_curve(sources: Sequence[Source], period: ScheduledPeriod) -> Curve | None:
    """Return the distribution function of a period's downtime, unless that takes long."""
    if exact_seconds(sources, period.length, period.threshold) > _CURVE_SECONDS:
        return None
    return exact_downtime(sources, period.length, [period.threshold], UNWATCHED, curve=True).curve


def settlement_plot(
    period: ScheduledPeriod, units: Units | None, curve: Callable[[], Curve | None]
) -> Plot:
    """Plot a period's settlement over the distribution of its availability, or else its downtime.

    `curve` is called only when the plot is drawn, and gives None if that would take too long.
    """
    settlement, covered = period.settlement, period.covered_time

    def along(downtime: Floats) -> Floats:
        return 100 * (1 - downtime / covered) if covered else downtime

    def draw(axes: Axes) -> None:
        edges, chances = _histogram(curve() or [])
        reach = 1.1 * max(edges.max(initial=0), period.threshold) or 1.0
        end = max([reach, *(1.1 * c for c in settlement.corners if c < 2 * reach)])
        start = min([*edges[:1], 0.8 * settlement.corners[0]])
        near_corners = np.outer(settlement.corners, [1, 1 + 1e-6]).ravel()
        x = np.unique(np.clip([start, end, *near_corners], start, end))
        money = axes.twinx()
        if len(chances):
            axes.stairs(100 * chances, along(edges), fill=True, color="#c4d8e6", label="Chance")
        money.plot(along(x), settlement(x), color=COLOURS[1], label="Penalty less bonus")
        level = along(np.array(period.threshold))
        target = (
            f"Target {number(float(level), 6)}%" if covered else f"Threshold {number(float(level))}"
        )
        money.axvline(float(level), color=COLOURS[6], linestyle="--", linewidth=1, label=target)
        currency = f" ({units.currency})" if units and units.currency else ""
        money.set_ylabel(f"Owed per system{currency}")
        money.grid(False)
        money.spines["right"].set_visible(True)
        handles = [
            handle for each in (axes, money) for handle in each.get_legend_handles_labels()[0]
        ]
        axes.figure.legend(handles=handles, loc="outside upper center", ncols=3)

    what = "availability" if covered else "downtime"
    x_label = (
        "Availability (%)" if covered else f"Downtime{f' ({units.repair_time}s)' if units else ''}"
    )
    title = f"The settlement against the {what} in period {period.number}"
    return Plot(title, x_label, "Chance of each range (%)", draw)


def _histogram(curve: Curve) -> tuple[Floats, Floats]:
    """Return the edges of bins of downtime, and their chances. The first holds all below it."""
    if len(curve) < 2:
        return np.zeros(0), np.zeros(0)
    downtimes, totals = np.array(curve).T
    first = min(max(int(totals.searchsorted(1e-4)) - 1, 0), len(totals) - 2)
    stride = -(-(len(totals) - first - 1) // _MOST_BINS)
    kept = np.arange(first, len(totals), stride)
    return downtimes[kept], np.diff(totals[kept[1:]], prepend=0.0)


def riskiest(periods: Sequence[PeriodResult]) -> PeriodResult:
    return max(periods, key=lambda period: period.penalty_probability)


def penalty_risk(periods: Sequence[PeriodResult]) -> str:
    chance = percent(riskiest(periods).penalty_probability)
    risk = chance if len(periods) == 1 else f"at most {chance} a period"
    return f"The chance of a penalty is {risk}."
