"""Bayes' rule for a failure rate, after a Poisson count of failures in a known exposure.

The posterior density is proportional to x^failures e^(-x exposure) times the prior's. A gamma prior
is conjugate, and a discrete one is reweighted. For any other, the density of ln X is interpolated
on adaptive Chebyshev panels, whose integrals give the distribution. That density has one mode for
every family, since each prior is log-concave in x or in ln x, so ever finer grids find its bulk.
"""

import math
from functools import cached_property

import numpy as np
from scipy import special

from reliplan.arrays import Flags, Floats
from reliplan.distributions.atoms import Atoms, constant
from reliplan.distributions.gamma import GammaLaw
from reliplan.distributions.law import Law
from reliplan.errors import InputError
from reliplan.numerics.chebyshev import PiecewiseChebyshev, chebyshev_rule, refine_panels
from reliplan.numerics.special import log
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE, POSTERIOR_TOLERANCE, ROUNDING

# The density is followed down to e^-depth of its peak.
_DEPTH = 100.0
_LEAST_RATE = 1e-280
_GRID = np.linspace(0, 1, 65)
_DEGREE = 14
# When this many panels fail at once, the cause is the prior's own rounding error.
_MAX_UNRESOLVED_PANELS = 300
_MAX_HALVINGS = 24
_NEWTON_STEPS = 5


def has_closed_posterior(prior: Law) -> bool:
    return isinstance(prior, GammaLaw | Atoms)


def posterior(prior: Law, failures: int, exposure: float) -> Law:
    """Return the law of the rate, given a Poisson count of failures with mean rate * exposure."""
    if failures and not (exposure and prior.high):
        raise InputError("A failure is impossible with a failure rate of 0, or in no time at all")
    if not exposure:
        return prior
    if isinstance(prior, GammaLaw):
        return GammaLaw(prior.shape + failures, prior.scale / (1 + prior.scale * exposure))
    if isinstance(prior, Atoms):
        logs = special.xlogy(failures, prior.values) - exposure * prior.values
        return Atoms(prior.values, prior.probabilities * np.exp(logs - logs.max()))
    centre, start, end = _bulk(prior, failures, exposure)
    if end - start <= BOUNDARY_TOLERANCE:
        return constant(centre)
    return Posterior(_Kernel(prior, failures, exposure, centre), start, end)


class _Kernel:
    """The logarithm of the density of y = ln(X / centre), up to a constant."""

    def __init__(self, prior: Law, failures: int, exposure: float, centre: float) -> None:
        self.prior, self.centre = prior, centre
        self._power, self._expected = failures + 1, exposure * centre

    def __call__(self, y: Floats) -> Floats:
        prior = self.prior
        with np.errstate(over="ignore"):
            log_prior = prior.log_pdf((self.centre * np.exp(y)).clip(prior.low, prior.high))
            return np.asarray(log_prior + (self._power * y - self._expected * np.expm1(y)))


def _bulk(prior: Law, failures: int, exposure: float) -> tuple[float, float, float]:
    """Return a rate near the mode, and the range of ln(X / that rate) that is not negligible."""
    typical = prior.mean if prior.mean < math.inf else float(prior.quantile(np.array([0.5]))[0])
    low, high = max(prior.low, _LEAST_RATE), 1e3 * max(typical, (failures + 1) / exposure)
    if prior.log_concave:
        # The posterior's mode is then below where the prior's slope outweighs the failures.
        high = min(high, 1e3 * (failures + 1) * typical)
    centre = min(typical, (failures + 1) / exposure)
    start, end = math.log(low) - math.log(centre), math.log(min(high, prior.high) / centre)
    for _ in range(_MAX_HALVINGS):
        y = start + (end - start) * _GRID
        logs = _Kernel(prior, failures, exposure, centre)(y)
        within = np.flatnonzero(logs >= logs.max() - _DEPTH)
        mode = float(y[logs.argmax()])
        start, end = (y[[max(within[0] - 1, 0), min(within[-1] + 1, len(y) - 1)]] - mode).tolist()
        centre *= math.exp(mode)
        if 3 * len(within) > len(y) or end - start <= BOUNDARY_TOLERANCE:
            break
    return centre, start, end


class Posterior(Law):
    """A posterior with no closed form. Its tails end where the density is e^-100 of its peak."""

    cost = 4.0

    def __init__(self, kernel: _Kernel, start: float, end: float) -> None:
        prior, rule, halvings = kernel.prior, chebyshev_rule(_DEGREE), 0
        self._kernel, self._centre, self._rule = kernel, kernel.centre, rule
        self.low, self.high, self.log_concave = prior.low, prior.high, prior.log_concave
        self._peak = float(kernel(np.zeros(1))[0])

        def examine(starts: Floats, ends: Floats) -> tuple[Floats, Flags]:
            nonlocal halvings
            logs = np.maximum(kernel(rule.points(starts, ends)) - self._peak, -600.0)
            tops, widths = logs.max(axis=1), ends - starts
            # A large logarithm has a rounding error, and so has a steep one through its argument.
            noise = ROUNDING / 50 * (abs(self._peak) + np.ptp(logs, axis=1) / widths)
            errors = rule.error(np.exp(logs - tops[:, None]))
            # Moments multiply the density by powers of e^y, which must be smooth on a panel too.
            rejected = (errors > POSTERIOR_TOLERANCE + noise) | (widths > np.maximum(1, -ends / 4))
            rejected &= tops > -_DEPTH
            halvings += 1
            if rejected.sum() > _MAX_UNRESOLVED_PANELS or halvings > _MAX_HALVINGS:
                rejected[:] = False
            return np.exp(logs), rejected

        self._edges, densities = refine_panels(start + (end - start) * _GRID, examine)
        self._points = rule.points(self._edges[:-1], self._edges[1:])
        scaled = densities * np.diff(self._edges)[:, None] / 2
        self._total = float((scaled @ rule.weights).sum())
        # Times the rule's weights, these are the probabilities that the points stand for.
        self._scaled = scaled / self._total
        weights, growth = self._scaled * rule.weights, np.expm1(self._points)
        self.mean = self._centre * float((weights * np.exp(self._points)).sum())
        self._deviations = self._centre * (growth - (weights * growth).sum())
        self.variance = float((weights * self._deviations**2).sum())

    def _integral(self, scaled: Floats, *, from_end: bool) -> PiecewiseChebyshev:
        """Return the running integral of values at the points, from either end of the range."""
        rule, order = self._rule, slice(None, None, -1 if from_end else 1)
        running = np.polynomial.chebyshev.chebvander(rule.nodes, _DEGREE + 1)
        within = scaled[order, order] @ (running @ rule.to_antiderivative).T
        before = np.append(0.0, within[:-1, -1].cumsum())
        return PiecewiseChebyshev(self._edges, (before[:, None] + within)[order, order])

    @cached_property
    def _below(self) -> PiecewiseChebyshev:
        return self._integral(self._scaled, from_end=False)

    @cached_property
    def _above(self) -> PiecewiseChebyshev:
        return self._integral(self._scaled, from_end=True)

    @cached_property
    def _deviation_above(self) -> PiecewiseChebyshev:
        return self._integral(self._scaled * self._deviations, from_end=True)

    def _at(self, table: PiecewiseChebyshev, x: Floats, before: float, after: float) -> Floats:
        y, (start, end) = log(x / self._centre), self._edges[[0, -1]]
        inside = table(np.ravel(y).clip(start, end)).reshape(np.shape(x))
        return np.where(y <= start, before, np.where(y >= end, after, inside))

    def cdf(self, x: Floats) -> Floats:
        return np.asarray(self._at(self._below, x, 0.0, 1.0).clip(0, 1))

    def sf(self, x: Floats) -> Floats:
        return np.asarray(self._at(self._above, x, 1.0, 0.0).clip(0, 1))

    def log_pdf(self, x: Floats) -> Floats:
        rates = np.maximum(x, _LEAST_RATE)
        logs = self._kernel(np.log(rates / self._centre)) - self._peak - np.log(rates * self._total)
        return np.where((self.low <= x) & (x <= self.high), logs, -np.inf)

    def excess(self, x: Floats) -> Floats:
        beyond = self._at(self._deviation_above, x, 0.0, 0.0)
        return np.asarray(np.maximum(beyond + (self.mean - x) * self.sf(x), 0.0))

    def _lower_quantile(self, log_p: Floats) -> Floats:
        return self._solve_table(self._below, np.exp(log_p), 1)

    def _upper_quantile(self, log_q: Floats) -> Floats:
        return self._solve_table(self._above, np.exp(log_q), -1)

    def _solve_table(self, table: PiecewiseChebyshev, levels: Floats, direction: int) -> Floats:
        """Use Newton's method, between the two points that bracket each level."""
        points = self._points.ravel()[::direction]
        known = np.maximum.accumulate(table.values.ravel()[::direction])
        after = known.searchsorted(levels).clip(1, len(known) - 1)
        least, most = np.sort([points[after - 1], points[after]], axis=0)
        y = np.interp(levels, known, points).clip(least, most)
        panel = table.panel((least + most) / 2)
        for _ in range(_NEWTON_STEPS):
            slopes = direction * np.maximum(direction * table.slope(y, panel), 1e-300)
            y = (y - (table(y, panel) - levels) / slopes).clip(least, most)
        return np.asarray((self._centre * np.exp(y)).clip(self.low, self.high))
