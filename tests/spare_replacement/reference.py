"""The model recomputed from SciPy's distributions, with none of the product's numerics."""

import math

import numpy as np
from scipy import integrate, interpolate, special

from tests.support import in_scipy


class DistinctPhases:
    """A generalized Erlang law with distinct rates, by partial fractions."""

    def __init__(self, rates):
        self.rates = np.array(rates, dtype=float)
        self.weights = np.array([math.prod(o / (o - r) for o in rates if o != r) for r in rates])
        # The partial fractions cancel near 0, where the Taylor series serves instead.
        series = np.ones(1)
        for rate in self.rates / self.rates.max():
            series = np.convolve(series, rate * (-rate) ** np.arange(25))[:25]
        self.series = np.append([0] * len(rates), series) / special.factorial(
            np.arange(25 + len(rates))
        )
        times = np.geomspace(1e-30, 80 / self.rates.min(), 20_000)
        odds = np.log(self.cdf(times) / self.sf(times))
        self.log_time = interpolate.CubicSpline(odds, np.log(times))
        self.range = odds[0], odds[-1]

    def sf(self, x):
        return np.exp(-np.multiply.outer(x, self.rates)) @ self.weights

    def pdf(self, x):
        slope = np.polynomial.polynomial.polyder(self.series) * self.rates.max()
        early = np.polynomial.polynomial.polyval(np.minimum(x * self.rates.max(), 2), slope)
        late = np.exp(-np.multiply.outer(x, self.rates)) @ (self.weights * self.rates)
        return np.where(x * self.rates.max() < 2, early, late)

    def cdf(self, x):
        ticks = x * self.rates.max()
        early = np.polynomial.polynomial.polyval(np.minimum(ticks, 2), self.series)
        return np.where(ticks < 2, early, 1 - self.sf(x))

    def ppf(self, p):
        return np.exp(self.log_time(np.clip(special.logit(p), *self.range)))

    def isf(self, q):
        return np.exp(self.log_time(np.clip(-special.logit(q), *self.range)))

    def support(self):
        return 0.0, math.inf


def reference_law(stated):
    erlang = stated["type"] == "generalized_erlang"
    return DistinctPhases(stated["rates"]) if erlang else in_scipy(stated)


def _gauss(edges):
    nodes, weights = np.polynomial.legendre.leggauss(4)
    half = np.diff(edges)[:, None] / 2
    return edges[:-1, None] + half * (1 + nodes), half * weights


def _integral_of(function, times):
    """∫ function from 0, as a spline through its sums over `times`."""
    nodes, weights = _gauss(times)
    sums = np.append(0, (function(nodes) * weights).sum(axis=1).cumsum())
    spline = interpolate.CubicHermiteSpline(times, sums, function(times))
    return lambda x: spline(np.minimum(x, times[-1]))


class FineGrid:
    """Equations 20, 21, 25 and 26 on one fixed, fine grid over the first unit's quantiles."""

    def __init__(self, document, panels=600):
        self.lead_time, self.costs = document["lead_time"], document["costs"]
        self.unit = reference_law(document["operating_life"])
        self.shelf = document["shelf_life"] and reference_law(document["shelf_life"])
        laws = [self.unit, self.shelf] if self.shelf else [self.unit]
        tails = special.expit(np.linspace(-32, 0, panels // 4))
        shares = np.append(tails, np.linspace(0, 0.5, panels // 2)[1:])
        times = np.concatenate(
            [[0, *law.support(), *law.ppf(shares), *law.isf(shares)] for law in laws]
        )
        self.times = np.unique(times[np.isfinite(times) & (times >= 0)])
        self.end = 3 * self.times[-1]
        self.restricted_mean = _integral_of(self.unit.sf, self.times)
        self.time_held = _integral_of(lambda t: self.unit.sf(t) * self.kept(t), self.times)

    def kept(self, time):
        return self.shelf.sf(time) if self.shelf else np.ones_like(time)

    def age(self, time):
        if not self.shelf:
            return np.zeros_like(time)
        lost, kept = self.shelf.cdf(time), np.maximum(self.shelf.sf(time), 1e-30)
        age = np.where(lost < 0.5, self.unit.ppf(lost), self.unit.isf(kept))
        return np.where(time > self.shelf.support()[0], age, 0)

    def at(self, time, switch_time=math.inf):
        """R_s and its integral from 0 to `time`, and the chance of a failure switch by then."""
        unit, last = self.unit, np.float64(min(time, switch_time))
        closing = last * (1 - np.geomspace(1e-9, 0.1, 60))
        edges = np.unique([*self.times[self.times < last], *closing, last])
        shares, weights = (part.ravel() for part in _gauss(unit.cdf(edges)))
        failed = np.minimum(unit.ppf(shares.clip(0, 1)), last)
        called, chances = np.append(failed, last), np.append(weights, unit.sf(last))
        age, lost = self.age(called), 1 - self.kept(last)
        survival = unit.sf(time) * lost + chances @ unit.sf(time - called + age)
        uptime = (1 - lost) * self.restricted_mean(last) + lost * self.restricted_mean(time)
        uptime += chances @ (self.restricted_mean(time - called + age) - self.restricted_mean(age))
        return float(survival), float(uptime), float(weights @ self.kept(failed))

    def evaluate(self, policy):
        costs, switch_time = self.costs, policy.get("switch_time") or math.inf
        cycle = policy["cycle"] or self.end + self.lead_time
        survival, uptime, failure_switch = self.at(cycle, switch_time)
        length = self.lead_time + self.at(cycle - self.lead_time, switch_time)[1]
        last = np.float64(min(cycle, switch_time))
        both = float(self.unit.sf(last) * self.kept(last))
        switched, left_over = (both, 0) if switch_time < math.inf else (0, both)
        holding = float(self.time_held(last))
        cost = (
            costs["downtime_rate"] * (length - uptime)
            + costs["holding_rate"] * holding
            + costs["preventive"] * (survival + switched)
            + costs["failure"] * (1 - survival + failure_switch)
            - costs["salvage"] * math.exp(-costs.get("salvage_decay", 0) * cycle) * left_over
        )
        return {
            "cost_rate": cost / length,
            "cycle_length": length,
            "downtime": length - uptime,
            "holding_time": holding,
            "availability": uptime / length,
            "survival_probability": survival,
            "failure_switch_probability": failure_switch,
            "preventive_switch_probability": switched,
            "salvage_probability": left_over,
        }


def nested_quad(document, cycle, switch_time=math.inf, tolerance=1e-9):
    """The cost rate for two Weibull lives: the paper's R_s by `quad`, inside another `quad`."""
    costs, lead_time = document["costs"], document["lead_time"]
    scale, shape = document["operating_life"]["scale"], document["operating_life"]["shape"]
    shelf_scale, shelf_shape = document["shelf_life"]["scale"], document["shelf_life"]["shape"]

    def quad(function, start, end):
        kinks = [switch_time] if start < switch_time < end else None
        return integrate.quad(function, start, end, epsabs=0, epsrel=tolerance, points=kinks)[0]

    def r1(t):
        return math.exp(-((t / scale) ** shape))

    def r2(t):
        return math.exp(-((t / shelf_scale) ** shelf_shape))

    def f1(t):
        return shape / scale * (t / scale) ** (shape - 1) * r1(t)

    def age(u):
        return scale * (u / shelf_scale) ** (shelf_shape / shape)

    def survival(t):
        spare = quad(lambda u: f1(u) * r1(t - u + age(u)), 0, min(t, switch_time))
        if t <= switch_time:
            return r1(t) + spare
        switched = r1(switch_time) * r1(t - switch_time + age(switch_time))
        return r1(t) * (1 - r2(switch_time)) + spare + switched

    last, runs = min(cycle, switch_time), survival(cycle)
    cost = (
        costs["downtime_rate"] * (lead_time - quad(survival, cycle - lead_time, cycle))
        + costs["holding_rate"] * quad(lambda u: r1(u) * r2(u), 0, last)
        + costs["preventive"] * runs
        + costs["failure"] * (1 - runs + quad(lambda u: f1(u) * r2(u), 0, last))
        + (costs["preventive"] if switch_time < math.inf else -costs["salvage"])
        * (r1(last) * r2(last))
    )
    return cost / (lead_time + quad(survival, 0, cycle - lead_time))
