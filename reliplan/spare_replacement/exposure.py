"""The simulation's own conversion of shelf time into running time.

It sums each density on a fine grid, in logarithms, and so shares nothing with the evaluation.
"""

import math

import numpy as np

from reliplan.arrays import Floats
from reliplan.control import Control
from reliplan.distributions import (
    Distribution,
    Exponential,
    Gamma,
    GeneralizedErlang,
    Lognormal,
    TruncatedNormal,
    Uniform,
    Weibull,
    moments,
)
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE

# About the relative error that the grid leaves in a simulated mean.
ACCURACY = 1e-5
_POINTS = 1 << 15
_ERLANG_POINTS = 1 << 13


class Exposure:
    """The running time that wears a unit as much as a given time on the shelf."""

    def __init__(self, operating: Distribution, shelf: Distribution, control: Control) -> None:
        self._low, self._running, self._running_levels = _log_cdf(operating, control)
        self._shelf_low, self._stored, self._stored_levels = _log_cdf(shelf, control)

    def __call__(self, shelf_time: Floats) -> Floats:
        log_time = np.log(np.maximum(shelf_time - self._shelf_low, 1e-300))
        level = np.interp(log_time, self._stored, self._stored_levels)
        running = self._low + np.exp(np.interp(level, self._running_levels, self._running))
        return np.where(shelf_time > self._shelf_low * (1 + BOUNDARY_TOLERANCE), running, 0.0)


def _log_cdf(life: Distribution, control: Control) -> tuple[float, Floats, Floats]:
    """The life's least value, a grid of log(time past it), and log F on that grid."""
    mean, variance = moments(life)
    sd = math.sqrt(variance)
    low, high = 0.0, mean + 60 * sd
    if isinstance(life, Uniform | TruncatedNormal):
        low, high = life.low, min(life.high, high)
    elif isinstance(life, Lognormal | Weibull | Gamma):
        # A skewed life reaches much further.
        high += 1e6 * variance / mean * (sd > mean / 4)
    width = min(1.0, sd / (mean - low))
    ends = np.log([1e-250, (high - low) / (mean - low)])
    if isinstance(life, GeneralizedErlang):
        ends[0] = math.log(1e-12 / max(life.rates) / mean)
    points = _ERLANG_POINTS if isinstance(life, GeneralizedErlang) else _POINTS
    first, last = np.arcsinh(ends / width)
    logs = math.log(mean - low) + width * np.sinh(np.linspace(first, last, points))
    density = _log_density(life, np.exp(logs), control) + logs
    # Below the grid the density is a power of time.
    head = density[0] - math.log((density[1] - density[0]) / (logs[1] - logs[0]))
    steps = _log_integrals(density[:-1], density[1:], np.diff(logs))
    levels = np.logaddexp.accumulate(np.append(head, steps))
    rising = np.diff(levels, prepend=-math.inf) > 0
    return low, logs[rising], levels[rising] - levels[-1]


def _log_integrals(start: Floats, end: Floats, width: Floats) -> Floats:
    """log ∫ exp(g) over steps in which g runs straight from `start` to `end`."""
    change = np.maximum(np.abs(end - start), 1e-300)
    return np.asarray(np.maximum(start, end) + np.log(width) + np.log(-np.expm1(-change) / change))


def _log_density(life: Distribution, time: Floats, control: Control) -> Floats:
    """Up to a constant, at the given times past the life's least value."""
    match life:
        case Exponential(mean=mean):
            return -time / mean
        case Weibull(scale=scale, shape=shape):
            log = np.log(time / scale)
            return np.asarray((shape - 1) * log - np.exp(np.minimum(shape * log, 600)))
        case Gamma(mean=mean, sd=sd):
            log = np.log(time / mean)
            return np.asarray((mean / sd) ** 2 * (log - np.expm1(log)) - log)
        case Lognormal(mean=mean, sd=sd):
            log, spread = np.log(time / mean), math.log1p((sd / mean) ** 2)
            return np.asarray(-((log + spread / 2) ** 2) / (2 * spread) - log)
        case TruncatedNormal(mu=mu, sigma=sigma, low=low):
            return np.asarray(-(((time + (low - mu)) / sigma) ** 2) / 2)
        case GeneralizedErlang(rates=rates):
            return _log_convolution(sorted(rates), time, control)
    return np.zeros_like(time)


def _log_convolution(rates: list[float], time: Floats, control: Control) -> Floats:
    """Add the phases one by one: what enters a phase in a step decays at its rate from then on."""
    density, steps = -rates[0] * time, np.diff(time)
    for phases, rate in enumerate(rates[1:], start=1):
        control.check()
        entered = _log_integrals(density[:-1] - rate * steps, density[1:], steps)
        density = np.append(density[0] + math.log(time[0] / phases), entered)
        for shift in 2 ** np.arange(math.ceil(math.log2(len(time)))):
            carried = density[:-shift] - rate * (time[shift:] - time[:-shift])
            density[shift:] = np.logaddexp(density[shift:], carried)
    return density
