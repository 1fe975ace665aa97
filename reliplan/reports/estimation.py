"""Reports on estimates from field data."""

from typing import Any

from reliplan.estimation import FailureRateEstimate, LifetimeEstimate
from reliplan.reports.drawing import MOST_BARS, legend, name_rows, rows_height
from reliplan.reports.lifetime_plots import probability_plots, survival_plot
from reliplan.reports.report import Axes, Cell, Headline, Plot, Report, Table
from reliplan.reports.wording import counted, distribution, number, percent
from reliplan.schema import Schema


def _mean_life(result: Any) -> float | None:
    """Return None for a fit whose tail is too heavy to have a mean."""
    intervals = result["fits"][0]["intervals"]
    return next((each["estimate"] for each in intervals if each["parameter"] == "mean"), None)


HEADLINES = {
    LifetimeEstimate: Headline(
        "Mean life of the best fit", _mean_life, lambda result: result["fits"][0]["family"]
    ),
    FailureRateEstimate: Headline(
        "Rate of the first group", lambda r: r["groups"][0]["belief"]["mean"]
    ),
}


def lifetime(request: Schema | None, result: LifetimeEstimate) -> Report:
    rows = [
        [
            fit.family,
            fit.delta_aic,
            interval.parameter,
            interval.estimate,
            interval.low,
            interval.high,
        ]
        for fit in result.fits
        for interval in fit.intervals
    ]
    within = ""
    if result.interval_failures:
        within = f" For {result.interval_failures:,} of them, only an interval of ages is known."
    return Report(
        f"The lifetime that fits best is {distribution(result.fits[0].distribution)}.",
        f"It rests on {counted(result.failures, 'failure')} among {counted(result.units, 'unit')}."
        f"{within} The intervals are by profile likelihood, at {percent(result.confidence)}.",
        [
            Table(
                "The fits",
                ["Family", "AIC above the best", "Parameter", "Estimate", "Low", "High"],
                rows,
            )
        ],
        [survival_plot(result), *probability_plots(result)],
    )


def failure_rate(request: Schema | None, result: FailureRateEstimate) -> Report:
    ranked = sorted(result.groups, key=lambda group: -group.belief.mean)
    shown = ranked[:MOST_BARS]

    def draw(axes: Axes) -> None:
        rows, label = range(len(shown)), f"{percent(result.confidence)} interval"
        axes.hlines(rows, [g.low for g in shown], [g.high for g in shown], label=label)
        axes.plot([group.belief.mean for group in shown], rows, "o", label="Expected rate")
        name_rows(axes, [group.name for group in shown])
        legend(axes)

    rows: list[list[Cell]] = [
        [g.name, g.belief.mean, g.low, g.high, g.belief.shape, g.belief.rate] for g in result.groups
    ]
    return Report(
        f"{ranked[0].name} has the highest expected failure rate: {number(ranked[0].belief.mean)}.",
        f"The prior ({result.prior_source.replace('_', ' ')}) has shape"
        f" {number(result.prior.shape)} and rate {number(result.prior.rate)}.",
        [Table("The beliefs", ["Group", "Expected rate", "Low", "High", "Shape", "Rate"], rows)],
        [Plot("The highest rates", "Failure rate", "Group", draw, rows_height(len(shown) + 1))],
    )


REPORTS = {LifetimeEstimate: lifetime, FailureRateEstimate: failure_rate}
