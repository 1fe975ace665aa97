"""What is known of a period's downtime, by whatever method."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from reliplan.contract import AtThreshold, DowntimePoint, PeriodResult, ScheduledPeriod
from reliplan.schema import quantiles

CURVE_POINTS = 81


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
    """Return how far a plot of the distribution should go: past the threshold, if that is near."""
    if highest_quantile == 0:
        return 1.1 * max(thresholds)
    return max(1.1 * highest_quantile, min(1.1 * max(thresholds), 2 * highest_quantile))


def corners_by_length(periods: Iterable[ScheduledPeriod]) -> dict[float, list[float]]:
    """Return the downtimes at which each length of period needs its distribution, in order."""
    corners: dict[float, set[float]] = {}
    for period in periods:
        corners.setdefault(period.length, set()).update(period.settlement.corners)
    return {length: sorted(points) for length, points in corners.items()}


def present_settlement(
    periods: Iterable[ScheduledPeriod], downtimes: Mapping[float, Downtime]
) -> tuple[float, float, float]:
    """Return one system's discounted penalty, bonus and their error, given downtimes by length."""
    penalty = bonus = error = 0.0
    for period in periods:
        expected = period.settlement.expected(downtimes[period.length].at)
        penalty += period.end_discount * expected.penalty
        bonus += period.end_discount * expected.bonus
        error += period.end_discount * expected.error
    return penalty, bonus, error


def period_result(period: ScheduledPeriod, downtime: Downtime) -> PeriodResult:
    at, expected = downtime.at[period.threshold], period.settlement.expected(downtime.at)
    covered = period.covered_time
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
        expected_penalty=expected.penalty,
        expected_bonus=expected.bonus,
        cap_probability=expected.cap_probability,
        availability_mean=1 - downtime.mean / covered if covered else None,
        availability_quantiles=(
            quantiles(1 - value / covered for value in downtime.quantiles) if covered else None
        ),
    )
