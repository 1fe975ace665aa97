"""What a gamma belief predicts for a period of the contract: its failures and their cost.

Under the belief Gamma(α, rate β), the failures S in a time L are negative binomial with shape α
and odds u = L / β: their mean is α u and their variance α u (1 + u). With a repair time r they cost

    (c_r + c_b r) S + (c_p - c_b) r (S - d / r)+ - c_b d.

The last term is the bonus of a period without failures. No decision changes it, so the solvers
work with the rest, the *gross* cost, which is 0 at α = 0, increasing and convex.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from reliplan.arrays import Floats
from reliplan.contract import Contract, ScheduledPeriod
from reliplan.errors import Fault, Step

MAX_SHAPE = 1e9
MAX_FAILURES = 1_000_000
# The contract's remaining length over the belief's rate.
MAX_VAGUENESS = 1e7
# Thresholds are looked for up to this shape, far beyond what the limits above let a belief reach.
HIGHEST_SHAPE = 1e12

# Failure counts that a quadrature takes one by one before it starts to stride.
_HEAD_SHARE = 0.25


def expected_excess(shape: Floats, odds: Floats | float, allowed: Floats | float) -> Floats:
    """E(S - allowed)+, by the incomplete beta function."""
    mean = shape * odds
    whole = np.floor(allowed)
    beyond = mean * chance_above(shape + 1, odds, whole - 1)
    return np.asarray(np.maximum(beyond - allowed * chance_above(shape, odds, whole), 0.0))


def chance_above(shape: Floats, odds: Floats | float, count: Floats | float) -> Floats:
    """P(S > count), for a whole count of at least -1."""
    least = np.clip(count + 1, 1, 1e18)
    chance = special.betainc(least, np.maximum(shape, 1e-300), odds / (1 + odds))
    return np.asarray(np.where(np.less(count, 0), 1.0, np.where(shape > 0, chance, 0.0)))


@dataclass(frozen=True)
class Stage:
    """A remaining period, with its terms in failures and in money at the first one's start."""

    period: ScheduledPeriod
    # The belief's rate at the period's start, which no failure or decision changes.
    rate: float
    per_failure: float
    per_excess_failure: float
    allowed_failures: float
    full_bonus: float

    @property
    def odds(self) -> float:
        return self.period.length / self.rate

    @property
    def steepest(self) -> float:
        """What a failure costs once the threshold is passed."""
        return self.per_failure + self.per_excess_failure

    def cost(self, shapes: Floats) -> Floats:
        """The expected gross cost under beliefs with these shapes."""
        cost = self.per_failure * self.odds * shapes
        if self.per_excess_failure:
            excess = expected_excess(shapes, self.odds, self.allowed_failures)
            cost = cost + self.per_excess_failure * excess
        return cost


def stages_of(
    contract: Contract, over: int, rate: float, repair_cost: float, repair_time: float
) -> list[Stage]:
    """The periods after the first `over`, for a belief that now has this rate."""
    stages = []
    for period in contract.schedule(skip=over):
        hours = period.end_discount * repair_time
        stages.append(
            Stage(
                period=period,
                rate=rate,
                per_failure=repair_cost * period.mean_discount + period.bonus_rate * hours,
                per_excess_failure=(period.penalty_rate - period.bonus_rate) * hours,
                allowed_failures=period.threshold / repair_time if repair_time else 0.0,
                full_bonus=period.end_discount * period.bonus_rate * period.threshold,
            )
        )
        rate += period.length
    return stages


class Outlook:
    """Several periods as seen from the start of the first, if nothing is done in between.

    The belief is then a true posterior, so each period's failures are negative binomial under
    today's belief, and their cost needs no recursion.
    """

    def __init__(self, stages: Sequence[Stage]) -> None:
        self._odds = np.array([stage.period.length for stage in stages]) / stages[0].rate
        self._allowed = np.array([stage.allowed_failures for stage in stages])
        self._per_failure = np.array([stage.per_failure for stage in stages])
        self._per_excess = np.array([stage.per_excess_failure for stage in stages])
        self.odds = float(self._odds.sum())
        # The most that a unit of shape can add to the cost.
        self.steepest = float(self._odds @ (self._per_failure + self._per_excess))

    def costs(self, shapes: Floats) -> Floats:
        """The gross cost of each period, whose shapes lie along the last axis."""
        excess = expected_excess(shapes, self._odds, self._allowed)
        return np.asarray(self._per_failure * self._odds * shapes + self._per_excess * excess)

    def cost(self, shapes: Floats) -> Floats:
        """The gross cost of all the periods, for each shape."""
        return np.asarray(self.costs(shapes[..., None]).sum(axis=-1))

    def depth(self, shape: float, cost: float) -> float:
        """How far to follow tails, as -ln(probability), so that a cost this small stays right."""
        stake = self.steepest * shape
        return 21 + min(math.log(max(stake, cost) / cost), 100) if cost > 1e-200 else 21.0

    def rare_allowance(self, cost: float, samples: int) -> float:
        """How much of a gross cost may come from bursts of failures too rare to be sampled.

        A standard error cannot show what no sample met. A burst adds about one failure and one
        unit of shape, and an event that was expected eight times is all but sure to be met.
        """
        burst = self.steepest + float((self._per_failure + self._per_excess).max())
        return min(cost, 8 * burst / samples) + 1e-300


def reach(shapes: Floats, odds: float, depth: float) -> tuple[Floats, Floats]:
    """Whole counts that the failures fall below, or above, with a chance of about e^-depth."""
    mean = shapes * odds
    spread = np.sqrt(2 * depth * mean * (1 + odds))
    tail = depth / math.log1p(1 / odds) if odds else 0.0
    return np.floor(np.maximum(mean - spread, 0.0)), np.ceil(mean + spread + tail) + (odds > 0)


def quadrature(shapes: Floats, odds: float, depth: float, size: int) -> tuple[Floats, Floats]:
    """For each positive shape, a row of at most `size` failure counts, and their weights.

    Where the counts within reach fit in a row, these are the counts and their probabilities.
    Otherwise the sum over counts is taken in strides, as an integral: even strides under a bell,
    and strides that grow smoothly from 1 where small counts matter one by one.
    """
    low, high = reach(shapes, odds, depth)
    size = int(min(size, (high - low).max() + 1))
    steps = np.arange(size, dtype=float)
    counts = low[:, None] + np.maximum((high - low) / (size - 1), 1.0)[:, None] * steps
    skewed = np.flatnonzero((low == 0) & (high >= size))
    if len(skewed):
        head = int(_HEAD_SHARE * size)
        span = size - 1 - head
        growth = _inverse_sinhc((high[skewed] - head) / span)[:, None] / span
        rising = np.exp(growth * np.maximum(steps - head, 0.0))
        counts[skewed] = np.minimum(steps, head) + (rising - 1 / rising) / (2 * growth)
    logs = log_weights(shapes[:, None], odds, counts)
    weights = np.exp(logs - logs.max(axis=1, keepdims=True))
    if len(skewed):
        weights[skewed] *= (rising + 1 / rising) / 2
    return counts, weights / weights.sum(axis=1, keepdims=True)


def quadrature_size(odds: float, base: int) -> int:
    """A vague belief spreads the counts widely beside the bends of the costs that follow."""
    return int(base * min(1 + math.sqrt(odds), 32))


def log_weights(shapes: Floats | float, odds: float, counts: Floats) -> Floats:
    """ln P(S = count), up to a term that depends on the shape alone."""
    ways = special.gammaln(shapes + counts) - special.gammaln(counts + 1)
    return np.asarray(ways - counts * math.log1p(1 / odds))


def _inverse_sinhc(ratio: Floats) -> Floats:
    """The x at which sinh(x) / x reaches a ratio above 1, or a little more."""
    x = np.minimum(np.sqrt(6 * (ratio - 1)), 2 * np.log(2 * ratio))
    for _ in range(3):
        x = np.arcsinh(ratio * x)
    return np.asarray(x)


def history_faults(contract: Contract, over: int) -> Iterator[Fault]:
    if over >= (count := contract.period_count):
        yield Fault(
            ("history",),
            f"The history covers {over} periods and the contract has {count};"
            " at least one period must remain",
        )


def plan_faults(contract: Contract, over: int, planned: int) -> Iterator[Fault]:
    if 0 < (left := contract.period_count - over) != planned:
        detail = f"The plan needs an entry for each of the {left} periods that remain"
        yield Fault(("plan",), f"{detail}; it has {planned}")


def size_faults(
    stages: Sequence[Stage], shape: float, shape_path: Sequence[Step], rate_path: Sequence[Step]
) -> Iterator[Fault]:
    """Where today's belief is past a limit."""
    lengths = [stage.period.length / stages[0].rate for stage in stages]
    if shape > MAX_SHAPE:
        detail = f"The belief's shape is {shape:.3g}; the limit is {MAX_SHAPE:,.0f}"
        yield Fault(tuple(shape_path), detail)
    elif (failures := shape * max(lengths)) > MAX_FAILURES:
        detail = f"{failures:.3g} failures are expected in a period; the limit is {MAX_FAILURES:,}"
        yield Fault(tuple(shape_path), detail)
    elif sum(lengths) > MAX_VAGUENESS:
        yield Fault(
            tuple(rate_path),
            f"The contract's remaining length is {sum(lengths):.3g} times the belief's rate;"
            f" the limit is {MAX_VAGUENESS:,.0f}",
        )
