"""An estimate, its interval, and whether a computed value agrees with it."""

import math
from dataclasses import dataclass

from scipy import special

from reliplan.simulation.types import Measure

_Z_95 = 1.959963984540054
_STANDARD_ERRORS = 4


@dataclass(frozen=True)
class Estimate:
    value: float | None
    standard_error: float | None

    def interval(self) -> tuple[float, float] | None:
        if self.value is None or self.standard_error is None:
            return None
        half = _Z_95 * self.standard_error
        return self.value - half, self.value + half

    def is_within(self, relative_precision: float) -> bool:
        """Samples that are all alike show no precision: a rare event may be still to come."""
        interval = self.interval()
        if interval is None or not self.value or not self.standard_error:
            return False
        return (interval[1] - interval[0]) / 2 <= relative_precision * abs(self.value)

    def against(self, analytic: float | None, accuracy: float = 0.0) -> Measure:
        """The measure beside a computed value that may be off by `accuracy`, absolutely."""
        low, high = self.interval() or (None, None)
        return Measure(
            estimate=self.value,
            standard_error=self.standard_error,
            low=low,
            high=high,
            analytic=analytic,
            agrees=None if analytic is None else self._agrees(analytic, accuracy),
        )

    def _agrees(self, analytic: float, accuracy: float) -> bool | None:
        if self.value is None or self.standard_error is None:
            return None
        rounding = 1e-12 * abs(analytic)
        allowed = _STANDARD_ERRORS * self.standard_error + accuracy + rounding
        return bool(abs(self.value - analytic) <= allowed)


@dataclass(frozen=True)
class Proportion(Estimate):
    """A share of trials. Near 0 and 1 its standard error misleads, so the binomial law decides."""

    trials: int
    successes: int

    def interval(self) -> tuple[float, float]:
        """Wilson's interval."""
        centre = self.successes + _Z_95**2 / 2
        spread = self.successes * (1 - self.successes / self.trials) + _Z_95**2 / 4
        half, scale = _Z_95 * math.sqrt(spread), self.trials + _Z_95**2
        low = 0.0 if self.successes == 0 else (centre - half) / scale
        return low, 1.0 if self.successes == self.trials else (centre + half) / scale

    def _agrees(self, analytic: float, accuracy: float) -> bool:
        seen = self.successes / self.trials
        nearest = min(max(seen, analytic - accuracy - 1e-12), analytic + accuracy + 1e-12)
        if nearest == seen:
            return True
        failures = self.trials - self.successes
        if seen > nearest:
            tail = special.betainc(self.successes, failures + 1, max(nearest, 0.0))
        else:
            tail = special.betainc(failures, self.successes + 1, max(1 - nearest, 0.0))
        return bool(tail >= special.ndtr(-_STANDARD_ERRORS))


def rare_event_allowance(mean: float, probability: float, samples: int) -> float:
    """The scatter of a mean that comes from an event too rare for its standard error to show.

    `mean` is the part of the computed mean that is due to the event. The allowance is four
    standard errors of sizes that are exponential given the event, and 0 once it is common.
    """
    occurrences = probability * samples
    if occurrences >= 100 or occurrences <= 0:
        return 0.0
    return abs(mean) * (_STANDARD_ERRORS * math.sqrt(2 / occurrences) + 1 / occurrences)
