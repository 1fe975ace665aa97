"""What a design costs the fleet, and what downtime it causes, under a catalogue's contract."""

from collections.abc import Sequence
from typing import NamedTuple

from reliplan.contract import ScheduledPeriod
from reliplan.design_selection.components import AnyDesign, AnyMode
from reliplan.design_selection.types import Catalogue, DowntimeMethod
from reliplan.distributions import law_of, moments
from reliplan.downtime import MAX_EXPECTED_FAILURES, Source
from reliplan.downtime.measured import beyond_grace_time, expected_fine, measured_source
from reliplan.errors import InputError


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
        sources = [self._source(mode, quantity) for mode in design.modes]
        return [source for source in sources if source.mean(1.0) > 0]

    def _source(self, mode: AnyMode, quantity: int) -> Source:
        return measured_source(
            law_of(mode.failure_rate),
            law_of(mode.repair_time),
            self._contract,
            self._fleet_size,
            quantity * mode.rate_factor,
            mode.outage_share,
        )

    def figures(self, design: AnyDesign, quantity: int, method: DowntimeMethod) -> DesignFigures:
        """An approximate method leaves out the variance that it ignores."""
        repair = fines = mean = rate_variance = poisson_variance = 0.0
        incident = self._contract.incident
        for mode in design.modes:
            copies, share = quantity * mode.rate_factor, mode.outage_share
            rate, variance_of_rate = moments(mode.failure_rate)
            failures = copies * rate
            repair += failures * mode.repair_cost
            counted, (time, variance) = 1.0, moments(mode.repair_time)
            if incident:
                law = law_of(mode.repair_time)
                fines += failures * expected_fine(law, incident)
                counted, law = beyond_grace_time(law, incident.grace_time)
                time, variance = law.mean, law.variance
            mean += failures * counted * share * time
            rate_variance += variance_of_rate * (copies * counted * share * time) ** 2
            poisson_variance += failures * counted * share**2 * (time**2 + variance) / self._pooled
        return DesignFigures(
            self._fleet_size * quantity * design.acquisition_cost + design.development_cost,
            repair * self._paid_evenly,
            fines * self._paid_at_ends,
            mean,
            0.0 if method in _KNOWN_RATES else rate_variance,
            0.0 if method is DowntimeMethod.ZERO_UNCERTAINTY else poisson_variance,
        )


_KNOWN_RATES = DowntimeMethod.PARTIAL_UNCERTAINTY, DowntimeMethod.ZERO_UNCERTAINTY


def system_failure_rate(catalogue: Catalogue, designs: Sequence[AnyDesign]) -> float:
    """Return the expected failures of one system with these designs, per unit of time."""
    return sum(
        component.quantity * mode.rate_factor * moments(mode.failure_rate)[0]
        for component, design in zip(catalogue.components, designs, strict=True)
        for mode in design.modes
    )


def unit_failure_rate(design: AnyDesign) -> float:
    return sum(mode.rate_factor * moments(mode.failure_rate)[0] for mode in design.modes)


def check_failure_count(catalogue: Catalogue, designs: Sequence[AnyDesign]) -> None:
    contract = catalogue.contract
    pooled = contract.pooled_systems(catalogue.fleet_size)
    longest = max(period.length for period in contract.periods)
    failures = pooled * system_failure_rate(catalogue, designs) * longest
    if failures > MAX_EXPECTED_FAILURES:
        whose = f"of {pooled:,} systems " if pooled > 1 else ""
        raise InputError(
            f"{failures:.3g} failures {whose}are expected in a period; the limit is"
            f" {MAX_EXPECTED_FAILURES:,.0f}. Do the rates and the periods use one unit of time?",
            "components",
        )
