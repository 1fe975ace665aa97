"""The plot that the reports on redesign and on removal share."""

from reliplan.arrays import Floats
from reliplan.contract import ScheduledPeriod, Units
from reliplan.control import UNWATCHED
from reliplan.downtime import exact_downtime, exact_seconds
from reliplan.predictive.costs import sources_of
from reliplan.reports.contract import Curve, settlement_plot
from reliplan.reports.report import Plot

_MOST_SECONDS = 2


def first_period_plot(
    period: ScheduledPeriod, units: Units | None, shapes: Floats, rates: Floats, downtimes: Floats
) -> Plot:
    """Plot the next settlement over the downtime that these beliefs predict."""

    def curve() -> Curve | None:
        sources, length = sources_of(shapes, rates, downtimes), period.length
        if exact_seconds(sources, length, period.threshold) > _MOST_SECONDS:
            return None
        return exact_downtime(sources, length, [period.threshold], UNWATCHED, curve=True).curve

    return settlement_plot(period, units, curve)
