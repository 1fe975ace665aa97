"""A quick approximation of a period's expected cost for any shapes, by generating functions.

The logarithm of the downtime's generating function is linear in the shapes. With repair times on
a coarse lattice, the cost and its gradient are therefore short sums over frequencies. They guide
the choice of policies, and no reported cost or bound depends on their accuracy.
"""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from reliplan.arrays import Flags, Floats
from reliplan.failure_mode_removal.heterogeneous.period import PeriodCost
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE, TAIL_EXPONENT, TINY_COST

_POINTS = 256
_FFT_SIZE = 4 * _POINTS
_MOST_CHANGES = 20


class ApproximateSettlement:
    """The expected `settled` part of a period's cost, for shapes up to a few times those given."""

    def __init__(self, cost: PeriodCost, shapes: Floats, odds: Floats) -> None:
        times, means = cost.downtimes, shapes * odds
        usual = 3 * means @ times + 10 * math.sqrt(means * (1 + odds) @ times**2) + times.max()
        step = (min(cost.top, float(usual)) or cost.top) / _POINTS
        money = cost.settled(step * np.arange(_POINTS + 2))
        # The settlement is its last line, plus a remainder that vanishes beyond the lattice.
        slope = (money[-1] - money[-2]) / step
        self._intercept = money[-1] - slope * step * (_POINTS + 1)
        self._slopes = slope * times * odds
        points = np.arange(_POINTS + 2)
        remainder = money - self._intercept - slope * step * points
        # Exponential tilting damps the probability that would wrap around.
        tilt = TAIL_EXPONENT / _FFT_SIZE
        self._weights = np.fft.rfft(remainder * np.exp(tilt * points), _FFT_SIZE).conj() / _FFT_SIZE
        self._weights[1:-1] *= 2
        logs = -tilt - 2j * np.pi * np.arange(len(self._weights)) / _FFT_SIZE
        below, share = np.divmod(times[:, None] / step, 1)
        repair = np.exp(below * logs) * (1 - share + share * np.exp(logs))
        # NumPy's complex log1p loses the digits of small arguments.
        lost = odds[:, None] * (1 - repair)
        self._exponents = -np.where(abs(lost) < 1e-6, lost * (1 - lost / 2), np.log(1 + lost))

    def __call__(self, shapes: Floats) -> Floats:
        """Return the cost for each row of shapes."""
        remainder = (np.exp(shapes @ self._exponents) @ self._weights).real
        return np.asarray(np.maximum(self._intercept + shapes @ self._slopes + remainder, 0.0))

    def gradient(self, shapes: Floats) -> Floats:
        remainder = self._exponents @ (np.exp(shapes @ self._exponents) * self._weights)
        return np.asarray(np.maximum(self._slopes + remainder.real, 0.0))


def static_set(
    periods: Sequence[PeriodCost], shapes: Floats, rates: Floats, prices: Floats
) -> tuple[Flags, float]:
    """Find a good set to remove now with nothing later, and its approximate gross cost.

    The best of some greedy orders is improved by single changes.
    """
    alike = defaultdict[object, list[PeriodCost]](list)
    for cost in periods:
        alike[cost.period.length, cost.period.settlement].append(cost)
    parts = [
        (
            sum(cost.period.end_discount for cost in costs) / costs[0].period.end_discount,
            ApproximateSettlement(costs[0], shapes, costs[0].period.length / rates),
        )
        for costs in alike.values()
    ]
    linear = sum(cost.per_failure * cost.period.length for cost in periods) / rates

    def best_of(sets: Flags) -> tuple[Flags, float]:
        kept = shapes * ~sets
        costs = sets @ prices + kept @ linear + sum(count * part(kept) for count, part in parts)
        best = int(np.argmax(costs <= costs.min() * (1 + BOUNDARY_TOLERANCE)))
        return sets[best], float(costs[best])

    prefixes = []
    for share in (0.1, 0.4, 1.0):
        slopes = linear + sum(count * part.gradient(share * shapes) for count, part in parts)
        ranks = np.argsort(np.argsort(prices / np.maximum(slopes * shapes, TINY_COST)))
        prefixes.append(ranks < np.arange(len(shapes) + 1)[:, None])
    chosen, least = best_of(np.concatenate(prefixes))
    for _ in range(_MOST_CHANGES):
        before = chosen
        chosen, least = best_of(chosen ^ np.eye(len(shapes) + 1, len(shapes), -1, dtype=bool))
        if (chosen == before).all():
            break
    return chosen, least
