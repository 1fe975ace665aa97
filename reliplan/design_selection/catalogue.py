"""The quantities of a catalogue that evaluation and search both need."""

from collections.abc import Sequence

from reliplan.contract import ScheduledPeriod
from reliplan.design_selection.types import Catalogue, Design, DowntimeMethod
from reliplan.distributions import law_of, moments
from reliplan.downtime import MAX_EXPECTED_FAILURES, Source
from reliplan.errors import InputError


def source_of(design: Design) -> Source:
    return Source(law_of(design.failure_rate), law_of(design.repair_time))


def rates_of(design: Design, method: DowntimeMethod) -> tuple[float, float, float, float]:
    """The failure rate μ, and the m, a and b of a downtime with mean m T and variance a T² + b T.

    A method leaves out the uncertainty that it ignores.
    """
    rate, rate_variance = moments(design.failure_rate)
    repair, repair_variance = moments(design.repair_time)
    by_rate, by_chance = repair**2 * rate_variance, (repair**2 + repair_variance) * rate
    if method is DowntimeMethod.ZERO_UNCERTAINTY:
        by_rate = by_chance = 0.0
    elif method is DowntimeMethod.PARTIAL_UNCERTAINTY:
        by_rate = 0.0
    return rate, repair * rate, by_rate, by_chance


def by_length(schedule: Sequence[ScheduledPeriod]) -> dict[float, list[ScheduledPeriod]]:
    """Periods of one length have one downtime distribution."""
    grouped: dict[float, list[ScheduledPeriod]] = {}
    for period in schedule:
        grouped.setdefault(period.length, []).append(period)
    return grouped


def discounted_length(schedule: Sequence[ScheduledPeriod]) -> float:
    """The present value of one unit of money per unit of time."""
    return sum(period.length * period.mean_discount for period in schedule)


def check_failure_count(request: Catalogue, total_rate: float) -> None:
    failures = total_rate * max(period.length for period in request.contract.periods)
    if failures > MAX_EXPECTED_FAILURES:
        raise InputError(
            f"{failures:.3g} failures are expected in a period; the limit is"
            f" {MAX_EXPECTED_FAILURES:,.0f}. Do the rates and the periods use one unit of time?",
            "components",
        )
