"""The two-moment fit: downtime approximated from its mean and variance, as in Ge's section 2.3.

Up to a coefficient of variation of 1 the fit is a mixture of Erlang(k - 1) and Erlang(k) with one
rate; above it, the hyperexponential of equation 2.10; without variance, a constant. At a fixed
mean, the fits grow in convex order with the variance. The thesis's sums of k terms are incomplete
gamma functions here, since k can reach millions.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special
from scipy.special import cython_special as scalar

from reliplan.arrays import Floats
from reliplan.contract import AtThreshold
from reliplan.downtime.summary import CURVE_POINTS, Downtime, curve_end
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE
from reliplan.schema import QUANTILE_LEVELS

_LEVELS = np.array(QUANTILE_LEVELS)
_BISECTIONS = 40

# A float or an array of them.
_Numbers = Any


def _erlang_mixture(cv2: _Numbers) -> tuple[_Numbers, _Numbers]:
    """Return the larger number of phases, and the probability of one fewer."""
    k = np.floor(1 / cv2) + 1
    return k, (k * cv2 - np.sqrt(np.maximum(k * (1 - (k - 1) * cv2), 0))) / (1 + cv2)


def _hyperexponential(cv2: _Numbers) -> tuple[_Numbers, _Numbers, _Numbers]:
    """Return the fast rate, the slow rate and the slow one's probability, for a mean of 1."""
    root = np.sqrt((cv2 - 0.5) / (cv2 + 1))
    fast, slow = 2 * (1 + root), 3 / (cv2 + 1) / (1 + root)
    return fast, slow, slow * (fast - 1) / (fast - slow)


def _erlang_tail(cv2: _Numbers, d: _Numbers) -> tuple[_Numbers, _Numbers]:
    k, fewer = _erlang_mixture(cv2)
    y = (k - fewer) * d
    survival = special.gammaincc(k, y)
    last_term = np.exp(special.xlogy(k - 1, y) - y - special.gammaln(k))
    return (1 - d) * survival + d * last_term, survival - fewer * last_term


def _hyperexponential_tail(cv2: _Numbers, d: _Numbers) -> tuple[_Numbers, _Numbers]:
    fast, slow, rare = _hyperexponential(cv2)
    by_fast, by_slow = (1 - rare) * np.exp(-fast * d), rare * np.exp(-slow * d)
    return by_fast / fast + by_slow / slow, by_fast + by_slow


def fitted_tail(mean: Floats, cv2: Floats, threshold: Floats) -> tuple[Floats, Floats]:
    """Return E(D - d)+ and P(D > d) for this mean and squared coefficient of variation."""
    mean, cv2, threshold = np.broadcast_arrays(mean, cv2, threshold)
    excess = np.maximum(mean - threshold, 0.0)
    probability = 1.0 * (mean > threshold * (1 + BOUNDARY_TOLERANCE))
    varying = (cv2 > 0) & (mean > 0)
    for tail, where in ((_erlang_tail, cv2 <= 1), (_hyperexponential_tail, cv2 > 1)):
        if (where := where & varying).any():
            scaled, probability[where] = tail(cv2[where], threshold[where] / mean[where])
            excess[where] = np.maximum(scaled, 0) * mean[where]
    return excess, np.maximum(probability, 0.0)


def least_fitted_survival(
    mean: Floats, low_cv2: Floats, high_cv2: Floats, threshold: Floats
) -> Floats:
    """Return a lower bound on P(D > d) for the fits with at least this mean, and cv² in a range.

    Fewer phases, faster phases and a rarer slow phase each make a fit stochastically smaller. All
    are monotone in cv², so each is taken at its worse end of the range.
    """
    mean, low, high, threshold = np.broadcast_arrays(mean, low_cv2, high_cv2, threshold)
    least = np.where(low > 0, 1.0, mean > threshold * (1 + BOUNDARY_TOLERANCE))
    if (where := (low > 0) & (low <= 1)).any():
        widest = np.minimum(high[where], 1.0)
        most, fewest = (np.subtract(*_erlang_mixture(cv2)) for cv2 in (low[where], widest))
        least[where] = _erlang_tail(widest, threshold[where] / mean[where] * most / fewest)[1]
    if (where := high > 1).any():
        fast, _, rare = _hyperexponential(high[where])
        slow, d = _hyperexponential(np.maximum(low[where], 1.0))[1], threshold[where] / mean[where]
        survival = (1 - rare) * np.exp(-fast * d) + rare * np.exp(-slow * d)
        least[where] = np.minimum(least[where], survival)
    return np.maximum(least, 0.0)


def _erlang_quantiles(cv2: float) -> list[float]:
    """Solve by Newton's method, from the gamma law with the same moments.

    On five numbers, plain floats are several times quicker than arrays.
    """
    k, fewer = map(float, _erlang_mixture(cv2))
    found, log_factorial = [], math.lgamma(k)
    for level in QUANTILE_LEVELS:
        y, step = scalar.gammaincinv(1 / cv2, level) * cv2 * (k - fewer), math.inf
        # The error squares with each step, from a start within a few percent.
        while abs(step) > 1e-7 * y:
            last_term = math.exp((k - 1) * math.log(y) - y - log_factorial)
            surplus = scalar.gammainc(k, y) + fewer * last_term - level
            step = surplus / (last_term * (1 - fewer + fewer * (k - 1) / y))
            y -= step
        found.append(y / (k - fewer))
    return found


def _hyperexponential_quantiles(cv2: float) -> list[float]:
    """Solve by Newton's method from 0. The log survival is convex, so it cannot overshoot."""
    fast, slow, rare = _hyperexponential(np.array([cv2]))
    x = np.zeros(len(_LEVELS))
    for _ in range(12):
        by_fast, by_slow = (1 - rare) * np.exp(-fast * x), rare * np.exp(-slow * x)
        survival = by_fast + by_slow
        x += np.log(survival / (1 - _LEVELS)) * survival / (fast * by_fast + slow * by_slow)
    return list(map(float, x))


def _at(mean: float, cv2: float, threshold: float) -> AtThreshold:
    """Do as `fitted_tail` for one fit, without the masks that arrays need."""
    if cv2 == 0:
        excess, probability = mean - threshold, mean > threshold * (1 + BOUNDARY_TOLERANCE)
    else:
        tail = _erlang_tail if cv2 <= 1 else _hyperexponential_tail
        scaled, probability = tail(cv2, threshold / mean)
        excess = float(scaled) * mean
    excess = max(excess, 0.0)
    return AtThreshold(excess, max(threshold - mean + excess, 0.0), max(float(probability), 0.0))


def fitted_mixture(
    mean: float, variance: float, shifts: Sequence[tuple[float, float]], *, curve: bool = False
) -> Downtime:
    """Return the quantiles and curve of the fit plus one of the (value, share) shifts."""
    values, shares = np.array(shifts).T
    cv2 = np.array(variance / mean / mean if mean else 0.0)

    def cdf(x: Floats) -> Floats:
        left = x[:, None] - values
        below = 1 - fitted_tail(np.array(mean), cv2, np.maximum(left, 0.0))[1]
        return np.asarray((below * (left >= 0)) @ shares)

    # The least and the greatest shift bracket each quantile.
    own = np.array(fitted_downtime(mean, variance, []).quantiles)
    low, high = own + values.min(), own + values.max()
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        reached = cdf(middle) >= _LEVELS * (1 - BOUNDARY_TOLERANCE)
        low, high = np.where(reached, low, middle), np.where(reached, middle, high)
    x = np.linspace(0, 1.1 * high[-1], CURVE_POINTS if curve else 0)
    points = list(zip(x.tolist(), cdf(x).tolist(), strict=True))
    sd = math.sqrt(variance + (values - values @ shares) ** 2 @ shares)
    return Downtime(mean + values @ shares, sd, {}, high.tolist(), points or None)


def fitted_downtime(
    mean: float, variance: float, thresholds: Sequence[float], *, curve: bool = False
) -> Downtime:
    """Return the fit against each of the thresholds."""
    cv2 = variance / mean / mean if mean else 0.0
    if cv2 == 0:
        quantiles = [mean] * len(QUANTILE_LEVELS)
    else:
        solve = _erlang_quantiles if cv2 <= 1 else _hyperexponential_quantiles
        quantiles = [mean * quantile for quantile in solve(cv2)]
    at = {threshold: _at(mean, cv2, threshold) for threshold in thresholds}
    points = None
    if curve:
        x = np.linspace(0, curve_end(quantiles[-1], thresholds), CURVE_POINTS)
        totals = 1 - fitted_tail(np.array(mean), np.array(cv2), x)[1]
        points = list(zip(x.tolist(), totals.tolist(), strict=True))
    return Downtime(mean, math.sqrt(variance), at, quantiles, points)
