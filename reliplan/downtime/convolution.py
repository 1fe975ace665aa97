"""The downtime's distribution from 0 up to some top.

Constant and discrete repair times give it atoms, which are kept exact where that is affordable:
an atom on the threshold decides the penalty probability. The rest is put on a lattice.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reliplan.arrays import Floats
from reliplan.control import Control
from reliplan.distributions import Atoms
from reliplan.downtime.atoms import Listing, list_downtimes
from reliplan.downtime.counts import count_probabilities
from reliplan.downtime.discretisation import common_step, listed_repair_times
from reliplan.downtime.generating_function import NEGLIGIBLE, TiltedFFT
from reliplan.downtime.source import Source
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE

MAX_POINTS = 1 << 20
_EXACT_WORK = 20_000_000
# Lattices go a little past the top, for interpolation.
_MARGIN = 1.01


def costly_sources(sources: Sequence[Source], length: float) -> int:
    """About how many sources are multiplied in before most frequencies have dropped out."""
    rates = np.array([(s.rate.mean, s.rate.variance) for s in sources]).reshape(-1, 2)
    # Minus the log of the chance of no failure, were the rate gamma distributed.
    odds = np.maximum(rates[:, 1] * length / rates[:, 0], 1e-9)
    decay = np.sort(rates[:, 0] * length * np.log1p(odds) / odds)[::-1].cumsum()
    return min(int(decay.searchsorted(80)) + 1 + len(sources) // 100, max(len(sources), 1))


def exact_step(sources: Sequence[Source], top: float, length: float = 0.0) -> float | None:
    """The step that the listed repair times up to `top` share, if its lattice is affordable.

    Without the period's length, no frequency is counted on to drop out.
    """
    values = listed_repair_times(sources)
    points = min(max(_EXACT_WORK // costly_sources(sources, length), 1 << 16), MAX_POINTS)
    step = common_step(values[values <= top * _MARGIN], top / points)
    if step is None:
        return None
    # Longer repairs are off this lattice; with a short step no share of them falls below the top.
    step = min(step, 2 * top)
    return step / (1 << max(math.ceil(math.log2(step / (top * (_MARGIN - 1)))), 0))


def counts_below(
    sources: Sequence[Source], length: float, top: float, control: Control
) -> list[Floats]:
    """Each source's count probabilities, as far as the repairs can fit below `top`."""
    top *= _MARGIN
    # For a random repair time, Chernoff's bound on the sum of repairs, each cut off at top / 10.
    most = [
        top / s.repair.mean + 1
        if s.has_fixed_repair
        else 7.5 * top / s.repair.limited_mean(top / 10)
        for s in sources
    ]
    return count_probabilities([source.rate for source in sources], length, most, control)


@dataclass(frozen=True)
class LowerPart:
    """A distribution up to some top: exact atoms, and the rest at the multiples of a step."""

    atoms: Listing
    step: float
    rest: Floats
    # Per unit of an atom, the rest at its lattice point that truly lies just above it.
    just_above: float = 0.0

    @cached_property
    def _atom_totals(self) -> Floats:
        return np.append(0.0, self.atoms.probabilities.cumsum())

    @cached_property
    def _rest_knots(self) -> tuple[Floats, Floats]:
        """A lattice point holds the probability of the half step to either side."""
        knots = np.append(0.0, np.arange(len(self.rest)) + 0.5) * self.step
        return knots, np.append(0.0, self.rest.cumsum())

    def cdf(self, x: Floats) -> Floats:
        passed = self.atoms.values.searchsorted(x * (1 + BOUNDARY_TOLERANCE), side="right")
        return np.clip(self._atom_totals[passed] + np.interp(x, *self._rest_knots), 0.0, 1.0)

    def within(self, x: float) -> float:
        """P(D <= x), also on an atom, where the density of the rest jumps or has a pole."""
        on_it = np.abs(self.atoms.values - x) <= BOUNDARY_TOLERANCE * x
        counted = self.atoms.probabilities[on_it].sum() * self.just_above / 2 if x else 0.0
        return max(float(self.cdf(np.array([x]))[0] - counted), 0.0)

    def shortfall(self, x: float) -> float:
        """E(x - D)+."""
        of_atoms = np.maximum(x - self.atoms.values, 0) @ self.atoms.probabilities
        point, part = divmod(x / self.step, 1)
        below = self.rest[: int(point) + 1]
        of_rest = (x - np.arange(len(below)) * self.step) @ below
        # Between lattice points the sum is a chord of the true, convex function.
        sag = part * (1 - part) * self.step * self.rest[int(point) : int(point) + 2].sum() / 4
        return max(float(of_atoms + of_rest - sag), 0.0)

    def mass_near(self, x: float) -> float:
        """The lattice's probability within a few steps of x."""
        point = round(x / self.step)
        return float(self.rest[max(point - 2, 0) : point + 3].sum())

    def quantiles(self, levels: Floats) -> Floats:
        """Infinite where the level is not reached."""
        knots = np.union1d(self.atoms.values, self._rest_knots[0])
        totals = np.maximum.accumulate(self.cdf(knots))
        upper = totals.searchsorted(levels * (1 - BOUNDARY_TOLERANCE))
        reached = upper < len(knots)
        upper = np.minimum(upper, len(knots) - 1)
        lower = np.maximum(upper - 1, 0)
        # Up to the next knot only the rest rises; an atom there makes up what is missing.
        rise = np.interp(knots[upper], *self._rest_knots) - np.interp(
            knots[lower], *self._rest_knots
        )
        share = np.clip((levels - totals[lower]) / np.maximum(rise, 1e-300), 0, 1)
        share[rise < 1e-12] = 1
        return np.where(reached, knots[upper] - (1 - share) * (knots[upper] - knots[lower]), np.inf)


class Convolution:
    """The sum of the sources' downtimes up to `top`, at any resolution."""

    def __init__(
        self, sources: Sequence[Source], length: float, top: float, control: Control
    ) -> None:
        self.top, self._length, self._control = top, length, control
        terms = list(zip(sources, counts_below(sources, length, top, control), strict=True))
        # The most frequent failures first, since they drop the most frequencies.
        terms.sort(key=lambda term: term[1][0])
        self._listed = [term for term in terms if isinstance(term[0].repair, Atoms)]
        self._continuous = [term for term in terms if not isinstance(term[0].repair, Atoms)]
        self._exact_step = exact_step([source for source, _ in self._listed], top, length)
        # Atoms arise only while no source with a continuous repair time fails.
        self._undisturbed = math.prod(float(counts[0]) for _, counts in self._continuous)
        self._atoms = self._find_atoms() if self._undisturbed > 1e-12 else None

    @property
    def is_exact(self) -> bool:
        return self._atoms is not None and not self._continuous

    @property
    def smears_atoms(self) -> bool:
        return self._atoms is None and self._undisturbed > 1e-12

    def _find_atoms(self) -> Listing | None:
        if self._exact_step is None or self.top / self._exact_step > 1 << 17:
            sources, counts = zip(*self._listed, strict=True)
            listing = list_downtimes(sources, counts, self.top * _MARGIN)
            if listing or self._exact_step is None:
                return listing
        size = int(self.top * _MARGIN / self._exact_step) + 1
        probabilities = self._convolve(self._listed, self._exact_step, size)
        return Listing(np.arange(size) * self._exact_step, probabilities)

    def _convolve(self, terms: Sequence[tuple[Source, Floats]], step: float, size: int) -> Floats:
        spectrum = TiltedFFT(step, size, self._control)
        product = np.ones(len(spectrum.frequencies), dtype=complex)
        for source, counts in terms:
            self._control.check()
            product *= spectrum.of_source(source, self._length, counts)
            if np.count_nonzero(wanted := np.abs(product) > NEGLIGIBLE) < 0.8 * len(product):
                spectrum.keep(wanted)
                product = product[wanted]
        return spectrum.invert(product)

    def step_for(self, points: int) -> float:
        """A step of at most top / points, half of which or twice which suits the atoms too."""
        step = self.top / points
        if self._listed and self._exact_step and self._exact_step >= 2 * step:
            return self._exact_step / (2 * math.ceil(self._exact_step / step / 2))
        return step

    def lower_part(self, step: float) -> LowerPart:
        if self._atoms is not None and self.is_exact:
            return LowerPart(self._atoms, self.top, np.zeros(1))
        size = int(self.top / step) + 4
        rest = self._convolve(self._continuous + self._listed, step, size)
        if self._atoms is None:
            atoms = Listing(np.zeros(1), np.array([self._chance_of_none()]))
            rest[0] -= atoms.probabilities[0]
            return LowerPart(atoms, step, rest)
        atoms = Listing(self._atoms.values, self._atoms.probabilities * self._undisturbed)
        if not self._listed:
            rest[0] -= self._undisturbed
            return LowerPart(atoms, step, rest)
        rest -= self._undisturbed * self._convolve(self._listed, step, size)
        if not self._exact_step or self._exact_step < step:
            return LowerPart(atoms, step, rest)
        at_zero = self._convolve(self._continuous, step, 8)[0]
        return LowerPart(atoms, step, rest, at_zero / self._undisturbed - 1)

    def _chance_of_none(self) -> float:
        chance = self._undisturbed
        for source, counts in self._listed:
            instant = float(source.repair.cdf(np.zeros(1))[0])
            chance *= float(counts @ instant ** np.arange(len(counts)))
        return chance
