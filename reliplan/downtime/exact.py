"""The exact method: a period's downtime against its thresholds, with error bounds.

Where the atoms of `Convolution` are all there is, only rounding remains. Otherwise two lattices,
of one step and of twice that, are compared. Sharing a value between two lattice points keeps its
mean and adds spread, so the excess is overstated, and at least twice as much on the coarser
lattice: their difference bounds the error of the finer one.
"""

import math
from collections.abc import Sequence

import numpy as np

from reliplan.arrays import Floats
from reliplan.contract import AtThreshold
from reliplan.control import Control
from reliplan.downtime.convolution import Convolution, LowerPart
from reliplan.downtime.discretisation import snapped
from reliplan.downtime.resolution import first_points, first_top, most_points, rounding_error
from reliplan.downtime.source import Source, total_moments
from reliplan.downtime.summary import CURVE_POINTS, Downtime, curve_end
from reliplan.downtime.tail import far_tail, tail_end
from reliplan.downtime.two_moment import fitted_downtime
from reliplan.schema import QUANTILE_LEVELS

ACCURACY = 1e-4
_ACCURACY_OF_FIXED_REPAIRS = 1e-6
_FAR_TAIL_WORK = 3e9


def exact_downtime(
    sources: Sequence[Source],
    length: float,
    thresholds: Sequence[float],
    control: Control,
    *,
    curve: bool = False,
) -> Downtime:
    """The downtime of a period of `length`, against each of the thresholds."""
    mean, variance = total_moments(sources, length)
    if mean == 0:
        return fitted_downtime(0.0, 0.0, thresholds, curve=curve)
    sources, moved = snapped([source for source in sources if source.mean(length) > 0])
    reading = _Reading(sources, length, thresholds, control)
    widest = reading.settle()
    far = [d for d, at in reading.at.items() if at.excess < 1e-5 * d]
    for threshold in far:
        finer = far_tail(sources, length, threshold, _FAR_TAIL_WORK / len(far), control)
        if finer and finer.error < reading.at[threshold].error:
            reading.at[threshold] = finer
    points = None
    if curve:
        end = curve_end(reading.quantiles[-1], thresholds)
        x = np.linspace(0, min(end, reading.widest_top), CURVE_POINTS)
        points = list(zip(x.tolist(), np.maximum.accumulate(widest.cdf(x)).tolist(), strict=True))
    return Downtime(
        mean=mean,
        sd=math.sqrt(variance),
        at={d: _allowing_for(moved, d, at) for d, at in reading.at.items()},
        quantiles=np.maximum.accumulate(reading.quantiles).tolist(),
        curve=points,
        warnings=reading.warnings,
    )


def _allowing_for(moved: float, threshold: float, at: AtThreshold) -> AtThreshold:
    """The error grown by repair times that were moved onto their step by a share `moved`."""
    error = at.error + 2 * moved * (at.excess + threshold * at.probability)
    return AtThreshold(at.excess, at.shortfall, at.probability, error, at.probability_error)


class _Reading:
    """Reads thresholds and quantiles off lattices that grow finer until each is accurate."""

    def __init__(
        self, sources: list[Source], length: float, thresholds: Sequence[float], control: Control
    ) -> None:
        self._sources, self._length, self._control = sources, length, control
        self._mean, self._variance = total_moments(sources, length)
        self._rounding = rounding_error(sources, length)
        fixed = all(source.has_fixed_repair for source in sources)
        self._accuracy = _ACCURACY_OF_FIXED_REPAIRS if fixed else ACCURACY
        self._end = tail_end(sources, length, max(thresholds), control)
        self._open_thresholds = {d for d in thresholds if d <= self._end}
        self._open_levels = np.ones(len(QUANTILE_LEVELS), dtype=bool)
        self.at = {d: self._beyond_the_tail(d) for d in thresholds if d > self._end}
        self.quantiles: Floats = np.zeros(len(QUANTILE_LEVELS))
        self.warnings: list[str] = []
        self.widest_top = max(1.15 * first_top(sources, length), *self._open_thresholds, 0.0)

    def _beyond_the_tail(self, threshold: float) -> AtThreshold:
        error = min(2 * self._rounding * self._end, self._variance / (4 * (threshold - self._mean)))
        return AtThreshold(0.0, threshold - self._mean, 0.0, error, 10 * self._rounding)

    def settle(self) -> LowerPart:
        """Read everything, and return the distribution over the whole range."""
        while (widest := self._refine(self.widest_top)) is None:
            self.widest_top *= 2
        top = self.widest_top
        # What lies far below the top is still open, and gets a lattice of its own.
        while self._open_thresholds or self._open_levels.any():
            highest = max([*self._open_thresholds, *self.quantiles[self._open_levels]])
            top = min(max(1.5 * highest, top / 1000 * self._open_levels.any()), top / 2)
            if top < 1e-12 * self._mean and not self._open_thresholds:
                break
            self._refine(top)
        return widest

    def _refine(self, top: float) -> LowerPart | None:
        """Settle what lies in the upper part of [0, top]. None if a quantile lies beyond."""
        convolution = Convolution(self._sources, self._length, top, self._control)
        step = convolution.step_for(first_points(self._sources, self._length, top))
        fine = convolution.lower_part(step)
        if top == self.widest_top and fine.cdf(np.array([top / 1.02]))[0] < QUANTILE_LEVELS[-1]:
            return None
        coarse = fine if convolution.is_exact else convolution.lower_part(2 * step)
        while True:
            self._read(fine, coarse, convolution.smears_atoms)
            upper = [d for d in self._open_thresholds if d > top / 8]
            upper_levels = self._open_levels & (self.quantiles > top / 8)
            if not upper and not upper_levels.any():
                return fine
            if 2 * top / step > most_points(self._sources):
                self._give_up(upper)
                self._open_levels &= ~upper_levels
                return fine
            step /= 2
            fine, coarse = convolution.lower_part(step), fine

    def _read(self, fine: LowerPart, coarse: LowerPart, smeared: bool) -> None:
        for threshold in list(self._open_thresholds):
            at = self.at[threshold] = self._compare(fine, coarse, threshold, smeared)
            size = min(at.excess, at.shortfall + 0.03 * at.excess)
            allowed = self._accuracy * size + 20 * self._rounding * max(threshold, self._mean)
            if at.error <= allowed and at.probability_error <= ACCURACY / 2:
                self._open_thresholds.remove(threshold)
        levels = np.array(QUANTILE_LEVELS)[self._open_levels]
        values, before = fine.quantiles(levels), coarse.quantiles(levels)
        # A level that this lattice does not reach keeps the value of the wider one.
        found = np.isfinite(values)
        self.quantiles[self._open_levels] = np.where(
            found, values, self.quantiles[self._open_levels]
        )
        change = np.abs(values[found] - before[found])
        found[found] = change > ACCURACY * values[found]
        self._open_levels[self._open_levels] = found

    def _compare(self, fine: LowerPart, coarse: LowerPart, d: float, smeared: bool) -> AtThreshold:
        shortfall, within = fine.shortfall(d), fine.within(d)
        change = coarse.shortfall(d) - shortfall
        probability_error = abs(coarse.within(d) - within) + self._rounding
        # Mass that stays near the threshold as the step halves is an atom, on a side unknown.
        if smeared and d > 0 and fine.mass_near(d) > 0.7 * coarse.mass_near(d):
            probability_error += abs(fine.mass_near(d))
        # The error falls with the square of the step, so a third of the change is still to come.
        shortfall = max(shortfall - change / 3, d - self._mean, 0.0)
        return AtThreshold(
            excess=max(self._mean - d + shortfall, 0.0),
            shortfall=shortfall,
            probability=1 - within,
            error=abs(change) + self._rounding * d + 1e-15 * self._mean,
            probability_error=probability_error,
        )

    def _give_up(self, thresholds: Sequence[float]) -> None:
        for threshold in thresholds:
            self._open_thresholds.remove(threshold)
            at = self.at[threshold]
            if at.error > ACCURACY * at.excess + 20 * self._rounding * threshold:
                self.warnings.append(
                    f"At threshold {threshold:g} the finest lattice leaves the expected excess"
                    f" uncertain by {at.error:.2g}."
                )
            if at.probability_error > ACCURACY:
                self.warnings.append(
                    f"At threshold {threshold:g} the finest lattice leaves the penalty probability"
                    f" uncertain by {at.probability_error:.2g}."
                )
