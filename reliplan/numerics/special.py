"""Special functions in logarithms, for where the usual forms cancel or underflow.

The incomplete gamma function's upper tail is Legendre's continued fraction, and its lower tail is
Gauss-Laguerre quadrature of the density. The normal's tails come from Mills's ratio.
"""

import math
from functools import lru_cache

import numpy as np
from scipy import special

from reliplan.arrays import Floats
from reliplan.numerics.quadrature import gauss_legendre

LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
# A probability with a smaller logarithm is about to underflow.
LOG_UNDERFLOW = -600.0

_LAGUERRE_NODES, _LAGUERRE_WEIGHTS = np.polynomial.laguerre.laggauss(24)


def log(x: Floats) -> Floats:
    """Return ln x, and minus infinity without a warning where x <= 0."""
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(np.maximum(x, 0.0)))


def log_complement(log_p: Floats) -> Floats:
    """Return ln(1 - p) from ln p."""
    with np.errstate(divide="ignore"):
        return np.where(log_p < -0.7, np.log1p(-np.exp(log_p)), log(-np.expm1(log_p)))


def stirling_error(x: Floats | float) -> Floats:
    """Return ln Γ(x) less Stirling's (x - ½) ln x - x + ln √(2π)."""
    direct = special.gammaln(x) - (x - 0.5) * np.log(x) + x - LOG_ROOT_TWO_PI
    square = 1 / (x * x)
    series = (1 / 12 - square * (1 / 360 - square * (1 / 1260 - square / 1680))) / x
    return np.where(x < 20, direct, series)


@lru_cache(maxsize=64)
def _log_gamma_peak(shape: float) -> float:
    return math.log(shape) / 2 - LOG_ROOT_TWO_PI - float(stirling_error(shape))


def log_gamma_kernel(shape: float, log_ratio: Floats) -> Floats:
    """Return ln(x^shape e^-x / Γ(shape)) at x = shape * exp(log_ratio)."""
    return np.asarray(_log_gamma_peak(shape) + shape * (log_ratio - np.expm1(log_ratio)))


def upper_gamma_fraction(shape: float, x: Floats) -> Floats:
    """Return x^shape e^-x / Γ(shape, x), for x so large that Γ(shape, x) / Γ(shape) underflows."""
    tail = np.zeros_like(x)
    for term in range(12, 0, -1):
        tail = term * (term - shape) / (x + 2 * term + 1 - shape - tail)
    return np.asarray(x + 1 - shape - tail)


def log_lower_gamma_tail(shape: float, log_ratio: Floats) -> Floats:
    """Return ln P(shape, x) at x = shape * exp(log_ratio), far below the mean.

    That is at least four standard deviations below it, or wherever P underflows.
    """
    # In ln x, the density is an exponential with this slope, times a factor that varies slowly.
    slope = -shape * np.expm1(log_ratio)
    offsets = _LAGUERRE_NODES[:, None] / slope
    factor = np.exp(-shape * np.exp(log_ratio) * (np.expm1(-offsets) + offsets))
    return log_gamma_kernel(shape, log_ratio) + log(_LAGUERRE_WEIGHTS @ factor / slope)


def log_upper_gamma(shape: float, log_x: Floats) -> Floats:
    """Return ln Q(shape, x), of the regularised upper incomplete gamma function, from ln x."""
    x = np.exp(log_x)
    # P is the quicker to compute, and the more accurate while it is small.
    lower = special.gammainc(shape, x)
    if (tiny := log_x < -100).any():
        lower[tiny] = np.exp(shape * log_x[tiny] - math.lgamma(shape + 1))
    result: Floats = np.log1p(-lower)
    if (upper := (lower > 0.99) & ~tiny).any():
        result[upper] = np.log(special.gammaincc(shape, x[upper]))
        if (far := result < LOG_UNDERFLOW).any():
            kernel = log_gamma_kernel(shape, log_x[far] - math.log(shape))
            result[far] = kernel - np.log(upper_gamma_fraction(shape, x[far]))
    return result


def mills_ratio(z: Floats) -> Floats:
    """Return the standard normal's survival over its density."""
    return np.asarray(math.sqrt(math.pi / 2) * special.erfcx(z / math.sqrt(2)))


def relative_normal_mass(z: Floats, width: Floats) -> Floats:
    """Return P(z < Z < z + width) over the standard normal's density at z, for z >= 0."""
    drop = width * (z + width / 2)
    result = np.zeros_like(drop)
    if (long := drop >= 0.5).any():
        start = z[long]
        result[long] = mills_ratio(start) - np.exp(-drop[long]) * mills_ratio(start + width[long])
    # Over a short width that difference would cancel.
    if (short := ~long & (width > 0)).any():
        nodes, weights = gauss_legendre(8)
        steps = width[short] * nodes[:, None]
        result[short] = width[short] * (weights @ np.exp(-steps * (z[short] + steps / 2)))
    return result


def probabilities_from_ratios(ratios: Floats, total: float) -> Floats:
    """Return a unimodal P(k) from P(k) / P(k - 1), outward from the mode to keep its digits."""
    mode = int(np.count_nonzero(ratios > 1))
    shape = np.concatenate(
        [(1 / ratios[:mode])[::-1].cumprod()[::-1], [1], ratios[mode:].cumprod()]
    )
    return np.asarray(shape * (total / shape.sum()))
