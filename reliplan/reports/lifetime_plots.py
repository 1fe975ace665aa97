"""Fitted lifetimes against the records: the survival curve, and probability plots.

Probability paper draws each share failed at the height of a distribution's quantile, so that this
distribution is a straight line at any scale.
"""

import numpy as np

from reliplan.arrays import Floats
from reliplan.distributions import Weibull, law_of
from reliplan.estimation import LifetimeEstimate, LifetimeFamily
from reliplan.estimation.types import CurveMethod, LifetimeFit
from reliplan.reports.drawing import COLOURS, legend
from reliplan.reports.report import Axes, Plot

_CURVE_NAMES = {CurveMethod.KAPLAN_MEIER: "Kaplan-Meier", CurveMethod.TURNBULL: "Turnbull"}
# The percentages failed that may get a grid line, in order of preference.
_PERCENTAGES = np.array(
    [10, 50, 90, 1, 99, *10.0 ** -np.arange(1, 9), 99.9, 99.99, 99.999, 99.9999]
    + [digit * 10.0**power for digit in (5, 2, 3) for power in range(1, -9, -1)]
    + [70, 80, 95, 40, 60, 7, 4, 15, 25]
)
_MOST_GRID_LINES = 16


def survival_plot(result: LifetimeEstimate) -> Plot:
    def draw(axes: Axes) -> None:
        curve = result.survival_curve
        corners = [(curve[0].time, 1.0)]
        for point in curve[1:]:
            # Where the records do not say where the curve falls, it slopes across the interval.
            start = point.time if point.failed_after is None else point.failed_after
            corners += [(start, corners[-1][1]), (point.time, point.survival)]
        axes.plot(*np.transpose(corners), color="black", label=_CURVE_NAMES[result.curve_method])
        ages = np.linspace(curve[0].time, curve[-1].time, 200)
        for fit in result.fits:
            # Conditional on survival to the earliest entry, as the records' curve is.
            logs = law_of(fit.distribution).log_sf(ages)
            axes.plot(ages, np.exp(logs - logs[0]), label=fit.family.capitalize())
        legend(axes, 6)

    return Plot("The fits against the records", "Age", "Share surviving", draw)


def probability_plots(result: LifetimeEstimate) -> list[Plot]:
    """Plot on Weibull paper, and on the best family's own."""
    best = result.fits[0]
    weibull = next((fit for fit in result.fits if fit.family is LifetimeFamily.WEIBULL), best)
    papers = {LifetimeFamily.WEIBULL: weibull, best.family: best}
    plots = (_probability_plot(result, family, fit) for family, fit in papers.items())
    return [plot for plot in plots if plot]


def _probability_plot(
    result: LifetimeEstimate, family: LifetimeFamily, fit: LifetimeFit
) -> Plot | None:
    law, entry = law_of(fit.distribution), result.survival_curve[0].time
    ages = np.array([point.time for point in result.plotting_positions])
    shares = np.array([point.probability for point in result.plotting_positions])
    # The records cannot show the share that fails before the earliest entry, so the fit gives it.
    hazards = -np.log1p(-shares) - law.log_sf(np.array([entry]))
    paper = law_of(Weibull(scale=1, shape=1)) if family is LifetimeFamily.WEIBULL else law
    # Exponential paper alone has a linear axis of age.
    linear = family is LifetimeFamily.EXPONENTIAL

    def height(cumulative_hazards: Floats) -> Floats:
        with np.errstate(all="ignore"):
            log_odds = cumulative_hazards + np.log(-np.expm1(-cumulative_hazards))
            quantiles = paper.inverse_log_odds(np.clip(log_odds, -700, 700))
            return quantiles if linear else np.log(quantiles)

    heights = height(hazards)
    if not np.isfinite(heights).any():
        return None

    def draw(axes: Axes) -> None:
        label = f"Records ({_CURVE_NAMES[result.curve_method]})"
        axes.plot(ages, heights, "o", color="black", markersize=3.5, label=label, zorder=3)
        margin = max((ages[-1] / ages[0]) ** 0.05, 1.5 if len(ages) == 1 else 1.001)
        first, last = (0, ages[-1] * 1.05) if linear else (ages[0] / margin, ages[-1] * margin)
        line = np.array([first, last]) if linear else np.geomspace(first, last, 60)
        colour, name = COLOURS[result.fits.index(fit)], f"{fit.family.capitalize()} fit"
        axes.plot(line, height(-law.log_sf(line)), color=colour, label=name)
        axes.set(xscale="linear" if linear else "log", xlim=(first, last))
        if not linear:
            _label_ages(axes, last / first)
        _label_percentages(axes, height(-np.log1p(-_PERCENTAGES / 100)))
        legend(axes)

    title = f"{family.capitalize()} probability plot"
    if entry:
        title += f", with the fit's share failed before the age {entry:.4g}"
    return Plot(title, "Age", "Percent failed", draw, 3.8)


def _label_ages(axes: Axes, ratio: float) -> None:
    """Label more than the powers of ten, where the ages span few of them."""
    from matplotlib.ticker import LogLocator, MaxNLocator

    if ratio < 1000:
        axes.xaxis.set_major_locator(MaxNLocator(6) if ratio < 8 else LogLocator(subs=(1, 2, 5)))


def _label_percentages(axes: Axes, heights: Floats) -> None:
    low, high = axes.get_ylim()
    kept: list[int] = []
    for index, height in enumerate(heights):
        room = np.abs(heights[kept] - height).min(initial=np.inf)
        if low <= height <= high and room > (high - low) / _MOST_GRID_LINES:
            kept.append(index)
    labels = [f"{each:.8f}".rstrip("0").rstrip(".") for each in _PERCENTAGES[kept]]
    axes.set_yticks(heights[kept], labels)
