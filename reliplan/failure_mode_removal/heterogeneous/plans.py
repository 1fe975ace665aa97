"""The expected cost of removals that are fixed in advance, by the downtime engine's convolution."""

from dataclasses import dataclass

import numpy as np

from reliplan.arrays import Flags, Floats
from reliplan.control import Control
from reliplan.downtime import Source, exact_downtime, exact_seconds
from reliplan.downtime.summary import corners_by_length, present_settlement
from reliplan.failure_mode_removal.heterogeneous.period import PeriodCost
from reliplan.numerics.tolerances import HIGH_ACCURACY
from reliplan.predictive.costs import sources_of


@dataclass(frozen=True)
class FixedPlan:
    """`kept` says which modes (columns) are there in each period (rows)."""

    periods: list[PeriodCost]
    shapes: Floats
    rates: Floats
    kept: Flags

    def cost(self, control: Control) -> tuple[float, float, list[str]]:
        """Return the repairs, fines and penalties less bonuses, their error, and any warnings."""
        means = self.kept * self.shapes / self.rates
        pairs = zip(self.periods, means, strict=True)
        total = sum(cost.period.length * float(cost.repairs @ mean) for cost, mean in pairs)
        error, warnings = 0.0, dict[str, None]()
        for sources, costs in self._stretches():
            periods = [cost.period for cost in costs]
            downtimes = {
                length: exact_downtime(
                    sources, length, corners, control, quantiles=False, accuracy=HIGH_ACCURACY
                )
                for length, corners in corners_by_length(periods).items()
            }
            penalty, bonus, more = present_settlement(periods, downtimes)
            total, error = total + penalty - bonus, error + more
            warnings |= dict.fromkeys(text for one in downtimes.values() for text in one.warnings)
        return total, error, list(warnings)

    def seconds(self) -> float:
        """Estimate the time from the stretch with the most modes, which is the first."""
        stretches = np.split(np.array([cost.period.length for cost in self.periods]), self._starts)
        sources = sources_of(self.shapes * self.kept[0], self.rates, self.periods[0].counted)
        length = max(cost.period.length for cost in self.periods)
        once = exact_seconds(sources, length, max(cost.top for cost in self.periods))
        return once * sum(len(set(lengths)) for lengths in stretches)

    @property
    def _starts(self) -> list[int]:
        """The later periods in which a mode goes."""
        changes = (self.kept[1:] != self.kept[:-1]).any(axis=1)
        return [int(index) + 1 for index in np.flatnonzero(changes)]

    def _stretches(self) -> list[tuple[list[Source], list[PeriodCost]]]:
        counted, starts = self.periods[0].counted, self._starts
        return [
            (
                sources_of(self.shapes * self.kept[start], self.rates, counted),
                self.periods[start:end],
            )
            for start, end in zip([0, *starts], [*starts, len(self.periods)], strict=True)
        ]
