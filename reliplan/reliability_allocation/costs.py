"""What the components cost to produce, design and repair, as functions of their rates."""

import numpy as np

from reliplan.arrays import Flags, Floats
from reliplan.distributions import law_of
from reliplan.downtime.measured import expected_fine
from reliplan.errors import Fault, refuse
from reliplan.numerics.special import log
from reliplan.reliability_allocation.types import Fleet

# A simulation squares the cost of repairs, and so the unit cost; design costs are only added.
MAX_UNIT_COST = 1e100
MAX_DESIGN_COST = 1e280


def _exp(logs: Floats, limit: float) -> Floats:
    """Return the exponential, held just above `limit` where it would pass it."""
    return np.asarray(np.exp(np.minimum(logs, np.log(limit) + 1)))


class CostCurves:
    """Methods take rates with the components along the last axis.

    The curves are taken through logarithms, so a steep one neither overflows nor turns a zero
    slope into NaN.
    """

    def __init__(self, fleet: Fleet) -> None:
        components = fleet.components
        self.fleet_size = fleet.fleet_size
        self.names = [c.name for c in components]
        self.low = np.array([c.min_rate for c in components])
        self.high = np.array([c.max_rate for c in components])
        self.floor = np.array([c.design.rate_floor for c in components])
        self.unit_base = np.array([c.production.base for c in components])
        self.design_base = np.array([c.design.base for c in components])
        self._exponent = np.array([c.production.exponent for c in components], dtype=float)
        self._difficulty = np.array([c.design.difficulty for c in components])
        self._log_unit_slope = log(np.array([c.production.slope for c in components]))
        self._log_design_slope = log(np.array([c.design.slope for c in components]))
        schedule, incident = fleet.contract.schedule(), fleet.contract.incident
        # The fleet's discounted incident fines, per unit of the rate.
        self.fine_weight = np.zeros(len(components))
        if incident and incident.fine:
            fines = np.array([expected_fine(law_of(c.repair_time), incident) for c in components])
            self.fine_weight = (
                fines * fleet.fleet_size * sum(p.length * p.end_discount for p in schedule)
            )
        exposure = sum(p.length * p.mean_discount for p in schedule)
        # The fleet's discounted repair cost, per unit of the rate and of the unit cost.
        self.repair_weight = np.array([c.repair_cost_share for c in components]) * (
            exposure * fleet.fleet_size
        )

    def unit_premium(self, rates: Floats) -> Floats:
        """Return the cost of a unit beyond its base."""
        share = -np.expm1(-self._exponent * np.log1p((self.high - rates) / rates))
        logs = self._log_unit_slope - self._exponent * np.log(rates) + log(share)
        return _exp(logs, MAX_UNIT_COST)

    def _effort(self, rates: Floats) -> Floats:
        return np.asarray(self._difficulty * (self.high - rates) / (rates - self.floor))

    def design_premium(self, rates: Floats) -> Floats:
        """Return the cost of a design beyond its base."""
        effort = self._effort(rates)
        return _exp(self._log_design_slope + effort + log(-np.expm1(-effort)), MAX_DESIGN_COST)

    def variable(self, rates: Floats) -> Floats:
        """Return each component's own cost to the fleet, without the part that no rate changes."""
        premium = self.unit_premium(rates)
        repair = rates * (self.repair_weight * (self.unit_base + premium) + self.fine_weight)
        return np.asarray(self.fleet_size * premium + self.design_premium(rates) + repair)

    def derivatives(self, rates: Floats) -> tuple[Floats, Floats]:
        """Return the slope of `variable` in log(rate - floor), and the size of its curvature."""
        gap = rates - self.floor
        near = gap / rates
        logs = self._log_unit_slope - self._exponent * np.log(rates)
        unit_fall = self._exponent * near * _exp(logs, 1e30 * MAX_UNIT_COST)
        production_fall = (self.fleet_size + self.repair_weight * rates) * unit_fall
        pace = self._difficulty * (self.high - self.floor) / gap
        logs = self._log_design_slope + self._effort(rates) + log(pace)
        design_fall = _exp(logs, MAX_DESIGN_COST)
        repair_rise = self.repair_weight * gap * (self.unit_base + self.unit_premium(rates))
        repair_rise += self.fine_weight * gap
        curvature = production_fall * (1 + self._exponent * near) + repair_rise
        curvature += design_fall * np.minimum(1 + pace, 1e20)
        return repair_rise - production_fall - design_fall, curvature

    def _too_dear(self, rates: Floats, most: float) -> Flags:
        premium, design = self.unit_premium(rates), self.design_premium(rates)
        outright = self.fleet_size * premium + design
        return (premium > MAX_UNIT_COST) | (design > MAX_DESIGN_COST) | (outright > most)

    def lowest_rates(self, most: float) -> Floats:
        """Return the lowest rates at which each production and design add at most `most`."""
        dear = self._too_dear(self.low, most)
        if not dear.any():
            return self.low
        low, high = self.low, self.high
        for _ in range(64):
            middle = np.sqrt(low * high).clip(low, high)
            over = self._too_dear(middle, most)
            low, high = np.where(over, middle, low), np.where(over, high, middle)
        return np.where(dear, high, self.low)

    def check(self, rates: Floats) -> None:
        """Refuse rates whose costs are too large to compute with."""
        limits = (
            ("production cost of a unit", self.unit_premium(rates), MAX_UNIT_COST),
            ("design cost", self.design_premium(rates), MAX_DESIGN_COST),
        )
        refuse(
            Fault(
                ("failure_rates", self.names[index]),
                f"At this rate the {what} exceeds the limit of {limit:g}; choose a higher rate",
            )
            for what, costs, limit in limits
            for index in np.flatnonzero(costs > limit)
        )
