"""Gamma functions where the usual forms cancel or underflow."""

import math

import numpy as np
from scipy import special

from reliplan.arrays import Floats

LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


def stirling_error(x: Floats | float) -> Floats:
    """ln Γ(x) less Stirling's (x - ½) ln x - x + ln √(2π)."""
    direct = special.gammaln(x) - (x - 0.5) * np.log(x) + x - LOG_ROOT_TWO_PI
    square = 1 / (x * x)
    series = (1 / 12 - square * (1 / 360 - square * (1 / 1260 - square / 1680))) / x
    return np.where(x < 20, direct, series)


def log_upper_gamma(shape: float, log_x: Floats) -> Floats:
    """ln Q(shape, x), the regularised upper incomplete gamma function, from ln x."""
    x = np.exp(log_x)
    # P is the quicker to compute, and the more accurate while it is small.
    lower = special.gammainc(shape, x)
    if (tiny := log_x < -100).any():
        lower[tiny] = np.exp(shape * log_x[tiny] - math.lgamma(shape + 1))
    result: Floats = np.log1p(-lower)
    if (upper := (lower > 0.99) & ~tiny).any():
        result[upper] = np.log(special.gammaincc(shape, x[upper]))
        if (far := result < -600).any():
            result[far] = _far_tail(shape, x[far])
    return result


def _far_tail(shape: float, x: Floats) -> Floats:
    """Legendre's continued fraction. Where Q underflows, ten terms reach full precision."""
    tail = np.zeros_like(x)
    for term in range(10, 0, -1):
        tail = term * (term - shape) / (x + 2 * term + 1 - shape - tail)
    result: Floats = shape * np.log(x) - x - math.lgamma(shape) - np.log(x + 1 - shape - tail)
    return result
