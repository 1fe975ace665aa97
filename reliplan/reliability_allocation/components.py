"""The components as sources of downtime."""

from collections.abc import Sequence

import numpy as np

from reliplan.arrays import Floats
from reliplan.distributions import law_of
from reliplan.downtime.compound_poisson import RepairTimes
from reliplan.reliability_allocation.types import AllocationComponent


class ComponentRepairs(RepairTimes):
    """The components' distinct repair times. `kinds` says which of them each component has."""

    def __init__(self, components: Sequence[AllocationComponent]) -> None:
        keys = [repr(component.repair_time) for component in components]
        stated = {key: c.repair_time for key, c in zip(keys, components, strict=True)}
        places = {key: place for place, key in enumerate(stated)}
        self.kinds = np.array([places[key] for key in keys])
        super().__init__([law_of(repair_time) for repair_time in stated.values()])

    def pooled(self, rates: Floats) -> Floats:
        """Add up the components' rates by repair time."""
        return np.bincount(self.kinds, rates, len(self.laws)).astype(float)
