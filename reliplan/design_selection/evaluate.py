"""The cost of one selection."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from pydantic import TypeAdapter

from reliplan.arrays import Floats
from reliplan.contract import plausibility_warnings
from reliplan.control import UNWATCHED, Control, Silenced
from reliplan.design_selection.catalogue import DesignPricer, downtime_moments
from reliplan.design_selection.components import Design, lifetime_warnings
from reliplan.design_selection.horizon import PeriodGroup
from reliplan.design_selection.results import (
    ComponentShare,
    DesignSelectionCost,
    DesignSelectionEvaluation,
)
from reliplan.design_selection.types import DesignSelectionEvaluateRequest, DowntimeMethod
from reliplan.distributions import Atoms
from reliplan.downtime import Downtime, Source, exact_downtime, fitted_downtime, period_result
from reliplan.downtime.summary import present_settlement
from reliplan.downtime.two_moment import fitted_mixture
from reliplan.numerics.tolerances import (
    ACCURACY,
    FINEST_DOWNTIME_ACCURACY,
    SUM_ROUNDING,
    WEAR_OUT_ACCURACY,
)

_SHARES = TypeAdapter(list[ComponentShare])
# Beyond this share of the time, a group's outages cluster too much to be a Poisson stream.
_MOST_DOWN = 0.05
_ATTEMPTS = 3

Downtimes = list[tuple[PeriodGroup, Downtime]]


def evaluate(
    request: DesignSelectionEvaluateRequest, control: Control = UNWATCHED
) -> DesignSelectionEvaluation:
    """The expected cost of a selection of designs over the contract, or over what remains of it.

    Gives the fleet's costs of acquisition, repairs and penalties, the fee that breaks even, the
    downtime of each period with its penalty probability and quantiles, and each component's share.
    """
    pricer = DesignPricer(request, Silenced(control))
    selection = Selection(pricer, request.choice(), request.method)
    return selection.evaluation(selection.downtimes(control, curve=request.curves))


def needs_moments_only(request: DesignSelectionEvaluateRequest) -> bool:
    """Tell whether no integral is needed, as it is for incidents, a history or a richer design."""
    if request.method is DowntimeMethod.EXACT or request.contract.incident or request.history:
        return False
    return all(type(design) is Design for c in request.components for design in c.designs)


class Priced(NamedTuple):
    """What a search compares of a selection."""

    total: float
    error: float
    # The highest chance, of any period, of passing the threshold.
    risk: float
    risk_error: float


class Selection:
    """One design for each component, as one method sees it."""

    def __init__(self, pricer: DesignPricer, choice: Sequence[int], method: DowntimeMethod) -> None:
        self._pricer, self._choice, self._method = pricer, choice, method
        self._catalogue, self.horizon = pricer.catalogue, pricer.horizon
        self.figures = [pricer.figures(i, j) for i, j in enumerate(choice)]
        self._wearing = any(figures.wearing for figures in self.figures)
        self.groups = self.horizon.groups(self._wearing)
        self.moments = downtime_moments(self.figures, self.groups, method)

    def downtimes(
        self,
        control: Control,
        *,
        curve: bool = False,
        quantiles: bool = True,
        accuracy: float = ACCURACY,
    ) -> Downtimes:
        """Return the measured downtime of each group of periods, with what it has so far.

        Under a cap or steps, figures that meet their `accuracy` may add up to a total that misses
        its own. They are then computed again, more finely.
        """
        for _ in range(_ATTEMPTS):
            found: Downtimes = []
            for index, group in enumerate(self.groups):
                control.report(index / len(self.groups), "Finding the downtime's distribution")
                each = self.downtime(
                    index, control, curve=curve, quantiles=quantiles, accuracy=accuracy
                )
                found.append((group, each))
            if self._method is not DowntimeMethod.EXACT or accuracy <= FINEST_DOWNTIME_ACCURACY:
                break
            cost, error = self.cost(found)
            # No lattice reduces the error of the designs' own figures.
            error -= sum(figures.error for figures in self.figures)
            if error <= (goal := ACCURACY * gross(cost)) or not goal:
                break
            accuracy = max(accuracy * min(goal / error / 2, 0.05), FINEST_DOWNTIME_ACCURACY)
        return found

    def downtime(
        self,
        index: int,
        control: Control,
        *,
        curve: bool,
        quantiles: bool = True,
        accuracy: float = ACCURACY,
    ) -> Downtime:
        group = self.groups[index]
        corners = group.corners_to_come()
        if self._method is DowntimeMethod.EXACT:
            sources = [
                s for i, j in enumerate(self._choice) for s in self._pricer.sources(i, j, group)
            ]
            convolved = partial(exact_downtime, length=group.length, control=control, curve=curve)
            to_come = convolved(sources, thresholds=corners, quantiles=quantiles, accuracy=accuracy)
            mixed = partial(_of_random_system, convolved, sources, group)
        else:
            mean, variance = self.moments[:, index].sum(axis=1).tolist()
            to_come = fitted_downtime(mean, variance, corners, curve=curve)
            mixed = partial(fitted_mixture, mean, variance, group.so_far, curve=curve)
        return group.with_downtime_so_far(to_come, mixed if quantiles else None)

    def cost(self, downtimes: Downtimes) -> tuple[DesignSelectionCost, float]:
        """Return the expected cost, and the numerical error of its total."""
        settled = [present_settlement(g.periods, {g.length: downtime}) for g, downtime in downtimes]
        penalty, bonus, error = (
            self._catalogue.fleet_size * math.fsum(x) for x in zip(*settled, strict=True)
        )
        acquisition = repair = 0.0
        for figures in self.figures:
            acquisition, repair = acquisition + figures.acquisition, repair + figures.repair
            penalty, error = penalty + figures.incident_fines, error + figures.error
        cost = DesignSelectionCost(
            total=acquisition + repair + penalty - bonus,
            acquisition=acquisition,
            repair=repair,
            penalty=penalty,
            bonus=bonus,
        )
        return cost, error + SUM_ROUNDING * gross(cost)

    def priced(self, downtimes: Downtimes) -> Priced:
        cost, error = self.cost(downtimes)
        at = [downtime.at[p.threshold] for group, downtime in downtimes for p in group.periods]
        risk = max(each.probability for each in at)
        highest = max(each.probability + each.probability_error for each in at)
        return Priced(cost.total, error, risk, highest - risk + self._wear_probability_error())

    def _wear_probability_error(self) -> float:
        return sum(figures.probability_error for figures in self.figures) if self._wearing else 0.0

    def evaluation(self, downtimes: Downtimes) -> DesignSelectionEvaluation:
        cost, error = self.cost(downtimes)
        periods = [
            period_result(p, downtime) for group, downtime in downtimes for p in group.periods
        ]
        warnings = [
            *self._model_warnings(),
            *(text for _, each in downtimes for text in each.warnings),
        ]
        exact = self._method is DowntimeMethod.EXACT
        accuracy = WEAR_OUT_ACCURACY if self._wearing else ACCURACY
        if exact and (by_wear := self._wear_probability_error()) > accuracy:
            warnings.append(
                f"With so many wearing units, a period's chances are uncertain by {by_wear:.2g}."
            )
        if exact and error > accuracy * gross(cost) > 0:
            warnings.append(
                f"The total is uncertain by {error:.2g}, more than {accuracy:g} of the costs."
            )
        return DesignSelectionEvaluation(
            method=self._method,
            cost=cost,
            periods=sorted(periods, key=lambda period: period.period),
            components=self._shares(),
            error_bound=error if exact else None,
            warnings=list(dict.fromkeys(warnings)),
            units=self._catalogue.contract.units,
            break_even_fee=cost.total / self.horizon.paid_at_ends,
            beliefs=self._pricer.learning.beliefs(),
        )

    def _model_warnings(self) -> Iterator[str]:
        """Yield warnings of the inputs and of the model, as opposed to its numerics."""
        components, contract = self._catalogue.components, self._catalogue.contract
        yield from lifetime_warnings(components)
        yield from self._pricer.learning.warnings()
        first = self.horizon.schedule[0]
        if contract.units or self._catalogue.history:
            whole = contract.schedule(first.number - 1)
            if any(self.horizon.so_far) and first.length == whole[0].length:
                yield f"Period {first.number} begins now, and the downtime so far counts in it."
            # Early on, a part that wears out has no downtime to speak of, so the average is taken.
            rate = self._by_component()[0].sum() / sum(p.length for p in self.horizon.schedule)
            yield from plausibility_warnings(
                contract.units, whole, [rate * p.length for p in whole]
            )
        groups = [
            (c.name, f.group) for c, f in zip(components, self.figures, strict=True) if f.group
        ]
        if groups:
            yield (
                "A redundant group's outages are approximated as a Poisson stream with the right"
                " frequency and mean length. `simulate` plays the true overlaps."
            )
        for name, group in groups:
            if group.unit_down_share > _MOST_DOWN:
                yield (
                    f"A unit of {name!r} is down {group.unit_down_share:.0%} of the time. Above"
                    f" {_MOST_DOWN:.0%} that approximation can be poor, so check it by simulation."
                )
            if group.has_blurred_lengths:
                yield (
                    f"Some outages of {name!r} last exactly one of its discrete repair times. The"
                    " chance of passing a level that equals a sum of those can be too high, so"
                    " check it by simulation."
                )

    def _by_component(self) -> Floats:
        """Return the components' downtime means and variances, added up over the periods."""
        return np.asarray([len(group.periods) for group in self.groups] @ self.moments)

    def _shares(self) -> list[ComponentShare]:
        means, variances = self._by_component().tolist()
        all_means, all_variances = sum(means) or 1.0, sum(variances) or 1.0
        components = self._catalogue.components
        rows = zip(components, self._choice, self.figures, means, variances, strict=True)
        return _SHARES.validate_python(
            [
                {
                    "name": component.name,
                    "design": component.designs[j].name,
                    "acquisition_cost": figures.acquisition,
                    "repair_cost": figures.repair,
                    "downtime_mean_share": mean / all_means,
                    "downtime_variance_share": variance / all_variances,
                }
                for component, j, figures, mean, variance in rows
            ]
        )


def _of_random_system(
    convolved: Callable[..., Downtime], sources: list[Source], group: PeriodGroup
) -> Downtime:
    """Return the downtime of a random system, with its downtime so far as one more repair."""
    so_far = Source.with_counts(np.array([0.0, 1.0]), Atoms(*zip(*group.so_far, strict=True)))
    return convolved([*sources, so_far], thresholds=[group.periods[0].threshold])


def gross(cost: DesignSelectionCost) -> float:
    """Return the size of the sums that make up a total, which a bonus may bring near 0."""
    return cost.acquisition + cost.repair + cost.penalty + cost.bonus
