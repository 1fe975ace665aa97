"""Compound Poisson downtime, for a search that tries many known rates on the same repair times.

The failures of all sources form one Poisson process. So the downtime has the generating function
exp(T Σ λ (φ(z) - 1)), where φ is that of a repair time: the repair times are discretised once for
all rates, and one transform serves every length of period T.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from reliplan.arrays import Complexes, Floats
from reliplan.control import Control
from reliplan.distributions import Atoms, Law, constant
from reliplan.downtime.convolution import MAX_POINTS, exact_step
from reliplan.downtime.discretisation import Masses, common_step, discretise, match_moments, snapped
from reliplan.downtime.generating_function import TiltedFFT, exponential
from reliplan.downtime.source import Source

# The most probabilities of repair times that lattices hold at one time.
_MAX_ENTRIES = 12_000_000
# A shorter mean repair time is taken as 0: no rate makes it cost anything, and it would underflow.
_INSTANT = 1e-100
# Discrete repair times are separate sources up to this many; the shorter rest are pooled.
_MOST_SOURCES = 16


class PoissonLattice:
    """Repair times on the multiples of a step, a little past `top`: a row of `masses` each.

    With `matched` they keep their variance, for a step that is too long to resolve them.
    """

    def __init__(
        self, laws: Sequence[Law], step: float, top: float, matched: bool, control: Control
    ) -> None:
        self.step, self.size = step, int(top / step) + 5
        points, probabilities = [], []
        for law in laws:
            control.check()
            masses = (match_moments if matched else discretise)(law, step, self.size)
            points.append(masses.points.astype(np.int32))
            probabilities.append(masses.probabilities)
        ends = np.cumsum([0, *map(len, points)], dtype=np.int32)
        entries = np.concatenate(probabilities), np.concatenate(points), ends
        self.masses = sparse.csr_array(entries, shape=(len(laws), self.size))
        self._by_point = self.masses.T
        self._circle = TiltedFFT(step, self.size)

    def exponent(self, rates: Floats) -> Complexes:
        """Return the logarithm of the downtime's generating function, per unit of time."""
        jumps = Masses(np.arange(self.size), self._by_point @ rates)
        return np.asarray(self._circle.transform(jumps) - rates.sum())

    def probabilities(self, exponent: Complexes, length: float) -> Floats:
        """Return the downtime's probabilities at the lattice points."""
        return self._circle.invert(exponential(length * exponent))


class RepairTimes:
    """A list of distinct repair times. Its methods take a known failure rate for each."""

    def __init__(self, laws: Sequence[Law]) -> None:
        self._stated = [law if law.mean > _INSTANT else constant(0.0) for law in laws]
        on_step, _ = snapped([Source(constant(1.0), law) for law in self._stated])
        self.laws = [source.repair for source in on_step]
        self.means = np.array([law.mean for law in self.laws])
        self._squares = self.means**2 + np.array([law.variance for law in self.laws])
        self.discrete = np.array([isinstance(law, Atoms) for law in self.laws])
        self.continuous_count = int((~self.discrete).sum())
        self._atoms = [law for law in self._stated if isinstance(law, Atoms)]
        values = np.concatenate([[], *(law.values for law in self._atoms)])
        self._values, self._value_places = np.unique(values, return_inverse=True)
        self._lattices: dict[tuple[float, float, bool], PoissonLattice] = {}

    @cached_property
    def lasting(self) -> Floats:
        """The chance that each repair takes any time at all."""
        return np.array([law.sf(np.zeros(1))[0] for law in self.laws])

    def typical(self, rates: Floats) -> float:
        """Return the root mean square of a repair's duration."""
        return math.sqrt(rates @ self._squares / rates.sum())

    def sources(self, rates: Floats) -> list[Source]:
        """Return the system as sources of downtime, in the form that is quickest to convolve."""
        pairs = zip(rates[self.discrete], self._atoms, strict=True)
        shares = np.concatenate([[], *(rate * law.probabilities for rate, law in pairs)])
        by_value = np.bincount(self._value_places, shares, len(self._values)).astype(float)
        wanted = (self._values > 0) & (by_value > 1e-200)
        values, by_value = self._values[wanted], by_value[wanted]
        # One source to a value lets atoms be enumerated, and keeps the digits of a far tail.
        pooled = max(len(values) - _MOST_SOURCES, 0)
        if pooled and common_step(values, values.max() / 200):
            pooled = 0
        single = zip(by_value[pooled:].tolist(), values[pooled:].tolist(), strict=True)
        sources = [Source(constant(rate), constant(value)) for rate, value in single]
        if pooled:
            rate = constant(float(by_value[:pooled].sum()))
            sources.append(Source(rate, Atoms(values[:pooled], by_value[:pooled])))
        continuous = np.flatnonzero(~self.discrete & (rates > 0))
        return sources + [Source(constant(float(rates[k])), self.laws[k]) for k in continuous]

    def top_for(self, downtime: float) -> float:
        """Round a downtime up to one of a geometric series, so that periods share lattices."""
        unit = float(self.means.max())
        return math.ldexp(unit, math.ceil(math.log2(downtime / unit) - 1e-12))

    def shared_step(self, top: float) -> float | None:
        """Return a step of all discrete values up to `top`, if it is affordable."""
        values = np.concatenate([[0.0], *(s.values for s in self.laws if isinstance(s, Atoms))])
        return exact_step([Source(constant(1.0), Atoms(values, np.ones(len(values))))], top)

    def most_points(self, lattices: int = 1) -> int:
        """Return the most points that a lattice may have, if this many must fit in memory."""
        return min(max(_MAX_ENTRIES // (lattices * self.continuous_count + 1), 512), MAX_POINTS)

    def step_for(self, top: float, wanted: float, most_points: int) -> float:
        """Return the discrete values' own step if it is affordable, else one of about `wanted`."""
        finest = top / most_points
        wanted = max(wanted, finest)
        shared = self.shared_step(top)
        if shared is None or shared < finest:
            return wanted
        if not self.continuous_count:
            return shared
        return shared / max(round(shared / wanted), 1)

    def lattice(self, step: float, top: float, matched: bool, control: Control) -> PoissonLattice:
        """Return a lattice, which is kept for reuse while memory allows."""
        if (key := (step, top, matched)) not in self._lattices:
            held = sum(kept.masses.nnz + 4 * kept.size for kept in self._lattices.values())
            if held > 1.5 * _MAX_ENTRIES:
                self._lattices.clear()
            self._lattices[key] = PoissonLattice(self.laws, step, top, matched, control)
        return self._lattices[key]
