"""The outages of a repairable k-out-of-n group of active units, each repaired on its own.

In the long run a unit with failure rate x and mean repair time r is down a share q = xr / (1 + xr)
of the time, whatever the law of its repairs. So the number down is binomial. The group is down
while at least m = n - k + 1 are, and outages begin with the frequency (m / r) P(exactly m down).

An outage is taken to end with the first of the repairs under way: the one that began it, and m - 1
others with the equilibrium residual law. That time has the mean r / m. Further failures can prolong
an outage, so it is scaled to make the mean downtime exactly the binomial one.

A group without a spare unit is a series of its units. Each repair is then an outage of its own
length, which keeps its place beside a threshold, and the frequency is scaled instead.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from reliplan.arrays import Floats
from reliplan.distributions import Atoms, Law, constant
from reliplan.distributions.gamma import GammaLaw
from reliplan.distributions.integrals import panel_edges
from reliplan.distributions.uniform import UniformLaw
from reliplan.numerics.quadrature import gauss_panels
from reliplan.numerics.special import log
from reliplan.numerics.tolerances import NEGLIGIBLE_OUTAGES
from reliplan.schema import SMALLEST

# A frequency rises like the m-th power of the rate, so its mean comes from far in the rate's tail.
_DEPTH = 300.0
_ORDER = 10
# The width of a panel in asinh(sqrt(frequency / its mean)), which spaces the nodes as a Poisson
# count resolves them. Panels less likely than `_UNLIKELY` are left whole.
_PANEL_WIDTH = 0.04
_UNLIKELY = 1e-9
# Frequencies below this share of the mean are merged into one.
_RARE = 1e-7


@dataclass(frozen=True)
class GroupOutages:
    # Of one group's outages, per unit of the failure clock. An uncertain rate gives the nodes and
    # weights of a fine quadrature rule, since the frequency first rises with the rate, then falls.
    frequency: Law
    # Of one outage, on the repair clock.
    length: Law
    # The expected repairs of the group's units together, per unit of the failure clock.
    repairs: float
    unit_down_share: float

    @property
    def has_blurred_lengths(self) -> bool:
        """Whether some outage lengths have a chance of their own, which convolution spreads out."""
        return isinstance(self.length, FirstRepairEnd) and self.length.has_point_masses


def group_outages(
    rate: Law, repair: Law, units: int, required: int, repair_unit: float
) -> GroupOutages:
    """Return a group's outages as a Poisson stream. The repair time must have a finite mean.

    All units share the one uncertain `rate`. `repair_unit` is one unit of the repair clock, on the
    failure clock.
    """
    if not repair.mean:
        return GroupOutages(constant(0.0), constant(0.0), units * rate.mean, 0.0)
    group = _Group(units, units - required + 1, repair.mean * repair_unit)
    if isinstance(rate, Atoms):
        rates, weights = rate.values, rate.probabilities
    else:
        rates, weights = _quadrature(rate, group)
    shares, frequencies = group.down_share(rates), group.frequency(rates)
    down_share = float(weights @ shares)
    repairs = units * down_share / group.mean_repair
    if (frequency := float(weights @ frequencies)) < SMALLEST**2:
        if weights @ group.unavailability(rates) < SMALLEST:
            return GroupOutages(constant(0.0), constant(0.0), repairs, down_share)
        # The group is hardly ever up. Outages that never end would leave the moments infinite.
        frequencies, frequency = np.full(len(rates), SMALLEST**2), SMALLEST**2
    mean_length = float(weights @ group.unavailability(rates)) / frequency / repair_unit
    if isinstance(repair, Atoms) and repair.low == 0:
        # A repair that takes no time begins no outage.
        lasting = float(repair.probabilities[1:].sum())
        frequencies, mean_length = lasting * frequencies, mean_length / lasting
        repair = repair.residual(0.0)
    length = _first_end(repair, group.fatal)
    if group.fatal > 1:
        length = length.scaled(mean_length / length.mean)
    return GroupOutages(_compact(frequencies, weights), length, repairs, down_share)


@dataclass(frozen=True)
class _Group:
    units: int
    # The number of units down that stops the group.
    fatal: int
    # On the failure clock.
    mean_repair: float

    def down_share(self, rates: Floats) -> Floats:
        return np.asarray(special.expit(log(rates) + math.log(self.mean_repair)))

    def unavailability(self, rates: Floats) -> Floats:
        return np.asarray(special.bdtrc(self.fatal - 1, self.units, self.down_share(rates)))

    def frequency(self, rates: Floats) -> Floats:
        if self.fatal == 1:
            return self.unavailability(rates) / self.mean_repair
        log_odds, working = log(rates) + math.log(self.mean_repair), self.units - self.fatal
        logs = self.fatal * special.log_expit(log_odds) + working * special.log_expit(-log_odds)
        ways = math.comb(self.units, self.fatal)
        return np.asarray(np.exp(logs + math.log(ways * self.fatal / self.mean_repair)))


def _quadrature(rate: Law, group: _Group) -> tuple[Floats, Floats]:
    """Return rates and their weights, close enough for a mixed Poisson count of outages."""
    edges = panel_edges(rate, _DEPTH)
    nodes, weights = _on_panels(rate, edges)
    mean = max(float((weights * group.frequency(nodes)).sum()), SMALLEST**2)
    spans = np.ptp(np.arcsinh(np.sqrt(group.frequency(nodes) / mean)), axis=1)
    pieces = 1 + (spans / _PANEL_WIDTH * (weights.sum(axis=1) > _UNLIKELY)).astype(int)
    finer = np.interp(np.arange(pieces.sum() + 1), np.append(0, pieces.cumsum()), edges)
    nodes, weights = _on_panels(rate, finer)
    return nodes.ravel(), weights.ravel() / weights.sum()


def _on_panels(rate: Law, edges: Floats) -> tuple[Floats, Floats]:
    """Return Gauss-Legendre nodes, and weights that add up to each panel's exact probability."""
    nodes, weights = gauss_panels(edges[:-1], edges[1:], _ORDER)
    weights = np.maximum(weights * np.minimum(rate.pdf(nodes), 1e300), 1e-300)
    below, above = rate.cdf(edges), rate.sf(edges)
    masses = np.where(below[1:] < 0.5, np.diff(below), -np.diff(above)).clip(0)
    return nodes, weights * (masses / weights.sum(axis=1))[:, None]


def _compact(frequencies: Floats, weights: Floats) -> Atoms:
    """Merge the lowest frequencies at their mean, and drop the highest if they add nothing."""
    law = Atoms(frequencies, weights)
    values, chances = law.values, law.probabilities
    squares = (chances * (values / law.mean) ** 2)[::-1].cumsum()[::-1]
    kept, rare = squares > NEGLIGIBLE_OUTAGES, values < _RARE * law.mean
    if not rare.any():
        return Atoms(values[kept], chances[kept])
    kept &= ~rare
    merged = np.average(values[rare], weights=chances[rare])
    return Atoms(np.append(merged, values[kept]), np.append(chances[rare].sum(), chances[kept]))


def _first_end(repair: Law, under_way: int) -> Law:
    """Return the law of the time until the first of the repairs under way ends."""
    if under_way == 1:
        return repair
    if isinstance(repair, GammaLaw) and repair.shape == 1:
        return repair.scaled(1 / under_way)
    if under_way == 2 and repair.low == repair.high:
        return UniformLaw(0.0, repair.high)
    return FirstRepairEnd(repair, under_way)


class FirstRepairEnd(Law):
    """The least of a fresh repair time and of m - 1 equilibrium residuals.

    A residual has the survival E(B - x)+ / E B, whose m-th power times E B / m is the stop-loss of
    this law. A discrete repair time leaves it point masses beside its density.
    """

    def __init__(self, repair: Law, under_way: int) -> None:
        self._repair, self._under_way = repair, under_way
        self.mean, self.high = repair.mean / under_way, repair.high
        self.tail_index = repair.tail_index + (under_way - 1) * (repair.tail_index - 1)
        self.cost = 4 * repair.cost
        self.has_point_masses = isinstance(repair, Atoms) and repair.low < repair.high
        self.variance = self._second_moment() - self.mean**2

    def _second_moment(self) -> float:
        if self.tail_index <= 2:
            return math.inf
        repair = self._repair
        corners = repair.values if isinstance(repair, Atoms) else panel_edges(repair, _DEPTH)
        doubling = np.minimum(self.mean * 2.0 ** np.arange(-4, 60), corners[-1])
        edges = np.union1d(np.append(0.0, doubling), corners)
        nodes, weights = gauss_panels(edges[:-1], edges[1:], _ORDER)
        power_tail = edges[-1] * self.excess(edges[-1:])[0] / (self.tail_index - 2)
        return 2 * float((weights * self.excess(nodes)).sum() + power_tail)

    def _residual_sf(self, x: Floats) -> Floats:
        return np.asarray(np.minimum(self._repair.excess(x) / self._repair.mean, 1.0))

    def cdf(self, x: Floats) -> Floats:
        repair = self._repair
        residual = ((x - repair.shortfall(x)) / repair.mean).clip(0, 1)
        with np.errstate(divide="ignore"):
            logs = np.log1p(-repair.cdf(x)) + (self._under_way - 1) * np.log1p(-residual)
        return np.where(x < self.mean, -np.expm1(logs), 1 - self.sf(x))

    def sf(self, x: Floats) -> Floats:
        return self._repair.sf(x) * self._residual_sf(x) ** (self._under_way - 1)

    def pdf(self, x: Floats) -> Floats:
        repair, others, residual = self._repair, self._under_way - 1, self._residual_sf(x)
        ending = repair.pdf(x) * residual + others * repair.sf(x) ** 2 / repair.mean
        return ending * residual ** (others - 1)

    def excess(self, x: Floats) -> Floats:
        return self.mean * self._residual_sf(x) ** self._under_way

    def scaled(self, factor: float) -> Law:
        return FirstRepairEnd(self._repair.scaled(factor), self._under_way)
