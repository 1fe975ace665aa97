"""The exact method: a period's downtime against its thresholds, by convolution.

Where the atoms are all there is, only rounding error remains. Otherwise lattices are refined until
each figure that is returned meets its accuracy: the excess, the shortfall and the probability at
each threshold, each quantile, and each point of the curve. A figure that cannot gets a warning.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from reliplan.arrays import Floats
from reliplan.contract import AtThreshold
from reliplan.control import Control
from reliplan.downtime.convolution import MAX_POINTS
from reliplan.downtime.discretisation import snapped
from reliplan.downtime.distribution import DowntimeDistribution
from reliplan.downtime.extrapolation import CHEAP_POINTS
from reliplan.downtime.meet_in_the_middle import TwoHalves, in_two_halves
from reliplan.downtime.resolution import first_top, rounding_error
from reliplan.downtime.source import (
    Source,
    expected_failures,
    total_moments,
    without_instant_repairs,
)
from reliplan.downtime.summary import CURVE_POINTS, Downtime, curve_end
from reliplan.downtime.tail import far_tail, tail_end
from reliplan.downtime.two_moment import fitted_downtime
from reliplan.numerics.tolerances import (
    ACCURACY,
    BOUNDARY_TOLERANCE,
    FAR_TAIL,
    HIGH_ACCURACY,
    NEGLIGIBLE_QUANTILE,
    ROUNDING,
)
from reliplan.schema import QUANTILE_LEVELS

_FAR_TAIL_WORK = 3e9
# With fewer expected failures, constant repair times get `HIGH_ACCURACY` whatever is asked.
_MANY_FAILURES = 1e4
# A probability converges slowly where the density jumps, and among blurred atoms. Once it is within
# `ACCURACY`, larger lattices than these are not spent on it.
_MOST_POINTS_FOR_PROBABILITY = 1 << 17
_MOST_POINTS_AMONG_ATOMS = 1 << 14
# Meeting in the middle gets the first budget before any lattice is tried, and the second once the
# cheap lattices have not sufficed.
_QUICK_WORK = 600_000
_SLOW_WORK = 3_000_000
# With more expected failures every atom is light, so lattices come first and may be larger.
_FAILURES_OF_LIGHT_ATOMS = 12

_Distribution = DowntimeDistribution | TwoHalves


def exact_downtime(
    sources: Sequence[Source],
    length: float,
    thresholds: Sequence[float],
    control: Control,
    *,
    curve: bool = False,
    quantiles: bool = True,
    accuracy: float = ACCURACY,
) -> Downtime:
    """Return the downtime of a period of `length`, against each of the thresholds.

    `accuracy` is the goal at the thresholds: relative for the excess, absolute for the probability.
    Their errors say how well it was met. Without `quantiles` or `curve`, the quantiles are left
    out, and nothing beyond the highest threshold is computed.
    """
    mean, variance = total_moments(sources, length)
    if mean == 0:
        return fitted_downtime(0.0, 0.0, thresholds, curve=curve)
    sources, moved = snapped(without_instant_repairs([s for s in sources if s.mean(length) > 0]))
    refinement = _Refinement(sources, length, thresholds, quantiles or curve, control)
    at = {d: refinement.at_threshold(d, accuracy, moved) for d in sorted(thresholds, reverse=True)}
    far = [d for d in at if at[d].excess < FAR_TAIL * d]
    for threshold in far:
        finer = far_tail(sources, length, threshold, _FAR_TAIL_WORK / len(far), control)
        if finer and finer.error < at[threshold].error:
            at[threshold] = finer
    found = refinement.quantiles() if quantiles or curve else []
    return Downtime(
        mean=mean,
        sd=math.sqrt(variance),
        at={
            d: refinement.allowing_for(moved, mean, d, at[d]) if moved else at[d]
            for d in thresholds
        },
        quantiles=found,
        curve=refinement.curve(curve_end(found[-1], thresholds)) if curve else None,
        warnings=refinement.warnings,
    )


class _Refinement:
    """Reads each figure from a distribution, and improves that until the figure is accurate."""

    def __init__(
        self,
        sources: list[Source],
        length: float,
        thresholds: Sequence[float],
        with_quantiles: bool,
        control: Control,
    ) -> None:
        self._sources, self._length, self._control = sources, length, control
        self._mean, self._variance = total_moments(sources, length)
        self._rounding = rounding_error(sources, length)
        self._end = tail_end(sources, length, max(thresholds, default=0.0), control)
        self._thresholds = [d for d in thresholds if d <= 1.1 * self._end]
        top = max([*self._thresholds, 1.15 * first_top(sources, length) * with_quantiles])
        # From the lowest top to the highest. A lower top may afford more exact atoms.
        self._distributions: list[_Distribution] = []
        # The lowest top at which the atoms were too many to meet in the middle.
        self._too_many_from = math.inf
        self._light_atoms = expected_failures(sources, length) > _FAILURES_OF_LIGHT_ATOMS
        if top or self._thresholds:
            self._add(top or self._mean / 1000)
        self.warnings: list[str] = []

    def _add(self, top: float) -> None:
        threshold = max((d for d in self._thresholds if 0 < d <= top), default=top)
        added = self._halves(top, 0 if self._light_atoms else _QUICK_WORK) or DowntimeDistribution(
            self._sources, self._length, top, threshold, self._control
        )
        self._distributions = sorted([*self._distributions, added], key=lambda each: each.top)

    def _halves(self, top: float, budget: int) -> TwoHalves | None:
        return in_two_halves(self._sources, self._length, top, budget, self._control)

    def _covering(self, x: float) -> _Distribution:
        return next((d for d in self._distributions if d.top >= x), self._distributions[-1])

    def _improve(self, x: float, allowed: Floats, most_points: int = MAX_POINTS) -> bool:
        """Make the figures at x more accurate, if that can be done."""
        distribution = self._covering(x)
        if isinstance(distribution, TwoHalves):
            return False
        if distribution.has_blurred_atoms and 0 < 1.6 * x < distribution.top:
            if not distribution.refine(x, allowed, CHEAP_POINTS):
                self._add(1.1 * x)
            return True
        if distribution.has_blurred_atoms and distribution.top < self._too_many_from:
            if distribution.refine(x, allowed, CHEAP_POINTS * (8 if self._light_atoms else 2)):
                return True
            if halves := self._halves(distribution.top, _SLOW_WORK):
                self._distributions[self._distributions.index(distribution)] = halves
                return True
            self._too_many_from = distribution.top
        return distribution.refine(x, allowed, most_points)

    def at_threshold(self, threshold: float, accuracy: float, moved: float) -> AtThreshold:
        """Read the figures at a threshold. Repair times were moved by a share `moved` at most."""
        d, mean = threshold, self._mean
        if d not in self._thresholds:
            # It lies beyond the tail's end. The second bound holds for any law with these moments.
            error = min(2 * self._rounding * self._end, self._variance / (4 * (d - mean)))
            return AtThreshold(0.0, d - mean, 0.0, error, 10 * self._rounding)
        fixed = all(source.has_fixed_repair for source in self._sources)
        few = expected_failures(self._sources, self._length) < _MANY_FAILURES
        share = min(accuracy, HIGH_ACCURACY) if fixed and few else accuracy
        noise = (100 * ROUNDING + 2 * self._rounding) * np.array([1.0, max(d, mean)])
        while True:
            distribution = self._covering(d)
            (within, shortfall), errors = distribution.read(d).tolist(), distribution.errors(d)
            shortfall = max(shortfall, d - mean, 0.0)
            excess = max(mean - d + shortfall, 0.0)
            # A shortfall earns a bonus, so it must be accurate too unless it is much the smaller.
            size = min(excess, shortfall + 0.03 * excess)
            allowed = noise + np.array([min(accuracy, ACCURACY) / 2, share * size])
            if (errors <= allowed).all():
                break
            most = MAX_POINTS
            if errors[0] < ACCURACY / 4 and errors[1] <= allowed[1]:
                blurred = distribution.has_blurred_atoms
                most = _MOST_POINTS_AMONG_ATOMS if blurred else _MOST_POINTS_FOR_PROBABILITY
            if not self._improve(d, allowed, most):
                break
        if errors[1] > ACCURACY * size + noise[1]:
            self._warn(f"At threshold {d:g}", "the expected excess", errors[1])
        if errors[0] > ACCURACY:
            self._warn(f"At threshold {d:g}", "the penalty probability", errors[0])
        if moved:
            errors[0] += 4 * abs(distribution.read(d * (1 + moved / 2))[0] - within)
        return AtThreshold(
            excess=excess,
            shortfall=shortfall,
            probability=min(max(1 - within, 0.0), 1.0),
            error=float(errors[1]) + self._rounding * d + 1e-15 * mean,
            probability_error=min(float(errors[0]) + self._rounding, 1.0),
        )

    def allowing_for(self, moved: float, mean: float, d: float, at: AtThreshold) -> AtThreshold:
        """Add the error of moving repair times onto their step, given the mean before the move."""
        # Only a downtime that reaches the threshold moves the excess.
        reaching = 1 - self._cdf(d * (1 - 3 * BOUNDARY_TOLERANCE)) if d in self._thresholds else 0
        error = at.error + 2 * moved * (at.excess + d * max(reaching, at.probability))
        shortfall = d - mean + at.excess if d > mean else at.shortfall
        return replace(at, shortfall=shortfall, error=error + moved * d * (d <= mean))

    def _warn(self, place: str, figure: str, error: float) -> None:
        self.warnings.append(
            f"{place} the finest lattice leaves {figure} uncertain by {error:.2g}."
        )

    def _cdf(self, x: float) -> float:
        return float(self._covering(x).read(x)[0])

    def _widen_to(self, level: float) -> _Distribution:
        """Return a distribution that reaches the level, with room to spare."""
        while self._cdf((widest := self._distributions[-1]).top / 1.02) < level:
            self._add(2 * widest.top)
        return widest

    def quantiles(self) -> list[float]:
        widest = self._widen_to(QUANTILE_LEVELS[-1])
        if isinstance(widest, DowntimeDistribution) and widest.is_exact:
            totals = np.maximum.accumulate(widest.atoms.probabilities.cumsum())
            reached = totals.searchsorted(np.array(QUANTILE_LEVELS) * (1 - BOUNDARY_TOLERANCE))
            return list(map(float, widest.atoms.values[reached]))
        falling = [self._quantile(level) for level in reversed(QUANTILE_LEVELS)]
        return list(map(float, np.maximum.accumulate(falling[::-1])))

    def _quantile(self, level: float) -> float:
        """Refine until the level surely lies between the probabilities just around the quantile."""
        target, floor = level * (1 - BOUNDARY_TOLERANCE), NEGLIGIBLE_QUANTILE * self._mean
        if self._cdf(0.0) >= target:
            return 0.0
        while True:
            for each in self._distributions:
                if isinstance(each, TwoHalves) and each.highest_level >= target:
                    return each.quantile(target)
            value = max(self._solve(target), floor)
            for side in (-1, 1) if value > floor else (1,):
                x = value * (1 + side * 0.9 * ACCURACY)
                room = side * (self._cdf(x) - target)
                if self._covering(x).errors(x)[0] > room:
                    break
            else:
                if value > floor:
                    return value
                break
            if not self._improve(x, np.array([max(room, self._rounding), math.inf])):
                break
        self.warnings.append(
            f"The downtime's {level:g} quantile, {value:.6g}, could not be resolved to a share of"
            f" {ACCURACY:g}."
        )
        return value

    def _solve(self, level: float) -> float:
        """Return where the distribution function reaches the level, by Brent's method."""
        top, floor = self._widen_to(level).top / 1.02, NEGLIGIBLE_QUANTILE * self._mean / 10
        tolerance = ACCURACY / 100
        root = brentq(
            lambda x: self._cdf(x) - level, 0, top, xtol=floor, rtol=tolerance, maxiter=500
        )
        # A root that is a jump has an exact place.
        distribution = self._covering(root)
        if isinstance(distribution, TwoHalves):
            return float(root)
        first, last = distribution.atoms.values.searchsorted(
            root * (1 + np.array([-2, 2]) * tolerance)
        )
        for atom in distribution.atoms.values[first:last].tolist():
            if self._cdf(atom) >= level:
                return float(atom)
        return float(root)

    def curve(self, end: float) -> list[tuple[float, float]]:
        """Return points of the distribution function from 0 to `end`, or to the top if lower."""
        points = np.linspace(0, min(end, self._distributions[-1].top), CURVE_POINTS).tolist()
        totals, worst = [], 0.0
        for x in reversed(points):
            while (error := self._covering(x).errors(x)[0]) > ACCURACY:
                if not self._improve(x, np.array([ACCURACY, math.inf])):
                    break
            totals.append(self._cdf(x))
            worst = max(worst, error)
        if worst > ACCURACY:
            self._warn("On the curve", "a probability", worst)
        rising = np.maximum.accumulate(totals[::-1]).clip(0, 1)
        return list(zip(points, rising.tolist(), strict=True))
