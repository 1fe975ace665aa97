"""A mode that wears out, played life by life for each copy.

Each round takes every copy to its next failure or planned replacement, and drops those that have
passed the contract's end. So the work is in proportion to the copies and their events.
"""

import math

import numpy as np

from reliplan.arrays import Floats, Integers
from reliplan.control import Control
from reliplan.distributions import Atoms, Distribution, draw_cost, law_of, sample, sample_beyond
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE
from reliplan.simulation.modes import WearingMode
from reliplan.simulation.totals import EVENTS_AT_ONCE, Process, Timeline, Totals


class Lives(Process):
    def __init__(self, mode: WearingMode, timeline: Timeline) -> None:
        self._mode, self._timeline = mode, timeline
        self._copies = mode.copies * timeline.pooled
        self._planned = math.inf if mode.replacement_age is None else mode.replacement_age
        self._overdue = mode.age >= self._planned * (1 - BOUNDARY_TOLERANCE)
        self._age = 0.0 if self._overdue else mode.age
        # The law tells a discrete life from others, and serves the estimate of work.
        self._law = law = law_of(mode.lifetime)
        discrete = isinstance(law, Atoms)
        constant = discrete and law.low == law.high
        self._lifetime: Distribution = law.mean if constant else mode.lifetime
        # A point mass on a period's end belongs to that period. A continuous life gets that close
        # only by a pole at 0 after a replacement there, and then it belongs to the next.
        self._margin = 1 + BOUNDARY_TOLERANCE if discrete else 1 - BOUNDARY_TOLERANCE

    def draws(self) -> float:
        mode, length, planned = self._mode, self._timeline.length, self._planned
        if mode.renews:
            events = length / max(self._law.limited_mean(min(length, planned)), 1e-300)
        else:
            ages = np.array([self._age, min(self._age + length, planned)])
            past, reached = -self._law.log_sf(ages)
            cycles = (self._age + length) // planned
            events = 2 * ((1 + cycles) * (1 + reached) - past)
        per_event = 1 + draw_cost(mode.lifetime) + draw_cost(mode.repair_time) / 2
        return float(self._copies * (1 + events) * per_event)

    def play(
        self, rates: Floats, totals: Totals, rng: np.random.Generator, control: Control
    ) -> None:
        if self._overdue:
            totals.cost += totals.systems * self._copies * self._mode.replacement_cost
        count = totals.systems * totals.size * self._copies
        for first in range(0, count, EVENTS_AT_ONCE):
            owners = np.arange(first, min(first + EVENTS_AT_ONCE, count)) // self._copies
            self._play_copies(owners, totals, rng, control)

    def _play_copies(
        self, owners: Integers, totals: Totals, rng: np.random.Generator, control: Control
    ) -> None:
        mode, ends = self._mode, self._timeline.ends * self._margin
        last_replacement = self._timeline.length * (1 - BOUNDARY_TOLERANCE)
        born, ages = np.full(len(owners), -self._age), np.full(len(owners), self._age)
        while len(owners):
            control.check()
            lives = self._draw_lives(ages, rng)
            fails = lives <= self._planned * max(self._margin, 1.0)
            times = born + np.minimum(lives, self._planned)
            going = np.flatnonzero(np.where(fails, times <= ends[-1], times < last_replacement))
            owners, born, times = owners[going], born[going], times[going]
            lives, fails = lives[going], fails[going]
            failed = np.flatnonzero(fails)
            if not mode.renews and isinstance(self._law, Atoms):
                failed = failed.repeat(_failures_at_once(self._law, lives[failed], rng))
            moments = times[failed]
            totals.add_failures(mode, owners[failed], moments, ends.searchsorted(moments), rng)
            totals.add_cost(owners[~fails], times[~fails], mode.replacement_cost)
            if mode.renews:
                born, ages = times, np.zeros(len(times))
            else:
                born, ages = np.where(fails, born, times), np.where(fails, lives + 1e-300, 0.0)

    def _draw_lives(self, ages: Floats, rng: np.random.Generator) -> Floats:
        """Draw the age at which each copy would fail next."""
        if not (used := ages > 0).any():
            return sample(self._lifetime, rng, len(ages))
        lives = np.empty(len(ages))
        lives[used] = sample_beyond(self._lifetime, ages[used], rng)
        lives[~used] = sample(self._lifetime, rng, len(ages) - int(used.sum()))
        return lives


def _failures_at_once(lifetime: Atoms, ages: Floats, rng: np.random.Generator) -> Integers:
    """Draw the failures at a jump of the cumulative hazard: a Poisson count, given at least one."""
    from_here = np.append(lifetime.probabilities[::-1].cumsum()[::-1], 0.0)
    index = lifetime.values.searchsorted(ages)
    passing = from_here[index + 1] / from_here[index]
    # The first failure uses up part of the jump, and the others are a Poisson count of the rest.
    return np.asarray(1 + rng.poisson(np.log1p(rng.random(len(ages)) * (1 / passing - 1))))
