"""A baseline for exact design selection: one cut at each MILP optimum, until the bounds meet.

It takes one period, whole repair times, and gamma or lognormal rates.
"""

import numpy as np
from scipy import optimize, signal, sparse, stats


def count_probabilities(rate, length, most):
    k, mean, cv2 = np.arange(most + 1), rate["mean"] * length, (rate["sd"] / rate["mean"]) ** 2
    if rate["type"] == "gamma":
        chances = stats.nbinom.pmf(k, 1 / cv2, 1 / (1 + cv2 * mean))
    else:
        z, sigma = np.linspace(-8, 8, 161), np.sqrt(np.log1p(cv2))
        means = mean * np.exp(sigma * z - sigma**2 / 2)
        chances = stats.poisson.pmf(k[:, None], means) @ stats.norm.pdf(z) * (z[1] - z[0])
    return chances[: np.flatnonzero(chances > 1e-16)[-1] + 1]


class Downtime:
    """One design's downtime, cut off at the threshold."""

    def __init__(self, design, length, threshold):
        step = int(design["repair_time"])
        self.chances = count_probabilities(design["failure_rate"], length, int(threshold // step))
        self.points = step * np.arange(len(self.chances))
        self.levels = np.concatenate([[0], self.chances.cumsum()])
        rest = max(1 - self.levels[-1], 0)
        self._knots = np.append(self.levels, self.levels[-1] + rest)
        self._areas = np.cumsum([0, *(self.chances * self.points), rest * threshold])

    def added_to(self, total):
        own = np.bincount(self.points, self.chances)
        return signal.fftconvolve(total, own)[: len(total)]

    def quantile_integrals(self, levels):
        return np.diff(np.interp(levels, self._knots, self._areas))


def cut_at(chosen, downtimes, threshold):
    """The shortfall of a selection, and a linear bound on the shortfall that is tight there."""
    last = int(threshold)
    before, after = [np.eye(1, last + 1)[0]], np.eye(1, last + 1)[0]
    for downtime in chosen:
        before.append(downtime.added_to(before[-1]))
    total, slopes = before.pop(), []
    for own, designs in zip(chosen[::-1], downtimes[::-1], strict=True):
        others = signal.fftconvolve(before.pop(), after)[: last + 1].cumsum()
        within = others[last - own.points]
        slopes.append([-design.quantile_integrals(own.levels) @ within for design in designs])
        after = own.added_to(after)
    shortfall = (threshold - np.arange(last + 1)) @ total
    return shortfall, threshold * total.sum(), np.ravel(slopes[::-1])


def solve(document):
    period = document["contract"]["periods"][0]
    length, threshold, penalty = (
        period[k] for k in ("length", "downtime_threshold", "penalty_rate")
    )
    catalogue = [component["designs"] for component in document["components"]]
    count, width, gap = len(catalogue), len(catalogue[0]), document.get("relative_gap", 1e-6)
    downtimes = [[Downtime(d, length, threshold) for d in designs] for designs in catalogue]
    linear = np.array(
        [
            d["acquisition_cost"]
            + (d["repair_cost"] + penalty * d["repair_time"]) * d["failure_rate"]["mean"] * length
            for designs in catalogue
            for d in designs
        ]
    )
    # With the constant in, the solver's relative gap is that of the total.
    linear -= penalty * threshold / count
    one_each = sparse.hstack([sparse.kron(sparse.eye(count), np.ones(width)), np.zeros((count, 1))])
    constraints = [optimize.LinearConstraint(one_each, 1, 1)]
    best = np.inf
    while True:
        found = optimize.milp(
            np.append(linear, penalty),
            constraints=constraints,
            integrality=np.append(np.ones(len(linear)), 0),
            bounds=optimize.Bounds(0, np.append(np.ones(len(linear)), np.inf)),
            options={"mip_rel_gap": gap / 10},
        )
        x = found.x[:-1].round()
        choice = x.reshape(count, width).argmax(axis=1)
        chosen = [designs[j] for designs, j in zip(downtimes, choice, strict=True)]
        shortfall, constant, slopes = cut_at(chosen, downtimes, threshold)
        best = min(best, linear @ x + penalty * shortfall)
        if best - found.mip_dual_bound <= gap * best:
            return best
        constraints.append(optimize.LinearConstraint(np.append(-slopes, 1), lb=constant))
