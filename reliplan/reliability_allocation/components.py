"""The components as sources of the downtime that the contract measures."""

import numpy as np

from reliplan.arrays import Floats
from reliplan.distributions import constant, law_of
from reliplan.downtime.compound_poisson import RepairTimes
from reliplan.downtime.measured import measured_source
from reliplan.reliability_allocation.types import Fleet


class ComponentRepairs(RepairTimes):
    """The distinct repair times, as they count towards the measured downtime."""

    def __init__(self, fleet: Fleet) -> None:
        keys = [repr(component.repair_time) for component in fleet.components]
        stated = {key: c.repair_time for key, c in zip(keys, fleet.components, strict=True)}
        places = {key: place for place, key in enumerate(stated)}
        self._kinds = np.array([places[key] for key in keys])
        sources = [
            measured_source(constant(1.0), law_of(repair_time), fleet.contract, fleet.fleet_size)
            for repair_time in stated.values()
        ]
        # A grace time thins the failures, and a fleet's average pools those of all its systems.
        self._rate_factors = np.array([source.rate.mean or 1.0 for source in sources])
        super().__init__([source.repair for source in sources])
        self.downtime_per_rate = self.per_component(self.means)

    def pooled(self, rates: Floats) -> Floats:
        """Return the rate of each repair time, given the components' failure rates."""
        return np.asarray(np.bincount(self._kinds, rates, len(self.laws)) * self._rate_factors)

    def per_component(self, slopes: Floats) -> Floats:
        """Turn slopes in the pooled rates into slopes in the components' failure rates."""
        return np.asarray((slopes * self._rate_factors)[self._kinds])
