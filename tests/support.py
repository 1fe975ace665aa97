"""What the tests of several models share."""

import numpy as np
import pytest
from scipy import stats

from reliplan.errors import InputError

# One of each family, all with a mean near 1.
FAMILIES = {
    "constant": 1.25,
    "exponential": {"type": "exponential", "mean": 1.2},
    "lognormal": {"type": "lognormal", "mean": 1.1, "sd": 0.9},
    "gamma": {"type": "gamma", "mean": 0.9, "sd": 0.6},
    "weibull": {"type": "weibull", "scale": 1.2, "shape": 1.7},
    "uniform": {"type": "uniform", "low": 0.3, "high": 1.9},
    "truncated_normal": {"type": "truncated_normal", "mu": 1, "sigma": 0.7, "low": 0.2, "high": 2},
    "discrete": {"type": "discrete", "values": [0.5, 1, 3], "probabilities": [0.4, 0.5, 0.1]},
    "generalized_erlang": {"type": "generalized_erlang", "rates": [2, 3, 5]},
}


def close(expected, rel=0.0, abs=0.0):
    """`pytest.approx` without its default tolerances."""
    return pytest.approx(expected, rel=rel, abs=abs)


def scaled(distribution, factor):
    """The stated distribution of `factor` times the variable: a change of units."""
    if not isinstance(distribution, dict):
        return distribution * factor
    changed = dict(distribution)
    for field in changed.keys() & {"mean", "sd", "scale", "low", "high", "mu", "sigma"}:
        changed[field] *= factor
    if "values" in changed:
        changed["values"] = [value * factor for value in changed["values"]]
    if "rates" in changed:
        changed["rates"] = [rate / factor for rate in changed["rates"]]
    return changed


class _LogLogistic(type(stats.fisk)):
    """SciPy's Fisk distribution takes its upper tail from the lower, and loses its digits."""

    def _sf(self, x, c):
        return stats.logistic.sf(c * np.log(x))

    def _pdf(self, x, c):
        return c / x * stats.logistic.pdf(c * np.log(x))

    def _isf(self, q, c):
        return np.exp(stats.logistic.isf(q) / c)


def in_scipy(stated):
    """SciPy's own version of a continuous distribution, as an independent reference."""
    match stated:
        case {"type": "exponential", "mean": mean}:
            return stats.expon(scale=mean)
        case {"type": "lognormal", "mean": mean, "sd": sd}:
            spread = 1 + (sd / mean) ** 2
            return stats.lognorm(np.sqrt(np.log(spread)), scale=mean / np.sqrt(spread))
        case {"type": "gamma", "mean": mean, "sd": sd}:
            return stats.gamma((mean / sd) ** 2, scale=sd**2 / mean)
        case {"type": "weibull", "scale": scale, "shape": shape}:
            return stats.weibull_min(shape, scale=scale)
        case {"type": "uniform", "low": low, "high": high}:
            return stats.uniform(low, high - low)
        case {"type": "truncated_normal", "mu": mu, "sigma": sigma, "low": low, "high": high}:
            return stats.truncnorm((low - mu) / sigma, (high - mu) / sigma, mu, sigma)
        case {"type": "loglogistic", "scale": scale, "shape": shape}:
            return _LogLogistic(a=0)(shape, scale=scale)
    raise ValueError(f"SciPy has no {stated}")


def run(operation, document):
    """A request's result, by the way that the service takes."""
    request = operation.parse(document)
    operation.seconds(request)
    return operation.run(request)


def refusal(operation, document):
    """Why a request is refused before any work starts, by JSON Pointer."""
    with pytest.raises(InputError) as caught:
        operation.seconds(operation.parse(document))
    return {fault.pointer: fault.detail for fault in caught.value.faults}
