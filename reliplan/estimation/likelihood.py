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
from reliplan.estimation.sample import Ages
from reliplan.numerics.minima import local_minimum
from reliplan.numerics.tolerances import (
    LIKELIHOOD_ROOT_ACCURACY,
    LIKELIHOOD_TIE,
    LOG_SHAPE_ACCURACY,
)

_OUTLINE_POINTS = 25
_SHAPE_STEP = 0.7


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

    def __init__(self, form: LogForm, ages: Ages, control: Control) -> None:
        self._form = form
        self._control = control
        self._logs, self._leaving = ages.logs, ages.failures + ages.survivors
        self._failures = float(ages.failures.sum())
        failed, survived = ages.failures != 0, ages.survivors != 0
        self._failure_logs, self._failure_weights = ages.logs[failed], ages.failures[failed]
        self._survivor_logs, self._survivor_weights = ages.logs[survived], ages.survivors[survived]
        # If every unit entered late, all of them can lie in a power tail.
        self._has_pareto_limit = form.has_power_tail and self._leaving.sum() < 0.5
        self._least, self._greatest = map(math.log, form.shape_range)
        self._profiled: dict[float, Point] = {}

    def at(self, location: float, log_shape: float) -> float:
        shape = math.exp(log_shape)
        density = self._form.log_pdf(self._failure_logs - location, shape)
        survival = self._form.log_sf(self._survivor_logs - location, shape)
        return float(self._failure_weights @ density + self._survivor_weights @ survival)

    def _slope(self, location: float, shape: float) -> float:
        hazard = self._form.hazard(self._survivor_logs - location, shape)
        slope = self._form.log_pdf_slope(self._failure_logs - location, shape)
        return float(self._survivor_weights @ hazard - self._failure_weights @ slope)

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
        closed_form = form.best_location(self._logs, self._leaving, self._failures, shape)
        if closed_form is not None:
            return closed_form
        if self._has_pareto_limit:
            # Further down the likelihood is level, and a search would never end.
            lowest = float(self._logs[0]) - 15 * form.width(shape)
            if self._slope(lowest, shape) <= 0:
                return lowest
        nearest = min(self._profiled, key=lambda known: abs(known - log_shape), default=None)
        start = 0.0 if nearest is None else self._profiled[nearest].location
        return root_from(lambda at: self._slope(at, shape), start, form.width(shape) / 8)

    def _profile(self, log_shape: float) -> float:
        return self.best_for(log_shape).log_likelihood

    def _clip(self, log_shape: float) -> float:
        return min(max(log_shape, self._least), self._greatest)

    def maximum(self) -> Point:
        step = _SHAPE_STEP if self._profile(_SHAPE_STEP) > self._profile(0.0) else -_SHAPE_STEP
        here = 0.0
        while self._profile(ahead := self._clip(here + step)) > self._profile(here):
            here = ahead
        low, high = self._clip(here - _SHAPE_STEP), self._clip(here + _SHAPE_STEP)
        best = self.best_for(
            local_minimum(lambda at: -self._profile(at), low, high, LOG_SHAPE_ACCURACY)
        )
        if best.log_shape > self._greatest - 0.01:
            raise NoFitError("The failure times are too close together to estimate a spread")
        if best.log_shape < self._least + 0.01:
            raise NoFitError(
                "The likelihood keeps rising as the distribution widens: the hazard falls with age"
                " faster than this family allows"
            )
        return best

    def region(self, best: Point, drop: float) -> Region:
        """Return the region where the log-likelihood is within `drop` of its maximum."""
        level = best.log_likelihood - drop
        if self._has_pareto_limit and self._pareto_limit() >= level:
            raise NoFitError(
                "Every unit came under observation late, and the records fit its far tail so well"
                " that they set no lower limit on its scale"
            )
        first, last = (self._end(best, level, direction) for direction in (-1, 1))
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
        return self._failures * (math.log(self._failures / (self._leaving @ self._logs)) - 1)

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
