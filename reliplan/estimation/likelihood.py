"""Maximum likelihood and the likelihood-ratio region of a two-parameter family, by profiling.

For a given shape the likelihood has one maximum in the location, so every search is Brent's method
in a single variable and needs no starting guess. Shapes are handled by their logarithms.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import interpolate, optimize

from reliplan.arrays import Floats
from reliplan.control import Control
from reliplan.distributions.log_form import LogForm
from reliplan.estimation.censored import CensoredFailures
from reliplan.estimation.constant_hazard import ConstantHazard
from reliplan.estimation.sample import Ages
from reliplan.numerics.minima import local_minimum
from reliplan.numerics.tolerances import (
    LIKELIHOOD_ACCURACY,
    LIKELIHOOD_ROOT_ACCURACY,
    LIKELIHOOD_TIE,
    LOG_SHAPE_ACCURACY,
)

_OUTLINE_POINTS = 25
_SHAPE_STEP = 0.7
_TOO_NARROW = "The failure times are too close together to estimate a spread"
_TOO_WIDE = (
    "The likelihood keeps rising as the distribution widens: the hazard falls with age faster than"
    " this family allows"
)


class NoFitError(Exception):
    """A family has no usable fit; the message says why."""


class PrecisionError(NoFitError):
    def __init__(self) -> None:
        super().__init__("Its likelihood cannot be computed accurately for these records")


@dataclass(frozen=True)
class Point:
    location: float
    log_shape: float
    # The likelihood is that of the ages' logarithms.
    log_likelihood: float


@dataclass(frozen=True)
class Region:
    """The parameters whose likelihood is above a level: for each shape, a range of locations."""

    log_shapes: Floats
    lowest: Floats
    highest: Floats
    # The points of least and of greatest shape; None where the region runs past the search.
    first: Point | None
    last: Point | None


def root_from(falling: Callable[[float], float], start: float, step: float) -> float:
    """Find a root by doubling steps: along `step` if the function is positive, else against it."""
    value = falling(start)
    step = step if value > 0 else -step
    tolerance = abs(step) * LIKELIHOOD_ROOT_ACCURACY
    for _ in range(200):
        if value == 0:
            return start
        beyond = falling(start + step)
        if not math.isfinite(beyond):
            step /= 4
        elif (beyond > 0) == (value > 0):
            start, value, step = start + step, beyond, 2 * step
        else:
            return _root(falling, start, start + step, tolerance)
    raise PrecisionError


def _root(function: Callable[[float], float], one: float, other: float, tolerance: float) -> float:
    try:
        return float(optimize.brentq(function, one, other, xtol=tolerance, maxiter=200))
    except (ValueError, RuntimeError):
        raise PrecisionError from None


class Likelihood:
    """The log-likelihood of weighted ages under one family, and its profile over the shape."""

    def __init__(
        self, form: LogForm, ages: Ages, censored: CensoredFailures | None, control: Control
    ) -> None:
        self._form = form
        self._censored = censored
        self._control = control
        self._logs, self._leaving = ages.logs, ages.failures + ages.survivors
        self._failures = self._exact_failures = float(ages.failures.sum())
        if censored:
            self._failures += float(censored.weights.sum())
            # Each of these units is known to have worked up to its interval, unless that is at 0.
            starting = np.bincount(censored.starts, censored.weights, len(censored.logs))
            positive = censored.logs > -np.inf
            self._logs = np.concatenate([self._logs, censored.logs[positive]])
            self._leaving = np.concatenate([self._leaving, starting[positive]])
        failed, survived = ages.failures != 0, ages.survivors != 0
        self._failure_logs, self._failure_weights = ages.logs[failed], ages.failures[failed]
        self._survivor_logs, self._survivor_weights = ages.logs[survived], ages.survivors[survived]
        # If every unit seen working entered late, all of them can lie in a power tail.
        self._has_pareto_limit = form.has_power_tail and self._leaving.sum() < 0.5
        self._least, self._greatest = map(math.log, form.shape_range)
        self._profiled: dict[float, Point] = {}

    def at(self, location: float, log_shape: float) -> float:
        shape = math.exp(log_shape)
        density = self._form.log_pdf(self._failure_logs - location, shape)
        survival = self._form.log_sf(self._survivor_logs - location, shape)
        total = float(self._failure_weights @ density + self._survivor_weights @ survival)
        if self._censored:
            self._control.check()
            total += self._censored.log_likelihood(self._form, location, shape)
        return total

    def _slope(self, location: float, shape: float) -> float:
        hazard = self._form.hazard(self._survivor_logs - location, shape)
        slope = self._form.log_pdf_slope(self._failure_logs - location, shape)
        total = float(self._survivor_weights @ hazard - self._failure_weights @ slope)
        if self._censored:
            total += self._censored.slope(self._form, location, shape)
        return total

    def best_for(self, log_shape: float) -> Point:
        """Return the most likely location for a shape."""
        if log_shape not in self._profiled:
            self._control.check()
            location = self._best_location(log_shape)
            if not math.isfinite(value := self.at(location, log_shape)):
                raise PrecisionError
            self._profiled[log_shape] = Point(location, log_shape, value)
        return self._profiled[log_shape]

    def _best_location(self, log_shape: float) -> float:
        form, shape = self._form, math.exp(log_shape)
        if not self._censored:
            closed_form = form.best_location(self._logs, self._leaving, self._failures, shape)
            if closed_form is not None:
                return closed_form
        nearest = min(self._profiled, key=lambda known: abs(known - log_shape), default=None)
        start = 0.0 if nearest is None else self._profiled[nearest].location
        if self._has_pareto_limit:
            # Further down the likelihood is level, and a search would never end.
            lowest = float(self._logs.min()) - 15 * form.width(shape)
            if self._censored:
                # With intervals, a valley can part that level from a higher maximum.
                scan = np.linspace(self._logs.min() - 3 * form.width(shape), 0, 12).tolist()
                start = max([max(lowest, start), *scan], key=lambda at: self.at(at, log_shape))
                if self.at(start, log_shape) < self.at(lowest, log_shape) + LIKELIHOOD_TIE:
                    start = lowest
            if (start == lowest or not self._censored) and self._slope(lowest, shape) <= 0:
                return lowest
        return root_from(lambda at: self._slope(at, shape), start, form.width(shape) / 8)

    def _profile(self, log_shape: float) -> float:
        return self.best_for(log_shape).log_likelihood

    def _clip(self, log_shape: float) -> float:
        return min(max(log_shape, self._least), self._greatest)

    def maximum(self) -> Point:
        """Return the most likely point among the shapes searched, which may be at their edge."""
        # Condensed intervals hold only for shapes that are not far too narrow for their ages.
        here = self._clip(-math.log(max(self._logs.std(), 1))) if self._censored else 0.0
        rises = self._profile(here + _SHAPE_STEP) > self._profile(here)
        step = _SHAPE_STEP if rises else -_SHAPE_STEP
        while self._profile(ahead := self._clip(here + step)) > self._profile(here):
            here = ahead
        low, high = self._clip(here - _SHAPE_STEP), self._clip(here + _SHAPE_STEP)
        return self.best_for(
            local_minimum(lambda at: -self._profile(at), low, high, LOG_SHAPE_ACCURACY)
        )

    def check_interior(self, best: Point) -> None:
        """Refuse a point at the edge of the shapes searched."""
        if best.log_shape > self._greatest - 0.01:
            raise NoFitError(_TOO_NARROW)
        if best.log_shape < self._least + 0.01:
            raise NoFitError(_TOO_WIDE)

    def check_scale(self, level: float) -> None:
        """Refuse records whose log-likelihood stays above `level` as the scale falls to 0."""
        if self._has_pareto_limit and self._pareto_limit() >= level:
            seen = " that was seen working" if self._censored else ""
            raise NoFitError(
                f"Every unit{seen} came under observation late, and the records fit its far tail so"
                " well that they set no lower limit on its scale"
            )

    def region(self, best: Point, drop: float) -> Region:
        """Return the region where the log-likelihood is within `drop` of its maximum."""
        level = best.log_likelihood - drop
        first, last = (self._end(best, level, direction) for direction in (-1, 1))
        # On a ridge that runs level to an edge, the search stops wherever rounding has it stop.
        if not first and self._profile(self._least) > best.log_likelihood - LIKELIHOOD_TIE:
            raise NoFitError(_TOO_WIDE)
        if not last and self._profile(self._greatest) > best.log_likelihood - LIKELIHOOD_ACCURACY:
            raise NoFitError(_TOO_NARROW)
        least = first.log_shape if first else self._least
        greatest = last.log_shape if last else self._greatest
        # As for an ellipse, the outline is smooth in the angle though not in the shape.
        angles = np.linspace(0, np.pi, _OUTLINE_POINTS)
        fine = np.linspace(0, np.pi, 2001)

        def log_shapes(angles: Floats) -> Floats:
            return np.asarray(least + (greatest - least) * np.sin(angles / 2) ** 2)

        outline = np.array([self._locations(float(at), level) for at in log_shapes(angles)])
        lowest, highest = interpolate.make_interp_spline(angles, outline, k=5)(fine).T
        return Region(log_shapes(fine), lowest, highest, first, last)

    def _pareto_limit(self) -> float:
        """Return the greatest log-likelihood as the location falls without limit."""
        # In a power tail the log ages have a constant hazard.
        widths: Floats = np.empty(0)
        counts: Floats = np.empty(0)
        exact_failures, log_width_sum = self._exact_failures, 0.0
        if censored := self._censored:
            # A left-censored failure is certain there, and an interval without width is exact.
            proper = (censored.widths > 0) & (censored.widths < np.inf)
            widths, counts = censored.widths[proper], censored.weights[proper]
            exact_failures += censored.weights[censored.widths == 0].sum()
            log_width_sum = censored.log_width_sum
        if exact_failures + counts.sum() < 0.5:
            return 0.0
        tail = ConstantHazard(exact_failures, float(self._leaving @ self._logs), widths, counts)
        if not tail.exposure > 0:
            raise PrecisionError
        return tail.log_likelihood(tail.mean) - log_width_sum

    def _end(self, best: Point, level: float, direction: int) -> Point | None:
        """Find where the profile falls to `level` on one side; None if the shapes run out."""
        here, step = best.log_shape, min(_SHAPE_STEP, 2 / math.sqrt(self._failures))
        while (ahead := self._clip(here + direction * step)) != here:
            if self._profile(ahead) < level:
                end = _root(
                    lambda at: self._profile(at) - level, here, ahead, step * LOG_SHAPE_ACCURACY
                )
                return self.best_for(end)
            here, step = ahead, min(_SHAPE_STEP, 2 * step)
        return None

    def _locations(self, log_shape: float, level: float) -> list[float]:
        """Find the least and greatest location whose likelihood reaches `level` at a shape."""
        centre = self.best_for(log_shape)
        if centre.log_likelihood - level < LIKELIHOOD_TIE:
            return [centre.location] * 2
        step = self._form.width(math.exp(log_shape)) / math.sqrt(self._failures)
        return [
            root_from(lambda at: self.at(at, log_shape) - level, centre.location, direction * step)
            for direction in (-1, 1)
        ]
