"""The simulation's own equivalent age, by the trapezoid rule on each life's log density.

It matches cumulative sums on a fine grid, and so uses none of the evaluation's odds or tables.
"""

import math

import numpy as np

from reliplan.arrays import Floats
from reliplan.control import Control
from reliplan.distributions import Distribution, Law, law_of
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE

_POINTS = 1 << 15
_BATCHES = 8


class SimulatedAge:
    """The running time that wears a unit as much as a given time on the shelf."""

    def __init__(self, operating: Distribution, shelf: Distribution, control: Control) -> None:
        self._low, self._running, self._running_levels = _log_cdf(law_of(operating), control)
        self._shelf_low, self._stored, self._stored_levels = _log_cdf(law_of(shelf), control)

    def __call__(self, shelf_time: Floats) -> Floats:
        log_time = np.log(np.maximum(shelf_time - self._shelf_low, 1e-300))
        level = np.interp(log_time, self._stored, self._stored_levels)
        running = self._low + np.exp(np.interp(level, self._running_levels, self._running))
        return np.where(shelf_time > self._shelf_low * (1 + BOUNDARY_TOLERANCE), running, 0.0)


def _log_cdf(law: Law, control: Control) -> tuple[float, Floats, Floats]:
    """Return the life's least value, a grid of log(time past it), and log F on that grid."""
    median, high = law.isf(np.array([0.5, 1e-20])).tolist()
    low = law.low
    centre = (law.mean if law.variance < math.inf else median) - low
    width = min(1.0, math.sqrt(law.variance) / centre)
    first, last = np.arcsinh(np.log([1e-250, (high - low) / centre]) / width)
    logs = math.log(centre) + width * np.sinh(np.linspace(first, last, _POINTS))
    parts = []
    for batch in np.split(logs, _BATCHES):
        control.check()
        parts.append(law.log_pdf(np.minimum(low + np.exp(batch), high)))
    density = np.concatenate(parts) + logs
    # Below the grid the density is a power of time.
    head = density[0] - math.log((density[1] - density[0]) / (logs[1] - logs[0]))
    steps = _log_integrals(density[:-1], density[1:], np.diff(logs))
    levels = np.logaddexp.accumulate(np.append(head, steps))
    rising = np.diff(levels, prepend=-math.inf) > 0
    return low, logs[rising], levels[rising] - levels[-1]


def _log_integrals(start: Floats, end: Floats, width: Floats) -> Floats:
    """Return log ∫ exp(g) over steps in which g runs straight from `start` to `end`."""
    change = np.maximum(np.abs(end - start), 1e-300)
    return np.asarray(np.maximum(start, end) + np.log(width) + np.log(-np.expm1(-change) / change))
