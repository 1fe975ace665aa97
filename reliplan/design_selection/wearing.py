"""A mode that wears out, in a fleet under a contract: its costs, and its downtime by period."""

import math
from dataclasses import dataclass, field

import numpy as np

from reliplan.arrays import Floats
from reliplan.control import Control
from reliplan.design_selection.components import AnyMode, Design, OnFailure
from reliplan.design_selection.horizon import Horizon
from reliplan.design_selection.types import Catalogue
from reliplan.distributions import Atoms, Law, law_of
from reliplan.downtime import Source
from reliplan.downtime.counts import pooled_counts, thinned_counts
from reliplan.downtime.measured import beyond_grace_time, expected_fine
from reliplan.downtime.renewal import Part, WearOut, wear_out


@dataclass(frozen=True)
class WearFigures:
    """Money is the whole fleet's, and discounted. The lists have an entry for each period."""

    repair: float
    incident_fines: float
    failures: float
    # Of these costs, and of the mode's part in the settlements.
    error: float
    # Of the chance that any period's downtime passes a level.
    probability_error: float
    # Of the measured downtime.
    means: list[float]
    variances: list[float]
    # The chances of 0, 1, ... failures of one unit.
    counts: list[Floats]
    # The number of units behind a measured downtime.
    units: int
    # The share of the failures that add to it, and what each of those adds.
    counted: float
    outage: Law
    _sources: dict[int, Source] = field(default_factory=dict)

    def source(self, position: int) -> Source | None:
        """Return the mode's downtime in the period at this position, if it has any."""
        if self.means[position] and position not in self._sources:
            # Thinning one unit's count is far less work than thinning that of them all.
            counts = thinned_counts(self.counts[position], self.counted)
            pooled = pooled_counts(counts, self.units)
            self._sources[position] = Source.with_counts(pooled, self.outage)
        return self._sources.get(position)


def part_of(mode: AnyMode, catalogue: Catalogue, horizon: Horizon) -> Part:
    """Return one unit of a mode that has a lifetime, over the periods that remain."""
    assert not isinstance(mode, Design)
    assert mode.lifetime is not None
    return Part(
        law_of(mode.lifetime),
        renews=mode.on_failure is OnFailure.REPLACE,
        age=mode.age,
        replacement_age=mode.replacement_age,
        lengths=[period.length for period in horizon.schedule],
        discount_rate=catalogue.contract.discount_rate,
    )


class WearPricer:
    """Gives the figures of a catalogue's wearing modes."""

    def __init__(self, catalogue: Catalogue, horizon: Horizon, control: Control) -> None:
        self._catalogue, self._horizon, self._control = catalogue, horizon, control
        # Designs often differ only in what the renewal equation does not see.
        self._solved: dict[str, WearOut] = {}
        self._discounts = np.array([period.end_discount for period in horizon.schedule])
        self._settlements = [period.settlement for period in horizon.schedule]
        self._fines = np.array([sum(each.jumps.values()) for each in self._settlements])

    def of(self, mode: AnyMode, quantity: int) -> WearFigures:
        assert not isinstance(mode, Design)
        contract, fleet_size = self._catalogue.contract, self._catalogue.fleet_size
        key = mode.model_dump_json(include={"lifetime", "on_failure", "age", "replacement_age"})
        if key not in self._solved:
            part = part_of(mode, self._catalogue, self._horizon)
            self._solved[key] = wear_out(part, self._control)
        solved, pooled = self._solved[key], contract.pooled_systems(fleet_size)
        failures, squares = (
            np.array([c @ np.arange(len(c)) ** n for c in solved.counts]) for n in (1, 2)
        )
        repair, units = law_of(mode.repair_time), pooled * quantity
        counted, outage = beyond_grace_time(repair, contract.grace_time)
        if isinstance(outage, Atoms) and outage.low == 0 < outage.high:
            counted, outage = counted * float(outage.probabilities[1:].sum()), outage.residual(0.0)
        outage = outage.scaled(mode.outage_share / pooled) if mode.outage_share else law_of(0.0)
        # One failure's downtime, which is 0 unless it counts.
        mean, square = counted * outage.mean, counted * (outage.mean**2 + outage.variance)
        # The variance of a random sum: E N Var B + Var N (E B)².
        variances = failures * (square - mean**2) + np.maximum(squares - failures**2, 0) * mean**2
        money = mode.repair_cost * solved.discounted_failures
        money += mode.replacement_cost * solved.discounted_replacements
        fines = expected_fine(repair, contract.incident) * float(self._discounts @ failures)
        # A wrong count is wrong by a failure or two. Among many units, the chance that this decides
        # whether a level is passed falls with the square root of their number.
        wrong = units * solved.errors * (mean * failures > 0)
        deciding = wrong / math.sqrt(units)
        by_rates = np.array([each.most_added_by(2 * mean) for each in self._settlements])
        error = quantity * solved.relative_error * (money + fines)
        error += float(self._discounts @ (wrong * by_rates + deciding * self._fines))
        return WearFigures(
            repair=fleet_size * quantity * money,
            incident_fines=fleet_size * quantity * fines,
            failures=fleet_size * quantity * float(failures.sum()),
            error=fleet_size * error,
            probability_error=float(deciding.max()),
            means=(units * failures * mean).tolist(),
            variances=(units * variances).tolist(),
            counts=solved.counts,
            units=units,
            counted=counted,
            outage=outage,
        )
