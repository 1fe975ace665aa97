"""Turnbull's nonparametric maximum-likelihood survival curve, for intervals and late entry.

The curve can fall only within the innermost intervals, which start where a unit was last seen
working and end where one was found failed or entered (Frydman, 1994). With h the rise of the
cumulative hazard in each, and R the units known to have survived it, the log-likelihood is

    Σ_failures ln(1 - exp(-Σ h within the failure's interval)) - Σ R h.

That is concave, even with late entry, so the Karush-Kuhn-Tucker conditions identify its maximum.
Self-consistency steps alternate with steps of the iterative convex minorant algorithm, as in
Wellner and Zhan (1997); here both work on the cumulative hazard.
"""

import numpy as np
from scipy import optimize

from reliplan.arrays import Floats, Integers
from reliplan.control import Control
from reliplan.estimation.censored import merged_pairs
from reliplan.estimation.kaplan_meier import Steps, product_limit
from reliplan.estimation.sample import Sample
from reliplan.numerics.tolerances import TIE_TOLERANCE, TURNBULL_ACCURACY

MAX_ITERATIONS = 2000
# The budget of iterations times distinct intervals, which bounds the time on large inputs.
MAX_WORK = 20_000_000


def turnbull(sample: Sample, control: Control) -> Steps:
    ages, index = np.unique([sample.entries, sample.worked_to, sample.times], return_inverse=True)
    # Odd ranks are the ages, and even ranks the instants before them, where exact failures start.
    entries, worked_to, times = 2 * index.reshape(3, -1) + 1
    worked_to -= sample.failed & ~sample.in_interval
    lefts, rights = _innermost(worked_to, np.concatenate([times[sample.failed], entries]))
    # From here on, an age is the number of innermost intervals before it.
    entered, first, last = (np.searchsorted(lefts, each) for each in (entries, worked_to, times))
    size, failed = len(lefts), sample.failed
    survivors = _covering(entered, first, sample.counts, size)
    starts, ends, counts = merged_pairs(first[failed], last[failed], sample.counts[failed])
    starting = np.bincount(starts, counts, size).astype(float)
    at_risk = survivors + starting

    variance, converged = None, True
    if (ends - starts == 1).all():
        # No failure is shared between innermost intervals, so the curve is a life table.
        survival, variance = product_limit(starting, np.maximum(at_risk, 1))
        falls = starting > 0
    else:
        hazards, converged = _hazards(starts, ends, counts, survivors, control)
        survival, falls = np.exp(-np.cumsum(hazards)), hazards > TIE_TOLERANCE
    return Steps(ages[lefts // 2], ages[rights // 2], survival, variance, at_risk, falls, converged)


def _innermost(lefts: Integers, rights: Integers) -> tuple[Integers, Integers]:
    """Return the intervals from a left end to a right end that hold no other end."""
    ends = np.union1d(lefts, rights)
    innermost = np.isin(ends[:-1], lefts) & np.isin(ends[1:], rights)
    return ends[:-1][innermost], ends[1:][innermost]


def _covering(starts: Integers, ends: Integers, weights: Floats, size: int) -> Floats:
    """Return for each position the total weight of the ranges that hold it."""
    changes = np.bincount(starts, weights, size + 1) - np.bincount(ends, weights, size + 1)
    return np.asarray(np.cumsum(changes[:size]), dtype=float)


def _running(values: Floats) -> Floats:
    return np.concatenate([[0.0], np.cumsum(values)])


def _hazards(
    starts: Integers, ends: Integers, counts: Floats, survivors: Floats, control: Control
) -> tuple[Floats, bool]:
    """Return the most likely rises of the cumulative hazard, and whether they have converged."""
    size = len(survivors)
    # Where nobody is known to have survived, an infinite rise explains every failure around it.
    fatal = (survivors == 0) & (_covering(starts, ends, counts, size) > 0)
    fatal_before = _running(fatal.astype(float))
    others = fatal_before[starts] == fatal_before[ends]
    starts, ends, counts = starts[others], ends[others], counts[others]
    free = _covering(starts, ends, counts, size) > 0
    hazards, converged = np.where(fatal, np.inf, 0.0), True
    if free.any():
        position = _running(free.astype(float)).astype(int)
        search = _Search(position[starts], position[ends], counts, survivors[free])
        with np.errstate(all="ignore"):
            converged = search.run(control)
        hazards[free] = search.hazards
    return hazards, converged


class _Search:
    """An ascent of the log-likelihood over rises that are all finite."""

    def __init__(self, starts: Integers, ends: Integers, counts: Floats, survivors: Floats) -> None:
        self._starts, self._ends, self._counts, self._survivors = starts, ends, counts, survivors
        # At first, each failure is spread evenly over its interval.
        failures = _covering(starts, ends, counts / (ends - starts), len(survivors))
        self._move_to(np.log1p(failures / survivors))

    def run(self, control: Control) -> bool:
        """Return whether the maximum was reached."""
        for _ in range(min(MAX_ITERATIONS, MAX_WORK // len(self._counts))):
            control.check()
            if self._is_optimal():
                return True
            self._step_towards(self._self_consistent())
            self._step_towards(self._convex_minorant())
        return self._is_optimal()

    def _within(self, hazards: Floats) -> Floats:
        cumulative = _running(hazards)
        return cumulative[self._ends] - cumulative[self._starts]

    def _move_to(self, hazards: Floats) -> None:
        self.hazards = hazards
        # The odds of surviving each failure's interval.
        self._odds = 1 / np.expm1(self._within(hazards))
        # The failures' part of the gradient; the survivors' part is minus their number.
        self._pull = _covering(self._starts, self._ends, self._counts * self._odds, len(hazards))

    def _is_optimal(self) -> bool:
        excess = self._pull / self._survivors - 1
        violation = np.where(self.hazards > 0, np.abs(excess), excess)
        return bool(violation.max() <= TURNBULL_ACCURACY)

    def _self_consistent(self) -> Floats:
        """Scale each interval's odds of failing, which for exact failures gives Kaplan-Meier."""
        ratios = np.maximum(self._pull, 0) / self._survivors
        return np.asarray(np.log1p(np.expm1(self.hazards) * ratios))

    def _convex_minorant(self) -> Floats:
        """Take a diagonal Newton step in the cumulative hazard, and make the result monotone."""
        size = len(self.hazards) + 1
        each = self._counts * self._odds * (1 + self._odds)
        curvature = (np.bincount(self._starts, each, size) + np.bincount(self._ends, each, size))[
            1:
        ]
        # Where only an entry or a survivor ends an interval, the likelihood has no curvature.
        curvature = np.maximum(curvature, TURNBULL_ACCURACY * self._survivors)
        gradient = -np.diff(self._pull - self._survivors, append=0)
        newton = np.cumsum(self.hazards) + gradient / curvature
        monotone = optimize.isotonic_regression(newton, weights=curvature).x
        return np.diff(np.maximum(monotone, 0), prepend=0)

    def _step_towards(self, target: Floats) -> None:
        """Halve the step until it gains enough, by Armijo's rule."""
        change = target - self.hazards
        within, loss = self._within(change), self._survivors @ change
        promised = (self._pull - self._survivors) @ change
        for share in 0.5 ** np.arange(30):
            # The gain is summed term by term, as it is far below the likelihood's rounding.
            growth = -self._odds * np.expm1(-share * within)
            gain = self._counts @ np.log1p(growth) - share * loss
            # Rounding could hide a step that makes a failure impossible, so none goes near that.
            if growth.min() > -0.99 and gain >= share * promised / 4:
                self._move_to(self.hazards + share * change)
                return
