"""A mode that wears out, in a fleet under a contract: its costs, and its downtime by period."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from reliplan.arrays import Floats
from reliplan.control import Control
from reliplan.design_selection.components import AnyMode, Design, OnFailure
from reliplan.design_selection.horizon import Horizon
from reliplan.design_selection.types import Catalogue
from reliplan.distributions import Law, law_of
from reliplan.downtime import Source
from reliplan.downtime.measured import beyond_grace_time, expected_fine
from reliplan.downtime.renewal import WearOut, pooled_counts, wear_out


@dataclass(frozen=True)
class WearingMode:
    """Money is the whole fleet's, and discounted. The lists have an entry for each period."""

    repair: float
    incident_fines: float
    failures: float
    error: float
    means: list[float]
    variances: list[float]
    # The failures of one unit, the number of units behind a measured downtime, the share of the
    # failures that count for it, and what they count for.
    counts: list[Floats]
    units: int
    counted: float
    outage: Law

    def source(self, position: int) -> Source | None:
        if not self.means[position]:
            return None
        source = Source.with_counts(pooled_counts(self.counts[position], self.units), self.outage)
        return source.thinned(self.counted) if self.counted < 1 else source


def renewal_arguments(mode: AnyMode, catalogue: Catalogue, horizon: Horizon) -> dict[str, Any]:
    """Return what the functions of `renewal` need to know of a mode that has a lifetime."""
    assert not isinstance(mode, Design)
    assert mode.lifetime is not None
    return {
        "lifetime": law_of(mode.lifetime),
        "renews": mode.on_failure is OnFailure.REPLACE,
        "age": mode.age,
        "replacement_age": mode.replacement_age,
        "lengths": [period.length for period in horizon.schedule],
        "discount_rate": catalogue.contract.discount_rate,
    }


class WearingModes:
    def __init__(self, catalogue: Catalogue, horizon: Horizon, control: Control) -> None:
        self._catalogue, self._horizon, self._control = catalogue, horizon, control
        # Designs often differ only in what the renewal equation does not see.
        self._solved: dict[str, WearOut] = {}
        self._discounts = np.array([period.end_discount for period in horizon.schedule])
        settlements = [period.settlement for period in horizon.schedule]
        self._steepest = np.array(
            [s.slope + sum(max(k, 0) for k in s.kinks.values()) for s in settlements]
        )
        self._fines = np.array([sum(settlement.jumps.values()) for settlement in settlements])

    def of(self, mode: AnyMode, quantity: int) -> WearingMode:
        assert not isinstance(mode, Design)
        contract, fleet_size = self._catalogue.contract, self._catalogue.fleet_size
        key = mode.model_dump_json(include={"lifetime", "on_failure", "age", "replacement_age"})
        if key not in self._solved:
            arguments = renewal_arguments(mode, self._catalogue, self._horizon)
            self._solved[key] = wear_out(**arguments, control=self._control)
        solved, pooled = self._solved[key], contract.pooled_systems(fleet_size)
        failures, squares = (
            np.array([c @ np.arange(len(c)) ** n for c in solved.counts]) for n in (1, 2)
        )
        repair, units = law_of(mode.repair_time), pooled * quantity
        counted, outage = beyond_grace_time(repair, contract.grace_time)
        outage = outage.scaled(mode.outage_share / pooled) if mode.outage_share else law_of(0.0)
        # One failure's downtime, which is 0 unless it counts.
        mean, square = counted * outage.mean, counted * (outage.mean**2 + outage.variance)
        variances = failures * (square - mean**2) + np.maximum(squares - failures**2, 0) * mean**2
        money = mode.repair_cost * solved.discounted_failures
        money += mode.replacement_cost * solved.discounted_replacements
        fines = expected_fine(repair, contract.incident) * float(self._discounts @ failures)
        # A wrong count is wrong by a failure or two. Among many units, one seldom decides a fine.
        at_stake = 2 * mean * self._steepest + bool(mean) * self._fines / math.sqrt(units)
        error = quantity * solved.relative_error * (money + fines)
        error += units * float(self._discounts @ (solved.errors * at_stake))
        return WearingMode(
            fleet_size * quantity * money,
            fleet_size * quantity * fines,
            fleet_size * quantity * float(failures.sum()),
            fleet_size * error,
            (units * failures * mean).tolist(),
            (units * variances).tolist(),
            solved.counts,
            units,
            counted,
            outage,
        )
