"""The contract's cost as the search sees it: quick, and with its gradient in the rates.

A period costs bonus (E D - d) + (penalty - bonus) E(D - d)+. What no decision changes is left out,
so every term is positive and a large bonus hides no digits.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from reliplan.arrays import Complexes, Floats
from reliplan.contract import ScheduledPeriod
from reliplan.control import Control
from reliplan.distributions import Atoms, PointMasses
from reliplan.downtime.atoms import separate_atoms
from reliplan.downtime.compound_poisson import PoissonLattice
from reliplan.downtime.tail import tail_end
from reliplan.numerics.tolerances import ROUNDING
from reliplan.reliability_allocation.components import ComponentRepairs
from reliplan.reliability_allocation.division import Survival, divide


class Terms:
    """The periods' terms for the whole fleet, in money at the contract's start."""

    def __init__(
        self, schedule: Sequence[ScheduledPeriod], fleet_size: int, divisible: bool
    ) -> None:
        weights = np.array([fleet_size * period.end_discount for period in schedule])
        self.lengths = np.array([period.length for period in schedule], dtype=float)
        self.thresholds = np.array([period.threshold for period in schedule])
        self.total = math.fsum(self.thresholds)
        self.bonuses = weights * [period.bonus_rate for period in schedule]
        self.fines = weights * [period.penalty_rate - period.bonus_rate for period in schedule]
        self.divisible = divisible and len(schedule) > 1 and self.total > 0
        # The bonus that a unit of threshold would have earned in the best-paid period instead.
        self.forgone = (self.bonuses.max() - self.bonuses) * self.divisible


@dataclass(frozen=True)
class Resolution:
    """How fine a lattice is, unless the repair times have an affordable step of their own."""

    share_of_repair: float
    least_points: int
    most_points: int
    # Over all periods of different lengths.
    most_points_in_all: int


COARSE = Resolution(0.04, 512, 1 << 13, 1 << 16)
FINE = Resolution(0.01, 1 << 12, 1 << 20, 1 << 21)


class Penalty:
    """The cost of downtime at one resolution. Rates are those of the components."""

    def __init__(
        self,
        terms: Terms,
        repairs: ComponentRepairs,
        resolution: Resolution,
        around: tuple[Floats, Floats],
        highest_rates: Floats,
        control: Control,
    ) -> None:
        """`around` holds rates and thresholds like those that will be asked about."""
        self.terms, self._repairs, self._control = terms, repairs, control
        self._resolution = resolution
        # Roughly the seconds spent so far, by a count that does not depend on the machine.
        self.work = 0.0
        rates, thresholds = around
        self._typical = repairs.typical(repairs.pooled(rates))
        self._end = 0.0
        if repairs.means.any():
            limit = terms.total if terms.divisible else terms.thresholds.max()
            sources = repairs.sources(repairs.pooled(highest_rates))
            self._end = tail_end(sources, terms.lengths.max(), 1.001 * limit, control)
        self._reach = min(terms.total, self._end)
        self._tops = [0.0] * len(thresholds)
        if self._end:
            least = repairs.means[repairs.means > 0].min() / 16
            if terms.divisible:
                even = terms.total * terms.lengths / terms.lengths.sum()
                thresholds = 1.25 * np.maximum(thresholds, even / 2)
            self._tops = [repairs.top_for(min(max(d, least), self._reach)) for d in thresholds]
        self._steps: dict[float, float] = {}

    def _step_for(self, top: float) -> float:
        if top not in self._steps:
            self._steps[top] = self._choose_step(top)
        return self._steps[top]

    def _choose_step(self, top: float) -> float:
        resolution, repairs = self._resolution, self._repairs
        distinct = len(set(zip(self.terms.lengths.tolist(), self._tops, strict=True)))
        most = min(resolution.most_points, max(resolution.most_points_in_all // distinct, 1024))
        most = min(most, repairs.most_points(len(set(self._tops))))
        wanted = min(resolution.share_of_repair * self._typical, top / resolution.least_points)
        # Atoms that fall between lattice points leave an error of the first order.
        if not repairs.continuous_count:
            wanted /= 4
        return repairs.step_for(top, wanted, most)

    def _lattice(self, top: float) -> PoissonLattice:
        return self._repairs.lattice(self._step_for(top), top, self._control)

    @property
    def is_exact(self) -> bool:
        """Whether the lattices used so far hold every repair time as it is."""
        return not self._end or (
            not self._repairs.continuous_count
            and all(step == self._repairs.shared_step(top) for top, step in self._steps.items())
        )

    def noise(self, rates: Floats, thresholds: Floats, excesses: Floats) -> float:
        """What rounding hides of a cost, given the periods' true excesses."""
        rounding = (1e-14 + 2e-16 * rates.sum() * self.terms.lengths) * thresholds
        # Past the tail's end the search takes the excess for 0.
        ignored = (thresholds >= self._end) & (thresholds > 0)
        return float(self.terms.fines @ np.where(ignored, excesses, rounding))

    def _divide(self, curve_of: Callable[[float, float], Survival]) -> tuple[Floats, list[float]]:
        """The best thresholds, and a top for each that is high enough to show it."""
        terms, tops = self.terms, list(self._tops)
        while True:
            curves = list(map(curve_of, terms.lengths.tolist(), tops))
            thresholds = divide(terms.total, curves, terms.fines, terms.forgone)
            short = [m for m, top in enumerate(tops) if 0.999 * top <= thresholds[m]]
            short = [m for m in short if tops[m] < self._reach * (1 - 1e-9)]
            if not short:
                return thresholds, tops
            for m in short:
                tops[m] = self._repairs.top_for(min(max(2 * tops[m], thresholds[m]), self._reach))

    def _top_for(self, period: int, threshold: float) -> float:
        top = self._tops[period]
        needed = min(threshold, self._reach)
        return top if needed <= top else self._repairs.top_for(needed)

    def at(self, rates: Floats, thresholds: Floats | None) -> tuple[float, Floats, Floats]:
        """The cost, its gradient and the thresholds: those given, or else the best."""
        terms, repairs = self.terms, self._repairs
        pooled = repairs.pooled(rates)
        self._control.check()
        self.work += 3e-4

        @cache
        def exponent(top: float) -> Complexes:
            lattice = self._lattice(top)
            self.work += 1e-4 + 5e-8 * lattice.size + 3e-9 * lattice.masses.nnz
            return lattice.exponent(pooled)

        @cache
        def totals(length: float, top: float) -> Floats:
            self._control.check()
            lattice = self._lattice(top)
            self.work += 1e-4 + 1.2e-7 * lattice.size
            return lattice.probabilities(exponent(top), length).cumsum()

        @cache
        def curve(length: float, top: float) -> Survival:
            after = totals(length, top)
            self.work += 2e-4 + 3e-8 * len(after)
            points = np.arange(len(after)) * self._step_for(top)
            return Survival.of_steps(points, np.append(0.0, after[:-1]), after)

        if thresholds is not None:
            tops = [self._top_for(m, d) for m, d in enumerate(thresholds.tolist())]
        elif self._end:
            thresholds, tops = self._divide(curve)
        else:
            thresholds, tops = self._without_downtime(), self._tops
        mean_rate = float(pooled @ repairs.means)
        per_mean = float(terms.bonuses @ terms.lengths)
        cost = per_mean * mean_rate + float(terms.forgone @ thresholds)
        # By lattice, what one more repair of each length takes from the shortfalls, in money.
        after_repair: dict[float, Floats] = {}
        per_failure = 0.0
        self.work += 2e-5 * len(tops)
        for fine, length, d, top in zip(terms.fines, terms.lengths, thresholds, tops, strict=True):
            if not fine or d >= self._end > 0 or not repairs.means.any():
                continue
            shortfall = 0.0
            if d > 0:
                step = self._step_for(top)
                shortfalls = _shortfalls_down_from(d / step, totals(length, top)) * step
                shortfall = shortfalls[0]
                if top not in after_repair:
                    after_repair[top] = np.zeros(len(totals(length, top)))
                after_repair[top][: len(shortfalls)] += fine * length * shortfalls
            cost += fine * max(mean_rate * length - d + shortfall, 0.0)
            per_mean += fine * length
            per_failure += fine * length * shortfall
        gradient = per_mean * repairs.means - per_failure
        for top, weighted in after_repair.items():
            gradient += self._lattice(top).masses @ weighted
        return float(cost), np.maximum(gradient, 0.0)[repairs.kinds], thresholds

    def _without_downtime(self) -> Floats:
        best_paid = self.terms.forgone == 0
        return np.asarray(self.terms.total * best_paid / best_paid.sum())

    def closely(self, rates: Floats) -> tuple[float, Floats]:
        """Return the cost and the thresholds, the best if they are divisible, with exact atoms."""
        terms, repairs = self.terms, self._repairs
        cost, _, thresholds = self.at(rates, None if terms.divisible else terms.thresholds)
        if self.is_exact:
            return cost, thresholds
        pooled, rough = repairs.pooled(rates), thresholds

        @cache
        def curve(length: float, top: float) -> Survival:
            # Atoms are few only up to some height, so they are sought just past the thresholds.
            highest = 1.05 * rough[terms.lengths == length].max() + 8 * self._step_for(top)
            return self._survival(pooled, length, top, min(highest, top))

        tops = [self._top_for(m, d) for m, d in enumerate(thresholds.tolist())]
        if terms.divisible:
            thresholds, tops = self._divide(curve)
        means = float(pooled @ repairs.means) * terms.lengths
        cost = float(terms.bonuses @ means + terms.forgone @ thresholds)
        for m in np.flatnonzero((thresholds < self._end) & (terms.fines > 0)):
            shortfall = curve(terms.lengths[m], tops[m]).shortfall(thresholds[m])
            cost += terms.fines[m] * max(means[m] - thresholds[m] + shortfall, 0.0)
        return float(cost), thresholds

    def _survival(self, rates: Floats, length: float, top: float, exact_to: float) -> Survival:
        """Return the downtime's survival function, with its atoms in place up to `exact_to`."""
        self._control.check()
        repairs, lattice = self._repairs, self._lattice(top)
        whole = lattice.probabilities(lattice.exponent(rates), length)
        none = math.exp(-length * rates[repairs.means > 0].sum())
        rest = np.append(whole[0] - none, whole[1:])
        blurred = Survival.of_mixture(
            PointMasses(np.zeros(1), np.array([none])), rest, lattice.step
        )
        # Atoms arise only while no repair of a continuous length is needed.
        share = math.exp(-length * rates[~repairs.discrete].sum())
        sources = [source for source in repairs.sources(rates) if isinstance(source.repair, Atoms)]
        if share < ROUNDING or not sources:
            return blurred
        atoms, left_out = separate_atoms(sources, length, exact_to, exact_to, self._control)
        if left_out:
            return blurred
        rest = whole - share * lattice.probabilities(
            lattice.exponent(rates * repairs.discrete), length
        )
        atoms = PointMasses(atoms.values, share * atoms.probabilities)
        return Survival.of_mixture(atoms, rest, lattice.step).spliced(blurred, exact_to)


def _shortfalls_down_from(position: float, totals: Floats) -> Floats:
    """E(x - D)+ in steps, at x = position, position - 1, ..., from the distribution function."""
    point = int(position)
    below = totals[: point + 1]
    return np.asarray(below.cumsum() - (1 - (position - point)) * below)[::-1]
