"""The cost of one selection."""

from collections.abc import Sequence

from pydantic import TypeAdapter

from reliplan.contract import plausibility_warnings
from reliplan.control import UNWATCHED, Control
from reliplan.design_selection.catalogue import (
    DesignFigures,
    DesignPricer,
    check_failure_count,
)
from reliplan.design_selection.components import AnyDesign, lifetime_warnings
from reliplan.design_selection.types import (
    Catalogue,
    ComponentShare,
    DesignSelectionCost,
    DesignSelectionEvaluateRequest,
    DesignSelectionEvaluation,
    DowntimeMethod,
)
from reliplan.downtime import (
    Downtime,
    Source,
    exact_downtime,
    exact_seconds,
    fitted_downtime,
    period_result,
)
from reliplan.downtime.summary import corners_by_length, present_settlement
from reliplan.numerics.tolerances import ACCURACY, SUM_ROUNDING

_SHARES = TypeAdapter(list[ComponentShare])


def evaluate(
    request: DesignSelectionEvaluateRequest, control: Control = UNWATCHED
) -> DesignSelectionEvaluation:
    """The expected cost of a selection of designs over the contract's life.

    Gives the fleet's costs of acquisition, repairs and penalties, the downtime of each period with
    its penalty probability and quantiles, and each component's share in them.
    """
    selection = Selection(request, request.selected_designs(), request.method)
    return selection.evaluation(selection.downtimes(control, curve=request.curves))


def needs_moments_only(request: DesignSelectionEvaluateRequest) -> bool:
    """A grace time takes integrals of the repair times, whatever the method."""
    return request.method is not DowntimeMethod.EXACT and request.contract.incident is None


def check_evaluate_limits(request: DesignSelectionEvaluateRequest) -> None:
    check_failure_count(request, request.selected_designs())


def evaluate_seconds(request: DesignSelectionEvaluateRequest) -> float:
    return selection_seconds(request, request.selected_designs(), request.method)


def selection_seconds(
    catalogue: Catalogue, designs: Sequence[AnyDesign], method: DowntimeMethod
) -> float:
    contract = catalogue.contract
    lengths = {period.length for period in contract.periods}
    tiers = sum(len(period.tiers) * period.repeat for period in contract.periods)
    seconds = 1e-5 * (len(designs) + tiers) + 3e-5 * contract.period_count + 2e-4 * len(lengths)
    if method is DowntimeMethod.EXACT or contract.incident:
        schedule = contract.schedule()
        sources = _sources(DesignPricer(catalogue, schedule), catalogue, designs)
        seconds += 1e-4 * len(sources) * (contract.incident is not None)
    if method is DowntimeMethod.EXACT:
        # The longest period stands for all, so that the estimate itself stays quick.
        highest = corners_by_length(schedule)[max(lengths)][-1]
        seconds += len(lengths) * exact_seconds(sources, max(lengths), highest)
    return seconds


def _sources(
    pricer: DesignPricer, catalogue: Catalogue, designs: Sequence[AnyDesign]
) -> list[Source]:
    chosen = zip(designs, catalogue.components, strict=True)
    return [source for design, c in chosen for source in pricer.sources(design, c.quantity)]


class Selection:
    """One design for each component, as one method sees it."""

    def __init__(
        self, catalogue: Catalogue, designs: Sequence[AnyDesign], method: DowntimeMethod
    ) -> None:
        self._catalogue, self._designs, self._method = catalogue, designs, method
        self.schedule = catalogue.contract.schedule()
        self._pricer = DesignPricer(catalogue, self.schedule)
        self._figures = [
            self._pricer.figures(design, component.quantity, method)
            for design, component in zip(designs, catalogue.components, strict=True)
        ]
        self.sums = DesignFigures(*map(sum, zip(*self._figures, strict=True)))

    def downtimes(self, control: Control, *, curve: bool = False) -> dict[float, Downtime]:
        """Return the measured downtime for each length of period."""
        exact, sums = self._method is DowntimeMethod.EXACT, self.sums
        sources = _sources(self._pricer, self._catalogue, self._designs) if exact else []
        wanted, found = corners_by_length(self.schedule), dict[float, Downtime]()
        for length, corners in wanted.items():
            control.report(len(found) / len(wanted), "Finding the downtime's distribution")
            if exact:
                found[length] = exact_downtime(sources, length, corners, control, curve=curve)
            else:
                variance = sums.rate_variance * length**2 + sums.poisson_variance * length
                found[length] = fitted_downtime(sums.mean * length, variance, corners, curve=curve)
        return found

    def cost(self, downtimes: dict[float, Downtime]) -> tuple[DesignSelectionCost, float]:
        """Return the expected cost, and the numerical error of its total."""
        acquisition, repair, fines = self.sums[:3]
        per_system = present_settlement(self.schedule, downtimes)
        penalty, bonus, error = (self._catalogue.fleet_size * money for money in per_system)
        penalty += fines
        cost = DesignSelectionCost(
            total=acquisition + repair + penalty - bonus,
            acquisition=acquisition,
            repair=repair,
            penalty=penalty,
            bonus=bonus,
        )
        return cost, error + SUM_ROUNDING * gross(cost)

    def evaluation(self, downtimes: dict[float, Downtime]) -> DesignSelectionEvaluation:
        cost, error = self.cost(downtimes)
        units, means = (
            self._catalogue.contract.units,
            [downtimes[p.length].mean for p in self.schedule],
        )
        warnings = lifetime_warnings(self._catalogue.components)
        warnings += plausibility_warnings(units, self.schedule, means)
        warnings += [text for downtime in downtimes.values() for text in downtime.warnings]
        exact = self._method is DowntimeMethod.EXACT
        if exact and error > ACCURACY * gross(cost) > 0:
            warnings.append(f"The total is uncertain by {error:.2g}, more than 1e-4 of the costs.")
        return DesignSelectionEvaluation(
            method=self._method,
            cost=cost,
            periods=[period_result(period, downtimes[period.length]) for period in self.schedule],
            components=self._shares(),
            error_bound=error if exact else None,
            warnings=warnings,
            units=units,
        )

    def _shares(self) -> list[ComponentShare]:
        lengths = sum(period.length for period in self.schedule)
        squares = sum(period.length**2 for period in self.schedule)

        def variance(figures: DesignFigures) -> float:
            return figures.rate_variance * squares + figures.poisson_variance * lengths

        all_means, all_variances = self.sums.mean or 1.0, variance(self.sums) or 1.0
        shares = [
            {
                "name": component.name,
                "design": design.name,
                "acquisition_cost": figures.acquisition,
                "repair_cost": figures.repair,
                "downtime_mean_share": figures.mean / all_means,
                "downtime_variance_share": variance(figures) / all_variances,
            }
            for component, design, figures in zip(
                self._catalogue.components, self._designs, self._figures, strict=True
            )
        ]
        return _SHARES.validate_python(shares)


def gross(cost: DesignSelectionCost) -> float:
    """Return the size of the sums that make up a total, which a bonus may bring near 0."""
    return cost.acquisition + cost.repair + cost.penalty + cost.bonus
