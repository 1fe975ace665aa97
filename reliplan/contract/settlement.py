"""What a period's downtime costs: the penalty less the bonus.

Whatever the terms, that is a rising, piecewise linear function with steps:

    f(x) = f(0) + slope x + Σ kink_c (x - c)+ + Σ jump_c 1[x > c],

summed over its corners c. Its expectation therefore needs only the downtime's mean and, at each
corner, its stop-loss transform E(X - c)+ and its survival function P(X > c).
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from reliplan.arrays import Floats
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE, ROUNDING
from reliplan.schema import LARGEST, SMALLEST

# A rate so steep that it reaches its cap at once is a step. Its two ends must stay distinct.
_NARROWEST_LAYER = 4 * BOUNDARY_TOLERANCE


class ScheduledTier(NamedTuple):
    downtime: float
    fine: float
    # None where the rate of the tier before goes on.
    penalty_rate: float | None


@dataclass(frozen=True)
class AtThreshold:
    """The downtime D against a threshold d."""

    excess: float  # E(D - d)+
    shortfall: float  # E(d - D)+
    probability: float  # P(D > d)
    error: float = 0.0  # bounds that of the excess and of the shortfall
    probability_error: float = 0.0


@dataclass(frozen=True)
class ExpectedSettlement:
    penalty: float
    bonus: float
    # Bounds the error of the penalty less the bonus.
    error: float
    # None without a cap.
    cap_probability: float | None


class _Layer(NamedTuple):
    """A range of downtime over which money changes at one rate, as a layer does in insurance."""

    start: float
    end: float
    rate: float

    @classmethod
    def worth(cls, money: float, start: float, end: float) -> Self:
        return cls(start, end, money / (end - start))

    def expected(self, at: Mapping[float, AtThreshold]) -> tuple[float, float]:
        """Return the expected money from the downtime within the layer, and its error bound."""
        low, width = at[self.start], self.end - self.start
        if math.isinf(width):
            return self.rate * low.excess, self.rate * low.error
        high = at[self.end]
        # The layer is full if the downtime passes its end, and empty unless it passes its start.
        # For a narrow layer, that is more accurate than a difference of stop-loss transforms.
        doubt = low.probability - high.probability + low.probability_error + high.probability_error
        if width * doubt < low.error + high.error:
            middle = (low.probability + high.probability) / 2
            return self.rate * width * middle, self.rate * width * max(doubt, 0.0)
        # Of two equal expressions, the one with the smaller terms keeps more digits.
        if low.excess <= high.shortfall:
            within = low.excess - high.excess
        else:
            within = width - (high.shortfall - low.shortfall)
        # Where that difference has lost its digits, those two chances still bracket it.
        least = width * max(high.probability - high.probability_error, 0.0)
        most = width * min(low.probability + low.probability_error, 1.0)
        return self.rate * min(max(within, least), most), self.rate * (low.error + high.error)


class Settlement:
    """One period's terms as a function of its measured downtime."""

    def __init__(
        self,
        threshold: float,
        penalty_rate: float,
        tiers: tuple[ScheduledTier, ...],
        penalty_cap: float,
        bonus_rate: float,
        bonus_threshold: float,
        bonus_cap: float,
    ) -> None:
        self.threshold, self._has_cap = threshold, math.isfinite(penalty_cap)
        self._layers: list[_Layer] = []
        # By corner, the rise of the function just beyond it.
        self.jumps: dict[float, float] = {}
        # The downtime beyond which the penalty stays at its cap; None if it never gets there.
        self.cap_point = self._add_penalty(penalty_rate, tiers, penalty_cap)
        self._bonus: _Layer | None = None
        self.at_zero = -min(bonus_cap, bonus_rate * bonus_threshold)
        if bonus_cap and bonus_cap < bonus_rate * bonus_threshold:
            width = max(bonus_cap / bonus_rate, _NARROWEST_LAYER * bonus_threshold)
            self._bonus = _Layer.worth(bonus_cap, bonus_threshold - width, bonus_threshold)
        elif self.at_zero:
            self._bonus = _Layer(0.0, bonus_threshold, bonus_rate)
        changes: dict[float, float] = defaultdict(float)
        # Each unit of downtime within one adds its rate: as a penalty, or as a bonus forgone.
        self._all_layers = [*self._layers, *filter(None, [self._bonus])]
        for start, end, rate in self._all_layers:
            changes[start] += rate
            changes[end] -= rate
        # The slopes before the first corner and beyond the last.
        self.slope, self.last_slope = changes.pop(0.0, 0.0), 0.0 - changes.pop(math.inf, 0.0)
        # By corner, the change of slope there.
        self.kinks = {point: change for point, change in sorted(changes.items()) if change}
        capped = [] if self.cap_point is None else [self.cap_point]
        ends = [point for point in changes if point]
        # Where `expected` reads the downtime's distribution, in rising order.
        self.corners = sorted({threshold, *ends, *self.jumps, *capped})

    def _add_penalty(
        self, rate: float, tiers: tuple[ScheduledTier, ...], cap: float
    ) -> float | None:
        """Add the layers and jumps up to the cap, and return the downtime that reaches it."""
        start, owed, largest_fine = self.threshold, 0.0, 0.0
        for end, fine, next_rate in [*tiers, (math.inf, 0.0, None)]:
            if owed >= cap:
                return start
            if rate and end > start:
                if (reaching_cap := start + (cap - owed) / rate) < min(end, LARGEST):
                    end = max(reaching_cap, start * (1 + _NARROWEST_LAYER), SMALLEST)
                    self._add_layer(_Layer.worth(cap - owed, start, end))
                    return end
                self._add_layer(_Layer(start, end, rate))
                owed += rate * (end - start)
            if fine > largest_fine and owed < cap:
                self.jumps[end] = min(fine - largest_fine, cap - owed)
                owed, largest_fine = owed + fine - largest_fine, fine
            start, rate = end, rate if next_rate is None else next_rate
        return None

    def _add_layer(self, layer: _Layer) -> None:
        """Join it to the one before where the rate stays the same, so that no corner is idle."""
        last = self._layers[-1] if self._layers else None
        if last and last.end == layer.start and abs(last.rate / layer.rate - 1) < ROUNDING:
            layer = layer._replace(start=self._layers.pop().start)
        self._layers.append(layer)

    @property
    def is_convex(self) -> bool:
        return not self.jumps and all(change > 0 for change in self.kinks.values())

    def most_added_by(self, downtime: float) -> float:
        """Return a bound on what this much more downtime can add, the fines apart."""
        layers = self._all_layers
        by_rates = sum(rate * min(downtime, end - start) for start, end, rate in layers)
        steepest = max((layer.rate for layer in layers), default=0.0)
        return min(by_rates, steepest * downtime)

    def __call__(self, downtime: Floats) -> Floats:
        """Return the penalty less the bonus."""
        money = np.full(np.shape(downtime), self.at_zero)
        for start, end, rate in self._all_layers:
            money += rate * (np.clip(downtime, start, end) - start)
        for point, jump in self.jumps.items():
            money += jump * (downtime > point * (1 + BOUNDARY_TOLERANCE))
        return money

    def expected(self, at: Mapping[float, AtThreshold]) -> ExpectedSettlement:
        """Return the expected penalty and bonus, given the downtime against each of `corners`."""
        parts = [layer.expected(at) for layer in self._layers]
        for point, jump in self.jumps.items():
            parts.append((jump * at[point].probability, jump * at[point].probability_error))
        penalty, error = sum(part[0] for part in parts), sum(part[1] for part in parts)
        bonus = 0.0
        if self._bonus and self._bonus.start:
            forgone, bonus_error = self._bonus.expected(at)
            bonus, error = max(-self.at_zero - forgone, 0.0), error + bonus_error
        elif self._bonus:
            _, end, rate = self._bonus
            bonus, error = rate * at[end].shortfall, error + rate * at[end].error
        reached = 0.0 if self.cap_point is None else at[self.cap_point].probability
        return ExpectedSettlement(penalty, bonus, error, reached if self._has_cap else None)
