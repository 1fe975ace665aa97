"""What is known of a period's downtime, by whatever method."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from reliplan.contract import DowntimePoint, PeriodResult, ScheduledPeriod
from reliplan.schema import quantiles

CURVE_POINTS = 81


@dataclass(frozen=True)
class AtThreshold:
    """The downtime D against a threshold d."""

    excess: float  # E(D - d)+
    shortfall: float  # E(d - D)+
    probability: float  # P(D > d)
    error: float = 0.0  # bounds that of the excess and of the shortfall
    probability_error: float = 0.0


@dataclass(frozen=True)
class Downtime:
    """The downtime in a period of a given length, at the thresholds that were asked for."""

    mean: float
    sd: float
    at: Mapping[float, AtThreshold]
    quantiles: Sequence[float]
    # Pairs of downtime and cumulative probability.
    curve: Sequence[tuple[float, float]] | None
    # Where the stated accuracy was not reached.
    warnings: Sequence[str] = ()


def curve_end(highest_quantile: float, thresholds: Sequence[float]) -> float:
    """How far a plot of the distribution should go: past the threshold, if that is in sight."""
    if highest_quantile == 0:
        return 1.1 * max(thresholds)
    return max(1.1 * highest_quantile, min(1.1 * max(thresholds), 2 * highest_quantile))


def period_result(period: ScheduledPeriod, downtime: Downtime) -> PeriodResult:
    at = downtime.at[period.threshold]
    curve = [DowntimePoint(downtime=x, probability=p) for x, p in downtime.curve or ()]
    return PeriodResult(
        period=period.number,
        downtime_threshold=period.threshold,
        downtime_mean=downtime.mean,
        downtime_sd=downtime.sd,
        expected_excess=at.excess,
        penalty_probability=at.probability,
        downtime_quantiles=quantiles(downtime.quantiles),
        downtime_curve=curve or None,
    )
