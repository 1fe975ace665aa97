"""The model by enumeration and brute force. Nothing here uses Reliplan's code."""

import itertools

import numpy as np
from scipy import optimize, special, stats

from tests.contracts import owed
from tests.support import in_scipy


def poisson(means, most):
    counts = np.arange(most + 1)
    means = np.asarray(means)[..., None]
    return np.exp(special.xlogy(counts, means) - means - special.gammaln(counts + 1))


def enumerated(repairs, means, threshold, most=60):
    """The excess and the chance of no penalty, summed over all counts of constant repairs."""
    downtime, chance = np.zeros(1), np.ones(1)
    for repair, mean in zip(repairs, means, strict=True):
        downtime = np.add.outer(downtime, repair * np.arange(most + 1)).ravel()
        chance = np.outer(chance, poisson(mean, most)).ravel()
    return np.maximum(downtime - threshold, 0) @ chance, chance[
        downtime <= threshold * (1 + 1e-9)
    ].sum()


def gamma_and_constant(shape, scale, mean, constant, constant_mean, threshold, most=150):
    """The same for gamma repairs beside constant ones: a sum of gamma times is gamma."""
    shapes = shape * np.arange(1, most + 1)[:, None]
    room = threshold - constant * np.arange(61)
    x = np.maximum(room, 0) / scale
    excess = shapes * scale * special.gammaincc(shapes + 1, x) - room * special.gammaincc(shapes, x)
    excess = np.vstack([np.maximum(-room, 0), excess])
    within = np.vstack([room >= -1e-9 * threshold, special.gammainc(shapes, x)])
    left, right = poisson(mean, most), poisson(constant_mean, 60)
    return left @ excess @ right, left @ within @ right


def by_rounding(stated, mean, threshold, cells=1 << 15):
    """The same for any continuous repair time, rounded to a very fine grid and summed by count."""
    law, step = in_scipy(stated), threshold / (cells - 0.5)
    one = np.fft.rfft(np.diff(law.cdf((np.arange(cells + 1) - 0.5) * step)), 2 * cells)
    term = np.append(1.0, np.zeros(cells - 1))
    total = np.zeros(cells)
    for chance in stats.poisson.pmf(np.arange(25), mean):
        total += chance * term
        term = np.fft.irfft(np.fft.rfft(term, 2 * cells) * one)[:cells]
    shortfall = (threshold - step * np.arange(cells)) @ total
    return mean * law.mean() - threshold + shortfall, total.sum()


class TwoComponents:
    """The total cost of a request with two constant repair times, on arrays of rates."""

    def __init__(self, document, most=40):
        self.parts, self.size = document["components"], document["fleet_size"]
        contract = document["contract"]
        self.periods = [p for p in contract["periods"] for _ in range(p.get("repeat", 1))]
        self.thresholds = [p["downtime_threshold"] for p in self.periods]
        rate, ends = contract["discount_rate"], np.cumsum([p["length"] for p in self.periods])
        self.discounts = np.exp(-rate * ends)
        self.exposure = (1 - self.discounts[-1]) / rate if rate else ends[-1]
        self.incident = {"grace_time": 0, "limit": 0, "fine": 0} | contract.get("incident", {})
        self.pooled = self.size if contract.get("measured") == "fleet_average" else 1
        counted = [max(p["repair_time"] - self.incident["grace_time"], 0) for p in self.parts]
        self.downtimes = (
            np.add.outer(*(time * np.arange(most + 1) for time in counted)) / self.pooled
        )
        self.most = most
        self.bounds = [(part["min_rate"], part["max_rate"]) for part in self.parts]

    def own(self, part, rate):
        make, design, high = part["production"], part["design"], part["max_rate"]
        power = -make["exponent"]
        unit = make["base"] + make["slope"] * (rate**power - high**power)
        effort = design["difficulty"] * (high - rate) / (rate - design["rate_floor"])
        designing = design["base"] + design["slope"] * np.expm1(np.minimum(effort, 200))
        fine = self.incident["fine"] * (part["repair_time"] > self.incident["limit"])
        fines = fine * rate * (self.discounts @ [p["length"] for p in self.periods])
        repairs = unit * part["repair_cost_share"] * rate * self.exposure
        return designing + self.size * (unit + repairs + fines)

    def total(self, first, second, thresholds):
        """A table over the first component's rates and the second's."""
        first, second = np.atleast_1d(first), np.atleast_1d(second)
        cost = np.add.outer(self.own(self.parts[0], first), self.own(self.parts[1], second))
        for p, discount, d in zip(self.periods, self.discounts, thresholds, strict=True):
            money = owed(p | {"downtime_threshold": d}, self.downtimes)
            exposure = self.pooled * p["length"]
            rows, columns = (poisson(rates * exposure, self.most) for rates in (first, second))
            cost += self.size * discount * (rows @ money @ columns.T)
        return cost

    def divisions(self):
        """Every vertex: all periods but one have a threshold that the downtime can equal."""
        total, count = sum(self.thresholds), len(self.periods)
        atoms = np.unique(self.downtimes[self.downtimes <= total].round(9))
        found = set()
        for free in range(count):
            for others in itertools.product(atoms.tolist(), repeat=count - 1):
                if (left := round(total - sum(others), 9)) >= 0:
                    found.add((*others[:free], left, *others[free:]))
        return sorted(found)

    def least(self, divisions):
        """The least total over a grid of rates and the divisions, polished without gradients."""
        grids = [np.geomspace(low, high, 81) for low, high in self.bounds]
        starts = []
        for division in divisions:
            table = self.total(*grids, division)
            i, j = np.unravel_index(table.argmin(), table.shape)
            starts.append((table[i, j], [grids[0][i], grids[1][j]], division))
        starts.sort(key=lambda start: start[0])
        best, scale = starts[0][0], abs(starts[0][0])
        for value, rates, division in starts[:8]:
            if value < starts[0][0] + 2e-3 * scale:
                found = optimize.minimize(
                    lambda x, d=division: self.total(*x, d)[0, 0] / scale,
                    rates,
                    method="Nelder-Mead",
                    bounds=self.bounds,
                    options={"xatol": 1e-6, "fatol": 1e-11},
                )
                best = min(best, found.fun * scale)
        return best
