"""Each family's definition in high precision, and a law with nothing but the defaults."""

import mpmath as mp
from pydantic import TypeAdapter

from reliplan.distributions import Distribution, Law

parse = TypeAdapter(Distribution).validate_python


def exact(stated, x):
    """The cdf, the survival and the density at x. The caller sets the precision."""
    x = mp.mpf(x)
    p = {name: mp.mpf(value) for name, value in stated.items() if name not in ("type", "rates")}
    match stated["type"]:
        case "exponential":
            return exact({"type": "weibull", "scale": stated["mean"], "shape": 1}, x)
        case "weibull":
            hazard = (x / p["scale"]) ** p["shape"]
            return -mp.expm1(-hazard), mp.exp(-hazard), p["shape"] * hazard / x * mp.exp(-hazard)
        case "loglogistic":
            odds = (x / p["scale"]) ** p["shape"]
            return odds / (1 + odds), 1 / (1 + odds), p["shape"] * odds / x / (1 + odds) ** 2
        case "lognormal":
            sigma = mp.sqrt(mp.log1p((p["sd"] / p["mean"]) ** 2))
            z = mp.log(x / p["mean"]) / sigma + sigma / 2
            return mp.ncdf(z), mp.ncdf(-z), mp.npdf(z) / sigma / x
        case "gamma":
            shape, y = (p["mean"] / p["sd"]) ** 2, x * p["mean"] / p["sd"] ** 2
            kernel = y**shape * mp.exp(-y) / mp.gamma(shape)
            if y > shape:
                above = mp.gammainc(shape, y, regularized=True)
                return 1 - above, above, kernel / x
            below = kernel / shape * mp.hyp1f1(1, shape + 1, y, maxterms=10**6)
            return below, 1 - below, kernel / x
        case "uniform":
            width = p["high"] - p["low"]
            return (x - p["low"]) / width, (p["high"] - x) / width, 1 / width
        case "truncated_normal":
            low, z, high = ((at - p["mu"]) / p["sigma"] for at in (p["low"], x, p["high"]))

            def between(a, b):
                return mp.ncdf(-a) - mp.ncdf(-b) if a > 0 else mp.ncdf(b) - mp.ncdf(a)

            total = between(low, high)
            return (
                between(low, z) / total,
                between(z, high) / total,
                mp.npdf(z) / total / p["sigma"],
            )
        case "generalized_erlang":
            # Partial fractions, for distinct rates.
            rates = [mp.mpf(rate) for rate in stated["rates"]]
            terms = [mp.exp(-r * x) * mp.fprod(s / (s - r) for s in rates if s != r) for r in rates]
            return 1 - mp.fsum(terms), mp.fsum(terms), mp.fdot(terms, rates)
    raise ValueError(stated)


class Bare(Law):
    """Another law's four required functions, so that every default is put to work."""

    def __init__(self, law):
        self._law = law
        self.mean, self.variance, self.tail_index = law.mean, law.variance, law.tail_index
        self.low, self.high = law.low, law.high

    def cdf(self, x):
        return self._law.cdf(x)

    def sf(self, x):
        return self._law.sf(x)

    def pdf(self, x):
        return self._law.pdf(x)

    def excess(self, x):
        return self._law.excess(x)
