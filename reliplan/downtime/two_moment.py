"""Downtime approximated from its mean and variance, as in Ge's thesis, section 2.3.

Up to a coefficient of variation of 1 the fit is a mixture of Erlang(k - 1) and Erlang(k) with one
rate; above it, the hyperexponential of equation 2.10; without variance, a constant. At a fixed
mean, the fits grow in convex order with the variance. The thesis's sums of k terms are incomplete
gamma functions here, since k can reach millions.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from reliplan.arrays import Floats
from reliplan.downtime.summary import CURVE_POINTS, AtThreshold, Downtime, curve_end
from reliplan.schema import BOUNDARY_TOLERANCE, QUANTILE_LEVELS

_LEVELS = np.array(QUANTILE_LEVELS)


def _erlang_mixture(cv2: Floats) -> tuple[Floats, Floats]:
    """The larger number of phases, and the probability of one fewer."""
    k = np.floor(1 / cv2) + 1
    return k, (k * cv2 - np.sqrt(np.maximum(k * (1 - (k - 1) * cv2), 0))) / (1 + cv2)


def _hyperexponential(cv2: Floats) -> tuple[Floats, Floats, Floats]:
    """For a mean of 1: the fast rate, the slow rate, and the probability of the slow one."""
    root = np.sqrt((cv2 - 0.5) / (cv2 + 1))
    fast, slow = 2 * (1 + root), 3 / (cv2 + 1) / (1 + root)
    return fast, slow, slow * (fast - 1) / (fast - slow)


def _erlang_tail(cv2: Floats, d: Floats) -> tuple[Floats, Floats]:
    k, fewer = _erlang_mixture(cv2)
    y = (k - fewer) * d
    survival = special.gammaincc(k, y)
    last_term = np.exp(special.xlogy(k - 1, y) - y - special.gammaln(k))
    return (1 - d) * survival + d * last_term, survival - fewer * last_term


def _hyperexponential_tail(cv2: Floats, d: Floats) -> tuple[Floats, Floats]:
    fast, slow, rare = _hyperexponential(cv2)
    by_fast, by_slow = (1 - rare) * np.exp(-fast * d), rare * np.exp(-slow * d)
    return by_fast / fast + by_slow / slow, by_fast + by_slow


def fitted_tail(mean: Floats, cv2: Floats, threshold: Floats) -> tuple[Floats, Floats]:
    """E(D - d)+ and P(D > d) of the fit with this mean and squared coefficient of variation."""
    mean, cv2, threshold = np.broadcast_arrays(mean, cv2, threshold)
    excess = np.maximum(mean - threshold, 0.0)
    probability = 1.0 * (mean > threshold * (1 + BOUNDARY_TOLERANCE))
    varying = (cv2 > 0) & (mean > 0)
    for tail, where in ((_erlang_tail, cv2 <= 1), (_hyperexponential_tail, cv2 > 1)):
        if (where := where & varying).any():
            scaled, probability[where] = tail(cv2[where], threshold[where] / mean[where])
            excess[where] = np.maximum(scaled, 0) * mean[where]
    return excess, np.maximum(probability, 0.0)


def _erlang_quantiles(cv2: float) -> Floats:
    """Newton's method, from the gamma law with the same moments."""
    k, fewer = map(float, _erlang_mixture(np.float64(cv2)))  # type: ignore[arg-type]
    y = special.gammaincinv(1 / cv2, _LEVELS) * (cv2 * (k - fewer))
    for _ in range(3):
        last_term = np.exp((k - 1) * np.log(y) - y - math.lgamma(k))
        surplus = special.gammainc(k, y) + fewer * last_term - _LEVELS
        y -= surplus / (last_term * (1 - fewer + fewer * (k - 1) / y))
    return np.asarray(y / (k - fewer))


def _hyperexponential_quantiles(cv2: float) -> Floats:
    """Newton's method on the log of the survival, which is convex: from 0 it cannot overshoot."""
    fast, slow, rare = _hyperexponential(np.array([cv2]))
    x = np.zeros(len(_LEVELS))
    for _ in range(12):
        by_fast, by_slow = (1 - rare) * np.exp(-fast * x), rare * np.exp(-slow * x)
        survival = by_fast + by_slow
        x += np.log(survival / (1 - _LEVELS)) * survival / (fast * by_fast + slow * by_slow)
    return x


def fitted_downtime(
    mean: float, variance: float, thresholds: Sequence[float], *, curve: bool = False
) -> Downtime:
    """The fit against each of the thresholds."""
    cv2 = variance / mean / mean if mean else 0.0
    if cv2 == 0:
        quantiles = np.full(len(_LEVELS), mean)
    else:
        quantiles = mean * (_erlang_quantiles if cv2 <= 1 else _hyperexponential_quantiles)(cv2)
    moments = np.array([mean]), np.array([cv2])
    excesses, probabilities = fitted_tail(*moments, np.array(thresholds))
    at = {
        d: AtThreshold(excess, max(d - mean + excess, 0.0), probability)
        for d, excess, probability in zip(
            thresholds, excesses.tolist(), probabilities.tolist(), strict=True
        )
    }
    points = None
    if curve:
        x = np.linspace(0, curve_end(quantiles[-1], thresholds), CURVE_POINTS)
        points = list(zip(x.tolist(), (1 - fitted_tail(*moments, x)[1]).tolist(), strict=True))
    return Downtime(mean, math.sqrt(variance), at, quantiles.tolist(), points)
