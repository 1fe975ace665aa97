"""Warnings of inputs that are valid but can hardly be meant."""

from collections.abc import Iterator, Sequence

from reliplan.contract.schedule import ScheduledPeriod
from reliplan.contract.units import Units

# A threshold this many times above or below the expected downtime suggests a wrong unit.
_FAR = 100
# A leap year, or a month of 31 days, is a little longer than its unit.
_CALENDAR_SLACK = 1.03


def plausibility_warnings(
    units: Units | None, periods: Sequence[ScheduledPeriod], mean_downtimes: Sequence[float]
) -> list[str]:
    """Return a warning for each kind of doubt, at the first period that raises it."""
    if units is None:
        return []
    found: dict[str, str] = {}
    for period, mean in zip(periods, mean_downtimes, strict=True):
        for kind, text in _doubts(units, period, mean):
            found.setdefault(kind, f"In period {period.number}, {text}")
    return list(found.values())


def _doubts(units: Units, period: ScheduledPeriod, mean: float) -> Iterator[tuple[str, str]]:
    def time(value: float) -> str:
        return f"{value:,.0f} {unit}" if value >= 100 else f"{value:.3g} {unit}"

    unit = f"{units.repair_time}s"
    whole = units.on_repair_clock(period.length)
    covered = period.covered_time or whole
    check = f"Check that failure rates are per {units.time}, and repair times in {unit}."
    expected = f"the expected downtime of {time(mean)}"
    if covered > _CALENDAR_SLACK * whole:
        yield "covered", f"covered_time is {time(covered)}, but the period has only {time(whole)}."
    if period.threshold > covered:
        threshold = f"the threshold of {time(period.threshold)}"
        yield "threshold", f"{threshold} is more than the {time(covered)} that the period covers."
    if mean > covered:
        yield "mean", f"{expected} is more than the {time(covered)} that the period covers. {check}"
    elif mean and period.threshold and not 1 / _FAR <= mean / period.threshold <= _FAR:
        side = "above" if mean > period.threshold else "below"
        yield "far", f"{expected} is far {side} the threshold of {time(period.threshold)}. {check}"
