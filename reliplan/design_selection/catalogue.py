"""What a design costs the fleet, and what downtime it causes, under a catalogue's contract."""

from collections.abc import Sequence
from typing import NamedTuple

from reliplan.contract import ScheduledPeriod
from reliplan.design_selection.components import AnyDesign, Design, modes_of
from reliplan.design_selection.types import Catalogue, DowntimeMethod
from reliplan.distributions import law_of, moments
from reliplan.downtime import MAX_EXPECTED_FAILURES, Source
from reliplan.downtime.measured import expected_fine, measured_source
from reliplan.errors import InputError
from reliplan.simulation.fleet import Mode


class DesignFigures(NamedTuple):
    """Money is the whole fleet's, at the contract's start.

    In a period of length T, the measured downtime has the mean `mean` T and the variance
    `rate_variance` T² + `poisson_variance` T.
    """

    acquisition: float
    repair: float
    incident_fines: float
    mean: float
    # Due to the uncertain failure rates.
    rate_variance: float
    # Due to the number and length of the repairs at known rates.
    poisson_variance: float


class DesignPricer:
    """Gives the figures and the sources of downtime of one catalogue's designs."""

    def __init__(self, catalogue: Catalogue, schedule: Sequence[ScheduledPeriod]) -> None:
        self._contract, self._fleet_size = catalogue.contract, catalogue.fleet_size
        self._pooled = self._contract.pooled_systems(self._fleet_size)
        # The present values of one unit of money per system and unit of time.
        self._paid_evenly = self._fleet_size * sum(p.length * p.mean_discount for p in schedule)
        self._paid_at_ends = self._fleet_size * sum(p.length * p.end_discount for p in schedule)

    def sources(self, design: AnyDesign, quantity: int) -> list[Source]:
        """Return a source for each mode that causes any measured downtime."""
        sources = [self._source(mode) for mode in modes_of(design, quantity)]
        return [source for source in sources if source.mean(1.0) > 0]

    def _source(self, mode: Mode) -> Source:
        return measured_source(
            law_of(mode.failure_rate),
            law_of(mode.repair_time),
            self._contract,
            self._fleet_size,
            mode.rate_factor,
            mode.outage_share,
        )

    def figures(self, design: AnyDesign, quantity: int, method: DowntimeMethod) -> DesignFigures:
        """An approximate method leaves out the variance that it ignores."""
        repair = fines = mean = rate_variance = poisson_variance = 0.0
        for mode in modes_of(design, quantity):
            copies = mode.rate_factor
            rate, variance_of_rate = moments(mode.failure_rate)
            repair += copies * rate * mode.repair_cost
            if incident := self._contract.incident:
                fines += copies * rate * expected_fine(law_of(mode.repair_time), incident)
            time, square = self._counted_moments(mode)
            mean += copies * rate * time
            rate_variance += variance_of_rate * (copies * time) ** 2
            poisson_variance += copies * rate * square / self._pooled
        development = 0.0 if isinstance(design, Design) else design.development_cost
        return DesignFigures(
            self._fleet_size * quantity * design.acquisition_cost + development,
            repair * self._paid_evenly,
            fines * self._paid_at_ends,
            mean,
            0.0 if method in _KNOWN_RATES else rate_variance,
            0.0 if method is DowntimeMethod.ZERO_UNCERTAINTY else poisson_variance,
        )

    def _counted_moments(self, mode: Mode) -> tuple[float, float]:
        """Return the mean and the mean square of the downtime that one failure counts for."""
        if self._contract.grace_time:
            # At a rate of 1, the source's rate is the share of the repairs that count.
            source = measured_source(law_of(1.0), law_of(mode.repair_time), self._contract)
            counted, time, variance = source.rate.mean, source.repair.mean, source.repair.variance
        else:
            counted, (time, variance) = 1.0, moments(mode.repair_time)
        share = mode.outage_share
        return counted * share * time, counted * share**2 * (time**2 + variance)


_KNOWN_RATES = DowntimeMethod.PARTIAL_UNCERTAINTY, DowntimeMethod.ZERO_UNCERTAINTY


def failure_rate(design: AnyDesign, quantity: int) -> float:
    """Return the expected failures of one system's units, per unit of time."""
    return sum(m.rate_factor * moments(m.failure_rate)[0] for m in modes_of(design, quantity))


def check_failure_count(catalogue: Catalogue, system_rate: float) -> None:
    contract = catalogue.contract
    pooled = contract.pooled_systems(catalogue.fleet_size)
    failures = pooled * system_rate * max(period.length for period in contract.periods)
    if failures > MAX_EXPECTED_FAILURES:
        whose = f"of {pooled:,} systems " if pooled > 1 else ""
        raise InputError(
            f"{failures:.3g} failures {whose}are expected in a period; the limit is"
            f" {MAX_EXPECTED_FAILURES:,.0f}. Do the rates and the periods use one unit of time?",
            "components",
        )
