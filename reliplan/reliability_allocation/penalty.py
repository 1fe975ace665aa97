"""The settlements' expected cost and its gradient in the rates, on a lattice that stays fixed.

The downtime D is compound Poisson, so for a repair time B in a period of length T,

    ∂E f(D) / ∂λ = T (E f(D + B) - E f(D)),

and one convolution gives the whole gradient. A kink or a jump of f needs D only below its corner.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np

from reliplan.arrays import Complexes, Floats
from reliplan.control import Control
from reliplan.distributions import Atoms, PointMasses
from reliplan.downtime import Downtime
from reliplan.downtime.atoms import separate_atoms
from reliplan.downtime.compound_poisson import PoissonLattice
from reliplan.downtime.tail import tail_end
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE, ROUNDING
from reliplan.reliability_allocation.components import ComponentRepairs
from reliplan.reliability_allocation.corners import Corners
from reliplan.reliability_allocation.division import Survival, divide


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
# With room for this many repairs below its top, a lattice matches their variance instead of
# resolving them, and needs no more than `_MATCHED_POINTS`.
_MANY_REPAIRS = 2000
_MATCHED_POINTS = 1 << 16


class Penalty:
    """The cost of downtime at one resolution. Rates are those of the components."""

    def __init__(
        self,
        corners: Corners,
        repairs: ComponentRepairs,
        resolution: Resolution,
        around: tuple[Floats, Floats],
        highest_rates: Floats,
        control: Control,
    ) -> None:
        """`around` holds rates and thresholds like those that will be asked about."""
        self.corners, self._repairs, self._control = corners, repairs, control
        self._resolution = resolution
        # Roughly the seconds spent so far, by a count that does not depend on the machine.
        self.work = 0.0
        rates, thresholds = around
        self._typical = repairs.typical(repairs.pooled(rates))
        # The downtime beyond which only rounding error lies; 0 if there is no downtime.
        self._end = 0.0
        if repairs.means.any():
            limit = corners.total if corners.divisible else corners.thresholds.max()
            sources = repairs.sources(repairs.pooled(highest_rates))
            self._end = tail_end(sources, corners.lengths.max(), 1.001 * limit, control)
        self._reach = min(corners.total, self._end)
        # For each corner, the downtime up to which its lattice goes.
        self._tops = [0.0] * len(thresholds)
        if self._end:
            least = repairs.means[repairs.means > 0].min() / 16
            if corners.divisible:
                even = corners.total * corners.lengths / corners.lengths.sum()
                thresholds = 1.25 * np.maximum(thresholds, even / 2)
            else:
                thresholds = corners.heights()
            self._tops = [repairs.top_for(min(max(d, least), self._reach)) for d in thresholds]
        self._steps, self._exact = dict[float, float](), dict[float, bool]()

    def _step_for(self, top: float) -> float:
        if top not in self._steps:
            self._steps[top] = self._choose_step(top)
        return self._steps[top]

    def _choose_step(self, top: float) -> float:
        resolution, repairs = self._resolution, self._repairs
        distinct = len(set(zip(self.corners.lengths.tolist(), self._tops, strict=True)))
        most = min(resolution.most_points, max(resolution.most_points_in_all // distinct, 1024))
        most = min(most, repairs.most_points(len(set(self._tops))))
        wanted = min(resolution.share_of_repair * self._typical, top / resolution.least_points)
        # Atoms that fall between lattice points leave an error of the first order.
        if not repairs.continuous_count:
            wanted /= 4
        if self._matches_moments(top):
            most = min(most, _MATCHED_POINTS)
        return repairs.step_for(top, wanted, most)

    def _matches_moments(self, top: float) -> bool:
        return top > _MANY_REPAIRS * self._typical

    def _lattice(self, top: float) -> PoissonLattice:
        matched = self._matches_moments(top) and not self._is_exact(top)
        return self._repairs.lattice(self._step_for(top), top, matched, self._control)

    def _is_exact(self, top: float) -> bool:
        if top not in self._exact:
            shared = None if self._repairs.continuous_count else self._repairs.shared_step(top)
            self._exact[top] = self._step_for(top) == shared
        return self._exact[top]

    @property
    def is_exact(self) -> bool:
        """Whether the lattices used so far hold every repair time as it is."""
        return all(map(self._is_exact, self._steps))

    @property
    def needs_correction(self) -> bool:
        """Whether the lattices may be off by enough to move a minimum, even at their finest."""
        rough = not self.corners.is_convex or any(map(self._matches_moments, self._steps))
        return rough and not self.is_exact

    def noise(
        self, rates: Floats, thresholds: Floats, downtimes: Mapping[float, Downtime]
    ) -> float:
        """Return what rounding hides of a cost, given the true downtime by period length."""
        corners = self.corners
        rounding = 1e-14 + 2e-16 * self._repairs.pooled(rates).sum() * corners.lengths
        rounding *= np.abs(corners.kinks) * thresholds + corners.jumps
        # Past the tail's end the search takes the excess for 0.
        ignored = (thresholds >= self._end) & (thresholds > 0)
        return float(
            np.where(ignored, np.abs(corners.expected(thresholds, downtimes)), rounding).sum()
        )

    def _divide(self, curve_of: Callable[[float, float], Survival]) -> tuple[Floats, list[float]]:
        """Return the best thresholds, and a top for each that is high enough to show it."""
        corners, tops = self.corners, list(self._tops)
        while True:
            curves = list(map(curve_of, corners.lengths.tolist(), tops))
            thresholds = divide(corners.total, curves, corners.kinks, corners.forgone)
            short = [m for m, top in enumerate(tops) if 0.999 * top <= thresholds[m]]
            short = [m for m in short if tops[m] < self._reach * (1 - 1e-9)]
            if not short:
                return thresholds, tops
            for m in short:
                tops[m] = self._repairs.top_for(min(max(2 * tops[m], thresholds[m]), self._reach))

    def _top_for(self, corner: int, threshold: float) -> float:
        top = self._tops[corner]
        needed = min(threshold, self._reach)
        return top if needed <= top else self._repairs.top_for(needed)

    def at(self, rates: Floats, thresholds: Floats | None) -> tuple[float, Floats, Floats]:
        """Return the cost, its gradient and the thresholds: those given, or else the best."""
        repairs = self._repairs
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
        cost, gradient = self._expected_cost(pooled, thresholds, tops, totals)
        return cost, repairs.per_component(np.maximum(gradient, 0.0)), thresholds

    def _expected_cost(
        self,
        rates: Floats,
        thresholds: Floats,
        tops: list[float],
        totals: Callable[[float, float], Floats],
    ) -> tuple[float, Floats]:
        """Add up the corners, given the distribution function by period length and top."""
        corners, repairs = self.corners, self._repairs
        mean_rate = float(rates @ repairs.means)
        cost = corners.price * mean_rate + float(corners.forgone @ thresholds)
        gradient = corners.price * repairs.means
        if not repairs.means.any():
            return cost, gradient
        # For each top: what the shortfalls and jumps would cost after one more repair, by that
        # repair's length in steps. Its mean over a repair time gives the gradient.
        after_repair: dict[float, Floats] = {}
        kinks_in_reach = 0.0
        self.work += 2e-5 * len(tops)
        rows = zip(corners.kinks, corners.jumps, corners.lengths, thresholds, tops, strict=True)
        for kink, jump, length, d, top in rows:
            if not (kink or jump) or d >= self._end > 0:
                continue
            kinks_in_reach += kink * length
            if d == 0:
                # Any repair that takes time passes a corner at 0, even one rounded to nothing.
                unfined = math.exp(-length * rates @ repairs.lasting)
                cost += kink * mean_rate * length + jump * (1 - unfined)
                gradient = gradient + jump * length * unfined * repairs.lasting
                continue
            step, below = self._step_for(top), totals(length, top)
            if top not in after_repair:
                after_repair[top] = np.zeros(len(below))
            shortfalls = _shortfalls_down_from(d / step, below) * step
            cost += kink * max(mean_rate * length - d + shortfalls[0], 0.0)
            after_repair[top][: len(shortfalls)] += kink * length * shortfalls
            if jump:
                within = _within_down_from(d / step, below, self._is_exact(top))
                cost += jump * (1 - within[0])
                after_repair[top][: len(within)] -= jump * length * within
        gradient = gradient + kinks_in_reach * repairs.means
        for top, weighted in after_repair.items():
            gradient += self._lattice(top).masses @ weighted - weighted[0]
        return max(float(cost), 0.0), gradient

    def _without_downtime(self) -> Floats:
        best_paid = self.corners.forgone == 0
        return np.asarray(self.corners.total * best_paid / best_paid.sum())

    def with_exact_atoms(self, rates: Floats) -> tuple[float, Floats]:
        """Return the cost and the thresholds as `at` does, but with the atoms in their true places.

        A non-convex settlement is left as it is on the lattice, for defect correction to mend.
        """
        corners, repairs = self.corners, self._repairs
        cost, _, thresholds = self.at(rates, None if corners.divisible else corners.thresholds)
        if self.is_exact or not corners.is_convex:
            return cost, thresholds
        pooled, rough = repairs.pooled(rates), thresholds

        @cache
        def curve(length: float, top: float) -> Survival:
            # Atoms are few only up to some height, so they are sought just past the thresholds.
            highest = 1.05 * rough[corners.lengths == length].max() + 8 * self._step_for(top)
            return self._survival(pooled, length, top, min(highest, top))

        tops = [self._top_for(m, d) for m, d in enumerate(thresholds.tolist())]
        if corners.divisible:
            thresholds, tops = self._divide(curve)
        means = float(pooled @ repairs.means) * corners.lengths
        cost = corners.price * (pooled @ repairs.means) + corners.forgone @ thresholds
        for m in np.flatnonzero((thresholds < self._end) & (corners.kinks > 0)):
            shortfall = curve(corners.lengths[m], tops[m]).shortfall(thresholds[m])
            cost += corners.kinks[m] * max(means[m] - thresholds[m] + shortfall, 0.0)
        return float(cost), thresholds

    def _survival(self, rates: Floats, length: float, top: float, exact_to: float) -> Survival:
        """Return the downtime's survival function, with its atoms in place up to `exact_to`."""
        self._control.check()
        repairs, lattice = self._repairs, self._lattice(top)
        self.work += 5e-7 * lattice.size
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
        self.work += 5e-7 * len(atoms.values)
        if left_out:
            return blurred
        rest = whole - share * lattice.probabilities(
            lattice.exponent(rates * repairs.discrete), length
        )
        atoms = PointMasses(atoms.values, share * atoms.probabilities)
        return Survival.of_mixture(atoms, rest, lattice.step).spliced(blurred, exact_to)


def _shortfalls_down_from(position: float, totals: Floats) -> Floats:
    """Return E(x - D)+ in steps, at x = position, position - 1, ..., from P(D <= x)."""
    point = int(position)
    below = totals[: point + 1]
    return np.asarray(below.cumsum() - (1 - (position - point)) * below)[::-1]


def _within_down_from(position: float, totals: Floats, exact: bool) -> Floats:
    """Return P(D <= x) at the same points. Unless exact, a lattice point stands for its cell."""
    if exact:
        return totals[: int(position * (1 + BOUNDARY_TOLERANCE)) + 1][::-1]
    point, part = divmod(position + 0.5, 1)
    below = totals[: int(point) + 1]
    return np.asarray(below - (1 - part) * np.diff(below, prepend=0.0))[::-1]
