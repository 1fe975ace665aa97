"""The periods that remain of a contract, and the downtime that the current one already has.

A period with the downtime s so far and D to come is settled on s + D, so D is read at each corner
less s. Systems that differ in s are averaged.
"""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass, replace

import numpy as np

from reliplan.contract import AtThreshold, ScheduledPeriod
from reliplan.design_selection.types import Catalogue
from reliplan.downtime import Downtime
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE


@dataclass(frozen=True)
class PeriodGroup:
    """Periods whose downtimes have one distribution."""

    periods: Sequence[ScheduledPeriod]
    # The first one's place among the periods that remain.
    position: int
    # The downtimes so far, each with its share of the fleet.
    so_far: Sequence[tuple[float, float]] = ((0.0, 1.0),)

    @property
    def length(self) -> float:
        return self.periods[0].length

    @property
    def has_begun(self) -> bool:
        return self.so_far[-1][0] > 0

    def corners(self) -> list[float]:
        return sorted({corner for period in self.periods for corner in period.settlement.corners})

    def corners_to_come(self) -> list[float]:
        """Return where the downtime still to come must be read."""
        rooms = {room(corner, spent) for corner in self.corners() for spent, _ in self.so_far}
        return sorted(point for point in rooms if point >= 0) or [0.0]

    def with_downtime_so_far(
        self, to_come: Downtime, mixed: Callable[[], Downtime] | None = None
    ) -> Downtime:
        """Add the downtime so far. Where systems differ, `mixed` gives the quantiles and curve."""
        if not self.has_begun:
            return to_come
        spent, shares = np.array(self.so_far).T
        mean, first = float(spent @ shares), float(spent[0])
        at = {corner: self._against(to_come, corner) for corner in self.corners()}
        sd = math.sqrt(to_come.sd**2 + (spent - mean) ** 2 @ shares)
        if len(spent) > 1 and mixed:
            shape = mixed()
        else:
            curve = to_come.curve and [(first + x, chance) for x, chance in to_come.curve]
            shape = replace(to_come, quantiles=[first + x for x in to_come.quantiles], curve=curve)
        warnings = list(dict.fromkeys([*to_come.warnings, *shape.warnings]))
        return Downtime(to_come.mean + mean, sd, at, shape.quantiles, shape.curve, warnings)

    def _against(self, to_come: Downtime, corner: float) -> AtThreshold:
        """Return the whole downtime against a corner, averaged over the systems."""
        rooms = [room(corner, spent) for spent, _ in self.so_far]
        each = [to_come.at[x] if x >= 0 else AtThreshold(to_come.mean - x, 0.0, 1.0) for x in rooms]
        shares = [share for _, share in self.so_far]
        averaged = AtThreshold(*np.average([astuple(at) for at in each], 0, shares).tolist())
        return replace(averaged, probability=min(averaged.probability, 1.0))


def room(corner: float, spent: float) -> float:
    """Return the downtime that is left before a corner; negative once it is passed."""
    return 0.0 if abs(corner - spent) <= BOUNDARY_TOLERANCE * corner else corner - spent


class Horizon:
    """The periods that remain, and what money paid over them is worth now."""

    def __init__(self, catalogue: Catalogue) -> None:
        contract, history = catalogue.contract, catalogue.history
        self.schedule = contract.remaining(history.elapsed) if history else contract.schedule()
        # The current period's downtime so far: each system's, or one value that holds for all.
        self.so_far = [0.0] if history is None else history.system_downtimes or [history.downtime]
        if contract.pooled_systems(catalogue.fleet_size) > 1:
            self.so_far = [math.fsum(self.so_far) / len(self.so_far)]
        fleet_size = catalogue.fleet_size
        # The time that remains, added up over the systems.
        self.system_time = fleet_size * sum(period.length for period in self.schedule)
        # The present values of one unit of money per system and unit of time, for the whole fleet.
        self.paid_evenly = fleet_size * sum(p.length * p.mean_discount for p in self.schedule)
        self.paid_at_ends = fleet_size * sum(p.length * p.end_discount for p in self.schedule)

    def groups(self, wearing: bool) -> list[PeriodGroup]:
        """Group the periods by length. One that has begun stands alone, as all do with wear-out."""
        begun, members = any(self.so_far), dict[object, list[int]]()
        for position, period in enumerate(self.schedule):
            alone = wearing or (begun and not position)
            members.setdefault((position,) if alone else period.length, []).append(position)
        groups = [
            PeriodGroup([self.schedule[p] for p in each], each[0]) for each in members.values()
        ]
        if begun:
            counts = sorted(Counter(self.so_far).items())
            groups[0] = replace(groups[0], so_far=[(s, n / len(self.so_far)) for s, n in counts])
        return groups
