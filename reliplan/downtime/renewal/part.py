"""One copy of a part that ages, under age replacement (Barlow and Proschan).

Until it fails, a part is replaced each time it reaches the age T. So the time from new to the first
failure has the cumulative hazard k H(T) + H(x - kT), where k replacements precede x.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reliplan.arrays import Floats
from reliplan.distributions import Atoms, Law
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE, TIE_TOLERANCE


@dataclass(frozen=True)
class WearOut:
    """What happens to one copy from now to the contract's end."""

    # For each period P(N = 0), P(N = 1), ... of its number of failures.
    counts: list[Floats]
    # Expected numbers, with each event discounted from its moment.
    discounted_failures: float
    discounted_replacements: float
    # For each period, a cautious estimate of the total variation error of its counts.
    errors: Floats
    # Of the two expected numbers.
    relative_error: float


class Part:
    """Times count from now. An `x` counts from when the part now in place was new."""

    def __init__(
        self,
        lifetime: Law,
        *,
        renews: bool,
        age: float,
        replacement_age: float | None,
        lengths: Sequence[float],
        discount_rate: float,
    ) -> None:
        self.lifetime, self.discount_rate = lifetime, discount_rate
        # Whether a failure makes the part new, or leaves its age as it was.
        self.renews, self.stated_age = renews, age
        self.lengths = np.array(lengths, dtype=float)
        self.ends = self.lengths.cumsum()
        self.starts, self.horizon = np.append(0.0, self.ends[:-1]), float(self.ends[-1])
        planned = math.inf if replacement_age is None else replacement_age
        self.overdue = age >= planned * (1 - BOUNDARY_TOLERANCE)
        self.age = 0.0 if self.overdue else age
        # The greatest age that the part can have within the contract.
        self.oldest = min(planned, self.age + self.horizon)
        in_time = planned - self.age < self.horizon * (1 - BOUNDARY_TOLERANCE)
        outlived = planned * (1 + BOUNDARY_TOLERANCE) < lifetime.high
        # Infinite if no replacement is ever made after the start.
        self.replacement_age = planned if in_time and outlived else math.inf

    def _cumulative_hazards_at(self, ages: Floats) -> Floats:
        """Return the lifetime's cumulative hazard. A point mass on an age counts as reached."""
        margin = BOUNDARY_TOLERANCE if isinstance(self.lifetime, Atoms) else 0.0
        return -self.lifetime.log_sf(ages * (1 + margin))

    def cumulative_hazard_at(self, age: float) -> float:
        return float(self._cumulative_hazards_at(np.array([age]))[0])

    @cached_property
    def past_hazard(self) -> float:
        """The cumulative hazard from new to the present age."""
        return self.cumulative_hazard_at(self.age)

    @cached_property
    def cycle_hazard(self) -> float:
        """The cumulative hazard from new to a planned replacement; 0 if there are none."""
        return (
            self.cumulative_hazard_at(self.replacement_age)
            if self.replacement_age < math.inf
            else 0.0
        )

    def cycles_and_ages(self, x: Floats) -> tuple[Floats, Floats]:
        """Return the replacements before each x and the age at it, if nothing fails."""
        if (planned := self.replacement_age) == math.inf:
            return np.zeros_like(x), x
        cycles = np.maximum(np.ceil(x / planned * (1 - BOUNDARY_TOLERANCE)) - 1, 0.0)
        return cycles, np.minimum(x - cycles * planned, planned)

    def cumulative_hazard(self, times: Floats) -> Floats:
        """Return the cumulative hazard of the first failure from now."""
        cycles, ages = self.cycles_and_ages(self.age + np.maximum(times, 0.0))
        gained = cycles * self.cycle_hazard + self._cumulative_hazards_at(ages) - self.past_hazard
        return np.maximum(gained, 0.0)

    @cached_property
    def replacement_times(self) -> Floats:
        """The moments of the planned replacements after the start, if nothing fails."""
        if (planned := self.replacement_age) == math.inf:
            return np.zeros(0)
        times = planned * np.arange(1, (self.age + self.horizon) // planned + 2) - self.age
        return np.asarray(times[times < self.horizon * (1 - BOUNDARY_TOLERANCE)])

    def discounted_replacements(self, failures_before: Callable[[Floats], Floats]) -> float:
        """Count the replacements when each failure renews the part.

        The k-th replacement in a row follows either the start or a failure. `failures_before` gives
        the expected discounted number of failures before each time.
        """
        if not len(times := self.replacement_times):
            return float(self.overdue)
        cycles = np.arange(1, len(times) + 1)
        hazards, spans = cycles * self.cycle_hazard, cycles * self.replacement_age
        after_start = np.exp(self.past_hazard - hazards - self.discount_rate * times).sum()
        latest = self.horizon - spans
        failures = failures_before(latest.clip(0)) * (latest > BOUNDARY_TOLERANCE * self.horizon)
        after_failures = np.exp(-hazards - self.discount_rate * spans) @ failures
        return float(self.overdue + after_start + after_failures)

    @cached_property
    def is_exponential(self) -> bool:
        """Whether the hazard is constant, in whichever family the lifetime is stated."""
        mean = self.lifetime.mean
        if isinstance(self.lifetime, Atoms) or mean == math.inf:
            return False
        multiples = np.array([0.01, 0.3, 1.0, 4.0, 30.0])
        hazards = self._cumulative_hazards_at(mean * multiples)
        return bool((np.abs(hazards - multiples) <= TIE_TOLERANCE * multiples).all())

    def most_failures(self) -> float:
        """Estimate the expected number of failures in the period that has the most."""
        if self.renews:
            failing = float(self.lifetime.cdf(np.array([self.oldest]))[0])
            return failing * float(self.lengths.max()) * self.lives_in(self.horizon) / self.horizon
        return float(np.diff(self.cumulative_hazard(self.ends), prepend=0.0).max())

    def lives_in(self, span: float) -> float:
        """Estimate the lives that a span of time holds, by Wald's identity."""
        longest = min(span, self.replacement_age)
        return span / max(self.lifetime.limited_mean(longest), 1e-300 * span)
