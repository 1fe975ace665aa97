"""The cost of one selection."""

from collections.abc import Sequence

from pydantic import TypeAdapter

from reliplan.contract import ScheduledPeriod
from reliplan.control import UNWATCHED, Control
from reliplan.design_selection.catalogue import (
    by_length,
    check_failure_count,
    discounted_length,
    rates_of,
    source_of,
)
from reliplan.design_selection.types import (
    Catalogue,
    ComponentShare,
    Design,
    DesignSelectionCost,
    DesignSelectionEvaluateRequest,
    DesignSelectionEvaluation,
    DowntimeMethod,
)
from reliplan.distributions import moments
from reliplan.downtime import (
    Downtime,
    exact_downtime,
    exact_seconds,
    fitted_downtime,
    period_result,
)
from reliplan.downtime.exact import ACCURACY

_SHARES = TypeAdapter(list[ComponentShare])


def evaluate(
    request: DesignSelectionEvaluateRequest, control: Control = UNWATCHED
) -> DesignSelectionEvaluation:
    """The expected cost of a selection of designs over the contract's life.

    Gives the costs of acquisition, repairs and penalties, the downtime of each period with its
    penalty probability and quantiles, and each component's share in them.
    """
    designs = request.selected_designs()
    return Appraisal(request, designs, request.method, request.curves, control).evaluation()


def needs_moments_only(request: DesignSelectionEvaluateRequest) -> bool:
    return request.method is not DowntimeMethod.EXACT


def evaluate_seconds(request: DesignSelectionEvaluateRequest) -> float:
    return selection_seconds(request, request.selected_designs(), request.method)


def selection_seconds(
    request: Catalogue, designs: Sequence[Design], method: DowntimeMethod
) -> float:
    check_failure_count(request, sum(moments(design.failure_rate)[0] for design in designs))
    highest: dict[float, float] = {}
    for period in request.contract.schedule():
        highest[period.length] = max(period.threshold, highest.get(period.length, 0.0))
    seconds = 1e-5 * len(designs) + 3e-5 * request.contract.period_count + 2e-4 * len(highest)
    if method is DowntimeMethod.EXACT:
        sources = [source_of(design) for design in designs]
        # The longest period stands for all, so that the estimate itself stays quick.
        longest = max(highest)
        seconds += len(highest) * exact_seconds(sources, longest, highest[longest])
    return seconds


class Appraisal:
    """One design for each component, with the downtime that they cause in each period."""

    def __init__(
        self,
        catalogue: Catalogue,
        designs: Sequence[Design],
        method: DowntimeMethod,
        curves: bool,
        control: Control,
    ) -> None:
        self._components, self._designs, self._method = catalogue.components, designs, method
        self._rates = [rates_of(design, method) for design in designs]
        rate, *self._totals = (sum(column) for column in zip(*self._rates, strict=True))
        check_failure_count(catalogue, rate)
        self._schedule = catalogue.contract.schedule()
        self._downtimes = self._find_downtimes(curves, control)

    def _find_downtimes(self, curve: bool, control: Control) -> dict[float, Downtime]:
        mean, by_rate, by_chance = self._totals
        exact = self._method is DowntimeMethod.EXACT
        sources = [source_of(design) for design in self._designs] if exact else []
        groups, found = by_length(self._schedule), dict[float, Downtime]()
        for length, periods in groups.items():
            control.report(len(found) / len(groups), "Finding the downtime's distribution")
            thresholds = sorted({period.threshold for period in periods})
            if exact:
                found[length] = exact_downtime(sources, length, thresholds, control, curve=curve)
            else:
                variance = by_rate * length**2 + by_chance * length
                found[length] = fitted_downtime(mean * length, variance, thresholds, curve=curve)
        return found

    def periods(self) -> list[tuple[ScheduledPeriod, Downtime]]:
        return [(period, self._downtimes[period.length]) for period in self._schedule]

    def evaluation(self) -> DesignSelectionEvaluation:
        penalty = bonus = error = 0.0
        for period, downtime in self.periods():
            at = downtime.at[period.threshold]
            penalty += period.end_discount * period.penalty_rate * at.excess
            bonus += period.end_discount * period.bonus_rate * at.shortfall
            error += period.end_discount * period.penalty_rate * at.error
        components = self._shares()
        acquisition = sum(share.acquisition_cost for share in components)
        repair = sum(share.repair_cost for share in components)
        error += 1e-14 * (acquisition + repair + penalty + bonus)
        warnings = [text for downtime in self._downtimes.values() for text in downtime.warnings]
        if error > ACCURACY * (acquisition + repair + penalty + bonus) > 0:
            warnings.append(f"The total is uncertain by {error:.2g}, more than 1e-4 of the costs.")
        return DesignSelectionEvaluation(
            method=self._method,
            cost=DesignSelectionCost(
                total=acquisition + repair + penalty - bonus,
                acquisition=acquisition,
                repair=repair,
                penalty=penalty,
                bonus=bonus,
            ),
            periods=[period_result(period, downtime) for period, downtime in self.periods()],
            components=components,
            error_bound=error if self._method is DowntimeMethod.EXACT else None,
            warnings=warnings,
        )

    def _shares(self) -> list[ComponentShare]:
        exposure = discounted_length(self._schedule)
        lengths = sum(period.length for period in self._schedule)
        squares = sum(period.length**2 for period in self._schedule)
        all_means = self._totals[0] or 1.0
        all_variances = self._totals[1] * squares + self._totals[2] * lengths or 1.0
        shares = [
            {
                "name": component.name,
                "design": design.name,
                "acquisition_cost": design.acquisition_cost,
                "repair_cost": design.repair_cost * rate * exposure,
                "downtime_mean_share": mean / all_means,
                "downtime_variance_share": (by_rate * squares + by_chance * lengths)
                / all_variances,
            }
            for component, design, (rate, mean, by_rate, by_chance) in zip(
                self._components, self._designs, self._rates, strict=True
            )
        ]
        return _SHARES.validate_python(shares)
