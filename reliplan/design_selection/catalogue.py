"""What each design costs the fleet and what downtime it causes, over the periods that remain."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from reliplan.arrays import Floats
from reliplan.control import Control
from reliplan.design_selection.components import AnyDesign, AnyMode, modes_of
from reliplan.design_selection.horizon import Horizon, PeriodGroup
from reliplan.design_selection.learning import Learning
from reliplan.design_selection.types import Catalogue, DowntimeMethod
from reliplan.design_selection.wearing import WearFigures, WearPricer
from reliplan.distributions import Law, law_of, moments
from reliplan.downtime import Source
from reliplan.downtime.measured import beyond_grace_time, expected_fine, measured_source
from reliplan.downtime.redundancy import GroupOutages, group_outages

_KNOWN_RATES = DowntimeMethod.PARTIAL_UNCERTAINTY, DowntimeMethod.ZERO_UNCERTAINTY


@dataclass(slots=True)
class DesignFigures:
    """Money is the whole fleet's, and discounted.

    In a period of length T, the modes with a failure rate cause a measured downtime with the mean
    `mean` T and the variance `rate_variance` T² + `poisson_variance` T.
    """

    acquisition: float
    repair: float = 0.0
    incident_fines: float = 0.0
    # The number expected in the whole fleet.
    failures: float = 0.0
    # The numerical error of these costs, and of the design's part in the settlements.
    error: float = 0.0
    # What the design adds to that of a chance of a penalty.
    probability_error: float = 0.0
    mean: float = 0.0
    # Due to the uncertain failure rates.
    rate_variance: float = 0.0
    # Due to the number and length of the repairs at known rates.
    poisson_variance: float = 0.0
    wearing: list[WearFigures] = field(default_factory=list)
    group: GroupOutages | None = None


def downtime_moments(
    designs: Sequence[DesignFigures], groups: Sequence[PeriodGroup], method: DowntimeMethod
) -> Floats:
    """Return the downtime's means and the variances that the method sees, by group and design."""
    lengths = np.array([[group.length] for group in groups])
    per_time = np.array([[d.mean for d in designs], [d.poisson_variance for d in designs]])
    moments: Floats = per_time[:, None] * lengths
    if method not in _KNOWN_RATES:
        moments[1] += lengths**2 * [design.rate_variance for design in designs]
    for index, design in enumerate(designs):
        for mode in design.wearing:
            moments[:, :, index] += mode.means, mode.variances
    if method is DowntimeMethod.ZERO_UNCERTAINTY:
        moments[1] = 0.0
    return moments


class DesignPricer:
    """Gives the figures and the sources of downtime of design j of component i."""

    def __init__(self, catalogue: Catalogue, control: Control) -> None:
        self.catalogue, self._contract, self._control = catalogue, catalogue.contract, control
        self.horizon, self.learning = Horizon(catalogue), Learning(catalogue)
        self._pooled = self._contract.pooled_systems(catalogue.fleet_size)
        self._figures: dict[tuple[int, int], DesignFigures] = {}
        self._steady_sources: dict[tuple[int, int], list[Source]] = {}

    @cached_property
    def _wearing(self) -> WearPricer:
        return WearPricer(self.catalogue, self.horizon, self._control)

    def figures(self, i: int, j: int) -> DesignFigures:
        if (figures := self._figures.get((i, j))) is None:
            component = self.catalogue.components[i]
            design = component.designs[j]
            figures = self._figures[i, j] = DesignFigures(self.acquisition(i, j))
            for k, mode in enumerate(modes_of(design)):
                if mode.lifetime is not None:
                    worn = self._wearing.of(mode, component.quantity)
                    figures.wearing.append(worn)
                    figures.repair += worn.repair
                    figures.incident_fines += worn.incident_fines
                    figures.failures += worn.failures
                    figures.error += worn.error
                    figures.probability_error += worn.probability_error
                elif design.redundancy:
                    law = self.learning.rate(i, j, k)
                    self._add_group(figures, design, component.quantity, law)
                else:
                    copies = component.quantity * mode.rate_factor
                    rate, variance = self.learning.rate_moments(i, j, k, mode)
                    self._add_repairs(figures, mode, copies * rate)
                    self._add_downtime(figures, mode, copies * rate, copies**2 * variance)
        return figures

    def acquisition(self, i: int, j: int) -> float:
        if (installed := self.learning.installed) and installed[i] == j:
            return 0.0
        component = self.catalogue.components[i]
        design = component.designs[j]
        units = component.quantity * (design.redundancy.units if design.redundancy else 1)
        return self.catalogue.fleet_size * units * design.acquisition_cost + design.development_cost

    def _add_group(
        self, figures: DesignFigures, design: AnyDesign, quantity: int, rate: Law
    ) -> None:
        assert design.redundancy
        assert self._contract.units
        mode: AnyMode = design.modes[0]
        group = figures.group = group_outages(
            rate.scaled(mode.rate_factor) if mode.rate_factor else law_of(0.0),
            law_of(mode.repair_time),
            design.redundancy.units,
            design.redundancy.required,
            1 / self._contract.units.on_repair_clock(1.0),
        )
        self._add_repairs(figures, mode, quantity * group.repairs)
        outages, variance = quantity * group.frequency.mean, quantity**2 * group.frequency.variance
        self._add_downtime(figures, mode, outages, variance, group.length)

    def _add_repairs(self, figures: DesignFigures, mode: AnyMode, rate: float) -> None:
        figures.repair += rate * mode.repair_cost * self.horizon.paid_evenly
        figures.failures += rate * self.horizon.system_time
        if incident := self._contract.incident:
            fine = expected_fine(law_of(mode.repair_time), incident)
            figures.incident_fines += rate * fine * self.horizon.paid_at_ends

    def _add_downtime(
        self,
        figures: DesignFigures,
        mode: AnyMode,
        rate: float,
        rate_variance: float,
        outage: Law | None = None,
    ) -> None:
        """Add outages at a system's rate. They last as long as the mode's repairs, by default."""
        # Stated moments are much quicker to read than a law is to build.
        if outage or self._contract.incident:
            outage = outage or law_of(mode.repair_time)
            counted, outage = beyond_grace_time(outage, self._contract.grace_time)
            time, variance = outage.mean, outage.variance
        else:
            counted, (time, variance) = 1.0, moments(mode.repair_time)
        share = mode.outage_share
        figures.mean += rate * counted * share * time
        figures.rate_variance += rate_variance * (counted * share * time) ** 2
        figures.poisson_variance += rate * counted * share**2 * (time**2 + variance) / self._pooled

    def sources(self, i: int, j: int, periods: PeriodGroup) -> list[Source]:
        """Return a source for each mode that causes any measured downtime."""
        worn = [mode.source(periods.position) for mode in self.figures(i, j).wearing]
        return [*self.steady_sources(i, j), *filter(None, worn)]

    def steady_sources(self, i: int, j: int) -> list[Source]:
        """Return the sources that have a failure rate, and so are the same in every period."""
        if (i, j) not in self._steady_sources:
            component, sources = self.catalogue.components[i], []
            design = component.designs[j]
            for k, mode in enumerate(modes_of(design)):
                if mode.lifetime is not None:
                    continue
                if design.redundancy and (group := self.figures(i, j).group):
                    rate, outage, copies = group.frequency, group.length, float(component.quantity)
                else:
                    rate, outage = self.learning.rate(i, j, k), law_of(mode.repair_time)
                    copies = component.quantity * mode.rate_factor
                terms = self._contract, self.catalogue.fleet_size, copies, mode.outage_share
                sources.append(measured_source(rate, outage, *terms))
            self._steady_sources[i, j] = [source for source in sources if source.mean(1.0) > 0]
        return self._steady_sources[i, j]
