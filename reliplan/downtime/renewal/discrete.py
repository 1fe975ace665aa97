"""The delayed renewal equation for a constant or discrete lifetime, by exact convolution.

The method is that of `continuous`, with point masses in place of a grid.
"""

import math

import numpy as np

from reliplan.arrays import Floats
from reliplan.control import Control
from reliplan.distributions import Atoms, PointMasses
from reliplan.downtime.counts import as_distribution, convolve
from reliplan.downtime.discretisation import common_step
from reliplan.downtime.renewal.part import Part, WearOut
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE, NEGLIGIBLE_COUNT, RENEWAL_NOISE

_MAX_STEPS = 1 << 18
_WITHIN = 1 + BOUNDARY_TOLERANCE


class DiscreteRenewals:
    """Moments count from when the part now in place was new, and so are sums of lives."""

    def __init__(self, part: Part, lifetime: Atoms) -> None:
        self._part = part
        possible = lifetime.values <= part.oldest * _WITHIN
        self._values, self._chances = lifetime.values[possible], lifetime.probabilities[possible]
        self._lives = self._values
        if part.replacement_age < math.inf:
            self._lives = np.union1d(self._values, part.replacement_age)
        self._step = common_step(self._lives, part.horizon / _MAX_STEPS)

    def operations(self) -> float:
        """Estimate the work from above, by the number of moments at which the part can fail."""
        if not (kinds := len(self._lives)) or not len(self._values):
            return 0.0
        part = self._part
        lives = math.ceil(min(part.horizon / self._lives[0], 3 * part.lives_in(part.horizon) + 60))
        moments = float(min(math.comb(lives + kinds, kinds), 10**18))
        pairs = moments * len(self._values) * (1 + len(part.replacement_times))
        if self._step is not None:
            moments = min(moments, part.horizon / self._step + 1)
            pairs = min(pairs, lives * moments * 2)
        return pairs + lives * (1000 + moments * float(part.lengths.max()) / part.horizon / 4)

    def solve(self, control: Control) -> WearOut:
        part = self._part
        failures = self._failures(control)
        ends = part.age + part.ends
        periods = (ends * _WITHIN).searchsorted(failures.values)
        left = ends[periods] * _WITHIN - failures.values
        longest = float(left.max(initial=0.0))
        life = self._time_to_failure(0.0, longest)
        stop_losses, total = [], PointMasses(np.zeros(1), np.ones(1))
        while len(total.values):
            control.check()
            fitting = np.append(0.0, total.probabilities.cumsum())
            followed = failures.probabilities * fitting[total.values.searchsorted(left, "right")]
            stop_losses.append(np.bincount(periods, followed, len(ends)))
            total = self._plus(total, life, longest)
        more_than = -np.diff(stop_losses, axis=0, append=0.0)
        counts = -np.diff(more_than, axis=0, prepend=1.0, append=0.0)

        times = failures.values - part.age
        discounted = failures.probabilities * np.exp(-part.discount_rate * times)
        running = np.append(0.0, discounted.cumsum())

        def failures_before(limits: Floats) -> Floats:
            return running[times.searchsorted(limits - BOUNDARY_TOLERANCE * part.horizon)]

        return WearOut(
            [as_distribution(column) for column in counts.T],
            float(running[-1]),
            part.discounted_replacements(failures_before),
            np.full(len(ends), RENEWAL_NOISE),
            RENEWAL_NOISE,
        )

    def _failures(self, control: Control) -> PointMasses:
        """Return the renewal measure: the chance of a failure at each moment."""
        part = self._part
        end = (part.age + part.horizon) * _WITHIN
        life = self._time_to_failure(0.0, end - part.age)
        latest = self._time_to_failure(part.age, end)
        found = [latest]
        while len(latest.values):
            control.check()
            found.append(latest := self._plus(latest, life, end))
        return PointMasses.merged(
            np.concatenate([each.values for each in found]),
            np.concatenate([each.probabilities for each in found]),
        )

    def _time_to_failure(self, age: float, top: float) -> PointMasses:
        """Return the moment of the next failure of a part of this age, up to `top`."""
        part = self._part
        cycles = np.arange(len(part.replacement_times) + 1)[:, None]
        moments = self._values + (cycles * part.replacement_age if len(cycles) > 1 else cycles)
        chances = self._chances * np.exp(
            part.cumulative_hazard_at(age) - cycles * part.cycle_hazard
        )
        wanted = (moments > age * _WITHIN) & (moments <= top) & (chances > NEGLIGIBLE_COUNT)
        return PointMasses(moments[wanted], chances[wanted])

    def _plus(self, first: PointMasses, second: PointMasses, top: float) -> PointMasses:
        step, pairs = self._step, len(first.values) * len(second.values)
        if step is None or pairs <= self._part.horizon / step:
            return first.plus(second, top, NEGLIGIBLE_COUNT)
        on_grid = [
            np.bincount(np.rint((m.values - m.values[0]) / step).astype(int), m.probabilities)
            for m in (first, second)
        ]
        chances = convolve(*(each.astype(float) for each in on_grid))
        moments = first.values[0] + second.values[0] + step * np.arange(len(chances))
        wanted = (moments <= top) & (chances > NEGLIGIBLE_COUNT)
        return PointMasses(moments[wanted], chances[wanted])
